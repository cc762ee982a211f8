//! Leaves a freshly compiled module with line information for its `printf` calls, and no other.
//!
//! A compiler's own line information has the text of the sources and the paths of this machine,
//! which do not belong in a baked file.

use rustc_hash::{FxHashMap, FxHashSet};

use super::print_calls::find_calls;
use super::words::{Module, Op, is_decoration_or_type, string_words};
use crate::printing::PrintCall;

/// Whether the module prints, and none of its calls has a line.
pub(crate) fn lacks_print_places(module: &Module) -> bool {
    let calls = find_calls(module);
    !calls.is_empty() && calls.iter().all(|found| found.call.place.is_none())
}

/// A copy of `module` in which each call has the format and the place that `change` leaves it with.
pub(crate) fn with_print_places(module: &Module, mut change: impl FnMut(&mut PrintCall)) -> Module {
    let mut next_id = module.id_bound();
    let mut new_strings: Vec<(String, u32)> = Vec::new();
    let mut string_id = |text: String| match new_strings.iter().find(|(known, _)| *known == text) {
        Some(&(_, id)) => id,
        None => {
            new_strings.push((text, next_id));
            next_id += 1;
            next_id - 1
        }
    };
    let mut calls = FxHashMap::default();
    for mut found in find_calls(module) {
        change(&mut found.call);
        let PrintCall { format, place, .. } = found.call;
        let place = place.map(|(file, line)| [string_id(file), line, 0]);
        calls.insert(found.id, (string_id(format), place));
    }
    let used: FxHashSet<u32> = (module.all(Op::ExtInst))
        .flat_map(|operands| match operands {
            [_, id, _, _, _format, arguments @ ..] if calls.contains_key(id) => arguments,
            _ => operands.get(4..).unwrap_or_default(),
        })
        .copied()
        .collect();
    let mut out = module.header_only();
    out.set_id_bound(next_id);
    for instruction in module.instructions() {
        let op = instruction.op();
        if matches!(op, Op::String | Op::Source | Op::SourceExtension | Op::Name)
            || is_decoration_or_type(op)
        {
            for (text, id) in new_strings.drain(..) {
                out.push(Op::String, &[vec![id], string_words(&text)].concat());
            }
        }
        match (op, instruction.operands) {
            (Op::String, [id, ..]) if !used.contains(id) => {}
            (Op::Line | Op::NoLine | Op::SourceContinued, _) => {}
            (Op::Source, &[language, version, ..]) => out.push(op, &[language, version]),
            (Op::ExtInst, &[ty, id, set, number, _, ref arguments @ ..])
                if let Some((format, place)) = calls.get(&id) =>
            {
                place.iter().for_each(|place| out.push(Op::Line, place));
                out.push(op, &[&[ty, id, set, number, *format], arguments].concat());
                place.iter().for_each(|_| out.push(Op::NoLine, &[]));
            }
            _ => out.copy(instruction),
        }
    }
    out
}
