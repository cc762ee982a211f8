//! The rules for input attachments under dynamic rendering, and for the barriers inside a rendering
//! scope (#interfaces-inputattachment, #synchronization-framebuffer-regions).

use ash::vk::{AccessFlags2 as A, DependencyFlags, ImageLayout, PipelineStageFlags2 as S};

use super::masks::{Operations, first_scope, second_scope};
use super::{Findings, Hazard, Problem};
use crate::declaration::{Declaration, Role, Use};
use crate::plan::{Group, LocalBarrier, Plan};

const FRAMEBUFFER_SPACE: S = S::from_raw(
    S::EARLY_FRAGMENT_TESTS.as_raw()
        | S::FRAGMENT_SHADER.as_raw()
        | S::LATE_FRAGMENT_TESTS.as_raw()
        | S::COLOR_ATTACHMENT_OUTPUT.as_raw(),
);

pub(super) fn reads_input(used: &Use) -> bool {
    (Operations::of(used.access).access()).contains(A::INPUT_ATTACHMENT_READ)
}

/// Whether the two uses have views that differ at most in their aspect.
pub(super) fn have_equivalent_views(a: &Use, b: &Use) -> bool {
    let view = |used: &Use| {
        (
            used.resource,
            used.format,
            used.region().mips,
            used.attached_layers(),
        )
    };
    view(a) == view(b)
}

pub(super) fn check(declaration: &Declaration, plan: &Plan, findings: &mut Findings) {
    let mut is_in_local_scope = vec![false; declaration.passes.len()];
    for (index, group) in plan.groups.iter().enumerate() {
        let passes = &plan.order[group.passes.clone()];
        let mut uses = (passes.iter()).flat_map(|&pass| declaration.uses_of(pass as usize));
        let has_inputs = uses.any(reads_input);
        // The recorder builds the pipelines of the listed scopes for the scopes' attachments.
        if has_inputs != plan.local_scopes.contains(&index) {
            let problem = Problem::Malformed("it lists the wrong scopes as having local reads");
            findings.add(Some(passes[0] as usize), None, problem);
        }
        if has_inputs {
            (passes.iter()).for_each(|&pass| is_in_local_scope[pass as usize] = true);
            check_attachments(declaration, plan, group, findings);
            check_order(declaration, plan, passes, findings);
        }
    }
    let is_sorted = (plan.local_barriers).is_sorted_by(|a, b| a.pass < b.pass);
    for barrier in &plan.local_barriers {
        let pass = barrier.pass as usize;
        if !is_sorted || is_in_local_scope.get(pass) != Some(&true) {
            let problem = Problem::Malformed("a barrier by region is in no scope with local reads");
            findings.add(None, None, problem);
        } else if let Some(why) = fault_of(barrier, declaration.uses_of(pass)) {
            findings.add(Some(pass), None, Problem::InvalidBarrier(why));
        }
    }
}

/// `uses` are those of the barrier's pass.
fn fault_of(barrier: &LocalBarrier, uses: &[Use]) -> Option<&'static str> {
    let has_views = uses.iter().any(|used| used.is_multiview);
    let stages = barrier.source.stages | barrier.destination.stages;
    if !FRAMEBUFFER_SPACE.contains(stages) {
        // VUID-vkCmdPipelineBarrier2-srcStageMask-09556
        Some("inside a rendering scope it has a stage that is not in framebuffer space")
    } else if !barrier.flags.contains(DependencyFlags::BY_REGION) {
        // VUID-vkCmdPipelineBarrier2-dependencyFlags-07891
        Some("inside a rendering scope it is not by region")
    } else if has_views && !barrier.flags.contains(DependencyFlags::VIEW_LOCAL) {
        // VUID-vkCmdPipelineBarrier2-None-07893
        Some("under multiview it is not view-local")
    } else {
        None
    }
}

