//! Compiles WGSL with naga, which has no global state.
#![forbid(unsafe_code)]

mod condition;
mod interpolation;
mod overrides;
mod preprocess;

use std::error::Error;

use naga::back::pipeline_constants::{PipelineConstantError, process_overrides};
use naga::back::spv::{self, WriterFlags};
use naga::compact::{KeepUnused, compact};
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{ModuleInfo, ValidationError, ValidationFlags, Validator};
use naga::{AddressSpace, EntryPoint, Expression, Function, Module, ResourceBinding, ShaderStage};
use naga::{ArraySize, Range, Span, Statement, TypeInner, WithSpan};
use rspirv_reflect::spirv::{Capability, Op};

use self::interpolation::make_integers_flat;
use self::preprocess::Preprocessed;
use super::includes::Includes;
use super::request::CompileRequest;
use super::tokens;
use crate::describe::Stage;
use crate::error::{Result, bail, error, quoted};

/// naga's default flags flip Y, which the viewport does already, and write names only in debug
/// builds. WGSL has no point size, and Vulkan needs one for points.
const FLAGS: WriterFlags = WriterFlags::DEBUG
    .union(WriterFlags::LABEL_VARYINGS)
    .union(WriterFlags::CLAMP_FRAG_DEPTH)
    .union(WriterFlags::FORCE_POINT_SIZE);

pub(super) fn compile(
    request: &CompileRequest<'_>,
    includes: &mut Includes<'_>,
) -> Result<Vec<u8>> {
    let shader = request.source.shader;
    let mut source = preprocess::preprocess(request, includes)?;
    source.code = in_present_spelling(&source.code);
    let mut module = naga::front::wgsl::parse_str(&source.code).map_err(|error| {
        let labels = error.labels().map(|(span, label)| (span, label.to_owned()));
        let notes = error.notes().map(|note| (Span::UNDEFINED, note.to_owned()));
        request.failure(&source.describe(error.message(), labels.chain(notes)))
    })?;
    let invalid = |error: &WithSpan<ValidationError>| request.failure(&describe(error, &source));
    number_bindings(&mut module);
    make_integers_flat(&mut module);
    validate(&module).map_err(|error| invalid(&error))?;
    let values = overrides::values(&module, &shader.defines).map_err(|it| it.about(shader))?;

    keep_only_entry_point(&mut module, request).map_err(|error| error.about(shader))?;
    add_users_of_resources(&mut module);
    compact(&mut module, KeepUnused::No);
    let info = validate(&module).map_err(|error| invalid(&error))?;
    let values = overrides::used_by(&module, values);
    let (module, info) =
        process_overrides(&module, &info, None, &values).map_err(|error| match error {
            PipelineConstantError::ValidationError(error) => invalid(&error),
            PipelineConstantError::MissingValue(name) => error!(
                Binding,
                "{shader}: the override {name:?} has no default; set it with `specialize`"
            ),
            other => request.failure(&other.to_string()),
        })?;
    let mut module = module.into_owned();
    module.entry_points.truncate(1);
    let mut words = spv::write_vec(&module, &info, &options(), None)
        .map_err(|error| request.failure(&error.to_string()))?;
    if has_unsized_binding_array(&module) {
        // naga leaves this capability out, since wgpu gives every such array a size.
        const HEADER_WORDS: usize = 5;
        const INSTRUCTION: u32 = 2 << 16 | Op::Capability as u32;
        let capability = [INSTRUCTION, Capability::RuntimeDescriptorArray as u32];
        words.splice(HEADER_WORDS..HEADER_WORDS, capability);
    }
    Ok(bytemuck::cast_slice(&words).to_vec())
}

fn has_unsized_binding_array(module: &Module) -> bool {
    module.types.iter().any(|(_, ty)| {
        matches!(
            ty.inner,
            TypeInner::BindingArray {
                size: ArraySize::Dynamic,
                ..
            }
        )
    })
}

/// Accepts two of naga's extensions as its earlier versions spelled them. No line moves.
fn in_present_spelling(code: &str) -> String {
    let code = code.replace("var<push_constant>", "var<immediate>");
    if tokens::words(&code).any(|word| word == "binding_array") {
        format!("enable wgpu_binding_array; {code}")
    } else {
        code
    }
}

fn options() -> spv::Options<'static> {
    spv::Options {
        lang_version: (1, 5),
        flags: FLAGS,
        // WGSL defines accesses that are out of bounds. `robustBufferAccess` covers the buffers.
        bounds_check_policies: BoundsCheckPolicies {
            index: BoundsCheckPolicy::Restrict,
            // With `Restrict`, naga 31 writes invalid SPIR-V for unsigned coordinates.
            image_load: BoundsCheckPolicy::ReadZeroSkipWrite,
            buffer: BoundsCheckPolicy::Unchecked,
            binding_array: BoundsCheckPolicy::Unchecked,
        },
        force_loop_bounding: false,
        ..spv::Options::default()
    }
}

