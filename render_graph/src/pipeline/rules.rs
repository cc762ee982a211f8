//! Checks a graphics pipeline's state and vertex input against its shaders and the device.
#![forbid(unsafe_code)]

use ash::vk::{self, FormatFeatureFlags2 as Feature};
use rspirv_reflect::spirv::ExecutionMode as Mode;

use crate::describe::{Format, RasterState, Stage, Topology};
use crate::device::{Device, DeviceSetup};
use crate::error::{Result, ensure, error};
use crate::layout::VertexInput;
use crate::reflect::EntryPoint;

pub(crate) const MAX_VERTEX_BUFFERS: usize = 8;

pub(super) fn check_vertices(device: &Device, vertices: &VertexInput) -> Result<()> {
    let limits = &device.properties.limits;
    for binding in &vertices.bindings {
        ensure!(
            (binding.binding as usize) < MAX_VERTEX_BUFFERS,
            Limit,
            "the limit is {MAX_VERTEX_BUFFERS} vertex buffers"
        );
        let limit = limits.max_vertex_input_binding_stride;
        ensure!(
            binding.stride <= limit,
            Limit,
            "a vertex has {} bytes, and maxVertexInputBindingStride is {limit}",
            binding.stride
        );
        let alignment = device.abilities.vertex_stride_alignment;
        ensure!(
            binding.stride.is_multiple_of(alignment),
            Unsupported,
            "a vertex has {} bytes, and minVertexInputBindingStrideAlignment is {alignment}",
            binding.stride
        );
    }
    for attribute in &vertices.attributes {
        let location = attribute.location;
        let limit = limits.max_vertex_input_attributes;
        ensure!(
            location < limit,
            Limit,
            "a vertex input is at location {location}, and maxVertexInputAttributes is {limit}"
        );
        // VUID-VkVertexInputAttributeDescription-offset-00622
        let limit = limits.max_vertex_input_attribute_offset;
        ensure!(
            attribute.offset <= limit,
            Limit,
            "a vertex input is at byte {}, and maxVertexInputAttributeOffset is {limit}",
            attribute.offset
        );
        let can_feed = |format| {
            device
                .buffer_features(format)
                .contains(Feature::VERTEX_BUFFER)
        };
        ensure!(
            Format::from_vk(attribute.format).is_some_and(can_feed),
            Unsupported,
            "on this device vertices cannot hold {:?}",
            attribute.format
        );
    }
    Ok(())
}

pub(super) fn check_state(
    device: &Device,
    state: &RasterState,
    entries: &[&EntryPoint],
) -> Result<()> {
    let features = &device.setup.v10;
    let has = |stage| entries.iter().any(|entry| entry.stage() == Some(stage));
    let is_adjacent = matches!(
        state.topology,
        Topology::LinesWithAdjacency | Topology::TrianglesWithAdjacency
    );
    if state.wireframe {
        DeviceSetup::require(
            features.fill_mode_non_solid,
            "fillModeNonSolid",
            "a wireframe",
        )?;
    }
    if state.depth_clamp {
        DeviceSetup::require(features.depth_clamp, "depthClamp", "clamping depth")?;
    }
    if is_adjacent {
        DeviceSetup::require(features.geometry_shader, "geometryShader", "adjacency")?;
    }
    let limit = device.properties.limits.max_tessellation_patch_size;
    ensure!(
        !has(Stage::TessellationControl) || (1..=limit).contains(&state.patch_points),
        Limit,
        "a patch has {} points, and maxTessellationPatchSize is {limit}",
        state.patch_points
    );
    if has(Stage::TessellationControl) {
        check_tessellation(device, entries).map_err(|error| {
            error.in_stages(Stage::TessellationControl.vk() | Stage::TessellationEvaluation.vk())
        })?;
    }
    // VUID-VkGraphicsPipelineCreateInfo-pStages-00738 and 00739
    let (primitives, name) = primitives_before_geometry(state.topology, entries);
    if entry_of(entries, Stage::Geometry).is_some_and(|entry| !entry.has_mode(primitives)) {
        let error = error!(
            Shader,
            "the geometry shader is given {name}, and takes another primitive; set the `topology`"
        );
        return Err(error.in_stages(Stage::Geometry.vk()));
    }
    Ok(())
}

fn entry_of<'e>(entries: &[&'e EntryPoint], stage: Stage) -> Option<&'e EntryPoint> {
    let mut entries = entries.iter().copied();
    entries.find(|entry| entry.stage() == Some(stage))
}

