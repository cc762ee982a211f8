//! The images of a history, which have only the usages that frames have needed so far.
//!
//! A needless storage usage or view format costs an image its compression. No user holds a history's
//! `VkImage` between frames, so the images are created when their first frame is submitted, and are
//! replaced by copies if a later frame needs more.
#![forbid(unsafe_code)]

use std::sync::Arc;

use ash::vk;

use super::external::{TRANSFERS, all_usages};
use super::{Context, External, ExternalRef, ImageObject, Object, require_features};
use crate::access::Access;
use crate::declaration::{Origin, State, Use};
use crate::describe::{ImageDesc, Shape, ViewFormats};
use crate::device::Device;
use crate::error::Result;
use crate::plan::Usage;

impl External {
    /// One half of a new history. A colour image is only a placeholder until its uses are known. A
    /// depth or block-compressed image has no usage that could be spared.
    pub fn history_image(context: &Context, name: &str, desc: ImageDesc) -> Result<ExternalRef> {
        if desc.format.has_depth() || desc.format.is_compressed() {
            return Self::image(context, name, desc, None);
        }
        let device = &context.device;
        let usage = Usage::of(TRANSFERS).image_flags(desc.format);
        let image = ImageObject::borrowed(device, vk::Image::null(), desc, usage);
        let external = Self::new(device, name, Object::Image(image), Origin::External);
        Ok(Arc::new(context.retired(external)))
    }

    /// Whether this is a half of a history whose image is yet to be created.
    #[inline]
    pub fn is_placeholder(&self) -> bool {
        self.object.handle() == 0
    }

    /// The usage for an image that replaces this half of a history and also serves `uses`. `None` if
    /// this half will do, or if no image of its format allows what is missing.
    pub fn usage_for<'u>(
        &self,
        device: &Device,
        uses: impl Iterator<Item = &'u Use>,
    ) -> Option<Usage> {
        let Object::Image(image) = &self.object else {
            return None;
        };
        let format = image.desc.format;
        let mut possible = all_usages(device, image.desc);
        // Sampling costs no compression, and often begins only in the history's second frame.
        let mut used = Access::SAMPLED;
        let mut view_formats = image.view_formats;
        let had_cube_views = image.flags.contains(vk::ImageCreateFlags::CUBE_COMPATIBLE);
        let mut has_cube_views = had_cube_views;
        for each in uses {
            has_cube_views |= each.shape.is_cube() && image.desc.can_hold_cubes();
            // A view can allow what the image's own format and shape do not.
            let is_other_view = each.format != format || image.desc.shape == Shape::D3;
            if is_other_view && require_features(device, each.format, each.access).is_ok() {
                possible.access |= each.access;
            }
            used |= each.access;
            view_formats = view_formats.with(format, each.format);
        }
        if !possible.reinterpreted {
            view_formats = ViewFormats::NONE;
        }
        let has = |kind| image.usage.contains(Usage::of(kind).image_flags(format));
        let kinds = [
            Access::SAMPLED,
            Access::STORAGE,
            Access::ATTACHMENT,
            Access::SHADING_RATE,
            Access::INPUT_ATTACHMENT,
        ]
        .into_iter();
        let access = kinds
            .filter(|&kind| has(kind) || possible.access.intersects(kind) && used.intersects(kind))
            .fold(TRANSFERS, Access::or);
        let is_enough = !self.is_placeholder()
            && has(access)
            && view_formats == image.view_formats
            && has_cube_views == had_cube_views;
        (!is_enough).then_some(Usage {
            view_formats,
            has_cube_views,
            ..Usage::of(access)
        })
    }

    /// A new image with `usage` and with the contents of this half of a history. A placeholder's
    /// contents are zeros.
    pub fn replacement(&self, context: &Context, usage: Usage) -> Result<ExternalRef> {
        let desc = self.resource.image;
        let old = match &self.object {
            Object::Image(old) if !self.is_placeholder() => old,
            _ => return Self::image_for(context, &self.name, desc, usage),
        };
        let new = ImageObject::new(&context.device, desc, usage, false)?;
        let mut states = self.state.lock();
        context.copy_whole_image(old, &states, &new)?;
        let read = State {
            layout: Access::COPY_READ.layout(),
            source: Access::COPY_READ,
            reads: Access::COPY_READ,
        };
        // The old image stays in the history if the frame is never submitted.
        *states = vec![(self.resource.whole(), read)];
        let written = State {
            layout: Access::COPY_WRITE.layout(),
            source: Access::COPY_WRITE,
            reads: Access::NONE,
        };
        Ok(Self::share(
            context,
            &self.name,
            Object::Image(new),
            written,
        ))
    }
}
