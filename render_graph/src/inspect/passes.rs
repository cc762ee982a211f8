//! The passes of a report.
#![forbid(unsafe_code)]

use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};

use super::finished::FinishedFrame;
use crate::declaration::{Contents, Role, Use};
use crate::explain::{Culled, Fate};
use crate::layout::bits;
use crate::record::{PassBrackets, PassPipeline, Work};

pub(super) fn all(frame: &FinishedFrame<'_>) -> Value {
    let mut writers = vec![Vec::new(); frame.resource_names.len()];
    let mut passes: Vec<Value> = (0..frame.work.len())
        .map(|pass| declared(frame, pass, &mut writers))
        .collect();
    for culled in &frame.explanation.culled {
        passes[culled.pass]["culled"] = why_culled(frame, culled).into();
    }
    let plan = frame.plan;
    for (step, planned) in plan.steps.iter().enumerate() {
        for group in planned.groups.clone() {
            for order in plan.groups[group].passes.clone() {
                passes[plan.order[order] as usize]["run"] = describe_run(frame, step, group, order);
            }
        }
    }
    passes.into()
}

/// Describes where and how the live pass at position `order` of the plan ran.
fn describe_run(frame: &FinishedFrame<'_>, step: usize, group: usize, order: usize) -> Value {
    let plan = frame.plan;
    let pass = plan.order[order] as usize;
    let own = frame.declaration.uses_of(pass);
    let attachments = &plan.attachments[plan.groups[group].attachments.clone()];
    let attachments = attachments.iter().map(|attachment| {
        let used = &frame.declaration.uses[attachment.used as usize];
        json!({
            "resource": used.resource,
            "aspect": match used.role {
                Role::Depth => "depth",
                Role::Stencil => "stencil",
                _ => "color",
            },
            "layout": format!("{:?}", attachment.layout),
            "load": format!("{:?}", attachment.load),
            "store": format!("{:?}", attachment.store),
            "is_input": own.iter().any(|own| own.is_input() && own.region().overlaps(&used.region()) && own.resource == used.resource),
            "is_written": own.iter().any(|own| own.access.writes() && own.is_same_attachment(used)),
            "is_transient": plan.usages[used.resource as usize].is_transient_attachment,
        })
    });
    let trace = &frame.traces[pass];
    let threads = trace.threads.load(Relaxed);
    let first = trace.first_secondary.load(Relaxed);
    let command_buffer = match trace.secondaries.load(Relaxed) {
        _ if threads == 0 => "not recorded in this frame".to_owned(),
        0 => "primary".to_owned(),
        1 => format!("secondary {first}"),
        count => format!("secondaries {first} to {}", first + count - 1),
    };
    let gpu_time = frame.gpu_times.get(pass).copied().flatten();
    let statistics = frame.statistics.get(pass).and_then(Option::as_ref);
    json!({
        "order": order,
        "step": step,
        "group": group,
        "attachments": attachments.collect::<Value>(),
        "scope_passes": plan.order[plan.groups[group].passes.clone()],
        "local_barrier": super::barriers::local(frame, pass),
        "threads": bits(threads.into()).collect::<Value>(),
        "command_buffer": command_buffer,
        "cpu_us": trace.nanoseconds.load(Relaxed) as f64 / 1e3,
        "gpu_us": gpu_time.map(|time| time.as_nanos() as f64 / 1e3),
        "statistics": statistics.map(|statistics| statistics.counters().collect::<Value>()),
    })
}

/// Describes a pass as it was declared. `writers` has, for each resource, the uses of earlier
/// passes that write it, and this pass's writes are added.
fn declared<'r>(
    frame: &FinishedFrame<'r>,
    pass: usize,
    writers: &mut [Vec<(usize, &'r Use)>],
) -> Value {
    let uses = frame.declaration.uses_of(pass);
    let work = &frame.work[pass];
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
        let is_only_for_input = used.role.is_attachment()
            && used.contents == Contents::Ignored
            && (uses.iter()).any(|input| input.is_input() && used.is_attachment_of(input));
        let access = if is_only_for_input {
            "attached for its input".to_owned()
        } else {
            used.access.to_string()
        };
        json!({
            "resource": used.resource,
            "part": frame.part(used.resource, used.region()),
            "access": access,
            "stages": format!("{:?}", used.access.destination().stages),
            "writes": used.access.writes(),
        })
    };
    let inputs = inputs
        .iter()
        .map(|(pass, resource)| json!({"pass": pass, "resource": resource}));
    let pipelines = frame.pipelines[frame.declaration.pipeline_range(pass)]
        .iter()
        .map(|pipeline| describe_pipeline(pipeline, uses));
    let raster = match work.work {
        Work::Raster(index) => Some(&frame.rasters[index]),
        _ => None,
    };
    let brackets = PassBrackets::find(frame.brackets, pass);
    let condition = brackets.and_then(|brackets| brackets.condition);
    json!({
        "name": frame.pass_names[pass],
        "layers": raster.map(|raster| raster.layers),
        "views": raster.map(|raster| raster.targets.views),
        "kind": match work.work {
            Work::Raster(_) => "raster",
            Work::Transfer(_) => "transfer",
            Work::Raw(_) => "raw",
            Work::Build(_) => "build",
            Work::Trace(_) => "trace",
            _ => "compute",
        },
        "location": format!("{}:{}", work.location.file(), work.location.line()),
        "condition": condition.map(|condition| condition.kind.method()),
        "counts_samples": brackets.is_some_and(|brackets| brackets.samples.is_some()),
        "culled": null,
        "run": null,
        "inputs": inputs.collect::<Value>(),
        "uses": uses.iter().map(describe).collect::<Value>(),
        "pipelines": pipelines.collect::<Value>(),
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
    json["name"] = pipeline.compiled.debug_name.as_str().into();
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
