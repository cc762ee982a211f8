//! Finds and removes the calls of `NonSemantic.DebugPrintf`.

use rspirv_reflect::spirv::StorageClass;
use rustc_hash::{FxHashMap, FxHashSet};

use super::constants::Constants;
use super::extensions::DEBUG_INSTRUCTION_SET;
use super::ray_calls::reachable_code;
use super::words::{Instruction, Module, Op, declares_type, split_string};
use crate::printing::{ArgumentKind, PrintArgument, PrintCall};

const PRINT_INSTRUCTION_SET: &str = "NonSemantic.DebugPrintf";
const NON_SEMANTIC_EXTENSION: &str = "SPV_KHR_non_semantic_info";
/// Instructions of `NonSemantic.Shader.DebugInfo.100`.
const DEBUG_SOURCE: u32 = 35;
const DEBUG_LINE: u32 = 103;
const DEBUG_NO_LINE: u32 = 104;
/// Each word of an argument becomes a parameter of a function, of which SPIR-V allows this many.
const MAX_ARGUMENT_WORDS: usize = 255;

/// One `OpExtInst` that prints.
pub(super) struct FoundCall {
    /// The instruction's result.
    pub id: u32,
    /// The id of each argument, and the id of its type.
    pub operands: Vec<[u32; 2]>,
    pub call: PrintCall,
}

/// The name and the id of each extended instruction set.
fn imports(module: &Module) -> impl Iterator<Item = (String, u32)> {
    let head = (module.instructions()).take_while(|each| each.op() != Op::MemoryModel);
    let imports = head.filter(|each| each.op() == Op::ExtInstImport);
    imports.filter_map(|each| {
        let (&id, name) = each.operands.split_first()?;
        Some((split_string(name).0, id))
    })
}

fn sets_called(module: &Module, name: &str) -> Vec<u32> {
    let named = imports(module).filter(|(other, _)| other == name);
    named.map(|(_, id)| id).collect()
}

/// The result of `instruction`, if that is of one of the instruction sets `sets`.
fn call_id(instruction: Instruction<'_>, sets: &[u32]) -> Option<u32> {
    match (instruction.op(), instruction.operands) {
        (Op::ExtInst, [_, id, set, ..]) if sets.contains(set) => Some(*id),
        _ => None,
    }
}

/// The results of the calls that the function `entry` can reach.
pub(super) fn reached_calls(module: &Module, entry: u32) -> FxHashSet<u32> {
    let sets = sets_called(module, PRINT_INSTRUCTION_SET);
    if sets.is_empty() {
        return FxHashSet::default();
    }
    let code = reachable_code(module, entry).into_iter();
    code.filter_map(|each| call_id(each, &sets)).collect()
}

/// Every call of the module, in its order.
pub(super) fn find_calls(module: &Module) -> Vec<FoundCall> {
    let print_sets = sets_called(module, PRINT_INSTRUCTION_SET);
    if print_sets.is_empty() {
        return Vec::new();
    }
    let debug_sets = sets_called(module, DEBUG_INSTRUCTION_SET);
    let constants = Constants::evaluate(module);
    let types = DeclaredTypes::of(module);
    // An `OpString` has its own text, and a `DebugSource` has the name of its file.
    let mut strings: FxHashMap<u32, String> = FxHashMap::default();
    let mut value_types: FxHashMap<u32, u32> = FxHashMap::default();
    let mut place = None;
    let mut is_past_decorations = false;
    let mut found = Vec::new();
    for instruction in module.instructions() {
        let op = instruction.op();
        is_past_decorations |= declares_type(op);
        if let [ty, id, ..] = *instruction.operands
            && is_past_decorations
            && !declares_type(op)
            && types.0.contains_key(&ty)
        {
            value_types.insert(id, ty);
        }
        match (op, instruction.operands) {
            (Op::String, [id, text @ ..]) => _ = strings.insert(*id, split_string(text).0),
            (Op::Line, &[file, line, ..]) => place = Some((file, line)),
            (Op::NoLine | Op::FunctionEnd, _) => place = None,
            (Op::ExtInst, &[_, id, set, ref rest @ ..]) if debug_sets.contains(&set) => match *rest
            {
                [DEBUG_SOURCE, file, ..] => {
                    let name = strings.get(&file).cloned();
                    strings.extend(name.map(|name| (id, name)));
                }
                [DEBUG_LINE, source, line, ..] => {
                    place = constants.scalar(line).map(|line| (source, line));
                }
                [DEBUG_NO_LINE] => place = None,
                _ => {}
            },
            (Op::ExtInst, &[_, id, set, _, format, ref values @ ..])
                if print_sets.contains(&set) =>
            {
                let typed = |value: &u32| [*value, value_types.get(value).copied().unwrap_or(0)];
                let operands = Vec::from_iter(values.iter().map(typed));
                let call = PrintCall {
                    format: strings.get(&format).cloned().unwrap_or_default(),
                    arguments: types.arguments(&operands, &strings),
                    place: place.and_then(|(file, line)| Some((strings.get(&file)?.clone(), line))),
                };
                found.push(FoundCall { id, operands, call });
            }
            _ => {}
        }
    }
    found
}

