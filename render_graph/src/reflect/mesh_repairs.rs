//! Completes the modules of a mesh pipeline, where their languages or compilers leave something out.
//! Each module has one entry point.

use rspirv_reflect::spirv::{BuiltIn, Capability, Decoration, ExecutionMode, StorageClass};
use rustc_hash::{FxHashMap, FxHashSet};

use super::EntryPoint;
use super::editor::Editor;
use super::task_repairs::with_task_repairs;
use super::words::{Module, Op, split_string, string_words};
use crate::describe::Stage;

const MESH_EXTENSION: &str = "SPV_EXT_mesh_shader";

/// The module of `entry`, repaired if that is a task or a mesh shader.
pub(super) fn with_repairs(mut module: Module, entry: &EntryPoint) -> Module {
    match entry.stage() {
        Some(Stage::Task) => module = with_task_repairs(module),
        Some(Stage::Mesh) => {
            module = with_cull_flags_in_blocks(&module).unwrap_or(module);
            for distance in [BuiltIn::ClipDistance, BuiltIn::CullDistance] {
                module = with_array_of_distances(&module, distance).unwrap_or(module);
            }
            let mut built_ins = entry.built_ins.iter();
            if built_ins.any(|each| each.built_in == BuiltIn::Layer && !each.is_used) {
                module = without_layer_member(&module).unwrap_or(module);
            }
            if entry.has_mode(ExecutionMode::OutputPoints) {
                module = with_mesh_point_sizes(&module).unwrap_or(module);
            }
        }
        _ => {}
    }
    module
}

/// A copy of a fragment shader in which the input `variables` have the decoration `PerPrimitiveEXT`.
/// HLSL has no way to say that, and most drivers then look for the value among the vertices' outputs.
pub(super) fn with_per_primitive_inputs(module: &Module, variables: &[u32]) -> Module {
    let mut editor = Editor::new(module);
    editor.require(Capability::MeshShadingEXT);
    for &variable in variables {
        // Each member of a block is decorated, as on the side of the mesh shader.
        let ty = editor.variable(variable).map(|(_, ty)| ty);
        let mut structs = module.all(Op::TypeStruct).filter_map(<[u32]>::split_first);
        match structs.find(|&(&id, _)| Some(id) == ty && is_block(module, id)) {
            Some((&block, members)) => {
                for member in 0..members.len() as u32 {
                    editor.decorate_member(block, member, Decoration::PerPrimitiveEXT, &[]);
                }
            }
            None => editor.decorate(variable, Decoration::PerPrimitiveEXT, &[]),
        }
    }
    let mut extensions = module.all(Op::Extension);
    let mut has_extension = extensions.any(|name| split_string(name).0 == MESH_EXTENSION);
    editor.finish(|instruction, out| {
        if !has_extension && instruction.op() != Op::Capability {
            has_extension = true;
            out.push(Op::Extension, &string_words(MESH_EXTENSION));
        }
        out.copy(instruction);
    })
}

/// A copy of a mesh shader whose `CullPrimitiveEXT` is a boolean in an array of blocks, as glslang
/// declares it. `None` if there is nothing to change.
///
/// Workaround for DXC 1.8, which declares `SV_CullPrimitive` as an array of integers, against
/// VUID-CullPrimitiveEXT-CullPrimitiveEXT-07036. Slang's plain array of booleans is valid, but layer
/// 1.4.309 refuses that too.
fn with_cull_flags_in_blocks(module: &Module) -> Option<Module> {
    let mut editor = Editor::new(module);
    let variable = editor.built_ins(BuiltIn::CullPrimitiveEXT).next()?;
    let (_, array) = editor.variable(variable)?;
    let [old_flag, length] = array_operands(module, array)?;
    let boolean = editor.type_id(Op::TypeBool, &[]);
    let uint = editor.type_id(Op::TypeInt, &[u32::BITS, false.into()]);
    let zero = editor.constant(uint, 0);
    let block = editor.new_id();
    editor.declare(Op::TypeStruct, &[block, boolean]);
    editor.decorate(block, Decoration::Block, &[]);
    editor.decorate_member(
        block,
        0,
        Decoration::BuiltIn,
        &[BuiltIn::CullPrimitiveEXT as u32],
    );
    editor.decorate_member(block, 0, Decoration::PerPrimitiveEXT, &[]);
    let blocks = editor.type_id(Op::TypeArray, &[block, length]);
    let array_pointer = editor.pointer_type(StorageClass::Output, blocks);
    let flag_pointer = editor.pointer_type(StorageClass::Output, boolean);
    let class = StorageClass::Output as u32;
    editor.declare(Op::Variable, &[array_pointer, variable, class]);
    let flags = FxHashSet::from_iter(element_pointers(module, variable).map(|[id, _]| id));
    let is_integer_flag = |pointer: &u32| old_flag != boolean && flags.contains(pointer);
    let stores = (module.all(Op::Store)).filter(|store| store.first().is_some_and(is_integer_flag));
    let mut new_ids = Vec::from_iter(stores.map(|_| editor.new_id()));
    Some(editor.finish(|instruction, out| {
        let op = instruction.op();
        match (op, instruction.operands) {
            (Op::Decorate, &[id, decoration, _])
                if (id, decoration) == (variable, Decoration::BuiltIn as u32) => {}
            (Op::Variable, &[_, id, ..]) if id == variable => {}
            (Op::AccessChain, &[_, id, base, index]) if flags.contains(&id) => {
                out.push(op, &[flag_pointer, id, base, index, zero]);
            }
            (Op::Store, &[pointer, value, ..])
                if is_integer_flag(&pointer)
                    && let Some(flag) = new_ids.pop() =>
            {
                out.push(Op::INotEqual, &[boolean, flag, value, zero]);
                out.push(op, &[pointer, flag]);
            }
            _ => out.copy(instruction),
        }
    }))
}

