//! Finds the live passes by walking back from the frame's outputs.

use super::cells::{Cells, with_all_aspects};
use crate::declaration::{Contents, Declaration, Role, Use};

pub(super) struct Liveness {
    /// The live passes, in the order declared.
    pub passes: Vec<u32>,
    /// For each use.
    pub demands: Vec<Demand>,
}

/// Whether anything wants the contents of a use's region.
#[derive(Clone, Copy, Default)]
pub(super) struct Demand {
    /// As its pass finds them, in any aspect. Known only of a use that writes.
    pub before: bool,
    /// As its pass leaves them.
    pub after: bool,
}

pub(super) fn cull(declaration: &Declaration, cells: &Cells) -> Liveness {
    let mut needed = vec![false; cells.len()];
    for (index, resource) in (0..).zip(&declaration.resources) {
        if !resource.is_transient() {
            needed[cells.of_resource(index)].fill(true);
        }
    }

    let mut demands = vec![Demand::default(); declaration.uses.len()];
    let mut passes = Vec::with_capacity(declaration.passes.len());
    for (index, pass) in declaration.passes.iter().enumerate().rev() {
        let uses = declaration.uses_of(index);
        let demands = &mut demands[declaration.use_range(index)];
        let mut live = pass.keep || pass.reads_back;
        for (used, demand) in uses.iter().zip(&mut *demands) {
            demand.after = cells.any(used.resource, used.region(), |cell| needed[cell]);
            live |= demand.after && used.access.writes();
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
            .filter(|used| used.contents == Contents::Preserved)
        {
            if used.access.reads() || resolve_of(used, uses).is_some() {
                cells.for_each(used.resource, used.region(), |cell| needed[cell] = true);
            }
        }
        for (used, demand) in uses.iter().zip(demands) {
            if used.access.writes() {
                let region = with_all_aspects(declaration, used);
                demand.before = cells.any(used.resource, region, |cell| needed[cell]);
            }
        }
    }
    passes.reverse();
    Liveness { passes, demands }
}

/// Which of a pass's `uses` the attachment is resolved into. A resolve reads all of it.
pub(crate) fn resolve_of(attachment: &Use, uses: &[Use]) -> Option<usize> {
    uses.iter().position(|used| match attachment.role {
        Role::Color => (used.role, used.index) == (Role::ColorResolve, attachment.index),
        Role::Depth => used.role == Role::DepthResolve,
        _ => false,
    })
}
