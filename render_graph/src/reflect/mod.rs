//! Reflects the interface of each entry point of a SPIR-V module, and rewrites the module to fit a
//! layout. No device is needed, and no input causes a panic.
//!
//! | File | Job |
//! | --- | --- |
//! | `words` | Splits a module into instructions |
//! | `constants`, `specialize` | Evaluate integer constants, and set specialization constants |
//! | `declarations` | Collects names, decorations, types and global variables |
//! | `variable_names`, `source_types` | Undo what compilers do to names and to structs |
//! | `flow` | Finds which variables the code reads and writes |
//! | `block_bytes`, `array_use` | Find which parts of blocks and of descriptor arrays the code reaches |
//! | `sampled_pairs` | Finds which samplers the code uses with which images |
//! | `entry` | Combines declarations and flow into an `EntryPoint` |
//! | `varyings`, `built_ins`, `locations` | Describe the inputs and outputs of a stage |
//! | `needs`, `extensions`, `packing` | Find what a module asks of a device beyond its capabilities |
//! | `interface`, `descriptor_kind`, `types` | The results |
//! | `number_bindings`, `semantics`, `slang_inputs`, `slang_repairs` | Complete a module that glslang or Slang has just compiled |
//! | `rewrite` | Changes sets, bindings, locations and image formats |
//! | `source_names`, `base_vertex` | Complete a vertex shader that DXC has just compiled |
//! | `outputs` | Adds and removes the outputs of a stage |
//! | `mesh_repairs`, `task_repairs` | Add what compilers leave out of the stages of a mesh pipeline |
//! | `ray_capabilities` | Removes the ray-tracing capabilities that no code needs |
//! | `attachment_indices` | Renumbers a fragment shader's outputs and input attachments |
//! | `logical_copies` | Replaces an instruction that one driver rejects |
//! | `ray_calls`, `split_library` | Find the rays that a shader traces, and split a ray-tracing library |
//! | `structure_copies` | Removes the local variables in which DXC keeps acceleration structures |
//! | `lost_derivatives` | Finds a compute shader whose derivatives DXC has removed |
//! | `discards` | Finds out whether a fragment shader can drop its fragment |
//! | `print_calls`, `print_places`, `print_stores` | Find or remove the calls of `printf`, give them lines, and turn them into stores |
//! | `editor` | Adds declarations to a module |
//!
//! # What rspirv-reflect does
//!
//! rspirv-reflect parses the declarations into typed operands, and supplies SPIR-V's enums. Its
//! `get_descriptor_sets` is not used. That function describes a whole module instead of one entry
//! point, and does not say which bindings are used or written. In version 0.9 it also refuses
//! HLSL's `$Globals`, and panics if two variables share a binding or if a specialization constant
//! gives an array's length. The test `shaders::rspirv` compares the bindings found here with that
//! function's, on modules that it accepts.
#![forbid(unsafe_code)]

mod array_use;
mod attachment_indices;
#[cfg(feature = "dxc")]
mod base_vertex;
mod block_bytes;
mod built_ins;
mod constants;
mod declarations;
mod descriptor_kind;
mod discards;
mod editor;
mod entry;
mod extensions;
mod flow;
mod interface;
mod locations;
mod logical_copies;
mod lost_derivatives;
mod mesh_repairs;
mod needs;
#[cfg(feature = "glsl")]
mod number_bindings;
mod outputs;
mod packing;
mod print_calls;
#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang"))]
mod print_places;
mod print_stores;
mod ray_calls;
mod ray_capabilities;
mod rewrite;
mod sampled_pairs;
#[cfg(feature = "slang")]
mod semantics;
#[cfg(feature = "slang")]
mod slang_inputs;
#[cfg(feature = "slang")]
mod slang_repairs;
#[cfg(feature = "dxc")]
mod source_names;
mod source_types;
mod specialize;
mod split_library;
mod structure_copies;
mod task_repairs;
mod types;
mod variable_names;
mod varyings;
mod words;

use rustc_hash::FxHashMap;

pub(crate) use attachment_indices::with_attachment_indices;
#[cfg(feature = "dxc")]
pub(crate) use base_vertex::without_base_vertex;
pub(crate) use descriptor_kind::DescriptorKind;
pub(crate) use discards::may_discard;
pub(crate) use extensions::with_extensions_renamed;
pub(crate) use interface::{
    Binding, Block, BuiltInUse, Count, EntryPoint, ImageType, ShaderUse, Varying,
};
pub(crate) use locations::{LOCATION_COMPONENTS, LocationUse};
pub(crate) use logical_copies::without_logical_copies;
pub(crate) use lost_derivatives::has_lost_derivatives;
#[cfg(feature = "dxc")]
pub(crate) use lost_derivatives::{has_idle_derivative_group, with_only_entry};
pub(crate) use needs::ModuleNeeds;
#[cfg(feature = "glsl")]
pub(crate) use number_bindings::number_bindings;
pub(crate) use outputs::{with_point_size, without_outputs};
pub(crate) use print_calls::without_print_calls;
#[cfg(any(feature = "dxc", feature = "glsl", feature = "slang"))]
pub(crate) use print_places::{lacks_print_places, with_print_places};
pub(crate) use print_stores::{PrintTarget, with_print_stores};
pub(crate) use ray_calls::{RayCalls, TraceCall, with_record_stride};
pub(crate) use rewrite::{Rewrite, rewrite};
#[cfg(feature = "slang")]
pub(crate) use semantics::{LocatedSemantic, with_semantics};
#[cfg(feature = "slang")]
pub(crate) use slang_inputs::complete_inputs;
#[cfg(feature = "slang")]
pub(crate) use slang_repairs::{with_whole_texel_reads, without_variable_texel_offsets};
#[cfg(feature = "dxc")]
pub(crate) use source_names::{has_semantic_inputs, with_source_names};
#[cfg(feature = "dxc")]
pub(crate) use specialize::with_unused_constants;
pub(crate) use specialize::{Specialized, specialize};
pub(crate) use split_library::split_library;
pub(crate) use types::{Member, Type};
pub(crate) use variable_names::BlockOrigin;
pub(crate) use words::{MAX_MODULE_BYTES, Module};

use crate::error::Result;

/// The interface of each entry point of `module`.
pub(crate) fn reflect(module: &Module) -> Result<Vec<EntryPoint>> {
    let declarations = declarations::Declarations::parse(module)?;
    let functions = flow::Functions::scan(module, &declarations);
    let entries = module.all(words::Op::EntryPoint);
    let mut entries = entries
        .map(|operands| entry::reflect(module, &declarations, &functions, operands))
        .collect::<Result<Vec<_>>>()?;
    merge_image_type_uses(&mut entries);
    Ok(entries)
}

/// Sets `ImageType::shader_use` to the uses of all entry points together. A rewritten module keeps the
/// code of every entry point, and an image type can lose its format only if all that code allows
/// it.
fn merge_image_type_uses(entries: &mut [EntryPoint]) {
    let mut types: FxHashMap<u32, ShaderUse> = FxHashMap::default();
    for binding in entries.iter().flat_map(|entry| &entry.bindings) {
        if let Some(image) = binding.image {
            let all = types.entry(image.id).or_default();
            *all = all.or(binding.shader_use);
        }
    }
    let bindings = entries.iter_mut().flat_map(|entry| &mut entry.bindings);
    for image in bindings.filter_map(|binding| binding.image.as_mut()) {
        image.shader_use = types[&image.id];
    }
}
