//! Looks back at what the passes of an open frame write.
#![forbid(unsafe_code)]

use super::Frame;
use crate::declaration::PassKind;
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
    /// The pass's place among those that are not transfers, which no snapshot changes.
    place: usize,
}

impl Frame<'_> {
    /// Each image with one sample that the compute, raster and raw passes so far write, in their order.
    pub fn written(&self) -> Vec<Written> {
        let (draft, mut written) = (&self.core.draft, Vec::new());
        for (place, pass) in self.drawing_passes().enumerate() {
            let uses = draft
                .declaration
                .uses
                .get(draft.declaration.use_range(pass))
                .unwrap_or_default();
            for used in uses.iter().filter(|used| used.access.writes()) {
                let (resource, region) = (draft.declaration.resource_of(used), used.region());
                if resource.is_image
                    && resource.image.samples == 1
                    && resource.image.shape.image_type() == ash::vk::ImageType::TYPE_2D
                {
                    let image = Image::new(self.id, used.resource, &resource.image)
                        .mip(region.base_mip())
                        .layer(region.start as u32);
                    let (pass, name) = (
                        self.passes[pass].name(&draft.names).to_owned(),
                        draft.resource_name(used.resource).to_owned(),
                    );
                    written.push(Written {
                        pass,
                        resource: name,
                        format: image.format,
                        image,
                        place,
                    });
                }
            }
        }
        written
    }

    /// A copy of an image as its pass leaves it, whatever later passes do to it.
    #[track_caller]
    pub fn snapshot(&mut self, written: &Written) -> Image {
        let copy = self.image("snapshot", written.image.size(), written.format);
        self.copy(written.image, copy);
        let Some(writer) = self
            .drawing_passes()
            .nth(written.place)
            .filter(|_| self.is_sound())
        else {
            return copy;
        };
        let (declaration, last) = (&mut self.core.draft.declaration, self.passes.len() - 1);
        let (before, count) = (
            declaration.passes[writer],
            declaration.use_range(last).len(),
        );
        declaration.uses[before.uses_end as usize..].rotate_right(count);
        (
            declaration.passes[last].uses_end,
            declaration.passes[last].programs_end,
        ) = (before.uses_end, before.programs_end);
        declaration.passes[writer + 1..].rotate_right(1);
        declaration.passes[writer + 1..]
            .iter_mut()
            .for_each(|pass| pass.uses_end += count as u32);
        self.passes[writer + 1..].rotate_right(1);
        for raster in &mut self.rasters {
            raster.pass += usize::from(raster.pass > writer);
        }
        copy
    }

    fn drawing_passes(&self) -> impl Iterator<Item = usize> {
        let passes = &self.core.draft.declaration.passes;
        (0..passes.len()).filter(|&pass| passes[pass].kind != PassKind::Transfer)
    }
}
