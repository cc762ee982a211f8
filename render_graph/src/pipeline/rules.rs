//! Holds a graphics pipeline's state and vertices against its shaders and the device.
#![forbid(unsafe_code)]

use ash::vk::FormatFeatureFlags2 as Feature;
use rspirv_reflect::spirv::ExecutionMode as Mode;

use super::MAX_VERTEX_BUFFERS;
use crate::describe::{Format, RasterState, Stage, Topology};
use crate::device::{Device, DeviceSetup};
use crate::error::{Result, ensure};
use crate::layout::VertexInput;
use crate::reflect::EntryPoint;

pub(super) fn check_vertices(device: &Device, vertices: &VertexInput) -> Result<()> {
    let limits = &device.properties.limits;
    for binding in &vertices.bindings {
        ensure!(
            (binding.binding as usize) < MAX_VERTEX_BUFFERS,
            Limit,
            "the limit is {MAX_VERTEX_BUFFERS} vertex buffers"
        );
        let most = limits.max_vertex_input_binding_stride;
        ensure!(
            binding.stride <= most,
            Limit,
            "a vertex has {} bytes, and maxVertexInputBindingStride is {most}",
            binding.stride
        );
        let step = device.abilities.vertex_stride_alignment;
        ensure!(
            binding.stride.is_multiple_of(step),
            Unsupported,
            "a vertex has {} bytes, and minVertexInputBindingStrideAlignment is {step}",
            binding.stride
        );
    }
    for attribute in &vertices.attributes {
        let (location, most) = (attribute.location, limits.max_vertex_input_attributes);
        ensure!(
            location < most,
            Limit,
            "a vertex input is at location {location}, and maxVertexInputAttributes is {most}"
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
    let needs = [
        (
            state.wireframe,
            features.fill_mode_non_solid,
            "fillModeNonSolid",
            "a wireframe",
        ),
        (
            state.depth_clamp,
            features.depth_clamp,
            "depthClamp",
            "clamping depth",
        ),
        (
            is_adjacent,
            features.geometry_shader,
            "geometryShader",
            "adjacency",
        ),
    ];
    for (_, enabled, feature, user) in needs.into_iter().filter(|(is_used, ..)| *is_used) {
        DeviceSetup::require(enabled, feature, user)?;
    }
    for entry in entries
        .iter()
        .filter(|entry| entry.bindings.iter().any(|binding| binding.touch.writes))
    {
        match entry.stage() {
            Some(Stage::Fragment) => DeviceSetup::require(
                features.fragment_stores_and_atomics,
                "fragmentStoresAndAtomics",
                "a store",
            )?,
            _ => DeviceSetup::require(
                features.vertex_pipeline_stores_and_atomics,
                "vertexPipelineStoresAndAtomics",
                "a store",
            )?,
        }
    }
    let most = device.properties.limits.max_tessellation_patch_size;
    ensure!(
        !has(Stage::TessellationControl) || (1..=most).contains(&state.patch_points),
        Limit,
        "a patch has {} points, and maxTessellationPatchSize is {most}",
        state.patch_points
    );
    let has_alpha = |entry: &&EntryPoint| {
        let first = entry.outputs.first().filter(|output| output.location == 0);
        entry.stage() != Some(Stage::Fragment)
            || first
                .and_then(|output| output.vectors())
                .is_some_and(|(_, length, _)| length == 4)
    };
    ensure!(
        !state.alpha_to_coverage || entries.iter().all(has_alpha),
        Shader,
        "alpha to coverage needs the fragment shader to write four channels to target 0"
    );
    check_primitives(device, state.topology, entries)
}

/// Follows the kind of primitive from the topology through the stages that can change it.
fn check_primitives(device: &Device, topology: Topology, entries: &[&EntryPoint]) -> Result<()> {
    let of = |stage| entries.iter().find(|entry| entry.stage() == Some(stage));
    let has = |mode| entries.iter().any(|entry| entry.has_mode(mode));
    let tessellator = of(Stage::TessellationEvaluation);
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
            if has(mode) {
                DeviceSetup::require(on, feature, &format!("the execution mode {mode:?}"))?;
            }
        }
    }
    let (primitives, name) = match (tessellator, topology) {
        (Some(_), _) if has(Mode::PointMode) => (Mode::InputPoints, "points"),
        (Some(_), _) if has(Mode::Isolines) => (Mode::InputLines, "lines"),
        (Some(_), _) | (_, Topology::Triangles | Topology::TriangleStrip) => {
            (Mode::Triangles, "triangles")
        }
        (_, Topology::Points) => (Mode::InputPoints, "points"),
        (_, Topology::Lines | Topology::LineStrip) => (Mode::InputLines, "lines"),
        (_, Topology::LinesWithAdjacency) => (Mode::InputLinesAdjacency, "lines with adjacency"),
        (_, Topology::TrianglesWithAdjacency) => {
            (Mode::InputTrianglesAdjacency, "triangles with adjacency")
        }
    };
    let geometry = of(Stage::Geometry);
    ensure!(
        geometry.is_none_or(|entry| entry.has_mode(primitives)),
        Shader,
        "the geometry shader is given {name}, and takes another primitive; set the `topology`"
    );
    let draws_points = geometry.map_or(primitives == Mode::InputPoints, |entry| {
        entry.has_mode(Mode::OutputPoints)
    });
    // Without the feature, the later stages cannot write the size, and it is 1.
    let can_size = geometry.or(tessellator).is_none()
        || device.setup.v10.shader_tessellation_and_geometry_point_size != 0;
    let last = geometry.or(tessellator).unwrap_or(&entries[0]);
    ensure!(
        !(draws_points && can_size) || last.writes_point_size,
        Shader,
        "a {} shader that draws points must write their size; in HLSL, to [[vk::builtin(\"PointSize\")]]",
        last.stage_name()
    );
    Ok(())
}
