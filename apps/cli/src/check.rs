//! `pushgraph check`

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use pushgraph::{
    ErrorKind, Format, Gpu, GpuOptions, RasterDesc, RasterPipeline, Shader, ShaderReport, Stage,
    Topology, TraceDesc,
};
use serde_json::Value;

use crate::check_rays::{self, RayEntry, is_ray_tracing};
use crate::shader;

/// The topologies that are tried, in order. A geometry shader takes only one of them.
const TOPOLOGIES: [Topology; 5] = [
    Topology::Triangles,
    Topology::Points,
    Topology::Lines,
    Topology::LinesWithAdjacency,
    Topology::TrianglesWithAdjacency,
];
/// The size of a patch, where the control shader does not give one.
const DEFAULT_PATCH_POINTS: u32 = 3;

#[derive(Args)]
pub struct Arguments {
    /// HLSL, GLSL, Slang, WGSL or SPIR-V; together they have the stages of one pipeline
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Takes only this entry point for its stage, such as shade:fragment; may be repeated
    #[arg(long, value_name = "NAME:STAGE", value_parser = shader::parse_entry)]
    entry: Vec<(String, Stage)>,
    /// Defines a macro
    #[arg(short = 'D', long, value_name = "NAME[=VALUE]")]
    define: Vec<String>,
    /// Also looks here for includes
    #[arg(short = 'I', long, value_name = "DIR")]
    include: Vec<PathBuf>,
    /// Takes the first device whose name contains this
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
}

/// An entry point of one of the files.
struct FoundEntry<'a> {
    file: &'a Path,
    name: String,
    stage: Stage,
    shader: Shader,
    /// The entry point's part of the shader's report.
    report: Value,
}

impl std::fmt::Display for FoundEntry<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}:{}", self.file.display(), self.name, self.stage)
    }
}

/// Builds the pipeline. A single file may also have several compute shaders beside its raster
/// stages, or both a vertex and a mesh shader, and then each pipeline is built.
pub fn check(out: &mut impl Write, arguments: &Arguments) -> Result<()> {
    let found = find_entries(arguments)?;
    let (rays, others): (Vec<_>, Vec<_>) = found.iter().partition(|it| is_ray_tracing(it.stage));
    if let Some(first) = rays.first()
        && let Some(other) = others
            .iter()
            .find(|it| rays.iter().all(|ray| ray.file != it.file))
    {
        bail!(
            "{first} belongs to a ray-tracing pipeline, and cannot be built together with {other}"
        );
    }
    let (compute, raster): (Vec<_>, Vec<_>) = others
        .into_iter()
        .partition(|it| it.stage == Stage::Compute);
    if let Some(first) = compute.first()
        && let Some(other) = found.iter().find(|it| it.file != first.file)
    {
        bail!("{first} is a whole pipeline, and cannot be built together with {other}");
    }
    let raster = raster_pipelines(one_for_each_stage(&raster)?)?;
    let gpu = open(arguments.device.as_deref())?;
    let log = gpu.validation();
    let mut built = Vec::new();
    for entry in compute {
        gpu.compute_pipeline(&entry.shader)?;
        built.push(format!("compute pipeline of {entry}"));
    }
    for raster in raster {
        let formats = attachment_formats(&raster)?;
        let views = view_count(&raster);
        build_raster(&gpu, &raster)?.prepare_views(&formats, Some(Format::D16_UNORM), 1, views)?;
        let stages = Vec::from_iter(raster.iter().map(ToString::to_string));
        let kind = if is_mesh_shading(raster[0].stage) {
            "mesh"
        } else {
            "raster"
        };
        built.push(format!("{kind} pipeline of {}", stages.join(", ")));
    }
    if !rays.is_empty() {
        gpu.trace_pipeline(describe_rays(&rays, arguments))?;
        let stages = Vec::from_iter(rays.iter().map(ToString::to_string));
        built.push(format!("ray-tracing pipeline of {}", stages.join(", ")));
    }
    let device = gpu.info().name.clone();
    drop(gpu);
    log.check()?;
    for pipeline in built {
        writeln!(out, "ok: {pipeline}, on {device}")?;
    }
    Ok(())
}

