//! Steps from plan to plan that spare validation layers their false alarms. By the specification,
//! none changes what the plan means. `device/quirks.rs` describes each fault and turns its step on.

use ash::vk::{self, ImageLayout};

use crate::access::{Access, Scope};
use crate::declaration::{Declaration, DepthUsage};
use crate::plan::{MemoryBarrier, Plan, QueueKind, Step};

/// Which of the steps run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Workarounds {
    pub name_layouts_by_format: bool,
    pub repeat_execution_dependencies: bool,
    pub order_compute_queue_after_itself: bool,
}

pub(super) fn apply(declaration: &Declaration, workarounds: Workarounds, mut plan: Plan) -> Plan {
    if workarounds.name_layouts_by_format {
        name_layouts_by_format(declaration, &mut plan);
    }
    if workarounds.repeat_execution_dependencies {
        repeat_execution_dependencies(&mut plan);
    }
    if workarounds.order_compute_queue_after_itself {
        order_compute_queue_after_itself(declaration, &mut plan);
    }
    plan
}

/// Replaces `ATTACHMENT_OPTIMAL` and `READ_ONLY_OPTIMAL` with the Vulkan 1.0 layouts that they stand
/// for. The states for the next frame keep the generic names, which the barrier step compares.
fn name_layouts_by_format(declaration: &Declaration, plan: &mut Plan) {
    let rename = |resource: u32, layout: &mut ImageLayout| {
        let image = &declaration.resources[resource as usize];
        *layout = match *layout {
            ImageLayout::ATTACHMENT_OPTIMAL if image.image.format.has_depth() => {
                ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL
            }
            ImageLayout::ATTACHMENT_OPTIMAL => ImageLayout::COLOR_ATTACHMENT_OPTIMAL,
            ImageLayout::READ_ONLY_OPTIMAL if !image.image.format.has_depth() => {
                ImageLayout::SHADER_READ_ONLY_OPTIMAL
            }
            // VUID-VkImageMemoryBarrier2-oldLayout-01210 allows this name only for an attachment.
            ImageLayout::READ_ONLY_OPTIMAL if image.depth_usage == DepthUsage::Attachment => {
                ImageLayout::DEPTH_STENCIL_READ_ONLY_OPTIMAL
            }
            other => other,
        };
    };
    for barrier in &mut plan.barriers {
        rename(barrier.resource, &mut barrier.old_layout);
        rename(barrier.resource, &mut barrier.new_layout);
    }
    for attachment in &mut plan.attachments {
        rename(
            declaration.uses[attachment.used as usize].resource,
            &mut attachment.layout,
        );
    }
    for (used, layout) in declaration.uses.iter().zip(&mut plan.layouts) {
        rename(used.resource, layout);
    }
    for undefined in &mut plan.undefined {
        rename(undefined.resource, &mut undefined.layout);
    }
}

/// Repeats the stage masks of each image or buffer barrier in a memory barrier with no accesses,
/// unless its call has a memory barrier with those masks already.
fn repeat_execution_dependencies(plan: &mut Plan) {
    let needed = std::mem::take(&mut plan.memory_barriers);
    let without_access = |scope: Scope| Scope {
        access: vk::AccessFlags2::NONE,
        ..scope
    };
    for step in &mut plan.steps {
        let first = plan.memory_barriers.len();
        plan.memory_barriers
            .extend(&needed[step.memory_barriers.clone()]);
        for barrier in &plan.barriers[step.barriers.clone()] {
            let is_stated = plan.memory_barriers[first..].iter().any(|other| {
                other.source.stages == barrier.source.stages
                    && other.destination.stages == barrier.destination.stages
            });
            if !is_stated && barrier.transfer_to.is_none() {
                plan.memory_barriers.push(MemoryBarrier {
                    source: without_access(barrier.source),
                    destination: without_access(barrier.destination),
                    is_workaround: true,
                });
            }
        }
        step.memory_barriers = first..plan.memory_barriers.len();
    }
}

/// Starts the frame's work on the compute queue with a barrier against that queue's earlier frames.
/// The semaphores to the graphics queue and back order those already.
fn order_compute_queue_after_itself(declaration: &Declaration, plan: &mut Plan) {
    let Some(first) = plan
        .submits
        .iter()
        .position(|submit| submit.queue == QueueKind::Compute)
    else {
        return;
    };
    // A transition with an empty stage mask would form no dependency chain with that barrier.
    let on_compute_queue = plan
        .submits
        .iter()
        .filter(|submit| submit.queue == QueueKind::Compute);
    for step in on_compute_queue.flat_map(|submit| &plan.steps[submit.steps.clone()]) {
        for barrier in &mut plan.barriers[step.barriers.clone()] {
            for scope in [&mut barrier.source, &mut barrier.destination] {
                if scope.stages.is_empty() {
                    scope.stages = vk::PipelineStageFlags2::COMPUTE_SHADER;
                }
            }
        }
    }
    // A barrier may name the stage of an optional feature only if the device has it, which a use shows.
    let used = (declaration.uses.iter()).fold(Access::NONE, |all, used| all | used.access);
    let accesses = Access::on_compute_queue() | used & Access::optional_on_compute_queue();
    let barrier = plan.memory_barriers.len();
    plan.memory_barriers.push(MemoryBarrier {
        source: accesses.source(),
        destination: accesses.destination(),
        is_workaround: true,
    });
    let step = Step {
        memory_barriers: barrier..barrier + 1,
        ..Step::default()
    };
    plan.steps.insert(plan.submits[first].steps.start, step);
    plan.submits[first].steps.end += 1;
    for later in &mut plan.submits[first + 1..] {
        later.steps = later.steps.start + 1..later.steps.end + 1;
    }
}
