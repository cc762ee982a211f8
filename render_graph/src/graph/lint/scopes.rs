//! Finds the rendering scopes that would merge if the program declared the same work differently.
//!
//! The compiler's own rule judges each suggestion, so a scope that a barrier must end is no lint.

use super::finding::{Lint, LintKind, cite};
use crate::compile::{Cells, can_share_scope, have_hazard};
use crate::declaration::{Declaration, Role, Use};
use crate::graph::declare::FrameLists;
use crate::plan::Plan;

/// How many groups before a scope its partner is looked for. The limit keeps the search linear.
const MAX_DISTANCE: usize = 32;

pub(super) fn find(lists: &FrameLists<'_>, cells: &Cells, plan: &Plan, lints: &mut Vec<Lint>) {
    let declaration = lists.declaration();
    let mut ranges = Vec::from_iter(plan.groups.iter().map(|group| group.passes.clone()));
    ranges.sort_unstable_by_key(|passes| passes.start);
    let groups = Vec::from_iter(ranges.into_iter().map(|passes| &plan.order[passes]));
    for (index, &later) in groups.iter().enumerate() {
        let pass = later[0] as usize;
        let Some(first) = attachments(declaration, later[0]).next() else {
            continue;
        };
        let is_partner = |&other: &usize| {
            attachments(declaration, groups[other][0]).any(|used| used.is_same_attachment(first))
        };
        let Some(partner) = (index.saturating_sub(MAX_DISTANCE)..index).rfind(is_partner) else {
            continue;
        };
        let earlier = groups[partner];
        let between = &groups[partner + 1..index];
        let last = earlier[earlier.len() - 1];
        let Some(colors) = color_places(declaration, last, later[0]) else {
            continue;
        };
        let Some(moves) = moves(declaration, earlier, between, later) else {
            continue;
        };
        let joined = [earlier, &later[..1]].concat();
        let is_reordered = colors
            .iter()
            .any(|&(used, place)| declaration.uses[used].place() != place);
        let merges = if is_reordered {
            let mut changed = declaration.clone();
            for (used, place) in colors {
                changed.uses[used].index = place;
            }
            can_share_scope(&changed, cells, &joined)
        } else {
            !between.is_empty() && can_share_scope(declaration, cells, &joined)
        };
        if !merges {
            continue;
        }
        let mut causes = Vec::new();
        let mut remedies = Vec::new();
        if let Some(group) = between.first() {
            let count: usize = between.iter().map(|group| group.len()).sum();
            let first = cite(lists, group[0] as usize);
            causes.push(match count {
                1 => format!("pass {first} is declared between them"),
                _ => format!(
                    "pass {first} and {} more are declared between them",
                    count - 1
                ),
            });
        }
        for (passes, side, anchor) in [
            (moves.ahead, "before", earlier[0]),
            (moves.behind, "after", later[later.len() - 1]),
        ] {
            if !passes.is_empty() {
                let names =
                    crate::error::quoted(passes.iter().map(|&pass| lists.pass_name(pass as usize)));
                remedies.push(format!(
                    "declare {names} {side} {:?}",
                    lists.pass_name(anchor as usize)
                ));
            }
        }
        if is_reordered {
            causes.push("they list their colour attachments in different orders".to_owned());
            remedies.push(
                "give both passes the same order of attachments and of shader outputs".to_owned(),
            );
        }
        let problem = format!(
            "it could continue the rendering scope of pass {}, but {}",
            cite(lists, last as usize),
            causes.join(", and ")
        );
        lints.push(Lint::new(
            LintKind::SplitScope,
            lists,
            pass,
            problem,
            remedies.join(", and "),
        ));
    }
}

fn attachments(declaration: &Declaration, pass: u32) -> impl Iterator<Item = &Use> {
    let uses = declaration.uses_of(pass as usize).iter();
    uses.filter(|used| used.role.is_attachment())
}

/// The index of each colour attachment's use by `later`, with the place that the attachment has in
/// `earlier`. `None` if `earlier` lacks one of them.
fn color_places(declaration: &Declaration, earlier: u32, later: u32) -> Option<Vec<(usize, u32)>> {
    let uses = declaration.use_range(later as usize);
    uses.filter(|&index| declaration.uses[index].role == Role::Color)
        .map(|index| {
            let used = &declaration.uses[index];
            let same =
                attachments(declaration, earlier).find(|other| other.is_same_attachment(used))?;
            Some((index, same.place()))
        })
        .collect()
}

/// Where the passes between two scopes can go.
#[derive(Default)]
struct Moves {
    /// Before the earlier scope.
    ahead: Vec<u32>,
    /// After the later scope.
    behind: Vec<u32>,
}

/// `None` if a pass must stay between the scopes. Each group moves as a whole, so no other scope is split.
fn moves(
    declaration: &Declaration,
    earlier: &[u32],
    between: &[&[u32]],
    later: &[u32],
) -> Option<Moves> {
    let must_precede = |first: &[u32], second: &[u32]| {
        (first.iter()).any(|&a| second.iter().any(|&b| have_hazard(declaration, a, b)))
    };
    let mut moves = Moves::default();
    for &group in between {
        if must_precede(earlier, group) || must_precede(&moves.behind, group) {
            moves.behind.extend(group);
        } else {
            moves.ahead.extend(group);
        }
    }
    (!must_precede(&moves.behind, later)).then_some(moves)
}