fn describe_rays(found: &[&FoundEntry<'_>], arguments: &Arguments) -> TraceDesc {
    let entries = found.iter().map(|it| RayEntry {
        file: it.file,
        name: &it.name,
        stage: it.stage,
        shader: &it.shader,
        report: &it.report,
    });
    check_rays::describe(&Vec::from_iter(entries), |file| {
        let whole = shader::with_defines(shader::load(file, &arguments.include), &arguments.define);
        arguments.entry.is_empty().then_some(whole)
    })
}

/// Opens the device, under validation if the layer is installed.
fn open(device: Option<&str>) -> pushgraph::Result<Gpu> {
    let options = device
        .into_iter()
        .fold(GpuOptions::default(), GpuOptions::device);
    match Gpu::with_options(options.clone().validate(true)) {
        Err(error) if error.kind() == ErrorKind::NotInstalled => Gpu::with_options(options),
        outcome => outcome,
    }
}

fn find_entries(arguments: &Arguments) -> Result<Vec<FoundEntry<'_>>> {
    let mut found = Vec::new();
    for file in &arguments.files {
        let shader =
            shader::with_defines(shader::load(file, &arguments.include), &arguments.define);
        // One file must have all the named entry points, even those that are not found by their look.
        let report = match ShaderReport::new(&shader, &[]) {
            Err(_) if !arguments.entry.is_empty() && arguments.files.len() == 1 => {
                ShaderReport::new(&shader, &arguments.entry)
            }
            outcome => outcome,
        };
        let report: Value = serde_json::from_str(&report?.to_json())?;
        for entry in report["entry_points"].as_array().into_iter().flatten() {
            let name = entry["name"].as_str().unwrap_or_default();
            let stage = entry["stage"].as_str().unwrap_or_default();
            let stage = match stage.parse() {
                Ok(stage) => stage,
                Err(_) if !arguments.entry.is_empty() => continue,
                Err(_) => bail!(
                    "{}: {name:?} is a {stage} shader, which no pipeline can have",
                    file.display()
                ),
            };
            found.push(FoundEntry {
                file,
                name: name.to_owned(),
                stage,
                shader: shader.clone().entry(name),
                report: entry.clone(),
            });
        }
    }
    for (name, stage) in &arguments.entry {
        ensure!(
            found
                .iter()
                .any(|it| it.name == *name && it.stage == *stage),
            "no file has the entry point {name}:{stage}"
        );
    }
    let is_compute = |stage: Stage| stage == Stage::Compute;
    found.retain(|entry| {
        let named = || arguments.entry.iter();
        let is_named = named().any(|(name, stage)| *name == entry.name && *stage == entry.stage);
        let fills_a_gap = named().all(|&(_, stage)| stage != entry.stage)
            && named().any(|&(_, stage)| is_ray_tracing(stage) == is_ray_tracing(entry.stage))
            && named().any(|&(_, stage)| is_compute(stage) == is_compute(entry.stage))
            && named().all(|&(_, stage)| !excludes(stage, entry.stage));
        arguments.entry.is_empty() || is_named || fills_a_gap
    });
    Ok(found)
}

/// Whether one of the stages belongs to mesh pipelines only, and the other to vertex pipelines only.
fn excludes(a: Stage, b: Stage) -> bool {
    is_mesh_shading(a) != is_mesh_shading(b)
        && ![a, b]
            .iter()
            .any(|it| matches!(it, Stage::Fragment | Stage::Compute))
}

/// Chooses among several entry points of a stage: the one that is alone in its file, or else the
/// one that a pipeline takes by default.
fn one_for_each_stage<'e, 'a>(entries: &[&'e FoundEntry<'a>]) -> Result<Vec<&'e FoundEntry<'a>>> {
    let mut stages = Vec::from_iter(entries.iter().map(|entry| entry.stage));
    stages.sort();
    stages.dedup();
    let is_alone =
        |entry: &FoundEntry<'_>| entries.iter().filter(|it| it.file == entry.file).count() == 1;
    let has_default_name = |entry: &FoundEntry<'_>| {
        let profile = entry.name.strip_suffix("_main");
        entry.name == "main"
            || profile.is_some_and(|it| it.len() == 2 && it.parse().ok() == Some(entry.stage))
    };
    let mut chosen = Vec::new();
    for stage in stages {
        let mut candidates = entries.to_vec();
        candidates.retain(|entry| entry.stage == stage);
        if candidates.iter().any(|entry| is_alone(entry)) {
            candidates.retain(|entry| is_alone(entry));
        }
        let share_a_file = candidates.iter().all(|it| it.file == candidates[0].file);
        if share_a_file && candidates.iter().any(|entry| has_default_name(entry)) {
            candidates.retain(|entry| has_default_name(entry));
        }
        let [entry] = candidates[..] else {
            let names = Vec::from_iter(candidates.iter().map(ToString::to_string));
            bail!(
                "there are several {stage} shaders, {}; give one file, or choose with --entry",
                names.join(" and ")
            );
        };
        chosen.push(entry);
    }
    Ok(chosen)
}

fn is_mesh_shading(stage: Stage) -> bool {
    matches!(stage, Stage::Task | Stage::Mesh)
}

