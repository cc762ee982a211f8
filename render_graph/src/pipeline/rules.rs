//! Checks a graphics pipeline's state and vertex input against its shaders and the device.
#![forbid(unsafe_code)]

use ash::vk::{self, FormatFeatureFlags2 as Feature};
use rspirv_reflect::spirv::ExecutionMode as Mode;

use crate::describe::{Format, RasterState, Stage, Topology};
use crate::device::{Device, DeviceSetup};
use crate::error::{Result, ensure};
use crate::layout::VertexInput;
use crate::reflect::{Count, EntryPoint};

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
    for entry in entries.iter().filter(|entry| {
        entry
            .bindings
            .iter()
            .any(|binding| binding.shader_use.writes)
    }) {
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
    let limit = device.properties.limits.max_tessellation_patch_size;
    ensure!(
        !has(Stage::TessellationControl) || (1..=limit).contains(&state.patch_points),
        Limit,
        "a patch has {} points, and maxTessellationPatchSize is {limit}",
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
    for entry in entries {
        check_stage_limits(&device.properties.limits, entry)?;
    }
    check_primitives(device, state.topology, entries)
}

/// Checks what one stage emits against the device's limits.
fn check_stage_limits(limits: &vk::PhysicalDeviceLimits, entry: &EntryPoint) -> Result<()> {
    let check = |count: u32, what: &str, name: &str, limit: u32| {
        ensure!(
            count <= limit,
            Limit,
            "the {} shader has {count} {what}, and {name} is {limit}",
            entry.stage_name()
        );
        Ok(())
    };
    let operand = |mode: Mode| {
        let declared = entry
            .modes
            .iter()
            .find(|[declared, _]| *declared == mode as u32);
        declared.map_or(0, |&[_, operand]| operand)
    };
    match entry.stage() {
        // VUID-RuntimeSpirv-Location-06428
        Some(Stage::Fragment) => check(
            output_resources(entry),
            "targets and written storage resources",
            "maxFragmentCombinedOutputResources",
            limits.max_fragment_combined_output_resources,
        ),
        // VUID-VkPipelineShaderStageCreateInfo-stage-00714 and 00715
        Some(Stage::Geometry) => check(
            operand(Mode::OutputVertices),
            "output vertices",
            "maxGeometryOutputVertices",
            limits.max_geometry_output_vertices,
        )
        .and(check(
            operand(Mode::Invocations),
            "instances",
            "maxGeometryShaderInvocations",
            limits.max_geometry_shader_invocations,
        )),
        // VUID-VkPipelineShaderStageCreateInfo-stage-00713
        Some(Stage::TessellationControl | Stage::TessellationEvaluation) => check(
            operand(Mode::OutputVertices),
            "output control points",
            "maxTessellationPatchSize",
            limits.max_tessellation_patch_size,
        ),
        Some(Stage::Vertex | Stage::Compute) | None => Ok(()),
    }
}

/// The number of colour attachments and storage descriptors that a fragment shader writes. Of an
/// array without a size, only one element is known to be written.
fn output_resources(entry: &EntryPoint) -> u32 {
    let targets = entry
        .outputs
        .iter()
        .map(|output| output.vectors().map_or(1, |(.., locations)| locations));
    let written = entry
        .bindings
        .iter()
        .filter(|binding| binding.shader_use.writes);
    let descriptors = written.map(|binding| match binding.count {
        Count::Fixed(count) => count,
        Count::Unbounded => 1,
    });
    targets.chain(descriptors).fold(0, u32::saturating_add)
}

/// Follows the primitive type from the topology through tessellation and the geometry shader, and
/// checks that each stage accepts what it gets.
fn check_primitives(device: &Device, topology: Topology, entries: &[&EntryPoint]) -> Result<()> {
    let entry_of = |stage| entries.iter().find(|entry| entry.stage() == Some(stage));
    let has = |mode| entries.iter().any(|entry| entry.has_mode(mode));
    let tessellator = entry_of(Stage::TessellationEvaluation);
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
    let geometry = entry_of(Stage::Geometry);
    ensure!(
        geometry.is_none_or(|entry| entry.has_mode(primitives)),
        Shader,
        "the geometry shader is given {name}, and takes another primitive; set the `topology`"
    );
    let draws_points = geometry.map_or(primitives == Mode::InputPoints, |entry| {
        entry.has_mode(Mode::OutputPoints)
    });
    // Without `shaderTessellationAndGeometryPointSize`, those stages cannot write `PointSize`, and
    // points have the size 1.
    let can_write_size = geometry.or(tessellator).is_none()
        || device.setup.v10.shader_tessellation_and_geometry_point_size != vk::FALSE;
    let last = geometry.or(tessellator).unwrap_or(&entries[0]);
    ensure!(
        !(draws_points && can_write_size) || last.writes_point_size,
        Shader,
        "a {} shader that draws points must write their size; in HLSL, to [[vk::builtin(\"PointSize\")]]",
        last.stage_name()
    );
    Ok(())
}
