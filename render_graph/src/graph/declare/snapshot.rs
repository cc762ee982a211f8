//! Looks back at what the passes of an open frame write.
#![forbid(unsafe_code)]

use ash::vk;

use super::Frame;
use crate::declaration::{PassType, ResourceKind};
use crate::describe::Format;
use crate::resource::Image;

/// One 2D image that one pass of an open frame writes: the first mip and layer of its part.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Written {
    /// The pass's name.
    pub pass: String,
    /// The image's name.
    pub resource: String,
    /// The image's format.
    pub format: Format,
    image: Image,
    /// The pass's position among those that are not transfers. No snapshot changes that.
    position: usize,
}

impl Frame<'_> {
    /// Lists each 2D image with one sample that the compute, raster and raw passes so far write, in the
    /// order of those passes.
    pub fn written(&self) -> Vec<Written> {
        let declaration = self.lists.declaration();
        let mut written = Vec::new();
        for (position, pass) in self.passes_but_transfers().enumerate() {
            // An unfinished pass has no valid range of uses.
            let uses = declaration
                .uses
                .get(declaration.use_range(pass))
                .unwrap_or_default();
            for used in uses
                .iter()
                .filter(|used| used.access.writes() && !declaration.accompanies_depth(pass, used))
            {
                let resource = declaration.resource_of(used);
                if resource.kind == ResourceKind::Image
                    && resource.image.samples == 1
                    && resource.image.shape.image_type() == vk::ImageType::TYPE_2D
                {
                    let region = used.region();
                    let image = Image::new(self.id(), used.resource, &resource.image)
                        .mip(region.base_mip())
                        .layer(region.start as u32);
                    let image = self.defined_aspects(image, pass);
                    written.push(Written {
                        pass: self.lists.pass_name(pass).to_owned(),
                        resource: self.lists.resource_name(used.resource).to_owned(),
                        format: image.format,
                        image,
                        position,
                    });
                }
            }
        }
        written
    }

    /// Makes a copy of an image as its pass leaves it, whatever later passes do to the image.
    #[track_caller]
    pub fn snapshot(&mut self, written: &Written) -> Image {
        let copy = self.image("snapshot", written.image.size(), written.format);
        self.exempt_from_nan_search(copy.resource);
        self.transfer("copy", |frame, caller| {
            let source = frame.image_operand(&written.image, caller)?;
            let target = frame.image_operand(&copy, caller)?;
            frame.copy_images(source, target)
        });
        let writer = self.passes_but_transfers().nth(written.position);
        if let Some(writer) = writer
            && self.is_sound()
        {
            self.lists.move_last_pass_after(writer);
        }
        copy
    }

    /// Narrows `image` to its depth or its stencil if only that aspect has contents after `pass`.
    fn defined_aspects(&self, image: Image, pass: usize) -> Image {
        let declaration = self.lists.declaration();
        if !image.format.has_stencil()
            || !declaration.resources[image.resource as usize].is_transient()
        {
            return image;
        }
        let is_defined = |part: &Image| {
            declaration.uses[..declaration.use_range(pass).end]
                .iter()
                .any(|used| {
                    used.resource == part.resource
                        && used.access.writes()
                        && used.region().overlaps(&part.region())
                })
        };
        match [image.depth(), image.stencil()] {
            [depth, stencil] if !is_defined(&stencil) => depth,
            [depth, stencil] if !is_defined(&depth) => stencil,
            _ => image,
        }
    }

    fn passes_but_transfers(&self) -> impl Iterator<Item = usize> {
        let passes = &self.lists.declaration().passes;
        (0..passes.len()).filter(|&pass| passes[pass].kind != PassType::Transfer)
    }
}
