//! The passes of a report.
#![forbid(unsafe_code)]

use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};

use super::frame::Ran;
use crate::declaration::{Role, Use};
use crate::explain::{Culled, Fate};
use crate::layout::bits;
use crate::record::{Program, Work};

pub(super) fn all(ran: &Ran<'_>) -> Value {
    let mut writers = vec![Vec::new(); ran.resource_names.len()];
    let mut passes: Vec<Value> = (0..ran.work.len())
        .map(|pass| declared(ran, pass, &mut writers))
        .collect();
    for culled in &ran.explanation.culled {
        passes[culled.pass]["culled"] = why_culled(ran, culled).into();
    }
    for (step, groups) in ran
        .plan
        .steps
        .iter()
        .map(|step| step.groups.clone())
        .enumerate()
    {
        for (group, order) in groups.flat_map(|group| {
            ran.plan.groups[group]
                .passes
                .clone()
                .map(move |order| (group, order))
        }) {
            let (index, attachments) = (
                ran.plan.order[order] as usize,
                &ran.plan.attachments[ran.plan.groups[group].attachments.clone()],
            );
            let (trace, secondaries) = (
                &ran.traces[index],
                ran.traces[index].secondaries.load(Relaxed),
            );
            let attachments = attachments.iter().map(|attachment| {
                let (load, store) = (format!("{:?}", attachment.load), format!("{:?}", attachment.store));
                json!({"resource": ran.declaration.uses[attachment.used as usize].resource, "load": load, "store": store})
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
                "gpu_us": ran.gpu_times.get(index).copied().flatten().map(|time| time.as_nanos() as f64 / 1e3),
            });
        }
    }
    passes.into()
}

/// `writers` has, for each resource, the uses so far that write it.
fn declared<'r>(ran: &Ran<'r>, pass: usize, writers: &mut [Vec<(usize, &'r Use)>]) -> Value {
    let (uses, work) = (ran.declaration.uses_of(pass), &ran.work[pass]);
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
        let (part, access) = (ran.part(used.resource, used.region()), used.access);
        json!({"resource": used.resource, "part": part, "access": access.to_string(), "stages": format!("{:?}", access.destination().stages), "writes": access.writes()})
    };
    json!({
        "name": ran.pass_names[pass],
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
        "pipelines": ran.programs[ran.declaration.program_range(pass)].iter().map(|program| pipeline(program, uses)).collect::<Value>(),
    })
}

fn pipeline(program: &Program<'_>, uses: &[Use]) -> Value {
    let interface = &program.version.interface;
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
                    .contains(&(used.index.wrapping_sub(program.first_record) as usize))
        };
        binding["resources"] = uses
            .iter()
            .filter(is_own)
            .map(|used| used.resource)
            .collect();
        binding["bound"] = match program.bound >> slot & 1 {
            _ if descriptor.is_immutable_sampler() => "immutable",
            0 => "per draw",
            _ => "by the pass",
        }
        .into();
    }
    json["shader"] = program.version.name.as_str().into();
    json
}

fn why_culled(ran: &Ran<'_>, culled: &Culled) -> String {
    let fate =
        |&(resource, fate): &(u32, Fate)| match (&ran.resource_names[resource as usize], fate) {
            (name, Fate::NeverRead) => format!("nothing reads {name:?}"),
            (name, Fate::ReadByCulled(pass)) => format!(
                "{name:?} is read by {:?}, which is culled too",
                ran.pass_names[pass]
            ),
            (name, Fate::ReplacedBy(pass)) => format!(
                "{:?} replaces {name:?} before anything reads it",
                ran.pass_names[pass]
            ),
        };
    match &culled.outputs[..] {
        [] => "it writes nothing".to_owned(),
        outputs => outputs.iter().map(fate).collect::<Vec<_>>().join("; "),
    }
}