/// The operand of an execution mode, for each tessellation stage that has the mode.
fn tessellation_operands(entries: &[&EntryPoint], mode: Mode) -> Vec<u32> {
    let stages = [Stage::TessellationControl, Stage::TessellationEvaluation].into_iter();
    stages
        .filter_map(|stage| entry_of(entries, stage)?.mode_operand(mode))
        .collect()
}

fn tessellates_with(entries: &[&EntryPoint], mode: Mode) -> bool {
    !tessellation_operands(entries, mode).is_empty()
}

/// Either stage may configure the tessellator, and the two must agree:
/// VUID-VkGraphicsPipelineCreateInfo-pStages-00732 to 00735.
fn check_tessellation(device: &Device, entries: &[&EntryPoint]) -> Result<()> {
    let domains = [Mode::Triangles, Mode::Quads, Mode::Isolines];
    let spacings = [
        Mode::SpacingEqual,
        Mode::SpacingFractionalEven,
        Mode::SpacingFractionalOdd,
    ];
    let orders = [Mode::VertexOrderCw, Mode::VertexOrderCcw];
    let has = |mode: &&Mode| tessellates_with(entries, **mode);
    for choices in [&domains[..], &spacings, &orders] {
        let chosen = Vec::from_iter(choices.iter().filter(has));
        ensure!(
            chosen.len() <= 1,
            Shader,
            "the tessellation stages disagree: they declare {chosen:?}"
        );
    }
    let mut sizes = tessellation_operands(entries, Mode::OutputVertices);
    sizes.dedup();
    ensure!(
        sizes.len() == 1 && domains.iter().any(|mode| has(&mode)),
        Shader,
        "the tessellation stages must declare a domain and one number of output control points; the numbers are {sizes:?}"
    );
    if let Some(subset) = device.setup.portability {
        for (mode, on, feature) in [
            (
                Mode::Isolines,
                subset.tessellation_isolines,
                "tessellationIsolines",
            ),
            (
                Mode::PointMode,
                subset.tessellation_point_mode,
                "tessellationPointMode",
            ),
        ] {
            if tessellates_with(entries, mode) {
                DeviceSetup::require(on, feature, &format!("the execution mode {mode:?}"))?;
            }
        }
    }
    Ok(())
}

/// The primitives that come from the tessellator, or else from the topology: the execution mode of a
/// geometry shader that takes them, and their name.
fn primitives_before_geometry(topology: Topology, entries: &[&EntryPoint]) -> (Mode, &'static str) {
    match (entry_of(entries, Stage::TessellationEvaluation), topology) {
        (Some(_), _) if tessellates_with(entries, Mode::PointMode) => (Mode::InputPoints, "points"),
        (Some(_), _) if tessellates_with(entries, Mode::Isolines) => (Mode::InputLines, "lines"),
        (Some(_), _) | (_, Topology::Triangles | Topology::TriangleStrip) => {
            (Mode::Triangles, "triangles")
        }
        (_, Topology::Points) => (Mode::InputPoints, "points"),
        (_, Topology::Lines | Topology::LineStrip) => (Mode::InputLines, "lines"),
        (_, Topology::LinesWithAdjacency) => (Mode::InputLinesAdjacency, "lines with adjacency"),
        (_, Topology::TrianglesWithAdjacency) => {
            (Mode::InputTrianglesAdjacency, "triangles with adjacency")
        }
    }
}

/// The last stage before rasterization, if Vulkan requires that stage to write `PointSize` and the
/// shader does not: VUID-VkGraphicsPipelineCreateInfo-topology-08773, 07723 and 08776.
pub(super) fn stage_without_point_size(
    device: &Device,
    topology: Topology,
    entries: &[&EntryPoint],
) -> Option<Stage> {
    let geometry = entry_of(entries, Stage::Geometry);
    let draws_points = match geometry {
        Some(entry) => entry.has_mode(Mode::OutputPoints),
        None => primitives_before_geometry(topology, entries).0 == Mode::InputPoints,
    };
    let later = geometry.or(entry_of(entries, Stage::TessellationEvaluation));
    // Without `shaderTessellationAndGeometryPointSize`, those stages cannot write `PointSize`, and
    // points have the size 1.
    let can_write_size = later.is_none()
        || device.setup.v10.shader_tessellation_and_geometry_point_size != vk::FALSE;
    let last = later.or(entry_of(entries, Stage::Vertex))?;
    last.stage()
        .filter(|_| draws_points && can_write_size && !last.writes_point_size())
}