/// The scope must be one framebuffer, and have each input at an index that its shader can have.
fn check_attachments(
    declaration: &Declaration,
    plan: &Plan,
    group: &Group,
    findings: &mut Findings,
) {
    let attachments = plan.attachments[group.attachments.clone()].iter();
    let attachments = Vec::from_iter(
        attachments.map(|each| (&declaration.uses[each.used as usize], each.layout)),
    );
    let framebuffer = |used: &Use| {
        let image = declaration.resource_of(used).image;
        let [width, height, _] = image.mip_extent(used.region().base_mip());
        let layers = used.attached_layers().count();
        (width, height, layers, image.samples, used.is_multiview)
    };
    for (position, &(used, _)) in attachments.iter().enumerate() {
        let clashes = attachments[..position].iter().any(|&(other, _)| {
            let is_one_image =
                other.resource == used.resource && other.region().overlaps(&used.region());
            let is_second_depth = other.role == used.role && used.role != Role::Color;
            is_one_image || is_second_depth || framebuffer(other) != framebuffer(used)
        });
        if clashes {
            let problem = Problem::BadAttachment("it cannot be in one scope with the others");
            findings.add(None, Some(used.resource), problem);
        }
    }
    let colors = attachments
        .iter()
        .filter(|(used, _)| used.role == Role::Color);
    for &pass in &plan.order[group.passes.clone()] {
        let mut next_index = 0;
        for used in declaration.uses_of(pass as usize) {
            let is_its_view = |(other, _): &&(&Use, _)| have_equivalent_views(used, other);
            let index = colors.clone().position(|color| is_its_view(&color));
            let layout = attachments
                .iter()
                .find(is_its_view)
                .map(|&(_, layout)| layout);
            let is_readable = matches!(
                layout,
                Some(ImageLayout::RENDERING_LOCAL_READ_KHR | ImageLayout::GENERAL)
            );
            let fault = if reads_input(used) && !is_readable {
                // VUID-vkCmdDraw-pDepthInputAttachmentIndex-09595
                Some("an input is no attachment of the scope in a layout for local reads")
            } else if used.is_anchored() && index != Some(next_index) {
                Some("the shader cannot be renumbered to the attachment's index")
            } else {
                None
            };
            if let Some(why) = fault {
                let problem = Problem::BadAttachment(why);
                findings.add(Some(pass as usize), Some(used.resource), problem);
            }
            if used.role == Role::Color {
                next_index = index.map_or(0, |index| index + 1);
            }
        }
    }
}

/// Between a write to an attachment and a read of it as an input, in either order, there must be a
/// barrier that names both. Chains of barriers get no credit.
fn check_order(declaration: &Declaration, plan: &Plan, passes: &[u32], findings: &mut Findings) {
    let barrier_before = |pass: u32| plan.local_barriers.iter().find(|each| each.pass == pass);
    // Each earlier access in the scope, with its pass and the barriers that have followed it.
    let mut earlier: Vec<(u32, &Use, Vec<&LocalBarrier>)> = Vec::new();
    for &pass in passes {
        let barrier = barrier_before(pass);
        for (.., barriers) in &mut earlier {
            barriers.extend(barrier);
        }
        let uses = declaration.uses_of(pass as usize).iter();
        let uses = uses.filter(|used| used.role.is_attachment() || reads_input(used));
        // The items of a pass follow each other, so each also comes after the pass's own accesses.
        let between_items = Vec::from_iter(barrier.filter(|barrier| barrier.parts_items));
        let own = uses.clone().map(|used| (pass, used, between_items.clone()));
        let own = Vec::from_iter(own);
        for later in uses.clone() {
            for (earlier_pass, used, barriers) in earlier.iter().chain(&own) {
                if let Some(hazard) = unresolved_hazard(used, later, barriers) {
                    let earlier = Some(*earlier_pass as usize);
                    let problem = Problem::Unordered { hazard, earlier };
                    findings.add(Some(pass as usize), Some(later.resource), problem);
                }
            }
        }
        for used in uses {
            // Whatever is ordered after this access is ordered after an earlier one like it.
            earlier.retain(|(_, old, _)| {
                old.access != used.access || !have_equivalent_views(old, used)
            });
            earlier.push((pass, used, Vec::new()));
        }
    }
}

fn unresolved_hazard(earlier: &Use, later: &Use, barriers: &[&LocalBarrier]) -> Option<Hazard> {
    if !have_equivalent_views(earlier, later) {
        return None;
    }
    let before = Operations::of(earlier.access);
    let after = Operations::of(later.access);
    if reads_input(later) && before.writes().any() {
        let makes_visible = |barrier: &&LocalBarrier| {
            Operations::in_scope(barrier.source).contains(before.writes())
                && Operations::in_scope(barrier.destination).contains(after)
        };
        (!barriers.iter().any(makes_visible)).then_some(Hazard::ReadAfterWrite)
    } else if reads_input(earlier) && after.writes().any() {
        let holds_back = |barrier: &&LocalBarrier| {
            first_scope(barrier.source.stages).contains(before.stages())
                && second_scope(barrier.destination.stages).contains(after.writes().stages())
        };
        (!barriers.iter().any(holds_back)).then_some(Hazard::WriteAfterRead)
    } else {
        None
    }
}
