//! Finds the live passes by walking back from the frame's outputs.

use super::cells::{Cells, with_all_aspects};
use crate::declaration::{Contents, Declaration, Role, Use};

pub(crate) struct Liveness {
    /// The live passes, in the order declared.
    pub passes: Vec<u32>,
    /// One for each use of the declaration.
    pub demands: Vec<Demand>,
}

/// Whether a live pass, or a later frame, needs the contents of a use's region.
#[derive(Clone, Copy, Default)]
pub(crate) struct Demand {
    /// The contents from before the pass are needed, in any aspect. Set only for a use that writes.
    pub before: bool,
    /// The contents that the pass leaves are needed.
    pub after: bool,
}

pub(crate) fn cull(declaration: &Declaration, cells: &Cells) -> Liveness {
    // For each cell, whether its contents are needed at the current point of the walk.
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
        // A write that preserves contents leaves `needed` as it is. Only a read makes the earlier
        // contents needed.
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

/// The index, in a pass's `uses`, of the resolve target of `attachment`. A resolve reads the whole
/// attachment.
pub(crate) fn resolve_of(attachment: &Use, uses: &[Use]) -> Option<usize> {
    uses.iter().position(|used| match attachment.role {
        Role::Color => {
            used.role == Role::ColorResolve && used.color_index() == attachment.color_index()
        }
        Role::Depth => used.role == Role::DepthResolve,
        Role::Stencil => used.role == Role::StencilResolve,
        _ => false,
    })
}
