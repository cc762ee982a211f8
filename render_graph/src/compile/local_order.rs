//! Moves other passes from between the writers of an input attachment and its reader, so that
//! these can share a rendering scope.

use super::cells::with_all_aspects;
use crate::declaration::{Declaration, PassType, Use};

/// How far before a reader its writers are looked for. The limit keeps this step linear in the
/// number of passes.
const MAX_DISTANCE: usize = 32;

/// Reorders the live passes. Two passes with a hazard between them keep their order.
pub(super) fn gather(declaration: &Declaration, order: &mut [u32]) {
    for reader in 0..order.len() {
        let uses = declaration.uses_of(order[reader] as usize);
        if uses.iter().any(Use::is_input) {
            let start = reader.saturating_sub(MAX_DISTANCE);
            clear_the_way(declaration, &mut order[start..=reader]);
        }
    }
}

/// The last of `passes` is the reader. The passes that share attachments with the reader, directly or
/// through each other, move to just before it, as far as their hazards allow.
fn clear_the_way(declaration: &Declaration, passes: &mut [u32]) {
    let last = passes.len() - 1;
    // `passes[start..]` are the reader and the passes that have moved up to it.
    let mut start = last;
    for position in (0..last).rev() {
        let pass = passes[position];
        let mut gathered = passes[start..].iter();
        if !gathered.any(|&other| share_attachment(declaration, pass, other)) {
            continue;
        }
        let mut between = passes[position + 1..start].iter();
        if between.any(|&other| have_hazard(declaration, pass, other)) {
            return;
        }
        passes[position..start].rotate_left(1);
        start -= 1;
    }
}

fn any_pair(
    declaration: &Declaration,
    [a, b]: [u32; 2],
    predicate: impl Fn(&Use, &Use) -> bool,
) -> bool {
    let others = declaration.uses_of(b as usize);
    let mut uses = declaration.uses_of(a as usize).iter();
    uses.any(|a| (others.iter()).any(|b| a.resource == b.resource && predicate(a, b)))
}

fn share_attachment(declaration: &Declaration, a: u32, b: u32) -> bool {
    declaration.passes[a as usize].kind == PassType::Raster
        && any_pair(declaration, [a, b], |a, b| {
            a.role.is_attachment() && a.is_same_attachment(b)
        })
}

/// Whether `earlier` must stay before `later`. Even a read-only attachment counts as a write: store
/// operations follow the order declared, so its scope may give up what no later pass needs.
pub(crate) fn have_hazard(declaration: &Declaration, earlier: u32, later: u32) -> bool {
    any_pair(declaration, [earlier, later], |earlier, later| {
        ((earlier.access | later.access).writes() || later.role.is_attachment())
            && with_all_aspects(declaration, earlier).overlaps(&later.region())
    })
}
