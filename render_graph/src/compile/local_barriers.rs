//! Derives the barriers inside the rendering scopes that have local reads.
//!
//! Rasterization order covers the accesses through attachments, but not the reads of input
//! attachments. Those need a barrier after a write, and before the next write.

use ash::vk::{DependencyFlags, ImageLayout};

use crate::access::Access;
use crate::declaration::{Declaration, Role, Use};
use crate::plan::{Group, LocalBarrier, Plan};

const LOCAL_READ: ImageLayout = ImageLayout::RENDERING_LOCAL_READ_KHR;

/// What no barrier has ordered yet, for one attachment.
struct Unordered<'a> {
    attachment: &'a Use,
    /// The writes that input reads cannot see yet.
    writes: Access,
    /// Whether the attachment has been read as an input since the last barrier for writes to it.
    is_read: bool,
}

/// Lists the plan's scopes with local reads, and adds their barriers.
pub(super) fn derive(declaration: &Declaration, mut plan: Plan) -> Plan {
    for index in 0..plan.groups.len() {
        let group = plan.groups[index].clone();
        let attachments = plan.attachments[group.attachments.clone()].iter();
        let inputs = attachments.filter(|attachment| attachment.layout == LOCAL_READ);
        let inputs = Vec::from_iter(inputs.map(|attachment| Unordered {
            attachment: &declaration.uses[attachment.used as usize],
            writes: Access::NONE,
            is_read: false,
        }));
        if !inputs.is_empty() {
            plan.local_scopes.push(index);
            order_scope(declaration, &mut plan, &group, inputs);
        }
    }
    plan.local_barriers.sort_by_key(|barrier| barrier.pass);
    plan
}

/// `inputs` are the attachments that some pass of the scope reads as an input.
fn order_scope(
    declaration: &Declaration,
    plan: &mut Plan,
    group: &Group,
    mut inputs: Vec<Unordered<'_>>,
) {
    let mut flags = DependencyFlags::BY_REGION;
    if inputs[0].attachment.is_multiview {
        flags |= DependencyFlags::VIEW_LOCAL;
    }
    for &pass in &plan.order[group.passes.clone()] {
        // What the pass does to each of `inputs`. Depth and stencil are ordered together.
        let mut accesses = vec![Access::NONE; inputs.len()];
        for index in declaration.use_range(pass as usize) {
            let used = &declaration.uses[index];
            for (input, access) in inputs.iter().zip(&mut accesses) {
                if input.attachment.is_attachment_of(used) {
                    *access |= used.access & (Access::ATTACHMENT_WRITE | Access::INPUT_ATTACHMENT);
                    plan.layouts[index] = LOCAL_READ;
                }
            }
        }
        let mut source = Access::NONE;
        let mut destination = Access::NONE;
        let mut parts_items = false;
        for (input, &access) in inputs.iter().zip(&accesses) {
            let reads = access & Access::INPUT_ATTACHMENT;
            let writes = access & Access::ATTACHMENT_WRITE;
            if !reads.is_empty() && !writes.is_empty() {
                parts_items = true;
                source |= access;
                destination |= access;
            }
            if !reads.is_empty() && !input.writes.is_empty() {
                source |= input.writes;
                destination |= reads;
            }
            if !writes.is_empty() && input.is_read {
                source |= Access::INPUT_ATTACHMENT;
                destination |= writes;
            }
        }
        for (input, &access) in inputs.iter_mut().zip(&accesses) {
            if destination.intersects(Access::INPUT_ATTACHMENT) {
                input.writes = input.writes.without(source);
            }
            input.writes |= access & Access::ATTACHMENT_WRITE;
            // Each barrier here waits for fragment shaders and holds back colour output, since its
            // scopes extend to logically earlier and later stages. Early tests must be named.
            let holds_back_writes = if input.attachment.role == Role::Color {
                !destination.is_empty()
            } else {
                destination.intersects(Access::DEPTH_WRITE | Access::STENCIL_WRITE)
            };
            input.is_read =
                access.intersects(Access::INPUT_ATTACHMENT) || input.is_read && !holds_back_writes;
        }
        if !source.is_empty() {
            plan.local_barriers.push(LocalBarrier {
                pass,
                source: source.source(),
                destination: destination.destination(),
                flags,
                parts_items,
            });
        }
    }
}