/// A copy of a mesh shader in which each vertex has an array of one `distance`. `None` unless the
/// vertices have a bare float instead.
///
/// Workaround for Slang 2026.14, which declares `float d : SV_ClipDistance` that way. RADV 25.0 crashes
/// on the module.
fn with_array_of_distances(module: &Module, distance: BuiltIn) -> Option<Module> {
    let mut editor = Editor::new(module);
    let variable = editor.built_ins(distance).next()?;
    let [float, vertices] = array_operands(module, editor.variable(variable)?.1)?;
    (module.all(Op::TypeFloat)).find(|operands| operands.first() == Some(&float))?;
    let uint = editor.type_id(Op::TypeInt, &[u32::BITS, false.into()]);
    let [zero, one] = [0, 1].map(|value| editor.constant(uint, value));
    let of_vertex = editor.type_id(Op::TypeArray, &[float, one]);
    let of_all = editor.type_id(Op::TypeArray, &[of_vertex, vertices]);
    let pointer = editor.pointer_type(StorageClass::Output, of_all);
    editor.declare(
        Op::Variable,
        &[pointer, variable, StorageClass::Output as u32],
    );
    Some(editor.finish(
        |instruction, out| match (instruction.op(), instruction.operands) {
            (Op::Variable, &[_, id, ..]) if id == variable => {}
            (op @ Op::AccessChain, &[ty, id, base, index]) if base == variable => {
                out.push(op, &[ty, id, base, index, zero]);
            }
            _ => out.copy(instruction),
        },
    ))
}

/// A copy of a mesh shader without the member `Layer`, which the code does not use. `None` if no block
/// has that member among others.
///
/// glslang declares all of `gl_MeshPrimitivesEXT` for any one member, and multiview forbids even the
/// declaration: VUID-VkGraphicsPipelineCreateInfo-renderPass-06059.
fn without_layer_member(module: &Module) -> Option<Module> {
    let mut editor = Editor::new(module);
    let layer = BuiltInOutput::find(module, &editor, BuiltIn::Layer)?;
    let removed = layer.member?;
    let [block, _] = array_operands(module, editor.variable(layer.variable)?.1)?;
    let mut structs = module.all(Op::TypeStruct).filter_map(<[u32]>::split_first);
    let (_, members) = structs.find(|&(&id, members)| id == block && members.len() > 1)?;
    let renumbered = |member: u32| member - u32::from(member > removed);
    let kept = (0..).zip(members).filter(|&(member, _)| member != removed);
    let kept = Vec::from_iter(kept.map(|(_, &ty)| ty));
    // The new selector of the member, for each access chain into the blocks.
    let mut selectors = FxHashMap::default();
    let uint = editor.type_id(Op::TypeInt, &[u32::BITS, false.into()]);
    for [chain, _] in element_pointers(module, layer.variable) {
        let member = renumbered(selected_member(module, chain)?);
        selectors.insert(chain, editor.constant(uint, member));
    }
    Some(editor.finish(|instruction, out| {
        let op = instruction.op();
        match (op, instruction.operands) {
            (Op::MemberName | Op::MemberDecorate, &[id, member, ref rest @ ..]) if id == block => {
                if member != removed {
                    out.push(op, &[&[id, renumbered(member)], rest].concat());
                }
            }
            (Op::TypeStruct, &[id, ..]) if id == block => {
                out.push(op, &[&[id], &kept[..]].concat());
            }
            (Op::AccessChain, &[ty, id, base, index, _]) if selectors.contains_key(&id) => {
                out.push(op, &[ty, id, base, index, selectors[&id]]);
            }
            _ => out.copy(instruction),
        }
    }))
}

