//! Checks a task or a mesh shader against the limits of `VK_EXT_mesh_shader`.
//!
//! Memory is counted without the padding that a driver may add, so a shader that is refused can run
//! on no driver with these limits.
#![forbid(unsafe_code)]

use ash::vk::PhysicalDeviceMeshShaderPropertiesEXT as MeshLimits;
use rspirv_reflect::spirv::{BuiltIn, ExecutionMode as Mode};

use crate::describe::Stage;
use crate::error::{Result, ensure};
use crate::reflect::{EntryPoint, LOCATION_COMPONENTS, Type};

const LOCATION_BYTES: u32 = LOCATION_COMPONENTS * size_of::<u32>() as u32;

pub(super) fn check(limits: &MeshLimits<'_>, stage: Stage, entry: &EntryPoint) -> Result<()> {
    // SPV_EXT_mesh_shader allows one payload variable for each entry point.
    ensure!(
        entry.payloads.len() <= 1,
        Shader,
        "the payload is split into {} variables, and Vulkan allows one; compile the shader with DXC 1.8 or newer, and give no other groupshared variable the payload's type",
        entry.payloads.len()
    );
    let payload = entry.payloads.first().map_or(0, Type::packed_size);
    if stage == Stage::Task {
        check_task(limits, entry, payload)
    } else {
        check_mesh(limits, entry, payload)
    }
}

/// VUID-RuntimeSpirv-TaskEXT-07291 to 07294, and 08758 to 08760.
fn check_task(limits: &MeshLimits<'_>, entry: &EntryPoint, payload: u32) -> Result<()> {
    // VUID-ViewIndex-ViewIndex-04401
    ensure!(
        (entry.built_ins.iter()).all(|each| each.built_in != BuiltIn::ViewIndex),
        Shader,
        "the shader has the view index, which a task shader cannot read; read it in the mesh shader"
    );
    check_workgroup(
        entry,
        "Task",
        limits.max_task_work_group_size,
        limits.max_task_work_group_invocations,
    )?;
    check_counts(&[
        (
            payload,
            "bytes of payload",
            limits.max_task_payload_size,
            "maxTaskPayloadSize",
        ),
        (
            entry.shared_bytes,
            "bytes of groupshared variables",
            limits.max_task_shared_memory_size,
            "maxTaskSharedMemorySize",
        ),
        (
            payload.saturating_add(entry.shared_bytes),
            "bytes of payload and groupshared variables",
            limits.max_task_payload_and_shared_memory_size,
            "maxTaskPayloadAndSharedMemorySize",
        ),
    ])
}

/// VUID-RuntimeSpirv-MeshEXT-07115, 07116 and 07295 to 07298, 08754 to 08757, and Location-06272.
fn check_mesh(limits: &MeshLimits<'_>, entry: &EntryPoint, payload: u32) -> Result<()> {
    check_workgroup(
        entry,
        "Mesh",
        limits.max_mesh_work_group_size,
        limits.max_mesh_work_group_invocations,
    )?;
    let vertices = entry.mode_operand(Mode::OutputVertices).unwrap_or(0);
    let primitives = entry.mode_operand(Mode::OutputPrimitivesEXT).unwrap_or(0);
    // VUID-StandaloneSpirv-MeshEXT-07330 and 07331
    ensure!(
        vertices > 0 && primitives > 0,
        Shader,
        "the shader declares {vertices} output vertices and {primitives} output primitives, and needs at least one of each"
    );
    let bytes_of = |count: u32, granularity: u32, is_per_primitive: bool| {
        let padded = count.checked_next_multiple_of(granularity).unwrap_or(count);
        let locations = output_locations(entry, is_per_primitive);
        padded.saturating_mul(locations.saturating_mul(LOCATION_BYTES))
    };
    let vertex_bytes = bytes_of(vertices, limits.mesh_output_per_vertex_granularity, false);
    let primitive_bytes = bytes_of(
        primitives,
        limits.mesh_output_per_primitive_granularity,
        true,
    );
    let output_bytes = vertex_bytes.saturating_add(primitive_bytes);
    check_counts(&[
        (
            vertices,
            "output vertices",
            limits.max_mesh_output_vertices,
            "maxMeshOutputVertices",
        ),
        (
            primitives,
            "output primitives",
            limits.max_mesh_output_primitives,
            "maxMeshOutputPrimitives",
        ),
        (
            output_span(entry),
            "output components",
            limits.max_mesh_output_components,
            "maxMeshOutputComponents",
        ),
        (
            entry.shared_bytes,
            "bytes of groupshared variables",
            limits.max_mesh_shared_memory_size,
            "maxMeshSharedMemorySize",
        ),
        (
            payload.saturating_add(entry.shared_bytes),
            "bytes of payload and groupshared variables",
            limits.max_mesh_payload_and_shared_memory_size,
            "maxMeshPayloadAndSharedMemorySize",
        ),
        (
            output_bytes,
            "bytes of outputs",
            limits.max_mesh_output_memory_size,
            "maxMeshOutputMemorySize",
        ),
        (
            payload.saturating_add(output_bytes),
            "bytes of payload and outputs",
            limits.max_mesh_payload_and_output_memory_size,
            "maxMeshPayloadAndOutputMemorySize",
        ),
    ])
}

