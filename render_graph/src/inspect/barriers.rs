//! The steps of a report: each barrier, and the hazard behind it.
#![forbid(unsafe_code)]

use serde_json::{Value, json};

use super::finished::FinishedFrame;
use crate::access::Scope;
use crate::explain::{Cause, Party, Reason, Side};

pub(super) fn steps(frame: &FinishedFrame<'_>) -> Value {
    let plan = frame.plan;
    let mut steps = vec![Value::Null; frame.plan.steps.len()];
    let causes = |causes: &[Cause]| {
        causes
            .iter()
            .map(|each| cause(frame, each))
            .collect::<Value>()
    };
    for (number, submit) in plan.submits.iter().enumerate() {
        for (index, step) in submit
            .steps
            .clone()
            .map(|index| (index, &plan.steps[index]))
        {
            let memory_barriers = step.memory_barriers.clone().map(|index| {
                let barrier = plan.memory_barriers[index];
                json!({
                    "resource": null,
                    "source": scope(barrier.source),
                    "destination": scope(barrier.destination),
                    "causes": causes(&frame.explanation.memory_barriers[index]),
                })
            });
            let resource_barriers = step.barriers.clone().map(|index| {
                let barrier = plan.barriers[index];
                let kind = frame.declaration.resources[barrier.resource as usize].kind;
                let layouts =
                    [barrier.old_layout, barrier.new_layout].map(|layout| format!("{layout:?}"));
                json!({
                    "resource": barrier.resource,
                    "part": frame.part(barrier.resource, barrier.region),
                    "source": scope(barrier.source),
                    "destination": scope(barrier.destination),
                    "layouts": kind.has_layouts().then_some(layouts),
                    "causes": causes(&frame.explanation.barriers[index]),
                })
            });
            let passes = plan.groups[step.groups.clone()]
                .iter()
                .flat_map(|group| &plan.order[group.passes.clone()]);
            steps[index] = json!({
                "queue": format!("{:?}", submit.queue).to_lowercase(),
                "submit": number,
                "waits_for_submit": submit.wait,
                "barriers": memory_barriers.chain(resource_barriers).collect::<Value>(),
                "passes": passes.copied().collect::<Value>(),
            });
        }
    }
    steps.into()
}

/// The barrier by region before `pass`, inside its rendering scope. Null if there is none.
pub(super) fn local(frame: &FinishedFrame<'_>, pass: usize) -> Value {
    let barriers = frame.plan.local_barriers.iter();
    let mut explained = barriers.zip(&frame.explanation.local_barriers);
    let Some((barrier, causes)) = explained.find(|(barrier, _)| barrier.pass as usize == pass)
    else {
        return Value::Null;
    };
    json!({
        "resource": null,
        "source": scope(barrier.source),
        "destination": scope(barrier.destination),
        "flags": format!("{:?}", barrier.flags),
        "between_items": barrier.parts_items,
        "causes": causes.iter().map(|each| cause(frame, each)).collect::<Value>(),
    })
}

fn scope(scope: Scope) -> Value {
    json!({
        "stages": format!("{:?}", scope.stages),
        "access": format!("{:?}", scope.access),
    })
}

fn cause(frame: &FinishedFrame<'_>, cause: &Cause) -> Value {
    let name = |resource: u32| &frame.resource_names[resource as usize];
    let hazard = match cause.reason {
        Reason::ReadAfterWrite => "read after write".to_owned(),
        Reason::WriteAfterRead => "write after read".to_owned(),
        Reason::WriteAfterWrite => "write after write".to_owned(),
        Reason::Layout => "change of layout".to_owned(),
        Reason::SharedMemory(Some(earlier)) => format!("its memory held {:?}", name(earlier)),
        Reason::SharedMemory(None) => "its memory was in use".to_owned(),
        Reason::Workaround => "workaround for the validation layer".to_owned(),
        Reason::Ownership => "change of queue".to_owned(),
    };
    let side = |side: Side| {
        let party = match side.party {
            Party::Pass(pass) => format!("{:?}", frame.pass_names[pass]),
            Party::EarlierFrame => "an earlier frame".to_owned(),
            Party::Swapchain => "the display".to_owned(),
            Party::Nobody => "nothing".to_owned(),
            Party::AfterFrame => "what follows the frame".to_owned(),
            Party::Host => "the CPU".to_owned(),
        };
        if side.access.is_empty() {
            party
        } else {
            format!("{party} ({})", side.access)
        }
    };
    let pass = if let Party::Pass(pass) = cause.later.party {
        Some(pass)
    } else {
        None
    };
    json!({
        "hazard": hazard,
        "resource": cause.resource,
        "earlier": side(cause.earlier),
        "later": side(cause.later),
        "pass": pass,
    })
}
