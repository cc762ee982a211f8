//! Records what the HLSL source calls each vertex input.
//!
//! DXC names an input after its semantic. Only before optimisation does the module show where the
//! input goes: a wrapper loads each input, builds the structs, and stores the results in variables
//! that are named after the entry point's parameters.

use rustc_hash::FxHashMap;

use super::varyings::SOURCE_NAME_NOTE;
use super::words::{Module, Op, split_string};

const INPUT_PREFIX: &str = "in.var.";
const PARAMETER_PREFIX: &str = "param.var.";

/// Whether a module from DXC has inputs other than built-ins.
pub(crate) fn has_semantic_inputs(module: &Module) -> bool {
    let mut names = module
        .all(Op::Name)
        .filter_map(|operands| operands.get(1..));
    names.any(|name| split_string(name).0.starts_with(INPUT_PREFIX))
}

/// A copy of `module` with a note of each input's name. `unoptimized` is the same shader as DXC's
/// option `-fcgl` gives it.
pub(crate) fn with_source_names(module: &Module, unoptimized: &Module) -> Module {
    let notes = source_names(unoptimized).into_iter();
    module.with_notes(notes.map(|(semantic, name)| format!("{SOURCE_NAME_NOTE}{semantic} {name}")))
}

/// Each input's semantic, with a name such as `tint` or `vertex.tint`.
fn source_names(module: &Module) -> Vec<(String, String)> {
    let mut names: FxHashMap<(u32, Option<u32>), String> = FxHashMap::default();
    // For each value, the inputs that it contains, each with the path of members that leads to it.
    let mut contents: FxHashMap<u32, Vec<(String, String)>> = FxHashMap::default();
    let mut found = Vec::new();
    for instruction in module.instructions() {
        let name = |id: u32, prefix: &str| names.get(&(id, None))?.strip_prefix(prefix);
        match (instruction.op(), instruction.operands) {
            (Op::Name, &[id, ref text @ ..]) => _ = names.insert((id, None), split_string(text).0),
            (Op::MemberName, &[id, member, ref text @ ..]) => {
                names.insert((id, Some(member)), split_string(text).0);
            }
            (Op::Load, &[_, id, variable, ..]) => {
                if let Some(semantic) = name(variable, INPUT_PREFIX) {
                    contents.insert(id, vec![(semantic.to_owned(), String::new())]);
                }
            }
            // A `bool` is converted from the integer that the input holds.
            (Op::INotEqual, &[_, id, value, _]) => {
                let inputs = contents.remove(&value);
                contents.extend(inputs.map(|inputs| (id, inputs)));
            }
            (Op::CompositeConstruct, &[ty, id, ref members @ ..]) => {
                let mut inputs = Vec::new();
                for (index, member) in (0..).zip(members) {
                    // A base class is a member without a name.
                    let part = match names.get(&(ty, Some(index))) {
                        Some(name) if !name.is_empty() => format!(".{name}"),
                        _ => String::new(),
                    };
                    let inner = contents.remove(member).into_iter().flatten();
                    inputs.extend(inner.map(|(semantic, path)| (semantic, part.clone() + &path)));
                }
                contents.insert(id, inputs);
            }
            (Op::Store, &[variable, value, ..]) => {
                if let Some(parameter) = name(variable, PARAMETER_PREFIX) {
                    let inputs = contents.remove(&value).into_iter().flatten();
                    found.extend(
                        inputs.map(|(semantic, path)| (semantic, format!("{parameter}{path}"))),
                    );
                }
            }
            _ => {}
        }
    }
    found
}