/// A copy of `module` without the calls, their instruction set, and the extension if no other
/// instruction set needs it.
pub(crate) fn without_print_calls(module: Module) -> Module {
    let sets = sets_called(&module, PRINT_INSTRUCTION_SET);
    if sets.is_empty() {
        return module;
    }
    let calls = module.instructions();
    let calls = FxHashSet::from_iter(calls.filter_map(|each| call_id(each, &sets)));
    let keeps_extension = imports(&module)
        .any(|(name, _)| name.starts_with("NonSemantic.") && name != PRINT_INSTRUCTION_SET);
    let mut out = module.header_only();
    for instruction in module.instructions() {
        let is_removed = match (instruction.op(), instruction.operands) {
            (Op::Extension, name) => {
                !keeps_extension && split_string(name).0 == NON_SEMANTIC_EXTENSION
            }
            (Op::ExtInstImport | Op::Name | Op::Decorate, [id, ..]) => {
                sets.contains(id) || calls.contains(id)
            }
            _ => call_id(instruction, &sets).is_some(),
        };
        if !is_removed {
            out.copy(instruction);
        }
    }
    out
}

/// The opcode of each type of a module, and the operands that follow the type's id.
pub(super) struct DeclaredTypes<'m>(FxHashMap<u32, (Op, &'m [u32])>);

impl<'m> DeclaredTypes<'m> {
    pub fn of(module: &'m Module) -> Self {
        let types = (module.instructions()).filter(|each| declares_type(each.op()));
        let types = types.filter_map(|each| {
            let (&id, rest) = each.operands.split_first()?;
            Some((id, (each.op(), rest)))
        });
        Self(types.collect())
    }

    /// The type and the number of the components of a vector, or of the columns of a matrix.
    pub fn parts(&self, ty: u32) -> Option<(u32, u32)> {
        match *self.0.get(&ty)? {
            (Op::TypeVector | Op::TypeMatrix, &[part, count @ 2..=4]) => Some((part, count)),
            _ => None,
        }
    }

    fn arguments(
        &self,
        operands: &[[u32; 2]],
        strings: &FxHashMap<u32, String>,
    ) -> Vec<PrintArgument> {
        let mut words = 0;
        let argument = |&[value, ty]: &[u32; 2]| {
            let text = strings.get(&value).cloned().map(PrintArgument::Text);
            let known = text.or_else(|| self.numbers(ty));
            words += known.as_ref().map_or(0, PrintArgument::words);
            (known.filter(|_| words <= MAX_ARGUMENT_WORDS)).unwrap_or(PrintArgument::Unprintable)
        };
        operands.iter().map(argument).collect()
    }

    fn numbers(&self, ty: u32) -> Option<PrintArgument> {
        let (column, columns) = self.parts(ty).unwrap_or((ty, 1));
        let (scalar, rows) = self.parts(column).unwrap_or((column, 1));
        let (kind, bits) = match *self.0.get(&scalar)? {
            (Op::TypeBool, _) => (ArgumentKind::Bool, u32::BITS),
            (Op::TypeInt, &[bits @ (8 | 16 | 32 | 64), 0]) => (ArgumentKind::Unsigned, bits),
            (Op::TypeInt, &[bits @ (8 | 16 | 32 | 64), _]) => (ArgumentKind::Signed, bits),
            (Op::TypeFloat, &[bits @ (8 | 16 | 32 | 64), ..]) => (ArgumentKind::Float, bits),
            (Op::TypePointer, &[class, _])
                if class == StorageClass::PhysicalStorageBuffer as u32 =>
            {
                (ArgumentKind::Pointer, u64::BITS)
            }
            _ => return None,
        };
        let count = (columns * rows) as usize;
        Some(PrintArgument::Numbers { kind, bits, count })
    }
}
