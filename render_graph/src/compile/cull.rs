//! Finds the live passes by walking back from the frame's outputs.

use super::cells::Cells;
use crate::declaration::{Contents, Declaration};

pub(super) struct Liveness {
    /// The live passes, in the order declared.
    pub passes: Vec<u32>,
    /// For each use, whether anything after its pass wants any of its region.
    pub wanted: Vec<bool>,
}

pub(super) fn cull(declaration: &Declaration, cells: &Cells) -> Liveness {
    let mut needed = vec![false; cells.len()];
    for entry in &declaration.entries {
        needed[cells.of_resource(entry.resource)].fill(true);
    }

    let mut wanted = vec![false; declaration.uses.len()];
    let mut passes = Vec::with_capacity(declaration.passes.len());
    for (index, pass) in declaration.passes.iter().enumerate().rev() {
        let uses = declaration.uses_of(index);
        let mut live = pass.keep || pass.reads_back;
        for (used, wanted) in uses.iter().zip(&mut wanted[declaration.use_range(index)]) {
            cells.for_each(used.resource, used.region(), |cell| *wanted |= needed[cell]);
            live |= *wanted && used.access.writes();
        }
        if !live {
            continue;
        }
        passes.push(index as u32);
        for used in uses.iter().filter(|used| used.contents.are_replaced()) {
            cells.for_each(used.resource, used.region(), |cell| needed[cell] = false);
        }
        // A partial write passes on the need that is there; only a read makes a new one.
        for used in uses
            .iter()
            .filter(|used| used.contents == Contents::Kept && used.access.reads())
        {
            cells.for_each(used.resource, used.region(), |cell| needed[cell] = true);
        }
    }
    passes.reverse();
    Liveness { passes, wanted }
}
