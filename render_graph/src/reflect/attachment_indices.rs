//! Renumbers the outputs and the input attachments of a fragment shader.

use rspirv_reflect::spirv::Decoration;

use super::editor::Editor;
use super::words::{Module, Op};

/// A copy of `module` in which each output variable of `locations` has a new `Location`, and each
/// variable of `inputs` has a new `InputAttachmentIndex`, or none.
pub(crate) fn with_attachment_indices(
    module: &Module,
    locations: &[(u32, u32)],
    inputs: &[(u32, Option<u32>)],
) -> Module {
    let mut editor = Editor::new(module);
    for &(variable, location) in locations {
        editor.decorate(variable, Decoration::Location, &[location]);
    }
    for &(variable, index) in inputs {
        if let Some(index) = index {
            editor.decorate(variable, Decoration::InputAttachmentIndex, &[index]);
        }
    }
    let is_replaced = |id: u32, decoration: u32| match Decoration::from_u32(decoration) {
        Some(Decoration::Location) => locations.iter().any(|&(variable, _)| variable == id),
        Some(Decoration::InputAttachmentIndex) => {
            inputs.iter().any(|&(variable, _)| variable == id)
        }
        _ => false,
    };
    editor.finish(
        |instruction, out| match (instruction.op(), instruction.operands) {
            (Op::Decorate, &[id, decoration, ..]) if is_replaced(id, decoration) => {}
            _ => out.copy(instruction),
        },
    )
}
