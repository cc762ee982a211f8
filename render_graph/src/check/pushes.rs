//! Whether the plan pushes what each pipeline needs, with a template that Vulkan accepts for it.

use super::problem::{Findings, Problem};
use crate::declaration::{Declaration, PassType, PushLayout};
use crate::plan::{BindPoint, Plan, Push, PushMethod, QueueKind};

pub(super) fn check(
    declaration: &Declaration,
    layouts: &[PushLayout],
    plan: &Plan,
    findings: &mut Findings,
) {
    for submit in &plan.submits {
        let steps = plan.steps[submit.steps.clone()].iter();
        for group in steps.flat_map(|step| &plan.groups[step.groups.clone()]) {
            for pass in plan.order[group.passes.clone()]
                .iter()
                .map(|&pass| pass as usize)
            {
                let kind = declaration.passes[pass].kind;
                for pipeline in declaration.pipeline_range(pass) {
                    let push = &plan.pushes[pipeline];
                    let layout = &layouts[pipeline];
                    let fault = template_fault(plan, layouts, pipeline, kind)
                        .or_else(|| method_fault(push, layout, kind, submit.queue))
                        .or((push.constants != layout.constants)
                            .then_some("its constants are not the layout's range"));
                    if let Some(why) = fault {
                        findings.add(Some(pass), None, Problem::BadPush(why));
                    }
                }
            }
        }
    }
}

fn template_fault(
    plan: &Plan,
    layouts: &[PushLayout],
    pipeline: usize,
    kind: PassType,
) -> Option<&'static str> {
    let layout = &layouts[pipeline];
    let Some(index) = plan.pushes[pipeline].template else {
        return (layout.pushed_slots != 0).then_some("it has no template");
    };
    let template = &plan.templates[index as usize];
    let bind_point = match kind {
        PassType::Compute => Some(BindPoint::Compute),
        PassType::Raster => Some(BindPoint::Graphics),
        PassType::Trace => Some(BindPoint::RayTracing),
        PassType::Transfer | PassType::Build => None,
    };
    if layouts[template.pipeline as usize].id != layout.id {
        // VUID-vkCmdPushDescriptorSetWithTemplate-layout-07993
        Some("its template is for another layout")
    } else if Some(template.bind_point) != bind_point {
        Some("its template is for another bind point")
    } else {
        (template.slots == 0 || template.slots != layout.pushed_slots)
            .then_some("its template does not write the slots that the shaders use")
    }
}

fn method_fault(
    push: &Push,
    layout: &PushLayout,
    kind: PassType,
    queue: QueueKind,
) -> Option<&'static str> {
    match push.method {
        PushMethod::InPlace => (layout.has_other_sets || kind != PassType::Compute)
            .then_some("a template alone is not all that the pass needs"),
        PushMethod::BySlot => None,
        // VUID-vkCmdPushDescriptorSet-pipelineBindPoint-00363
        PushMethod::BothBindPoints => {
            (!layout.spans_bind_points || queue != QueueKind::Graphics || kind == PassType::Trace)
                .then_some("the layout or the queue lacks one of the two bind points")
        }
    }
}
