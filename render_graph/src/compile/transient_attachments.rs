//! Finds the images whose contents never leave a rendering scope. They get the usage
//! `TRANSIENT_ATTACHMENT`, with which a tile-based GPU needs no memory for them.

use ash::vk::AttachmentStoreOp as Store;

use super::groups::Groups;
use crate::access::Access;
use crate::declaration::{Declaration, Role};
use crate::plan::Usage;

pub(super) fn mark(declaration: &Declaration, groups: &Groups, usages: &mut [Usage]) {
    let stored = |store: Store| {
        let attachments = groups.attachments.iter();
        let chosen = attachments.filter(move |attachment| attachment.store == store);
        chosen.map(|attachment| declaration.uses[attachment.used as usize].resource as usize)
    };
    let mut has_candidates = false;
    for resource in stored(Store::DONT_CARE) {
        let usage = &mut usages[resource];
        // VUID-VkImageCreateInfo-usage-00963
        let others = (usage.access).without(Access::ATTACHMENT | Access::INPUT_ATTACHMENT);
        usage.is_transient_attachment =
            others.is_empty() && declaration.resources[resource].is_transient();
        has_candidates |= usage.is_transient_attachment;
    }
    if !has_candidates {
        return;
    }
    for resource in stored(Store::STORE) {
        usages[resource].is_transient_attachment = false;
    }
    // Resolves and raw passes have the accesses of attachments, but work on the image's memory.
    for &pass in &groups.order {
        for used in declaration.uses_of(pass as usize) {
            if used.role.is_resolve() || used.role == Role::Command {
                usages[used.resource as usize].is_transient_attachment = false;
            }
        }
    }
}
