//! The names under which layouts reach Vulkan.
#![forbid(unsafe_code)]

use ash::vk::ImageLayout as Layout;

use crate::describe::Format;

/// The name that `layout` has for images of `format`.
///
/// A plan has one layout for attachments and one for reading, whatever the format. To Vulkan the
/// two names mean the same, but the validation layer (1.4.309) takes them for different layouts
/// where a primary sets one and a secondary uses it.
pub(super) fn spelled_out(layout: Layout, format: Format) -> Layout {
    match (layout, format.has_depth()) {
        (Layout::ATTACHMENT_OPTIMAL, false) => Layout::COLOR_ATTACHMENT_OPTIMAL,
        (Layout::ATTACHMENT_OPTIMAL, true) => Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
        (Layout::READ_ONLY_OPTIMAL, false) => Layout::SHADER_READ_ONLY_OPTIMAL,
        (Layout::READ_ONLY_OPTIMAL, true) => Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL,
        _ => layout,
    }
}
