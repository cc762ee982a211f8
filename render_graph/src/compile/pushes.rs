//! Lists the update templates that the frame needs, and what each pass pushes with them.

use rustc_hash::FxHashMap;

use crate::declaration::{Declaration, PassType, PushLayout, Role};
use crate::plan::{BindPoint, Plan, Push, PushMethod, QueueKind, Template};

/// Fills in the plan's templates, pushes and descriptor uses. `layouts` has one entry for each
/// pipeline of the declaration.
pub(super) fn emit(declaration: &Declaration, layouts: &[PushLayout], mut plan: Plan) -> Plan {
    let mut pushes = without_templates(declaration, layouts);
    let mut templates = Vec::new();
    let mut template_indices = FxHashMap::default();
    // Neighbouring passes often have one layout, which saves the hash lookup.
    let mut last_template = None;
    live_passes(&plan).for_each(|(pass, queue)| {
        let bind_point = match declaration.passes[pass].kind {
            PassType::Compute => BindPoint::Compute,
            PassType::Raster => BindPoint::Graphics,
            PassType::Trace => BindPoint::RayTracing,
            PassType::Transfer | PassType::Build => return,
        };
        for pipeline in declaration.pipeline_range(pass) {
            let layout = &layouts[pipeline];
            let slots = layout.pushed_slots;
            pushes[pipeline].method = method(layout, bind_point, queue);
            if slots != 0 {
                let key = (layout.id, bind_point, slots);
                let index = match last_template {
                    Some((last_key, index)) if last_key == key => index,
                    _ => *template_indices.entry(key).or_insert_with(|| {
                        templates.push(Template {
                            pipeline: pipeline as u32,
                            bind_point,
                            slots,
                        });
                        templates.len() as u32 - 1
                    }),
                };
                last_template = Some((key, index));
                pushes[pipeline].template = Some(index);
            }
        }
    });
    plan.templates = templates;
    plan.pushes = pushes;
    plan.descriptor_uses = descriptor_uses(declaration, &plan.order);
    plan
}

fn without_templates(declaration: &Declaration, layouts: &[PushLayout]) -> Vec<Push> {
    let mut start = 0;
    let pipelines = declaration.pipelines.iter().zip(layouts);
    let pushes = pipelines.map(|(pipeline, layout)| {
        let descriptors = start..pipeline.descriptors_end;
        start = descriptors.end;
        Push {
            template: None,
            descriptors,
            constants: layout.constants.clone(),
            method: PushMethod::BySlot,
        }
    });
    pushes.collect()
}

/// Each live pass, with the queue that runs it.
fn live_passes(plan: &Plan) -> impl Iterator<Item = (usize, QueueKind)> {
    plan.submits.iter().flat_map(move |submit| {
        let steps = plan.steps[submit.steps.clone()].iter();
        let groups = steps.flat_map(|step| &plan.groups[step.groups.clone()]);
        let passes = groups.flat_map(|group| &plan.order[group.passes.clone()]);
        passes.map(move |&pass| (pass as usize, submit.queue))
    })
}

fn method(layout: &PushLayout, bind_point: BindPoint, queue: QueueKind) -> PushMethod {
    if layout.spans_bind_points && bind_point != BindPoint::RayTracing {
        // A compute queue has no graphics bind point (VUID-vkCmdPushDescriptorSet-pipelineBindPoint-00363).
        return match queue {
            QueueKind::Graphics => PushMethod::BothBindPoints,
            QueueKind::Compute => PushMethod::BySlot,
        };
    }
    if bind_point == BindPoint::Compute && !layout.has_other_sets {
        PushMethod::InPlace
    } else {
        PushMethod::BySlot
    }
}

fn descriptor_uses(declaration: &Declaration, live: &[u32]) -> Vec<u32> {
    let mut bindings = Vec::with_capacity(declaration.uses.len());
    for &pass in live {
        for used in declaration.use_range(pass as usize) {
            if declaration.uses[used].role == Role::Binding {
                bindings.push(used as u32);
            }
        }
    }
    bindings
}
