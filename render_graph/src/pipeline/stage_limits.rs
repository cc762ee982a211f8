//! Checks one shader stage against the device's limits.
#![forbid(unsafe_code)]

use ash::vk;
use rspirv_reflect::spirv::{BuiltIn, ExecutionMode as Mode};

use crate::describe::Stage;
use crate::error::{Result, ensure};
use crate::reflect::{
    Count, EntryPoint, LOCATION_COMPONENTS, LocationUse, ModuleNeeds, Rewrite, Varying,
};

/// Checks a count against the limit `$field`, whose name in Vulkan is `$name`.
macro_rules! at_most {
    ($count:expr, $what:literal, $limits:ident.$field:ident, $name:literal) => {{
        let count: u32 = $count;
        ensure!(
            count <= $limits.$field,
            Limit,
            "the shader has {count} {}, and {} is {}",
            $what,
            $name,
            $limits.$field
        );
    }};
}

pub(super) fn check(
    limits: &vk::PhysicalDeviceLimits,
    stage: Stage,
    entry: &EntryPoint,
    rewrite: &Rewrite,
    needs: &ModuleNeeds,
) -> Result<()> {
    check_offsets(limits, needs)?;
    check_built_ins(limits, entry)?;
    check_emitted(limits, stage, entry)?;
    check_components(limits, stage, entry, rewrite)
}

/// VUID-RuntimeSpirv-OpImageSample-06435 and 06436, and VUID-RuntimeSpirv-OpImage-06376 and 06377.
fn check_offsets(limits: &vk::PhysicalDeviceLimits, needs: &ModuleNeeds) -> Result<()> {
    for (offsets, least, most, name) in [
        (
            &needs.texel_offsets,
            limits.min_texel_offset,
            limits.max_texel_offset,
            "TexelOffset",
        ),
        (
            &needs.gather_offsets,
            limits.min_texel_gather_offset,
            limits.max_texel_gather_offset,
            "TexelGatherOffset",
        ),
    ] {
        for &offset in offsets {
            ensure!(
                offset >= least && i64::from(offset) <= most.into(),
                Limit,
                "an image is read at the offset {offset}; min{name} is {least}, and max{name} is {most}"
            );
        }
    }
    Ok(())
}

/// VUID-VkPipelineShaderStageCreateInfo-maxClipDistances-00708 to 00711.
fn check_built_ins(limits: &vk::PhysicalDeviceLimits, entry: &EntryPoint) -> Result<()> {
    for is_output in [false, true] {
        let length = |built_in: BuiltIn| {
            let mut all = entry.built_ins.iter();
            let found = all.find(|each| (each.built_in, each.is_output) == (built_in, is_output));
            found.map_or(0, |found| found.length)
        };
        let clip = length(BuiltIn::ClipDistance);
        let cull = length(BuiltIn::CullDistance);
        // glslang declares one distance of each kind, used or not, even for a device that has none.
        if clip.max(cull) > 1 {
            at_most!(
                clip,
                "clip distances",
                limits.max_clip_distances,
                "maxClipDistances"
            );
            at_most!(
                cull,
                "cull distances",
                limits.max_cull_distances,
                "maxCullDistances"
            );
            at_most!(
                clip.saturating_add(cull),
                "clip and cull distances",
                limits.max_combined_clip_and_cull_distances,
                "maxCombinedClipAndCullDistances"
            );
        }
        at_most!(
            length(BuiltIn::SampleMask),
            "words of sample mask",
            limits.max_sample_mask_words,
            "maxSampleMaskWords"
        );
    }
    Ok(())
}

/// Checks the vertices, instances and targets that a stage emits.
fn check_emitted(
    limits: &vk::PhysicalDeviceLimits,
    stage: Stage,
    entry: &EntryPoint,
) -> Result<()> {
    let vertices = entry.mode_operand(Mode::OutputVertices);
    let instances = entry.mode_operand(Mode::Invocations);
    ensure!(
        vertices != Some(0) && instances != Some(0),
        Shader,
        "the shader declares 0 output vertices or 0 instances"
    );
    match stage {
        // VUID-RuntimeSpirv-Location-06428
        Stage::Fragment => at_most!(
            output_resources(entry),
            "targets and written storage resources",
            limits.max_fragment_combined_output_resources,
            "maxFragmentCombinedOutputResources"
        ),
        // VUID-VkPipelineShaderStageCreateInfo-stage-00714 and 00715
        Stage::Geometry => {
            at_most!(
                vertices.unwrap_or(0),
                "output vertices",
                limits.max_geometry_output_vertices,
                "maxGeometryOutputVertices"
            );
            at_most!(
                instances.unwrap_or(0),
                "instances",
                limits.max_geometry_shader_invocations,
                "maxGeometryShaderInvocations"
            );
        }
        // VUID-VkPipelineShaderStageCreateInfo-stage-00713
        Stage::TessellationControl | Stage::TessellationEvaluation => at_most!(
            vertices.unwrap_or(0),
            "output control points",
            limits.max_tessellation_patch_size,
            "maxTessellationPatchSize"
        ),
        Stage::Vertex | Stage::Compute => {}
        // `mesh_limits` checks these.
        Stage::Task | Stage::Mesh => {}
        Stage::RayGeneration
        | Stage::Intersection
        | Stage::AnyHit
        | Stage::ClosestHit
        | Stage::Miss
        | Stage::Callable => {}
    }
    Ok(())
}

