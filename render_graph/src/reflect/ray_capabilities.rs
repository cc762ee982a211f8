//! Finds and removes the ray-tracing capabilities that a module declares without need.
//!
//! An acceleration structure's type needs `RayQueryKHR` or `RayTracingKHR`, and compilers declare
//! either or both for it. Each capability needs a device feature, so only those that the code
//! requires are kept.

use rspirv_reflect::spirv::{Capability, ExecutionModel as Model, StorageClass as Class};
use rustc_hash::FxHashSet;

use super::words::{Instruction, Module, Op, split_string};

const RAY_QUERY: u32 = Capability::RayQueryKHR as u32;
const RAY_TRACING: u32 = Capability::RayTracingKHR as u32;

/// The operands of the module's `OpCapability` instructions, without the needless ones for rays.
pub(super) fn needed_capabilities(module: &Module) -> Vec<u32> {
    let mut capabilities: Vec<u32> = module.all(Op::Capability).flatten().copied().collect();
    if !capabilities.contains(&RAY_QUERY) && !capabilities.contains(&RAY_TRACING) {
        return capabilities;
    }
    let queries = module.all(Op::TypeRayQueryKHR).next().is_some();
    let traces = module.instructions().any(needs_ray_tracing);
    if queries || traces || !are_structures_used(module) {
        capabilities.retain(|&number| match number {
            RAY_QUERY => queries,
            RAY_TRACING => traces,
            _ => true,
        });
    }
    capabilities
}

fn needs_ray_tracing(instruction: Instruction<'_>) -> bool {
    match (instruction.op(), instruction.operands) {
        (Op::EntryPoint, &[model, ..]) => matches!(
            Model::from_u32(model),
            Some(
                Model::RayGenerationNV
                    | Model::IntersectionNV
                    | Model::AnyHitNV
                    | Model::ClosestHitNV
                    | Model::MissNV
                    | Model::CallableNV
            )
        ),
        (Op::TypePointer, &[_, class, _]) => matches!(
            Class::from_u32(class),
            Some(
                Class::CallableDataNV
                    | Class::IncomingCallableDataNV
                    | Class::RayPayloadNV
                    | Class::HitAttributeNV
                    | Class::IncomingRayPayloadNV
                    | Class::ShaderRecordBufferNV
            )
        ),
        _ => false,
    }
}

/// The ids of the acceleration structure's type, of the arrays and pointers that are made of it, and of
/// their variables.
fn structure_ids(module: &Module) -> FxHashSet<u32> {
    let mut ids = FxHashSet::default();
    for each in module.instructions() {
        match (each.op(), each.operands) {
            (Op::TypeAccelerationStructureKHR, &[id]) => _ = ids.insert(id),
            (Op::TypeArray | Op::TypeRuntimeArray, &[id, inner, ..])
            | (Op::TypePointer, &[id, _, inner])
            | (Op::Variable, &[inner, id, ..])
                if ids.contains(&inner) =>
            {
                ids.insert(id);
            }
            _ => {}
        }
    }
    ids
}

/// Whether anything but the declarations of global variables depends on an acceleration structure.
fn are_structures_used(module: &Module) -> bool {
    let ids = structure_ids(module);
    let mut is_in_code = false;
    module.instructions().any(|each| {
        is_in_code |= each.op() == Op::Function;
        match (each.op(), each.operands) {
            (Op::TypeFunction | Op::TypeStruct | Op::ExtInst, operands) => {
                operands.iter().any(|id| ids.contains(id))
            }
            // An instruction that yields a structure, or a pointer to one, starts with that type.
            (_, [ty, _, ..]) => is_in_code && ids.contains(ty),
            _ => false,
        }
    })
}

/// A copy of `module` that declares `RayQueryKHR` and `RayTracingKHR` only if they are among `needed`.
/// If neither is, the copy has no acceleration structures either.
pub(super) fn without_needless_ray_capabilities(module: Module, needed: &[u32]) -> Module {
    let is_needless =
        |number: &u32| matches!(*number, RAY_QUERY | RAY_TRACING) && !needed.contains(number);
    if !module.all(Op::Capability).flatten().any(is_needless) {
        return module;
    }
    let removed = if needed.contains(&RAY_QUERY) || needed.contains(&RAY_TRACING) {
        FxHashSet::default()
    } else {
        structure_ids(&module)
    };
    let mut out = module.header_only();
    for each in module.instructions() {
        match (each.op(), each.operands) {
            (Op::Capability, [number]) if is_needless(number) => {}
            (Op::EntryPoint, operands @ [_, _, name @ ..]) => {
                let interface = split_string(name).1;
                let mut kept = operands[..operands.len() - interface.len()].to_vec();
                kept.extend(interface.iter().filter(|id| !removed.contains(id)));
                out.push(Op::EntryPoint, &kept);
            }
            (
                Op::Name
                | Op::Decorate
                | Op::DecorateString
                | Op::TypeAccelerationStructureKHR
                | Op::TypeArray
                | Op::TypeRuntimeArray
                | Op::TypePointer
                | Op::Variable,
                [id, ..],
            ) if removed.contains(id) => {}
            _ => out.copy(each),
        }
    }
    out
}
