//! The report on a shader.
#![forbid(unsafe_code)]

use std::fmt;

use serde_json::{Value, json};

use crate::describe::Stage;
use crate::error::Result;
use crate::layout::{self, Input, Interface, Limits, bits};
use crate::reflect::{Binding, Block, Count, EntryPoint, Member, TraceCall, Varying, rewrite};
use crate::shader::{Loaded, Loader, Shader};

/// A report on a shader: its bindings, and the pipeline layout and update template that are derived
/// from them. No device is needed: the report assumes 32 push descriptors and 256 bytes of push
/// constants. `Display` prints the report as text.
///
/// ```no_run
/// println!("{}", pushgraph::ShaderReport::new("shaders/blur.hlsl", &[])?);
/// # Ok::<(), pushgraph::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ShaderReport {
    json: Value,
    modules: Vec<(String, Stage, Vec<u32>)>,
}

impl ShaderReport {
    /// Compiles the shader if necessary, and reflects the entry points that `entries` gives by name
    /// and stage. If `entries` is empty, every entry point that can be found is reflected.
    ///
    /// # Errors
    /// - `Io` if a file cannot be read, or a baked file is damaged.
    /// - `Shader` if the source does not compile, the SPIR-V is invalid, or an entry point is
    ///   missing.
    /// - `NotInstalled` if a source must be compiled, and its compiler or its feature is missing.
    /// - `Binding` if a specialization constant is unknown or cannot take its value.
    /// - `Invalid` if a define is malformed.
    /// - `Unsupported` if an entry point in `entries` is of a stage that no pipeline can have, or
    ///   if a baked file has another format version.
    /// - `Limit` if a file, a type or the number of includes is too large.
    ///
    /// If no layout can be derived, the report contains the reason, and no error is returned.
    pub fn new(shader: impl Into<Shader>, entries: &[(String, Stage)]) -> Result<Self> {
        let shader = shader.into();
        let mut loader = Loader::default();
        let loaded = if entries.is_empty() {
            loader.load_each(&shader)?
        } else {
            let stage = |(name, stage): &(String, Stage)| (*stage, shader.clone().entry(name));
            loader.load(&entries.iter().map(stage).collect::<Vec<_>>())?
        };
        let mut modules = Vec::new();
        let entries: Value = loaded.iter().map(|each| entry_point(&each.entry)).collect();
        let layouts = layouts(&loaded, &mut modules);
        let json = json!({"version": 1, "entry_points": entries, "layouts": layouts});
        Ok(Self { json, modules })
    }

    /// The name, the stage and the rewritten SPIR-V of each entry point that has a layout. The
    /// SPIR-V is what a pipeline would give to the driver.
    pub fn modules(&self) -> impl Iterator<Item = (&str, Stage, &[u32])> {
        self.modules
            .iter()
            .map(|(name, stage, words)| (name.as_str(), *stage, &words[..]))
    }

    /// The whole report, as JSON.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", self.json)
    }
}

fn entry_point(entry: &EntryPoint) -> Value {
    let varying = |each: &Varying| {
        json!({
            "name": each.name,
            "location": each.location,
            "type": each.ty.to_string(),
            "used": each.is_used,
        })
    };
    let constants = |block: &Block| {
        json!({
            "offset": block.range().start,
            "size": block.range().len(),
            "members": members(block),
        })
    };
    let capabilities = entry.capabilities.iter().copied();
    let built_ins = entry.built_ins.iter().filter(|each| each.is_used);
    let unused = entry.unused_bindings.iter();
    let unused =
        unused.flat_map(|binding| [&binding.name].into_iter().chain(&binding.aliases.block));
    json!({
        "name": entry.name,
        "stage": entry.stage_name(),
        "local_size": entry.local_size,
        "bindings": entry.bindings.iter().map(binding).collect::<Value>(),
        "unused_bindings": unused.collect::<Vec<_>>(),
        "push_constants": entry.push_constants.as_ref().map(constants),
        "shader_record": entry.shader_record.as_ref().map(constants),
        "rays": entry.ray_calls.traces.iter().map(ray).collect::<Value>(),
        "inputs": entry.inputs.iter().map(varying).collect::<Value>(),
        "outputs": entry.outputs.iter().map(varying).collect::<Value>(),
        "built_ins": built_ins.map(|each| format!("{:?}", each.built_in)).collect::<Value>(),
        "capabilities": capabilities.map(EntryPoint::capability_name).collect::<Value>(),
        "extensions": entry.extensions,
    })
}

