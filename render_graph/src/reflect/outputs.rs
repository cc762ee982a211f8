//! Adds and removes the outputs of a module that has one entry point.

use rspirv_reflect::spirv::{BuiltIn, Capability, Decoration, StorageClass};
use rustc_hash::FxHashMap;

use super::editor::Editor;
use super::locations::LocationUse;
use super::words::{Module, Op, split_string};
use crate::describe::{Scalar, Stage};

/// From this version on, an entry point's interface lists its private variables too.
const LISTS_ALL_GLOBALS: (u8, u8) = (1, 4);

/// A copy of the shader of `stage` that gives each vertex the point size 1, as Direct3D and WebGPU do.
pub(crate) fn with_point_size(module: &Module, stage: Stage) -> Module {
    let mut editor = Editor::new(module);
    match stage {
        Stage::Geometry => editor.require(Capability::GeometryPointSize),
        Stage::TessellationEvaluation => editor.require(Capability::TessellationPointSize),
        _ => {}
    }
    let float = scalar_type(&mut editor, Scalar::Float(4));
    let one = editor.constant(float, 1f32.to_bits());
    let (variable, member) = declared_point_size(module, &editor).unwrap_or_else(|| {
        let variable = editor.interface_variable(StorageClass::Output, float, None);
        editor.decorate(variable, Decoration::BuiltIn, &[BuiltIn::PointSize as u32]);
        (variable, None)
    });
    let pointer = editor.pointer_type(StorageClass::Output, float);
    let member = member.map(|member| {
        let uint = scalar_type(&mut editor, Scalar::Uint(4));
        editor.constant(uint, member)
    });
    // A vertex is complete when a geometry shader emits it, or when any other shader returns.
    let completes_vertex = |op: Op| match op {
        Op::EmitVertex | Op::EmitStreamVertex => true,
        Op::Return => stage != Stage::Geometry,
        _ => false,
    };
    let places = module
        .instructions()
        .filter(|each| completes_vertex(each.op()));
    let mut ids = Vec::from_iter(places.map(|_| editor.new_id()));
    let entry = module
        .all(Op::EntryPoint)
        .find_map(|operands| operands.get(1));
    let mut is_in_entry = false;
    editor.finish(|instruction, out| {
        let op = instruction.op();
        if op == Op::Function {
            is_in_entry = instruction.operands.get(1) == entry;
        }
        if completes_vertex(op) && (is_in_entry || op != Op::Return) {
            match member.zip(ids.pop()) {
                Some((member, id)) => {
                    out.push(Op::AccessChain, &[pointer, id, variable, member]);
                    out.push(Op::Store, &[id, one]);
                }
                None => out.push(Op::Store, &[variable, one]),
            }
        }
        out.copy(instruction);
    })
}

/// The entry point's output variable that has the point size, and the index of the point size if
/// that variable is a block such as `gl_PerVertex`.
fn declared_point_size(module: &Module, editor: &Editor<'_>) -> Option<(u32, Option<u32>)> {
    let entry = module.all(Op::EntryPoint).next()?;
    let (_, interface) = split_string(entry.get(2..)?);
    let wanted = [Decoration::BuiltIn as u32, BuiltIn::PointSize as u32];
    interface.iter().find_map(|&id| {
        let (StorageClass::Output, ty) = editor.variable(id)? else {
            return None;
        };
        let mut decorations = module.all(Op::MemberDecorate);
        let member = decorations.find_map(|operands| match *operands.strip_suffix(&wanted)? {
            [block, member] if block == ty => Some(member),
            _ => None,
        });
        let is_point_size = editor.built_ins(BuiltIn::PointSize).any(|each| each == id);
        (is_point_size || member.is_some()).then_some((id, member))
    })
}

/// A copy of `module` with more outputs, which have the value 0.
pub(super) fn with_zero_outputs(module: &Module, outputs: &[LocationUse]) -> Module {
    let mut editor = Editor::new(module);
    for output in outputs {
        let scalar = scalar_type(&mut editor, output.scalar);
        let ty = match output.components / output.scalar.bytes().div_ceil(4) {
            0 | 1 => scalar,
            length => editor.type_id(Op::TypeVector, &[scalar, length]),
        };
        let zero = editor.new_id();
        editor.declare(Op::ConstantNull, &[ty, zero]);
        let variable = editor.interface_variable(StorageClass::Output, ty, Some(zero));
        editor.decorate(variable, Decoration::Location, &[output.location]);
        editor.decorate(variable, Decoration::Component, &[output.first_component]);
    }
    editor.finish(|instruction, out| out.copy(instruction))
}

/// A copy of `module` in which the output `variables` are private variables. The code still writes
/// and reads those, and the driver removes whatever only they needed.
pub(crate) fn without_outputs(module: &Module, variables: &[u32]) -> Module {
    const PRIVATE: u32 = StorageClass::Private as u32;
    let mut editor = Editor::new(module);
    // The new type of each variable and of each pointer into one, and what that type points to.
    let mut retyped: FxHashMap<u32, [u32; 2]> = FxHashMap::default();
    for instruction in module.instructions() {
        let (op, &[ty, id, base, ..]) = (instruction.op(), instruction.operands) else {
            continue;
        };
        let is_variable = op == Op::Variable && variables.contains(&id);
        if (is_variable || derives_pointer(op) && retyped.contains_key(&base))
            && let Some((_, pointee)) = editor.pointee(ty)
        {
            retyped.insert(id, [editor.new_id(), pointee]);
        }
    }
    for (id, &[pointer, pointee]) in &retyped {
        if !variables.contains(id) {
            editor.declare(Op::TypePointer, &[pointer, PRIVATE, pointee]);
        }
    }
    editor.finish(|instruction, out| {
        let op = instruction.op();
        match (op, instruction.operands) {
            (Op::EntryPoint, [_, _, rest @ ..]) if module.version() < LISTS_ALL_GLOBALS => {
                let (_, interface) = split_string(rest);
                let head = &instruction.operands[..instruction.operands.len() - interface.len()];
                let kept = interface.iter().filter(|id| !variables.contains(id));
                out.push(op, &Vec::from_iter(head.iter().chain(kept).copied()));
            }
            (Op::Decorate, [id, ..]) if variables.contains(id) => {}
            (Op::Variable, [_, id, _, initializer @ ..]) if retyped.contains_key(id) => {
                // Debug information may name the variable, which therefore keeps its place.
                let [pointer, pointee] = retyped[id];
                out.push(Op::TypePointer, &[pointer, PRIVATE, pointee]);
                out.push(op, &[&[pointer, *id, PRIVATE], initializer].concat());
            }
            (_, [_, id, rest @ ..]) if derives_pointer(op) && retyped.contains_key(id) => {
                out.push(op, &[&[retyped[id][0], *id], rest].concat());
            }
            _ => out.copy(instruction),
        }
    })
}

fn derives_pointer(op: Op) -> bool {
    matches!(
        op,
        Op::AccessChain | Op::InBoundsAccessChain | Op::CopyObject
    )
}

fn scalar_type(editor: &mut Editor<'_>, scalar: Scalar) -> u32 {
    let bits = scalar.bytes() * 8;
    match scalar {
        Scalar::Float(_) => editor.type_id(Op::TypeFloat, &[bits]),
        Scalar::Sint(_) => editor.type_id(Op::TypeInt, &[bits, true.into()]),
        Scalar::Uint(_) => editor.type_id(Op::TypeInt, &[bits, false.into()]),
    }
}