/// The number of colour attachments and storage descriptors that a fragment shader writes. Of an
/// array without a size, only one element is known to be written.
fn output_resources(entry: &EntryPoint) -> u32 {
    let targets = entry.outputs.iter().map(Varying::location_count);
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

/// The components that a stage's inputs or outputs take.
#[derive(Default)]
struct Components {
    /// Up to the end of the last location that is in use, for one vertex.
    span: u32,
    /// Only those that are in use, for one vertex.
    per_vertex: u32,
    per_patch: u32,
}

impl Components {
    fn add(&mut self, varying: &Varying, first_location: u32, uses: Vec<LocationUse>) {
        for each in uses {
            let location =
                (each.location.saturating_sub(varying.location)).saturating_add(first_location);
            if varying.is_per_patch {
                self.per_patch += each.components;
            } else {
                let start = location.saturating_mul(LOCATION_COMPONENTS);
                self.span = self.span.max(start.saturating_add(each.end_component()));
                self.per_vertex += each.components;
            }
        }
    }

    /// The position, the point size and the distances count against the same limits.
    fn add_built_ins(&mut self, entry: &EntryPoint, is_output: bool) {
        let all = entry.built_ins.iter();
        for each in all.filter(|each| each.is_output == is_output && each.is_used) {
            let components = match each.built_in {
                BuiltIn::Position => LOCATION_COMPONENTS,
                BuiltIn::PointSize => 1,
                BuiltIn::ClipDistance | BuiltIn::CullDistance => each.length,
                _ => 0,
            };
            self.span = self.span.saturating_add(components);
            self.per_vertex = self.per_vertex.saturating_add(components);
        }
    }
}

/// VUID-RuntimeSpirv-Location-06272, and the limits on all that a stage emits together.
fn check_components(
    limits: &vk::PhysicalDeviceLimits,
    stage: Stage,
    entry: &EntryPoint,
    rewrite: &Rewrite,
) -> Result<()> {
    let mut inputs = Components::default();
    for input in entry.inputs.iter().filter(|input| input.is_used) {
        let moved = rewrite.locations.get(&input.variable).copied();
        let location = moved.unwrap_or(input.location);
        inputs.add(input, location, input.input_locations(stage));
    }
    inputs.add_built_ins(entry, false);
    let mut outputs = Components::default();
    for output in &entry.outputs {
        outputs.add(output, output.location, output.output_locations(stage));
    }
    outputs.add_built_ins(entry, true);
    let vertices = entry.mode_operand(Mode::OutputVertices).unwrap_or(0);
    let total = (outputs.per_vertex.saturating_mul(vertices)).saturating_add(outputs.per_patch);
    match stage {
        Stage::Vertex => at_most!(
            outputs.span,
            "output components",
            limits.max_vertex_output_components,
            "maxVertexOutputComponents"
        ),
        Stage::TessellationControl => {
            at_most!(
                inputs.span,
                "input components",
                limits.max_tessellation_control_per_vertex_input_components,
                "maxTessellationControlPerVertexInputComponents"
            );
            at_most!(
                outputs.span,
                "output components",
                limits.max_tessellation_control_per_vertex_output_components,
                "maxTessellationControlPerVertexOutputComponents"
            );
            at_most!(
                outputs.per_patch,
                "output components for each patch",
                limits.max_tessellation_control_per_patch_output_components,
                "maxTessellationControlPerPatchOutputComponents"
            );
            at_most!(
                total,
                "output components in all",
                limits.max_tessellation_control_total_output_components,
                "maxTessellationControlTotalOutputComponents"
            );
        }
        Stage::TessellationEvaluation => {
            at_most!(
                inputs.span,
                "input components",
                limits.max_tessellation_evaluation_input_components,
                "maxTessellationEvaluationInputComponents"
            );
            at_most!(
                outputs.span,
                "output components",
                limits.max_tessellation_evaluation_output_components,
                "maxTessellationEvaluationOutputComponents"
            );
        }
        Stage::Geometry => {
            at_most!(
                inputs.span,
                "input components",
                limits.max_geometry_input_components,
                "maxGeometryInputComponents"
            );
            at_most!(
                outputs.span,
                "output components",
                limits.max_geometry_output_components,
                "maxGeometryOutputComponents"
            );
            at_most!(
                total,
                "output components in all",
                limits.max_geometry_total_output_components,
                "maxGeometryTotalOutputComponents"
            );
        }
        Stage::Fragment => {
            at_most!(
                inputs.span,
                "input components",
                limits.max_fragment_input_components,
                "maxFragmentInputComponents"
            );
            at_most!(
                outputs.span.div_ceil(LOCATION_COMPONENTS),
                "targets",
                limits.max_fragment_output_attachments,
                "maxFragmentOutputAttachments"
            );
        }
        // `mesh_limits` checks these.
        Stage::Task | Stage::Mesh => {}
        Stage::Compute
        | Stage::RayGeneration
        | Stage::Intersection
        | Stage::AnyHit
        | Stage::ClosestHit
        | Stage::Miss
        | Stage::Callable => {}
    }
    Ok(())
}
