//! Turns the attachments of a raster pass into uses and clear values.
#![forbid(unsafe_code)]

use super::lists::FrameLists;
use super::transfer::clear_value;
use super::{Frame, depth_resolve};
use crate::access::Access;
use crate::declaration::{Contents, Region, Role, Use};
use crate::describe::{Aspects, ImageDesc, RasterState};
use crate::error::{Result, ensure};
use crate::pipeline::MAX_COLORS;
use crate::record::DEPTH_CLEAR;
use crate::resource::{Attachment, Image, Load};

/// The depth or the stencil of an attachment.
struct AspectRoles {
    aspect: Aspects,
    role: Role,
    resolve_role: Role,
    read: Access,
    write: Access,
    is_tested: fn(&RasterState) -> bool,
    is_written: fn(&RasterState) -> bool,
}

const DEPTH: AspectRoles = AspectRoles {
    aspect: Aspects::DEPTH,
    role: Role::Depth,
    resolve_role: Role::DepthResolve,
    read: Access::DEPTH_READ,
    write: Access::DEPTH_WRITE,
    is_tested: RasterState::tests_depth,
    is_written: |state| state.depth_write,
};

const STENCIL: AspectRoles = AspectRoles {
    aspect: Aspects::STENCIL,
    role: Role::Stencil,
    resolve_role: Role::StencilResolve,
    read: Access::STENCIL_READ,
    write: Access::STENCIL_WRITE,
    is_tested: |state| state.stencil.is_some(),
    is_written: RasterState::writes_stencil,
};

