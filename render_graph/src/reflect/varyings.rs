//! Reads the annotations of stage inputs and outputs that give their semantics, their names in the
//! source and their components.

use rspirv_reflect::spirv::Decoration;
use rustc_hash::FxHashMap;

use super::Varying;
use super::words::{Module, Op, split_string};

/// Starts an `OpModuleProcessed` string that goes on with a vertex input's semantic, a space, and
/// the input's name in the HLSL source. Baked files store such strings.
pub(super) const SOURCE_NAME_NOTE: &str = "pushgraph vertex input ";

/// An `OpModuleProcessed` string which says that the module has every input of its source, used or
/// not. Baked files store this string.
pub(super) const ALL_INPUTS_NOTE: &str = "pushgraph kept all inputs";

/// Whether the module comes from Slang, which by default drops the inputs that a shader does not use.
pub(super) fn may_lack_unused_inputs(module: &Module) -> bool {
    let mut notes = module.all(Op::ModuleProcessed);
    module.is_from_slang() && !notes.any(|text| split_string(text).0 == ALL_INPUTS_NOTE)
}

/// Completes `varyings`, and sorts them by location and component.
pub(super) fn annotate(module: &Module, varyings: &mut [Varying]) {
    let mut by_id: FxHashMap<u32, &mut Varying> = varyings
        .iter_mut()
        .map(|varying| (varying.variable, varying))
        .collect();
    let mut source_names = FxHashMap::default();
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::Function, _) => break,
            (Op::ModuleProcessed, text) => {
                let (text, _) = split_string(text);
                let note = text.strip_prefix(SOURCE_NAME_NOTE);
                if let Some((semantic, name)) = note.and_then(|note| note.split_once(' ')) {
                    source_names.insert(semantic.to_owned(), name.to_owned());
                }
            }
            (Op::Decorate | Op::DecorateString, [id, decoration, value @ ..]) => {
                match (by_id.get_mut(id), Decoration::from_u32(*decoration), value) {
                    (Some(varying), Some(Decoration::Component), &[component]) => {
                        varying.component = component;
                    }
                    (Some(varying), Some(Decoration::Patch), _) => varying.is_per_patch = true,
                    (Some(varying), Some(Decoration::PerVertexKHR), _) => {
                        varying.is_at_vertices = true
                    }
                    (Some(varying), Some(Decoration::Index), [1]) => {
                        varying.is_second_source = true
                    }
                    (Some(varying), Some(Decoration::UserSemantic), text) => {
                        varying.semantic = Some(split_string(text).0);
                    }
                    _ => {}
                }
            }
            _ => {}
        }
    }
    for varying in varyings.iter_mut() {
        if varying.is_semantic {
            varying.semantic = Some(varying.name.clone());
            varying.source_name = source_names.remove(&varying.name);
        } else {
            varying.source_name = Some(varying.name.clone());
        }
    }
    varyings.sort_by_key(|varying| (varying.location, varying.component));
}