/// The stages of the vertex pipeline and of the mesh pipeline, as far as `entries` have those. The two
/// share the fragment shader.
fn raster_pipelines<'e, 'a>(
    entries: Vec<&'e FoundEntry<'a>>,
) -> Result<Vec<Vec<&'e FoundEntry<'a>>>> {
    let (mut mesh, others): (Vec<_>, Vec<_>) = entries
        .into_iter()
        .partition(|it| is_mesh_shading(it.stage));
    let mut pipelines = Vec::new();
    let vertex = others.iter().find(|it| it.stage != Stage::Fragment);
    if let Some((vertex, mesh)) = vertex.zip(mesh.first()) {
        ensure!(
            vertex.file == mesh.file,
            "{mesh} belongs to a mesh pipeline, and cannot be built together with {vertex}"
        );
    }
    if vertex.is_some() || mesh.is_empty() && !others.is_empty() {
        pipelines.push(others.clone());
    }
    if !mesh.is_empty() {
        mesh.extend(others.iter().filter(|it| it.stage == Stage::Fragment));
        pipelines.push(mesh);
    }
    Ok(pipelines)
}

fn build_raster(gpu: &Gpu, entries: &[&FoundEntry<'_>]) -> Result<RasterPipeline> {
    let of = |stage| entries.iter().find(|entry| entry.stage == stage);
    let mut desc = match (of(Stage::Task), of(Stage::Mesh)) {
        (Some(task), Some(mesh)) => RasterDesc::mesh(&mesh.shader).task(&task.shader),
        (None, Some(mesh)) => RasterDesc::mesh(&mesh.shader),
        (Some(task), None) => bail!("{task} needs a mesh shader, and no file has one"),
        (None, None) => {
            let missing = || format!("{} needs a vertex shader, and no file has one", entries[0]);
            RasterDesc::vertex(&of(Stage::Vertex).with_context(missing)?.shader)
        }
    };
    if let Some(fragment) = of(Stage::Fragment) {
        desc = desc.fragment(&fragment.shader);
    }
    if let Some(geometry) = of(Stage::Geometry) {
        desc = desc.geometry(&geometry.shader);
    }
    match (
        of(Stage::TessellationControl),
        of(Stage::TessellationEvaluation),
    ) {
        (Some(control), Some(evaluation)) => {
            let first_input = control.report["inputs"][0]["type"].as_str();
            let points = first_input.and_then(|ty| array_lengths(ty).next());
            let points = points.unwrap_or(DEFAULT_PATCH_POINTS);
            let desc = desc.tessellation(points, &control.shader, &evaluation.shader);
            return Ok(gpu.raster_pipeline(desc)?);
        }
        (Some(one), None) | (None, Some(one)) => {
            bail!("{one} needs the other tessellation stage, and no file has it")
        }
        (None, None) => {}
    }
    let build = |topology| gpu.raster_pipeline(desc.clone().topology(topology));
    let [usual, others @ ..] = TOPOLOGIES;
    let first = build(usual);
    if first.is_err()
        && of(Stage::Geometry).is_some()
        && let Some(pipeline) = others.into_iter().find_map(|topology| build(topology).ok())
    {
        return Ok(pipeline);
    }
    Ok(first?)
}

/// Makes up the number of views: two if a shader reads the view index, so that multiview is checked.
fn view_count(entries: &[&FoundEntry<'_>]) -> u32 {
    let lists = entries
        .iter()
        .filter_map(|entry| entry.report["built_ins"].as_array());
    if lists.flatten().any(|name| name == "ViewIndex") {
        2
    } else {
        1
    }
}

/// The lengths in a report's name of a type, such as `float4[3]`.
fn array_lengths(ty: &str) -> impl Iterator<Item = u32> {
    ty.split(['[', ']']).filter_map(|part| part.parse().ok())
}

/// Makes up a colour attachment for each output of the fragment shader. Every device can render to
/// these formats.
fn attachment_formats(entries: &[&FoundEntry<'_>]) -> Result<Vec<Format>> {
    const FLOATS: Format = Format::R16G16B16A16_SFLOAT;
    /// More attachments than any device has.
    const MAX_ATTACHMENTS: usize = 64;
    let fragment = entries.iter().find(|entry| entry.stage == Stage::Fragment);
    let outputs = fragment.and_then(|entry| entry.report["outputs"].as_array());
    let mut formats = Vec::new();
    for output in outputs.into_iter().flatten() {
        let ty = output["type"].as_str().unwrap_or_default();
        let format = if ty.starts_with("uint") {
            Format::R32G32B32A32_UINT
        } else if ty.starts_with("int") {
            Format::R32G32B32A32_SINT
        } else {
            FLOATS
        };
        let first = output["location"].as_u64().unwrap_or(0) as usize;
        let end = first + array_lengths(ty).fold(1, u32::saturating_mul) as usize;
        ensure!(
            end <= MAX_ATTACHMENTS,
            "the output {} needs {end} attachments, which no device has",
            output["name"]
        );
        formats.resize(formats.len().max(end), FLOATS);
        formats[first..end].fill(format);
    }
    Ok(formats)
}
