//! Which image layouts mean the same, and what each allows (#resources-image-layouts).

use ash::vk::{AccessFlags2 as A, ImageLayout as L};

use super::masks::Operations;
use crate::declaration::{Declaration, DepthUsage, Resource};
use crate::describe::Aspects;
use crate::plan::{Plan, Usage};

/// `ATTACHMENT_OPTIMAL` or `READ_ONLY_OPTIMAL` if `layout` is what one of them stands for in `image`.
pub(super) fn generic(image: &Resource, layout: L) -> L {
    match (layout, image.image.format.has_depth()) {
        (L::COLOR_ATTACHMENT_OPTIMAL, false) | (L::DEPTH_STENCIL_ATTACHMENT_OPTIMAL, true) => {
            L::ATTACHMENT_OPTIMAL
        }
        (L::SHADER_READ_ONLY_OPTIMAL, false) | (L::DEPTH_STENCIL_READ_ONLY_OPTIMAL, true) => {
            L::READ_ONLY_OPTIMAL
        }
        _ => layout,
    }
}

/// Copies in which each layout has one name, so that the replay can compare layouts with `==`.
pub(super) fn with_generic_names(declaration: &Declaration, plan: &Plan) -> (Declaration, Plan) {
    let rename = |resource: u32, layout: &mut L| {
        *layout = generic(&declaration.resources[resource as usize], *layout)
    };
    let mut renamed = declaration.clone();
    let mut plan = plan.clone();
    for carried in renamed.entries.iter_mut().chain(&mut plan.exits) {
        rename(carried.resource, &mut carried.state.layout);
    }
    for handover in &mut renamed.handovers {
        rename(handover.resource, &mut handover.layout);
    }
    for barrier in &mut plan.barriers {
        for layout in [&mut barrier.old_layout, &mut barrier.new_layout] {
            rename(barrier.resource, layout);
        }
    }
    for attachment in &mut plan.attachments {
        rename(
            declaration.uses[attachment.used as usize].resource,
            &mut attachment.layout,
        );
    }
    for (layout, used) in plan.layouts.iter_mut().zip(&declaration.uses) {
        rename(used.resource, layout);
    }
    for undefined in &mut plan.undefined {
        rename(undefined.resource, &mut undefined.layout);
    }
    (renamed, plan)
}

/// Whether an image may be in `layout` at all (VUID-VkImageMemoryBarrier2-oldLayout-01208 to 01210,
/// 01658 and 01659).
pub(super) fn suits_image(image: &Resource, usage: Usage, layout: L) -> bool {
    let has_depth = image.image.format.has_depth();
    let is_attachment = if image.is_transient() {
        let attachment = A::COLOR_ATTACHMENT_WRITE
            | A::INPUT_ATTACHMENT_READ
            | A::DEPTH_STENCIL_ATTACHMENT_READ
            | A::DEPTH_STENCIL_ATTACHMENT_WRITE;
        Operations::of(usage.access).access().intersects(attachment)
    } else {
        image.depth_usage == DepthUsage::Attachment
    };
    match layout {
        L::COLOR_ATTACHMENT_OPTIMAL => !has_depth && is_attachment,
        L::DEPTH_STENCIL_ATTACHMENT_OPTIMAL | L::DEPTH_STENCIL_READ_ONLY_OPTIMAL => {
            has_depth && is_attachment
        }
        L::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL
        | L::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL => {
            image.image.format.has_stencil() && is_attachment
        }
        // VUID-VkImageMemoryBarrier2-srcQueueFamilyIndex-09550
        L::RENDERING_LOCAL_READ_KHR if image.is_transient() => {
            (Operations::of(usage.access).access()).contains(A::INPUT_ATTACHMENT_READ)
        }
        _ => true,
    }
}

/// The generic layout that `layout` amounts to for one aspect.
pub(super) fn of_aspect(layout: L, aspect: Aspects) -> L {
    match (layout, aspect) {
        (L::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL, Aspects::DEPTH)
        | (L::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL, Aspects::STENCIL) => L::READ_ONLY_OPTIMAL,
        (L::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL, Aspects::STENCIL)
        | (L::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL, Aspects::DEPTH) => L::ATTACHMENT_OPTIMAL,
        _ => layout,
    }
}

/// Whether a descriptor, a transfer or a resolve may state the generic `layout` for `operations`.
pub(super) fn allows(layout: L, operations: Operations) -> bool {
    let access = operations.access();
    if access.intersects(A::SHADER_STORAGE_READ | A::SHADER_STORAGE_WRITE) {
        layout == L::GENERAL
    } else if layout == L::RENDERING_LOCAL_READ_KHR {
        let local = A::INPUT_ATTACHMENT_READ
            | A::COLOR_ATTACHMENT_READ
            | A::COLOR_ATTACHMENT_WRITE
            | A::DEPTH_STENCIL_ATTACHMENT_READ
            | A::DEPTH_STENCIL_ATTACHMENT_WRITE;
        local.contains(access)
    } else if access.contains(A::INPUT_ATTACHMENT_READ) {
        // Vulkan also allows GENERAL, but only as the attachment's layout too, which it never is.
        false
    } else if access.intersects(A::COLOR_ATTACHMENT_WRITE | A::DEPTH_STENCIL_ATTACHMENT_WRITE) {
        matches!(layout, L::ATTACHMENT_OPTIMAL | L::GENERAL)
    } else if access.contains(A::TRANSFER_WRITE) {
        // Vulkan also allows GENERAL, but the recorder's transfer commands state these two.
        layout == L::TRANSFER_DST_OPTIMAL
    } else if access.contains(A::TRANSFER_READ) {
        layout == L::TRANSFER_SRC_OPTIMAL
    } else if access.contains(A::FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR) {
        // VUID-VkRenderingFragmentShadingRateAttachmentInfoKHR-imageView-06147
        matches!(
            layout,
            L::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR | L::GENERAL
        )
    } else {
        matches!(
            layout,
            L::READ_ONLY_OPTIMAL | L::SHADER_READ_ONLY_OPTIMAL | L::GENERAL
        )
    }
}