/// A copy of a mesh shader that sets a vertex's point size to 1 wherever it addresses the vertex's
/// position: VUID-RuntimeSpirv-MeshEXT-09218. `None` if the shader writes point sizes itself.
fn with_mesh_point_sizes(module: &Module) -> Option<Module> {
    let mut editor = Editor::new(module);
    let position = BuiltInOutput::find(module, &editor, BuiltIn::Position)?;
    let declared = BuiltInOutput::find(module, &editor, BuiltIn::PointSize);
    if declared.is_some_and(|sizes| !sizes.pointers(module).is_empty()) {
        return None;
    }
    let float = editor.type_id(Op::TypeFloat, &[u32::BITS]);
    let one = editor.constant(float, 1f32.to_bits());
    let sizes = match declared {
        Some(sizes) => sizes,
        None => {
            let (_, positions) = editor.variable(position.variable)?;
            let [_, length] = array_operands(module, positions)?;
            let floats = editor.new_id();
            editor.declare(Op::TypeArray, &[floats, float, length]);
            let variable = editor.interface_variable(StorageClass::Output, floats, None);
            editor.decorate(variable, Decoration::BuiltIn, &[BuiltIn::PointSize as u32]);
            BuiltInOutput {
                variable,
                member: None,
            }
        }
    };
    let pointer = editor.pointer_type(StorageClass::Output, float);
    let member = sizes.member.map(|member| {
        let uint = editor.type_id(Op::TypeInt, &[u32::BITS, false.into()]);
        editor.constant(uint, member)
    });
    // For each pointer to a position: the index of the vertex, and the id of a pointer to its size.
    let places = position.pointers(module).into_iter();
    let places = FxHashMap::from_iter(places.map(|[id, index]| (id, [index, editor.new_id()])));
    Some(editor.finish(|instruction, out| {
        out.copy(instruction);
        if let (Op::AccessChain, [_, id, ..]) = (instruction.op(), instruction.operands)
            && let Some(&[index, size]) = places.get(id)
        {
            let head = [pointer, size, sizes.variable, index];
            out.push(Op::AccessChain, &[&head[..], member.as_slice()].concat());
            out.push(Op::Store, &[size, one]);
        }
    }))
}

/// A built-in output of a mesh shader: an array of values, or a member of an array of blocks.
#[derive(Clone, Copy)]
struct BuiltInOutput {
    variable: u32,
    member: Option<u32>,
}

impl BuiltInOutput {
    fn find(module: &Module, editor: &Editor<'_>, built_in: BuiltIn) -> Option<Self> {
        let wanted = [Decoration::BuiltIn as u32, built_in as u32];
        editor.interface_ids().iter().find_map(|&variable| {
            let (_, array) = editor.variable(variable)?;
            let [element, _] = array_operands(module, array)?;
            let mut decorations = module.all(Op::MemberDecorate);
            let member =
                decorations.find_map(|operands| match *operands.strip_suffix(&wanted)? {
                    [block, member] if block == element => Some(member),
                    _ => None,
                });
            let is_found = member.is_some() || editor.built_ins(built_in).any(|id| id == variable);
            is_found.then_some(Self { variable, member })
        })
    }

    /// The id of each access chain into this output, and the id of its vertex's index.
    fn pointers(self, module: &Module) -> Vec<[u32; 2]> {
        element_pointers(module, self.variable)
            .filter(|&[id, _]| self.member.is_none() || selected_member(module, id) == self.member)
            .collect()
    }
}

/// The member that the access chain `id` selects in an array of blocks.
fn selected_member(module: &Module, id: u32) -> Option<u32> {
    let mut chains = module.all(Op::AccessChain);
    let selector = chains.find_map(|operands| match *operands {
        [_, chain, _, _, selector, ..] if chain == id => Some(selector),
        _ => None,
    })?;
    let mut constants = module.all(Op::Constant);
    constants.find_map(|operands| match *operands {
        [_, constant, member] if constant == selector => Some(member),
        _ => None,
    })
}

fn is_block(module: &Module, ty: u32) -> bool {
    (module.all(Op::Decorate)).any(|operands| operands == [ty, Decoration::Block as u32])
}

/// The ids of an array type's element type and length.
fn array_operands(module: &Module, array: u32) -> Option<[u32; 2]> {
    let mut arrays = module.all(Op::TypeArray);
    arrays.find_map(|operands| match *operands {
        [id, element, length] if id == array => Some([element, length]),
        _ => None,
    })
}

/// The id of each access chain into the array `variable`, and the id of its first index.
fn element_pointers(module: &Module, variable: u32) -> impl Iterator<Item = [u32; 2]> {
    let chains = module.all(Op::AccessChain);
    chains.filter_map(move |operands| match *operands {
        [_, id, base, index, ..] if base == variable => Some([id, index]),
        _ => None,
    })
}
