//! Chooses the layout in which each image is read.
//!
//! Every other access has the layout that `aspects.rs` finds. The choice is made before the barriers
//! are derived, so a transition that it saves is never planned.

use ash::vk::ImageLayout;

use super::Settings;
use crate::access::Access;
use crate::declaration::{Declaration, DepthUsage, Resource};
use crate::plan::Usage;

/// For each resource, the layout in which shaders sample it; `None` if it has no layouts.
pub(super) struct ReadLayouts(Vec<Option<ImageLayout>>);

pub(super) fn choose(
    declaration: &Declaration,
    usages: &[Usage],
    settings: &Settings,
) -> ReadLayouts {
    let resources = declaration.resources.iter().zip(usages);
    let layouts = resources.map(|(resource, usage)| {
        resource
            .kind
            .has_layouts()
            .then(|| read_layout(resource, usage.access, settings))
    });
    ReadLayouts(layouts.collect())
}

fn read_layout(image: &Resource, usage: Access, settings: &Settings) -> ImageLayout {
    let is_drawn_to = usage.intersects(Access::ATTACHMENT);
    // A transition between a store and a sample costs the driver more than a memory barrier does.
    if image.is_transient()
        && usage.intersects(Access::STORAGE)
        && !is_drawn_to
        && !settings.optimal_layouts
    {
        return ImageLayout::GENERAL;
    }
    // For depth, READ_ONLY_OPTIMAL means DEPTH_STENCIL_READ_ONLY_OPTIMAL, a name that only an
    // attachment may have (VUID-VkImageMemoryBarrier2-oldLayout-01210).
    let lacks_attachment_usage = if image.is_transient() {
        !is_drawn_to
    } else {
        image.depth_usage == DepthUsage::NotAttachment
    };
    if lacks_attachment_usage && image.image.format.has_depth() {
        ImageLayout::SHADER_READ_ONLY_OPTIMAL
    } else {
        ImageLayout::READ_ONLY_OPTIMAL
    }
}

/// The name under which the compiler compares a `layout` that a host has stated. A host may use the
/// Vulkan 1.0 name of `ATTACHMENT_OPTIMAL` or `READ_ONLY_OPTIMAL`, and that needs no transition.
pub(super) fn comparable(image: &Resource, layout: ImageLayout) -> ImageLayout {
    match layout {
        ImageLayout::COLOR_ATTACHMENT_OPTIMAL | ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL => {
            ImageLayout::ATTACHMENT_OPTIMAL
        }
        ImageLayout::DEPTH_STENCIL_READ_ONLY_OPTIMAL => ImageLayout::READ_ONLY_OPTIMAL,
        ImageLayout::SHADER_READ_ONLY_OPTIMAL if !image.image.format.has_depth() => {
            ImageLayout::READ_ONLY_OPTIMAL
        }
        other => other,
    }
}

impl ReadLayouts {
    /// The layout that `resource` must be in for a use that needs `needed`.
    #[inline]
    pub fn of(&self, resource: u32, needed: ImageLayout) -> ImageLayout {
        match (self.0[resource as usize], needed) {
            (None, _) => ImageLayout::UNDEFINED,
            (Some(for_reads), ImageLayout::READ_ONLY_OPTIMAL) => for_reads,
            (Some(_), layout) => layout,
        }
    }

    pub fn of_each_use(
        &self,
        declaration: &Declaration,
        needed: Vec<ImageLayout>,
    ) -> Vec<ImageLayout> {
        let uses = needed.into_iter().zip(&declaration.uses);
        uses.map(|(needed, used)| self.of(used.resource, needed))
            .collect()
    }
}
