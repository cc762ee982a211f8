//! The rules that hold for one barrier, pass or resource by itself.

use ash::vk::{self, AccessFlags2 as A, PipelineStageFlags2 as S};

use super::layouts;
use super::masks::{Operations, graphics_only};
use super::{Findings, Problem};
use crate::access::Scope;
use crate::declaration::{Declaration, PassType, Resource, ResourceKind, Use};
use crate::plan::{Barrier, Plan, QueueKind, Step, Usage};

pub(super) fn check(declaration: &Declaration, plan: &Plan, findings: &mut Findings) {
    let mut runs = vec![false; declaration.passes.len()];
    for submit in &plan.submits {
        for step in &plan.steps[submit.steps.clone()] {
            barriers(declaration, plan, step, submit.queue, findings);
            for group in &plan.groups[step.groups.clone()] {
                for &pass in &plan.order[group.passes.clone()] {
                    runs[pass as usize] = true;
                    uses(declaration, plan, pass as usize, submit.queue, findings);
                }
            }
        }
    }
    for (index, pass) in declaration.passes.iter().enumerate() {
        if (pass.keep || pass.reads_back) && !runs[index] {
            findings.add(Some(index), None, Problem::Culled);
        }
    }
}

fn barriers(
    declaration: &Declaration,
    plan: &Plan,
    step: &Step,
    queue: QueueKind,
    findings: &mut Findings,
) {
    let named = &plan.barriers[step.barriers.clone()];
    for barrier in named {
        let index = barrier.resource as usize;
        if let Some(why) = fault_of(barrier, &declaration.resources[index], plan.usages[index]) {
            findings.add(None, Some(barrier.resource), Problem::InvalidBarrier(why));
        }
    }
    let global = plan.memory_barriers[step.memory_barriers.clone()].iter();
    let global = global.map(|b| (None, b.source, b.destination));
    let named = (named.iter()).map(|b| (Some(b.resource), b.source, b.destination));
    for (resource, source, destination) in global.chain(named) {
        // VUID-VkMemoryBarrier2-srcAccessMask-03900 and those that follow it.
        if !is_supported(source) || !is_supported(destination) {
            let why = "none of its stages performs one of its accesses";
            findings.add(None, resource, Problem::InvalidBarrier(why));
        }
        let lacking = graphics_only(source.stages | destination.stages);
        if queue == QueueKind::Compute && !lacking.is_empty() {
            findings.add(None, resource, Problem::StageNotOnQueue(lacking));
        }
        let waits_for_all = (source.stages).intersects(S::ALL_COMMANDS | S::BOTTOM_OF_PIPE);
        let blocks_all = (destination.stages).intersects(S::ALL_COMMANDS | S::TOP_OF_PIPE);
        if waits_for_all
            && blocks_all
            && !(step.groups.is_empty() && goes_to_unknown_work(declaration, resource))
        {
            findings.add(None, resource, Problem::AllCommandsOnBothSides);
        }
    }
}

/// Whether `resource` is handed over to unknown work. Only then may a barrier have `ALL_COMMANDS`
/// on both sides, because no narrower stage is known.
fn goes_to_unknown_work(declaration: &Declaration, resource: Option<u32>) -> bool {
    declaration.handovers.iter().any(|handover| {
        resource.is_none_or(|resource| resource == handover.resource)
            && (handover.access.pairs()).any(|(stages, _)| stages == S::ALL_COMMANDS)
    })
}

fn is_supported(scope: Scope) -> bool {
    let mut bits = scope.access.as_raw() & !(A::MEMORY_READ | A::MEMORY_WRITE).as_raw();
    while bits != 0 {
        if !Operations::new(scope.stages, A::from_raw(1 << bits.trailing_zeros())).any() {
            return false;
        }
        bits &= bits - 1;
    }
    true
}

fn fault_of(barrier: &Barrier, resource: &Resource, usage: Usage) -> Option<&'static str> {
    let undefined = vk::ImageLayout::UNDEFINED;
    let both_layouts = [barrier.old_layout, barrier.new_layout];
    match resource.kind {
        ResourceKind::Buffer | ResourceKind::Structure => {
            (both_layouts != [undefined; 2]).then_some("a buffer has no layout")
        }
        // VUID-VkImageMemoryBarrier2-newLayout-01198
        ResourceKind::Image if barrier.new_layout == undefined => {
            Some("its new layout is UNDEFINED")
        }
        // The states that a frame hands on have one layout for both aspects.
        ResourceKind::Image if barrier.region.aspects != resource.image.format.aspects() => {
            Some("it names only one of depth and stencil")
        }
        ResourceKind::Image => {
            let is_suitable = |layout| layouts::suits_image(resource, usage, layout);
            (!both_layouts.into_iter().all(is_suitable))
                .then_some("a layout does not suit the image's format or usage")
        }
    }
}