/// Each operand is a list of the values that it can have, or null if the shader computes it.
fn ray(call: &TraceCall) -> Value {
    json!({
        "record_offset": call.kinds,
        "record_stride": call.strides,
        "miss_index": call.miss_indices,
    })
}

fn binding(binding: &Binding) -> Value {
    let dimension = binding
        .image
        .filter(|_| !binding.kind.is_texel_buffer())
        .map(|image| image.shape.to_string());
    json!({
        "name": binding.name,
        "set": binding.set,
        "binding": binding.binding,
        "type": binding.kind.name(),
        "count": if let Count::Fixed(count) = binding.count { Some(count) } else { None },
        "access": binding.shader_use.name(),
        "dimension": dimension,
        "multisampled": binding.image.map(|image| image.multisampled),
        "format": binding.image.and_then(|image| image.format).map(|format| format!("{format:?}")),
        "members": binding.block.as_ref().map(members),
    })
}

fn members(block: &Block) -> Value {
    let describe = |(member, used): (&Member, &bool)| {
        json!({
            "name": member.name,
            "type": member.ty.to_string(),
            "offset": member.offset,
            "size": member.ty.size(),
            "used": used,
        })
    };
    block
        .members
        .iter()
        .zip(&block.used)
        .map(describe)
        .collect()
}

/// Derives and describes the layouts, and adds the rewritten modules to `modules`. The graphics
/// stages share one layout if no stage occurs twice. So do all ray-tracing stages. Every other
/// entry point gets a layout to itself.
fn layouts(loaded: &[Loaded], modules: &mut Vec<(String, Stage, Vec<u32>)>) -> Value {
    let mut stages: Vec<_> = loaded
        .iter()
        .filter_map(|each| Some((each.entry.stage()?, each)))
        .collect();
    stages.sort_by_key(|&(stage, _)| stage.pipeline_order());
    let (rays, others): (Vec<_>, Vec<_>) =
        (stages.into_iter()).partition(|&(stage, _)| stage.is_ray_tracing());
    let (graphics, compute): (Vec<_>, Vec<_>) = others
        .into_iter()
        .partition(|&(stage, _)| layout::is_graphics(stage));
    let is_one_pipeline = graphics.windows(2).all(|pair| pair[0].0 != pair[1].0);
    let raster = if is_one_pipeline {
        vertex_and_mesh_pipelines(&graphics)
    } else {
        Vec::from_iter(graphics.chunks(1).map(<[_]>::to_vec))
    };
    let pipelines = raster
        .iter()
        .map(Vec::as_slice)
        .chain(compute.chunks(1))
        .chain(rays.chunks(usize::MAX));
    let describe = |stages: &[(Stage, &Loaded)]| {
        let inputs: Vec<_> = stages
            .iter()
            .map(|&(stage, each)| Input {
                stage,
                entry: &each.entry,
                source: 0,
                is_own: true,
            })
            .collect();
        let mut json = match layout::derive(&inputs, &[], &Limits::TYPICAL) {
            Ok((interface, rewrites)) => {
                for (&(stage, each), changes) in stages.iter().zip(&rewrites) {
                    let words = rewrite(&each.module, &each.entry, changes).words().to_vec();
                    // A fragment shader that two pipelines share is given as the later one has it.
                    modules.retain(|(name, other, _)| (name, *other) != (&each.entry.name, stage));
                    modules.push((each.entry.name.clone(), stage, words));
                }
                layout(&interface)
            }
            Err(error) => json!({"error": error.to_string()}),
        };
        json["entry_points"] = inputs
            .iter()
            .map(|input| input.entry.name.as_str())
            .collect();
        json
    };
    pipelines.map(describe).collect()
}

/// Splits graphics stages into a vertex pipeline and a mesh pipeline, which share the fragment shader.
/// A pipeline that would have no other stage is left out, unless the fragment shader is alone.
fn vertex_and_mesh_pipelines<T: Copy>(stages: &[(Stage, T)]) -> Vec<Vec<(Stage, T)>> {
    let (fragment, others): (Vec<_>, Vec<_>) =
        (stages.iter().copied()).partition(|&(stage, _)| stage == Stage::Fragment);
    let families = others.chunk_by(|a, b| a.0.is_mesh_shading() == b.0.is_mesh_shading());
    let mut pipelines = Vec::from_iter(families.map(|family| [family, &fragment].concat()));
    if pipelines.is_empty() && !fragment.is_empty() {
        pipelines.push(fragment);
    }
    pipelines
}

