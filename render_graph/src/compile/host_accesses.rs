//! Narrows the access masks that stand for a host's unknown work to what the image's layout allows.
//!
//! A host may use any stage, but an image in `TRANSFER_DST_OPTIMAL` can only be written by transfers.
//! An access in another layout lies beyond a transition, whose barrier is the host's.

use ash::vk::{AccessFlags2 as A, ImageLayout};

use crate::declaration::Declaration;
use crate::plan::Plan;

pub(super) fn narrow(declaration: &Declaration, mut plan: Plan) -> Plan {
    for barrier in &mut plan.barriers {
        let has_unknown_source = barrier.source.access.contains(A::MEMORY_WRITE);
        let has_unknown_destination =
            (barrier.destination.access).intersects(A::MEMORY_READ | A::MEMORY_WRITE);
        if !has_unknown_source && !has_unknown_destination {
            continue;
        }
        let image = declaration.resources[barrier.resource as usize].image;
        let has_depth = image.format.has_depth();
        if has_unknown_source && let Some(writes) = writes_in(barrier.old_layout, has_depth) {
            barrier.source.access = writes;
        }
        if has_unknown_destination && let Some(all) = accesses_in(barrier.new_layout, has_depth) {
            barrier.destination.access = all;
        }
    }
    plan
}

/// Every kind of write that an image in `layout` allows, if core Vulkan can name them all.
fn writes_in(layout: ImageLayout, has_depth: bool) -> Option<A> {
    if layout == ImageLayout::ATTACHMENT_OPTIMAL && !has_depth {
        return Some(A::COLOR_ATTACHMENT_WRITE);
    }
    accesses_in(layout, has_depth).map(|accesses| accesses & A::TRANSFER_WRITE)
}

/// Every kind of access that an image in `layout` allows, if core Vulkan can name them all.
/// Attachments are left out, because extensions add accesses to them, such as advanced blending's.
fn accesses_in(layout: ImageLayout, has_depth: bool) -> Option<A> {
    let shader_reads = A::SHADER_SAMPLED_READ | A::INPUT_ATTACHMENT_READ;
    match layout {
        ImageLayout::TRANSFER_SRC_OPTIMAL => Some(A::TRANSFER_READ),
        ImageLayout::TRANSFER_DST_OPTIMAL => Some(A::TRANSFER_WRITE),
        ImageLayout::SHADER_READ_ONLY_OPTIMAL => Some(shader_reads),
        ImageLayout::READ_ONLY_OPTIMAL if !has_depth => Some(shader_reads),
        ImageLayout::PRESENT_SRC_KHR => Some(A::NONE),
        _ => None,
    }
}