/// Allows all that SPIR-V can express. The device's features are checked on the SPIR-V.
fn validate(module: &Module) -> Result<ModuleInfo, Box<WithSpan<ValidationError>>> {
    let mut validator = Validator::new(ValidationFlags::all(), spv::supported_capabilities());
    validator.validate(module)
}

fn describe(error: &WithSpan<ValidationError>, source: &Preprocessed) -> String {
    let first: &dyn Error = error.as_inner();
    let causes = std::iter::successors(Some(first), |&error| error.source());
    let message = Vec::from_iter(causes.map(ToString::to_string)).join(": ");
    // The last span is the innermost, and so the most precise.
    let spans = Vec::from_iter(error.spans().cloned());
    source.describe(&message, spans.into_iter().rev())
}

fn is_resource(space: AddressSpace) -> bool {
    matches!(
        space,
        AddressSpace::Uniform | AddressSpace::Storage { .. } | AddressSpace::Handle
    )
}

/// Gives each resource without `@group` and `@binding` a number after all others.
fn number_bindings(module: &mut Module) {
    let variables = module.global_variables.iter();
    let declared = variables.filter_map(|(_, variable)| variable.binding);
    let after_last = declared.map(|it| it.binding.saturating_add(1)).max();
    let mut binding = after_last.unwrap_or(0);
    for (_, variable) in module.global_variables.iter_mut() {
        if variable.binding.is_none() && is_resource(variable.space) {
            variable.binding = Some(ResourceBinding { group: 0, binding });
            binding = binding.saturating_add(1);
        }
    }
}

fn keep_only_entry_point(module: &mut Module, request: &CompileRequest<'_>) -> Result<()> {
    let CompileRequest { entry, stage, .. } = *request;
    let is_wanted = |each: &EntryPoint| each.name == entry && source_stage(each.stage) == stage;
    if !module.entry_points.iter().any(is_wanted) {
        let describe = |each: &EntryPoint| format!("{}:{}", each.name, source_stage(each.stage));
        let found = Vec::from_iter(module.entry_points.iter().map(describe));
        bail!(
            Shader,
            "it has no {stage} entry point {entry:?}; it has {}",
            quoted(found.iter().map(String::as_str))
        );
    }
    module.entry_points.retain(is_wanted);
    Ok(())
}

fn source_stage(stage: ShaderStage) -> Stage {
    match stage {
        ShaderStage::Vertex => Stage::Vertex,
        ShaderStage::Fragment => Stage::Fragment,
        ShaderStage::Compute => Stage::Compute,
        ShaderStage::Task => Stage::Task,
        ShaderStage::Mesh => Stage::Mesh,
        ShaderStage::RayGeneration => Stage::RayGeneration,
        ShaderStage::Miss => Stage::Miss,
        ShaderStage::AnyHit => Stage::AnyHit,
        ShaderStage::ClosestHit => Stage::ClosestHit,
    }
}

/// naga drops a resource that no entry point uses, and binding its name would then be an error. So
/// each resource gets an entry point that refers to it, until the module is written. They cannot
/// share one entry point, since two resources may have the same binding.
fn add_users_of_resources(module: &mut Module) {
    for (handle, variable) in module.global_variables.iter() {
        let is_bindable = is_resource(variable.space) || variable.space == AddressSpace::Immediate;
        if !is_bindable {
            continue;
        }
        // No name in WGSL has a space.
        let name = format!("user of {}", handle.index());
        let mut function = Function::default();
        let reference = Expression::GlobalVariable(handle);
        let mut reference = function.expressions.append(reference, Span::UNDEFINED);
        // naga's validator lets immediates only be read.
        if variable.space == AddressSpace::Immediate {
            let load = Expression::Load { pointer: reference };
            reference = function.expressions.append(load, Span::UNDEFINED);
            let emit = Statement::Emit(Range::new_from_bounds(reference, reference));
            function.body.push(emit, Span::UNDEFINED);
        }
        function.named_expressions.insert(reference, name.clone());
        module.entry_points.push(EntryPoint {
            name,
            stage: ShaderStage::Compute,
            early_depth_test: None,
            workgroup_size: [1; 3],
            workgroup_size_overrides: None,
            function,
            mesh_info: None,
            task_payload: None,
            incoming_ray_payload: None,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// naga's defaults have `DEBUG` in the profile of the tests, so no picture would show its loss.
    #[test]
    fn names_are_written_whatever_the_defaults_of_the_profile_are() {
        assert!(FLAGS.contains(WriterFlags::DEBUG));
        assert_eq!(options().flags, FLAGS);
    }
}
