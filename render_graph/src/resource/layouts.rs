//! The names under which an image's layouts reach Vulkan.
//!
//! A plan has one layout for attachments and one for reading, whatever the format. Vulkan takes
//! those too, but the validation layer (1.4.309) then reports a mismatch wherever a primary sets
//! a layout and a secondary uses it.
#![forbid(unsafe_code)]

use ash::vk::{ImageLayout as Layout, ImageUsageFlags};

use crate::describe::Format;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LayoutNames {
    attachment: Layout,
    read_only: Layout,
}

impl LayoutNames {
    pub(super) fn new(format: Format, usage: ImageUsageFlags, is_borrowed: bool) -> Self {
        if !format.has_depth() {
            return Self {
                attachment: Layout::COLOR_ATTACHMENT_OPTIMAL,
                read_only: Layout::SHADER_READ_ONLY_OPTIMAL,
            };
        }
        // VUID-VkImageMemoryBarrier2-oldLayout-01210 allows the first name only for an attachment.
        // The last is another layout than the plan's, so a host must never come to see it.
        let read_only = match usage.contains(ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT) {
            true => Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL,
            false if is_borrowed => Layout::READ_ONLY_OPTIMAL,
            false => Layout::SHADER_READ_ONLY_OPTIMAL,
        };
        Self {
            attachment: Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
            read_only,
        }
    }

    /// A transient that shaders store to, and that is never an attachment, is sampled in `GENERAL`
    /// too. That saves a transition, which costs the driver more than a memory barrier does.
    pub(super) fn of_transient(format: Format, usage: ImageUsageFlags) -> Self {
        let (names, attachments) = (
            Self::new(format, usage, false),
            ImageUsageFlags::COLOR_ATTACHMENT | ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT,
        );
        match usage.contains(ImageUsageFlags::STORAGE) && !usage.intersects(attachments) {
            true => Self {
                read_only: Layout::GENERAL,
                ..names
            },
            false => names,
        }
    }

    #[inline]
    pub fn of(self, layout: Layout) -> Layout {
        match layout {
            Layout::ATTACHMENT_OPTIMAL => self.attachment,
            Layout::READ_ONLY_OPTIMAL => self.read_only,
            _ => layout,
        }
    }
}