fn uses(
    declaration: &Declaration,
    plan: &Plan,
    pass: usize,
    queue: QueueKind,
    findings: &mut Findings,
) {
    for (used, &layout) in declaration
        .uses_of(pass)
        .iter()
        .zip(&plan.layouts[declaration.use_range(pass)])
    {
        let mut report = |problem| findings.add(Some(pass), Some(used.resource), problem);
        let resource = declaration.resource_of(used);
        let operations = Operations::of(used.access);
        let lacking = graphics_only(operations.stages()) | (operations.stages() & S::BLIT);
        if queue == QueueKind::Compute && !lacking.is_empty() {
            report(Problem::StageNotOnQueue(lacking));
        }
        let usage = plan.usages[used.resource as usize];
        // VUID-vkCmdTraceRaysIndirectKHR-indirectDeviceAddress-03633
        let lacks_address = declaration.passes[pass].kind == PassType::Trace
            && operations.access().contains(A::INDIRECT_COMMAND_READ)
            && !(usage.buffer_flags()).contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS);
        if lacks_address || !allows(usage, resource, used, operations.access()) {
            report(Problem::MissingUsage);
        }
        let for_aspect =
            layouts::of_aspect(layouts::generic(resource, layout), used.region().aspects);
        if resource.kind.has_layouts()
            && !(layouts::suits_image(resource, usage, layout)
                && layouts::allows(for_aspect, operations))
        {
            report(Problem::UnsuitableLayout(layout));
        }
        if resource.is_transient() && !is_placed(plan, used.resource) {
            report(Problem::BadPlacement);
        }
    }
}

fn allows(usage: Usage, resource: &Resource, used: &Use, access: A) -> bool {
    use vk::{BufferUsageFlags as B, ImageUsageFlags as I};
    let storage = A::SHADER_STORAGE_READ | A::SHADER_STORAGE_WRITE;
    let on_structures = A::ACCELERATION_STRUCTURE_READ_KHR | A::ACCELERATION_STRUCTURE_WRITE_KHR;
    let format = resource.image.format;
    match resource.kind {
        // Its buffer is made for storing it, and for nothing else.
        ResourceKind::Structure => on_structures.contains(access),
        ResourceKind::Image => {
            // A depth resolve has a colour access, but its target is a depth attachment.
            let attachment = if format.has_depth() {
                I::DEPTH_STENCIL_ATTACHMENT
            } else {
                I::COLOR_ATTACHMENT
            };
            let needs = [
                (access.contains(A::SHADER_SAMPLED_READ), I::SAMPLED),
                (access.intersects(storage), I::STORAGE),
                (
                    access.contains(A::FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR),
                    I::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
                ),
                (
                    access.contains(A::INPUT_ATTACHMENT_READ),
                    I::INPUT_ATTACHMENT,
                ),
                (access.contains(A::TRANSFER_READ), I::TRANSFER_SRC),
                (access.contains(A::TRANSFER_WRITE), I::TRANSFER_DST),
                (
                    used.role.is_attachment() || used.role.is_resolve(),
                    attachment,
                ),
            ];
            let flags = usage.image_flags(format);
            // VUID-VkImageCreateInfo-usage-00963
            let with_transient = attachment | I::INPUT_ATTACHMENT | I::TRANSIENT_ATTACHMENT;
            usage.view_formats.allows(format, used.format)
                && (!flags.contains(I::TRANSIENT_ATTACHMENT) || with_transient.contains(flags))
                && (usage.has_cube_views || !used.shape.is_cube())
                && (needs.into_iter()).all(|(needed, flag)| !needed || flags.contains(flag))
        }
        ResourceKind::Buffer => {
            let needs = [
                (A::UNIFORM_READ, B::UNIFORM_BUFFER),
                (A::SHADER_SAMPLED_READ, B::UNIFORM_TEXEL_BUFFER),
                (storage, B::STORAGE_BUFFER),
                (A::INDIRECT_COMMAND_READ, B::INDIRECT_BUFFER),
                (
                    A::CONDITIONAL_RENDERING_READ_EXT,
                    B::CONDITIONAL_RENDERING_EXT,
                ),
                (A::INDEX_READ, B::INDEX_BUFFER),
                (A::VERTEX_ATTRIBUTE_READ, B::VERTEX_BUFFER),
                // VUID-vkCmdBuildAccelerationStructuresKHR-geometry-03673 and pInfos-03674
                (
                    A::SHADER_READ,
                    B::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR | B::SHADER_DEVICE_ADDRESS,
                ),
                (on_structures, B::STORAGE_BUFFER | B::SHADER_DEVICE_ADDRESS),
                (A::TRANSFER_READ, B::TRANSFER_SRC),
                (A::TRANSFER_WRITE, B::TRANSFER_DST),
            ];
            let flags = usage.buffer_flags();
            (needs.into_iter())
                .all(|(kinds, flag)| !access.intersects(kinds) || flags.contains(flag))
        }
    }
}

fn is_placed(plan: &Plan, resource: u32) -> bool {
    plan.placements[resource as usize].is_some_and(|placement| {
        let needs = placement.requirement;
        let heap = plan.heaps.iter().find(|heap| heap.id == placement.heap());
        heap.is_some_and(|heap| {
            placement.offset.is_multiple_of(needs.alignment)
                && heap.alignment.is_multiple_of(needs.alignment)
                && placement.offset.saturating_add(needs.size) <= heap.size
        })
    })
}