/// Describes a pipeline's layout. The `bindings` array has the slots of `interface.required`, in
/// ascending order.
pub(super) fn layout(interface: &Interface) -> Value {
    let layout = &interface.layout;
    let binding = |index: usize| {
        let slot = &interface.slots[index];
        let is_pushed = layout.pushed >> index & 1 != 0;
        let descriptor = slot.requirements.descriptor;
        json!({
            "name": slot.name,
            "set": if is_pushed { 0 } else { layout.pooled_set() },
            "binding": index,
            "pushed": is_pushed,
            "type": descriptor.kind.name(),
            "count": descriptor.count,
            "stages": format!("{:?}", descriptor.stages),
            "access": slot.requirements.shader_use.name(),
        })
    };
    let entries = layout.template_entries(interface.required);
    let template = entries.iter().map(|entry| {
        json!({
            "binding": entry.dst_binding,
            "count": entry.descriptor_count,
            "offset": entry.offset,
            "stride": entry.stride,
        })
    });
    let constants = json!({
        "offset": layout.constants.start,
        "size": layout.constants.len(),
        "stages": format!("{:?}", layout.constant_stages),
    });
    json!({
        "bindings": bits(interface.required).map(binding).collect::<Value>(),
        "template": template.collect::<Value>(),
        "bindless": interface.bindless_names,
        "push_constants": (!layout.constants.is_empty()).then_some(constants),
    })
}

impl fmt::Display for ShaderReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for entry in items(&self.json["entry_points"]) {
            let size = if entry["local_size"].is_null() {
                String::new()
            } else {
                format!(", workgroup {}", entry["local_size"])
            };
            writeln!(
                f,
                "{} ({}{size})",
                text(&entry["name"]),
                text(&entry["stage"])
            )?;
            write_bindings(f, entry)?;
            if let Some(size) = entry["shader_record"]["size"].as_u64() {
                writeln!(f, "  shader record: {size} bytes")?;
                write_members(f, &entry["shader_record"])?;
            }
            for input in items(&entry["inputs"]).filter(|_| entry["stage"] == "vertex") {
                writeln!(
                    f,
                    "  input {}: {} {}",
                    input["location"],
                    text(&input["type"]),
                    text(&input["name"])
                )?;
            }
            writeln!(f)?;
        }
        for layout in items(&self.json["layouts"]) {
            writeln!(
                f,
                "layout of {}",
                items(&layout["entry_points"])
                    .map(text)
                    .collect::<Vec<_>>()
                    .join(" + ")
            )?;
            layout["error"]
                .as_str()
                .map_or(Ok(()), |error| writeln!(f, "  refused: {error}"))?;
            write_bindings(f, layout)?;
            items(&layout["bindless"])
                .try_for_each(|name| writeln!(f, "  bindless table: {}", text(name)))?;
            for entry in items(&layout["template"]) {
                let [binding, count, offset, stride] =
                    ["binding", "count", "offset", "stride"].map(|key| &entry[key]);
                writeln!(
                    f,
                    "  template: binding {binding}, {count} at offset {offset}, stride {stride}"
                )?;
            }
        }
        Ok(())
    }
}

fn write_members(f: &mut fmt::Formatter<'_>, block: &Value) -> fmt::Result {
    items(&block["members"]).try_for_each(|member| {
        writeln!(
            f,
            "      {:>4}  {} {}",
            member["offset"].to_string(),
            text(&member["type"]),
            text(&member["name"])
        )
    })
}

fn write_bindings(f: &mut fmt::Formatter<'_>, owner: &Value) -> fmt::Result {
    for binding in items(&owner["bindings"]) {
        let count = match binding["count"].as_u64() {
            Some(1) => String::new(),
            count => format!(
                "[{}]",
                count.map(|count| count.to_string()).unwrap_or_default()
            ),
        };
        let details = ["type", "dimension", "format", "access"]
            .map(|key| text(&binding[key]))
            .into_iter()
            .filter(|word| !word.is_empty());
        let details: Vec<_> = details
            .chain((binding["pushed"] == false).then_some("pooled"))
            .collect();
        writeln!(
            f,
            "  {}:{}  {}{count}: {}",
            binding["set"],
            binding["binding"],
            text(&binding["name"]),
            details.join(", ")
        )?;
        write_members(f, binding)?;
    }
    match &owner["push_constants"] {
        Value::Null => Ok(()),
        block => writeln!(
            f,
            "  push constants: {} bytes at {}",
            block["size"], block["offset"]
        )
        .and_then(|()| write_members(f, block)),
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
