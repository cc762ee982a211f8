//! The passes of a report.
#![forbid(unsafe_code)]

use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};

use super::frame::FinishedFrame;
use crate::declaration::{Role, Use};
use crate::explain::{Culled, Fate};
use crate::layout::bits;
use crate::record::{PassPipeline, Work};

pub(super) fn all(frame: &FinishedFrame<'_>) -> Value {
    let mut writers = vec![Vec::new(); frame.resource_names.len()];
    let mut passes: Vec<Value> = (0..frame.work.len())
        .map(|pass| declared(frame, pass, &mut writers))
        .collect();
    for culled in &frame.explanation.culled {
        passes[culled.pass]["culled"] = why_culled(frame, culled).into();
    }
    for (step, groups) in frame
        .plan
        .steps
        .iter()
        .map(|step| step.groups.clone())
        .enumerate()
    {
        for (group, order) in groups.flat_map(|group| {
            frame.plan.groups[group]
                .passes
                .clone()
                .map(move |order| (group, order))
        }) {
            let (index, attachments) = (
                frame.plan.order[order] as usize,
                &frame.plan.attachments[frame.plan.groups[group].attachments.clone()],
            );
            let (trace, secondaries) = (
                &frame.traces[index],
                frame.traces[index].secondaries.load(Relaxed),
            );
            let attachments = attachments.iter().map(|attachment| {
                let (load, store) = (format!("{:?}", attachment.load), format!("{:?}", attachment.store));
                json!({"resource": frame.declaration.uses[attachment.used as usize].resource, "load": load, "store": store})
            });
            let first = trace.first_secondary.load(Relaxed);
            passes[index]["run"] = json!({
                "order": order,
                "step": step,
                "group": group,
                "attachments": attachments.collect::<Value>(),
                "threads": bits(trace.threads.load(Relaxed).into()).collect::<Value>(),
                "command_buffer": match secondaries {
                    _ if trace.threads.load(Relaxed) == 0 => "not recorded in this frame".to_owned(),
                    0 => "primary".to_owned(),
                    1 => format!("secondary {first}"),
                    _ => format!("secondaries {first} to {}", first + secondaries - 1),
                },
                "cpu_us": trace.nanoseconds.load(Relaxed) as f64 / 1e3,
                "gpu_us": frame.gpu_times.get(index).copied().flatten().map(|time| time.as_nanos() as f64 / 1e3),
            });
        }
    }
    passes.into()
}

/// `writers` has, for each resource, the uses so far that write it.
fn declared<'r>(
    frame: &FinishedFrame<'r>,
    pass: usize,
    writers: &mut [Vec<(usize, &'r Use)>],
) -> Value {
    let (uses, work) = (frame.declaration.uses_of(pass), &frame.work[pass]);
    let mut inputs = Vec::new();
    for used in uses.iter().filter(|used| !used.contents.are_replaced()) {
        for (writer, written) in writers[used.resource as usize]
            .iter()
            .rev()
            .filter(|(_, written)| written.region().overlaps(&used.region()))
        {
            inputs.push((*writer, used.resource));
            if written.region().contains(&used.region()) {
                break;
            }
        }
    }
    inputs.sort_unstable();
    inputs.dedup();
    uses.iter()
        .filter(|used| used.access.writes())
        .for_each(|used| writers[used.resource as usize].push((pass, used)));
    let describe = |used: &Use| {
        let (part, access) = (frame.part(used.resource, used.region()), used.access);
        json!({"resource": used.resource, "part": part, "access": access.to_string(), "stages": format!("{:?}", access.destination().stages), "writes": access.writes()})
    };
    json!({
        "name": frame.pass_names[pass],
        "kind": match work.work {
            Work::Raster(_) => "raster",
            Work::Transfer(_) => "transfer",
            Work::Raw(_) => "raw",
            _ => "compute",
        },
        "location": format!("{}:{}", work.location.file(), work.location.line()),
        "culled": null,
        "run": null,
        "inputs": inputs.iter().map(|(pass, resource)| json!({"pass": pass, "resource": resource})).collect::<Value>(),
        "uses": uses.iter().map(describe).collect::<Value>(),
        "pipelines": frame.pipelines[frame.declaration.pipeline_range(pass)].iter().map(|pipeline| describe_pipeline(pipeline, uses)).collect::<Value>(),
    })
}

fn describe_pipeline(pipeline: &PassPipeline<'_>, uses: &[Use]) -> Value {
    let interface = &pipeline.compiled.interface;
    let mut json = super::shader::layout(interface);
    for (binding, slot) in json["bindings"]
        .as_array_mut()
        .into_iter()
        .flatten()
        .zip(bits(interface.required))
    {
        let descriptor = interface.layout.descriptors[slot];
        let is_own = |used: &&Use| {
            matches!(used.role, Role::Binding | Role::MayBind)
                && descriptor
                    .elements()
                    .contains(&(used.index.wrapping_sub(pipeline.first_descriptor) as usize))
        };
        binding["resources"] = uses
            .iter()
            .filter(is_own)
            .map(|used| used.resource)
            .collect();
        binding["bound"] = match pipeline.provided.slots >> slot & 1 {
            _ if descriptor.is_immutable_sampler() => "immutable",
            0 => "per draw",
            _ => "by the pass",
        }
        .into();
    }
    json["shader"] = pipeline.compiled.name.as_str().into();
    json
}

fn why_culled(frame: &FinishedFrame<'_>, culled: &Culled) -> String {
    let fate =
        |&(resource, fate): &(u32, Fate)| match (&frame.resource_names[resource as usize], fate) {
            (name, Fate::NeverRead) => format!("nothing reads {name:?}"),
            (name, Fate::ReadByCulled(pass)) => format!(
                "{name:?} is read by {:?}, which is culled too",
                frame.pass_names[pass]
            ),
            (name, Fate::ReplacedBy(pass)) => format!(
                "{:?} replaces {name:?} before anything reads it",
                frame.pass_names[pass]
            ),
        };
    match &culled.outputs[..] {
        [] => "it writes nothing".to_owned(),
        outputs => outputs.iter().map(fate).collect::<Vec<_>>().join("; "),
    }
}
