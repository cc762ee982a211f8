//! Checks that the task and mesh stages of a pipeline suit each other, the description and the attachments.
#![forbid(unsafe_code)]

use rspirv_reflect::spirv::BuiltIn;

use super::desc::PipelineDesc;
use crate::describe::{Stage, Topology};
use crate::device::optional::{MESH_SHADER, MESH_SHADING_RATE, MULTIVIEW_MESH, TASK_SHADER};
use crate::device::{Device, DeviceSetup};
use crate::error::{Result, bail, ensure};
use crate::reflect::{EntryPoint, Type};

/// Refuses a description with a task or mesh shader if it also has a part of the vertex pipeline, or
/// if the device lacks that shader's feature.
pub(super) fn check_description(device: &Device, desc: &PipelineDesc) -> Result<()> {
    let stages = || desc.stages.iter().map(|&(stage, _)| stage);
    let Some(first) = stages().find(|stage| stage.is_mesh_shading()) else {
        return Ok(());
    };
    // VUID-VkGraphicsPipelineCreateInfo-pStages-02095
    if let Some(other) =
        stages().find(|&stage| !stage.is_mesh_shading() && stage != Stage::Fragment)
    {
        bail!(
            Invalid,
            "it has a {first} stage and a {other} stage, which cannot be in one pipeline; \
             a mesh pipeline starts with `RasterDesc::mesh`, and may add `task` and `fragment`"
        );
    }
    let vertices = &desc.vertices;
    ensure!(
        vertices.buffers.is_empty() && vertices.feeds.is_empty() && vertices.formats.is_empty(),
        Invalid,
        "it describes vertex input, which a mesh pipeline does not have; bind the vertices as a storage buffer"
    );
    ensure!(
        desc.state.topology == Topology::default(),
        Invalid,
        "it sets the topology {:?}, and a mesh shader declares its own; remove `topology`",
        desc.state.topology
    );
    // VUID-VkPipelineShaderStageCreateInfo-stage-02091 and 02092
    let info = &device.info;
    DeviceSetup::require(
        info.has_mesh_shaders.into(),
        MESH_SHADER.name,
        "a mesh shader",
    )?;
    if first == Stage::Task {
        DeviceSetup::require(
            info.has_task_shaders.into(),
            TASK_SHADER.name,
            "a task shader",
        )?;
    }
    Ok(())
}

/// The stage for which a layout holds the resources of a shader of `stage`.
///
/// A shared layout may have a mesh pipeline that the device cannot build, and must not name its stages.
/// Those count as the vertex stage, so that the other members have the same names on every device.
pub(super) fn stage_in_layout(device: &Device, stage: Stage) -> Stage {
    match stage {
        Stage::Task if !device.info.has_task_shaders => Stage::Vertex,
        Stage::Mesh if !device.info.has_mesh_shaders => Stage::Vertex,
        _ => stage,
    }
}

/// Checks the mesh shader's built-ins, and what passes to that shader from the task shader.
pub(super) fn check_stages(device: &Device, entries: &[&EntryPoint]) -> Result<()> {
    let of = |stage| entries.iter().find(|entry| entry.stage() == Some(stage));
    let Some(mesh) = of(Stage::Mesh) else {
        return Ok(());
    };
    let mut built_ins = mesh.built_ins.iter();
    if built_ins.any(|each| each.built_in == BuiltIn::PrimitiveShadingRateKHR && each.is_used) {
        DeviceSetup::require(
            device.setup.has_optional(&MESH_SHADING_RATE).into(),
            MESH_SHADING_RATE.name,
            "a mesh shader that writes the shading rate",
        )?;
    }
    check_pair(of(Stage::Task).copied(), mesh)
        .map_err(|error| error.in_stages(Stage::Task.vk() | Stage::Mesh.vk()))
}

fn check_pair(task: Option<&EntryPoint>, mesh: &EntryPoint) -> Result<()> {
    // VUID-VkGraphicsPipelineCreateInfo-pStages-09631
    let mut built_ins = mesh.built_ins.iter();
    ensure!(
        task.is_none()
            || !built_ins.any(|each| each.built_in == BuiltIn::DrawIndex && each.is_used),
        Shader,
        "the mesh stage reads the built-in DrawIndex, which it does not have behind a task stage; \
         read it in the task stage, and pass it in the payload"
    );
    // VUID-RuntimeSpirv-MeshEXT-12380
    let Some(read) = mesh.payloads.first() else {
        return Ok(());
    };
    let Some(task) = task else {
        bail!(
            Shader,
            "the mesh stage reads a payload, and the pipeline has no task stage; add one with `task`"
        );
    };
    let Some(written) = task.payloads.first() else {
        bail!(
            Shader,
            "the mesh stage reads a payload, and the task stage emits none"
        );
    };
    ensure!(
        have_same_shape(read, written),
        Shader,
        "the mesh stage reads the payload as {}, and the task stage emits {}; declare one type for both",
        spelled_out(read),
        spelled_out(written)
    );
    Ok(())
}

/// VUID-VkGraphicsPipelineCreateInfo-renderPass-07720 and 12326
pub(super) fn check_view_count(device: &Device, views: u32) -> Result<()> {
    DeviceSetup::require(
        device.setup.has_optional(&MULTIVIEW_MESH).into(),
        MULTIVIEW_MESH.name,
        "multiview with a mesh shader",
    )?;
    let mesh = device.mesh_shading.as_ref();
    let limit = mesh.map_or(0, |mesh| mesh.limits.max_mesh_multiview_view_count);
    ensure!(
        views <= limit,
        Limit,
        "there are {views} views, and maxMeshMultiviewViewCount is {limit}; draw to a range of `layers` at a time, or \
         let the shader write the layer"
    );
    Ok(())
}

/// Refuses attachments with layers that a mesh shader cannot choose.
pub(super) fn check_layer_count(device: &Device, layers: u32) -> Result<()> {
    let mesh = device.mesh_shading.as_ref();
    let limit = mesh.map_or(0, |mesh| mesh.limits.max_mesh_output_layers);
    ensure!(
        layers <= limit,
        Limit,
        "there are {layers} layers, and maxMeshOutputLayers is {limit}; draw to a range of `layers` at a time"
    );
    Ok(())
}

/// Whether two payloads are equal but for names, strides, and structs around a single member.
fn have_same_shape(a: &Type, b: &Type) -> bool {
    match (unwrapped(a), unwrapped(b)) {
        (Type::Struct(a), Type::Struct(b)) => {
            let mut pairs = a.iter().zip(b.iter());
            a.len() == b.len() && pairs.all(|(a, b)| have_same_shape(&a.ty, &b.ty))
        }
        (
            Type::Array { element, count, .. },
            Type::Array {
                element: other_element,
                count: other_count,
                ..
            },
        ) => count == other_count && have_same_shape(element, other_element),
        (a, b) => a == b,
    }
}

fn unwrapped(ty: &Type) -> &Type {
    match ty {
        Type::Struct(members) if members.len() == 1 => unwrapped(&members[0].ty),
        _ => ty,
    }
}

/// A type with the types of its members, such as `{ uint[32], float3 }`.
fn spelled_out(ty: &Type) -> String {
    match ty {
        Type::Struct(members) => {
            let members = Vec::from_iter(members.iter().map(|member| spelled_out(&member.ty)));
            format!("{{ {} }}", members.join(", "))
        }
        Type::Array { element, count, .. } => format!("{}[{count}]", spelled_out(element)),
        Type::Vector(..) | Type::Matrix { .. } => ty.to_string(),
    }
}
