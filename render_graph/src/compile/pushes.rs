//! Lays out the frame's descriptor records, and lists which tracked resource fills which.

use crate::declaration::{Declaration, Role};
use crate::plan::Push;

pub(super) fn emit(declaration: &Declaration, live: &[u32]) -> (Vec<Push>, Vec<u32>) {
    let mut start = 0;
    let pushes = declaration.programs.iter().map(|program| {
        let records = start..program.records_end as usize;
        start = records.end;
        Push {
            template: program.interface,
            records,
        }
    });
    let uses = live
        .iter()
        .flat_map(|&pass| declaration.use_range(pass as usize));
    let mut fills = Vec::with_capacity(declaration.uses.len());
    fills.extend(
        uses.filter(|&used| declaration.uses[used].role == Role::Binding)
            .map(|used| used as u32),
    );
    (pushes.collect(), fills)
}