/// In each method, `first` is the index of the open pass's first pipeline in the frame's list.
impl Frame<'_> {
    pub(super) fn attach_color(&mut self, first: usize, attachment: &Attachment) -> Result<()> {
        let image = &attachment.image;
        let targets = &mut self.lists.open_raster().targets;
        let index = targets.color_count();
        ensure!(
            index < MAX_COLORS,
            Limit,
            "the limit is {MAX_COLORS} colour attachments"
        );
        targets.colors[index] = Some(image.format);
        let contents = self.begin_attachment(attachment, index)?;
        let mut access = Access::COLOR_WRITE;
        if any_pipeline(&self.lists, first, |state| state.reads_color(index)) {
            access |= Access::COLOR_READ;
        }
        let mut used = Use::new(
            image.resource,
            image.attached_region(),
            image.format,
            access,
        );
        used.contents = contents;
        self.lists
            .add_use(in_slice(used, image, Role::Color, index));
        if let Some(target) = &attachment.resolve {
            let resolved = resolve_use(target, target.region().aspects);
            self.lists
                .add_use(in_slice(resolved, target, Role::ColorResolve, index));
        }
        Ok(())
    }

    pub(super) fn attach_depth(&mut self, first: usize, attachment: &Attachment) -> Result<()> {
        let format = attachment.image.format;
        let earlier = self.lists.open_raster().targets.depth.replace(format);
        ensure!(earlier.is_none(), Invalid, "it has two depth attachments");
        let contents = self.begin_attachment(attachment, DEPTH_CLEAR)?;
        if format.has_stencil() {
            let attachment = &self.with_whole_resolve(attachment);
            self.attach_aspect(first, attachment, contents, &DEPTH);
            self.attach_aspect(first, attachment, contents, &STENCIL);
        } else {
            self.attach_aspect(first, attachment, contents, &DEPTH);
        }
        Ok(())
    }

    /// Only a device with `independentResolveNone` resolves one aspect without the other. So both go to a
    /// transient, from which the chosen aspect is copied after the pass.
    fn with_whole_resolve(&mut self, attachment: &Attachment) -> Attachment {
        let Some(target) = attachment.resolve else {
            return *attachment;
        };
        let narrow = match attachment
            .image
            .region()
            .aspects
            .common(target.region().aspects)
        {
            Some(Aspects::DEPTH) => Image::depth,
            Some(Aspects::STENCIL) => Image::stencil,
            _ => return *attachment,
        };
        let desc = ImageDesc::new(target.size(), target.format).array(target.layer_count());
        let both = self.image_with("resolved depth and stencil", desc);
        self.exempt_from_nan_search(both.resource);
        self.copy_after_pass = Some([both, target].map(narrow));
        attachment.resolve_to(both)
    }

    /// Declares the copy that the attachments of the pass that has just ended need, if there is one.
    #[inline]
    #[track_caller]
    pub(super) fn finish_attachments(&mut self) {
        if let Some([source, target]) = self.copy_after_pass {
            self.copy_after_pass = None;
            self.copy(source, target);
        }
    }

    /// Adds the uses of one aspect. `contents` holds for the aspects that the handle selects.
    #[inline(always)]
    fn attach_aspect(
        &mut self,
        first: usize,
        attachment: &Attachment,
        contents: Contents,
        roles: &AspectRoles,
    ) {
        let image = &attachment.image;
        let resolve = attachment.resolve.as_ref();
        let is_replaced = image.region().aspects.contains(roles.aspect) && contents.are_replaced();
        let writes =
            is_replaced || resolve.is_some() || any_pipeline(&self.lists, first, roles.is_written);
        let region = Region {
            aspects: roles.aspect,
            ..image.attached_region()
        };
        let mut used = Use::new(image.resource, region, image.format, roles.read);
        if writes {
            used.access |= roles.write;
        } else if image.format.has_stencil() && !any_pipeline(&self.lists, first, roles.is_tested) {
            used.contents = Contents::Ignored;
        }
        if is_replaced {
            used.contents = contents;
        }
        self.lists.add_use(used.with_role(roles.role, 0));
        if let Some(target) = resolve {
            let resolved = resolve_use(target, roles.aspect);
            let reduction = attachment
                .depth_resolve
                .filter(|_| roles.aspect == Aspects::DEPTH);
            let mode = reduction.map_or(0, |reduction| reduction.resolve_mode().as_raw());
            self.lists
                .add_use(resolved.with_role(roles.resolve_role, mode));
        }
    }

    /// Checks an attachment and its resolve target, stores the clear value, and returns what the load
    /// operation does. `index` is the colour attachment's index, or `DEPTH_CLEAR`.
    fn begin_attachment(&mut self, attachment: &Attachment, index: usize) -> Result<Contents> {
        let image = &attachment.image;
        let layers = self.attached_layers(image)?;
        let work = self.lists.open_raster();
        if work.targets.samples == 0 {
            work.size = image.size();
            work.targets.samples = image.samples;
        }
        let expected = (work.size, work.targets.samples);
        let given = (image.size(), image.samples);
        ensure!(
            expected == given,
            Invalid,
            "its attachments differ in size or samples: {expected:?} and {given:?}"
        );
        if work.layers != layers {
            // The formats include this attachment's. A pass's `area` says nothing of layers.
            let count = work.targets.color_count() + usize::from(work.targets.depth.is_some());
            ensure!(
                count == 1,
                Invalid,
                "its attachments have {} and {layers} layers; choose equally many with `layer` or `layers`",
                work.layers
            );
            work.layers = layers;
        }
        let contents = match attachment.load {
            Load::Keep => Contents::Preserved,
            Load::Discard => Contents::Overwritten,
            Load::Clear(numbers, count) => {
                let aspects = image.region().aspects;
                work.clears[index] = clear_value(image.format, aspects, numbers, count)?;
                Contents::Cleared
            }
        };
        if let Some(target) = &attachment.resolve {
            // VUID-VkRenderingInfo-viewMask-10859 to 10861
            let target_layers = self.attached_layers(target)?;
            ensure!(
                target_layers == layers,
                Invalid,
                "a resolve goes from {layers} layer(s) to {target_layers}; choose equally many with `layer` or `layers`"
            );
            ensure!(
                image.samples > 1
                    && (target.samples, target.format, target.size())
                        == (1, image.format, image.size()),
                Invalid,
                "a resolve goes from a multisampled image to one of the same size and format that has one sample"
            );
            ensure!(
                image
                    .region()
                    .aspects
                    .common(target.region().aspects)
                    .is_some(),
                Invalid,
                "a resolve does not go from depth to stencil, or from stencil to depth"
            );
        }
        if let Some(reduction) = attachment.depth_resolve {
            depth_resolve::check(&self.context().device, attachment, reduction)?;
        }
        Ok(contents)
    }

    /// Checks that `image` can be attached, and returns the number of its layers or slices.
    fn attached_layers(&self, image: &Image) -> Result<u32> {
        image.frame.allowing_slice().check(self.id())?;
        let name = || self.lists.resource_name(image.resource);
        ensure!(
            image.mip_count() == 1,
            Invalid,
            "an attachment is one mip; choose a mip of {:?} with `mip`",
            name()
        );
        let Some(slices) = image.attached_slices() else {
            return Ok(image.layer_count());
        };
        let depth = image.extent()[2];
        ensure!(
            slices.end <= depth,
            Invalid,
            "this mip of {:?} has {depth} slices, and the handle names {slices:?}",
            name()
        );
        ensure!(
            slices.len() <= Use::MAX_SLICES,
            Limit,
            "{} slices of {:?} are attached, and the limit is {}",
            slices.len(),
            name(),
            Use::MAX_SLICES
        );
        Ok(slices.len() as u32)
    }
}

/// Gives `used` its role for the colour attachment `index`. If `image` is only some of the slices
/// of its mip, the use must preserve the others.
#[inline]
fn in_slice(mut used: Use, image: &Image, role: Role, index: usize) -> Use {
    let Some(slices) = image.attached_slices() else {
        return used.with_role(role, index as u32);
    };
    if slices != (0..image.extent()[2]) {
        used.contents = match used.contents {
            Contents::Cleared => Contents::SliceCleared,
            _ => Contents::Preserved,
        };
    }
    used.with_role(role, Use::color_place(index, slices))
}

fn resolve_use(target: &Image, aspects: Aspects) -> Use {
    let region = Region {
        aspects,
        ..target.attached_region()
    };
    let mut used = Use::new(target.resource, region, target.format, Access::COLOR_WRITE);
    used.contents = Contents::Overwritten;
    used
}

fn any_pipeline(
    lists: &FrameLists<'_>,
    first: usize,
    predicate: impl Fn(&RasterState) -> bool,
) -> bool {
    lists.pipelines()[first..]
        .iter()
        .flat_map(|pipeline| &pipeline.compiled.raster)
        .any(|raster| predicate(&raster.state))
}