/// `stage` is the stage as it is spelled in the names of limits.
fn check_workgroup(entry: &EntryPoint, stage: &str, sides: [u32; 3], most: u32) -> Result<()> {
    let size = entry.local_size.unwrap_or([1; 3]);
    let fits_sides = (size.iter().zip(sides)).all(|(side, most)| (1..=most).contains(side));
    ensure!(
        fits_sides && size.into_iter().fold(1, u32::saturating_mul) <= most,
        Limit,
        "its workgroup is {size:?}; max{stage}WorkGroupSize is {sides:?}, and max{stage}WorkGroupInvocations is {most}"
    );
    Ok(())
}

/// Each row has a count, what is counted, the limit, and the limit's name.
fn check_counts(rows: &[(u32, &str, u32, &str)]) -> Result<()> {
    for &(count, what, limit, name) in rows {
        ensure!(
            count <= limit,
            Limit,
            "the shader has {count} {what}, and {name} is {limit}"
        );
    }
    Ok(())
}

/// The components up to the end of the last location that an output takes.
fn output_span(entry: &EntryPoint) -> u32 {
    let uses = (entry.outputs.iter()).flat_map(|output| output.output_locations(Stage::Mesh));
    let ends = uses.map(|each| {
        let start = each.location.saturating_mul(LOCATION_COMPONENTS);
        start.saturating_add(each.end_component())
    });
    ends.max().unwrap_or(0)
}

/// The locations that one vertex or one primitive takes in output memory. Built-ins count too,
/// apart from the primitives' indices.
fn output_locations(entry: &EntryPoint, is_per_primitive: bool) -> u32 {
    let outputs = entry.outputs.iter();
    let outputs = outputs.filter(|output| output.is_per_primitive == is_per_primitive);
    let uses = outputs.flat_map(|output| output.output_locations(Stage::Mesh));
    let mut locations = Vec::from_iter(uses.map(|each| each.location));
    locations.sort_unstable();
    locations.dedup();
    let built_ins = entry.built_ins.iter();
    let written = built_ins.filter(|each| each.is_output && each.is_used);
    let of_built_ins = written.map(|each| match (each.built_in, is_per_primitive) {
        (BuiltIn::Position | BuiltIn::PointSize, false) => 1,
        (BuiltIn::ClipDistance | BuiltIn::CullDistance, false) => {
            each.length.div_ceil(LOCATION_COMPONENTS)
        }
        (
            BuiltIn::PrimitiveId
            | BuiltIn::Layer
            | BuiltIn::ViewportIndex
            | BuiltIn::CullPrimitiveEXT
            | BuiltIn::PrimitiveShadingRateKHR,
            true,
        ) => 1,
        _ => 0,
    });
    of_built_ins.fold(locations.len() as u32, u32::saturating_add)
}
