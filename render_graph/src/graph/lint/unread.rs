//! Finds the clears and the outputs that nothing reads.

use super::finding::{Lint, LintKind, cite};
use crate::compile::{Cells, cull, resolve_of};
use crate::declaration::{Contents, Declaration, PassType, Role, Use};
use crate::graph::declare::FrameLists;
use crate::record::{Transfer, Work};

/// What comes next for a write that no live pass needs.
enum Sequel {
    Nothing,
    /// A pass reads the result, but is culled. The lint on that pass names the cause.
    CulledReader,
    ReplacedBy(usize),
}

pub(super) fn find(lists: &FrameLists<'_>, cells: &Cells, lints: &mut Vec<Lint>) {
    let declaration = lists.declaration();
    let liveness = cull(declaration, cells);
    for (pass, declared) in declaration.passes.iter().enumerate() {
        // What a kept pass is for, the graph cannot know.
        if declared.keep {
            continue;
        }
        let is_culled = liveness.passes.binary_search(&(pass as u32)).is_err();
        let uses = declaration.uses_of(pass);
        let demands = &liveness.demands[declaration.use_range(pass)];
        // The other output of a build is its scratch buffer.
        let outputs = if declared.kind == PassType::Build {
            1
        } else {
            uses.len()
        };
        let mut reported = Vec::new();
        let mut feeds_culled_pass = false;
        let first_lint = lints.len();
        for used in uses
            .iter()
            .take(outputs)
            .filter(|used| used.access.writes())
        {
            // A resource counts as a whole, so an unused stencil beside a needed depth is no lint.
            let mut same = uses
                .iter()
                .zip(demands)
                .filter(|(other, _)| other.resource == used.resource);
            let has_purpose = same.any(|(other, demand)| {
                other.access.writes() && demand.after
                    || !is_culled && serves_own_pass(lists, pass, other)
            });
            if has_purpose || reported.contains(&used.resource) {
                continue;
            }
            reported.push(used.resource);
            let replacer = match sequel(declaration, pass, used) {
                Sequel::CulledReader => {
                    feeds_culled_pass = true;
                    continue;
                }
                Sequel::ReplacedBy(later) => Some(later),
                Sequel::Nothing => None,
            };
            lints.push(describe(lists, pass, used, replacer, is_culled));
        }
        if is_culled && feeds_culled_pass {
            lints.truncate(first_lint);
        } else if is_culled {
            // A culled pass goes as a whole, so one lint is enough.
            lints.truncate(first_lint + 1);
        }
    }
}

/// Whether the pass itself may read what it writes through `used`.
fn serves_own_pass(lists: &FrameLists<'_>, pass: usize, used: &Use) -> bool {
    let declaration = lists.declaration();
    let pipelines = lists.pipelines()[declaration.pipeline_range(pass)].iter();
    let mut states = pipelines.filter_map(|each| Some(&each.compiled.raster.as_ref()?.state));
    let is_resolved = resolve_of(used, declaration.uses_of(pass)).is_some();
    match used.role {
        Role::Color => is_resolved,
        Role::Depth => is_resolved || states.any(|state| state.tests_depth()),
        Role::Stencil => is_resolved || states.any(|state| state.stencil.is_some()),
        _ => used.access.reads(),
    }
}

fn sequel(declaration: &Declaration, writer: usize, written: &Use) -> Sequel {
    let mut sequel = Sequel::Nothing;
    for pass in writer + 1..declaration.passes.len() {
        let uses = declaration.uses_of(pass);
        for used in uses.iter().filter(|used| used.resource == written.resource) {
            let reads = used.access.reads() || resolve_of(used, uses).is_some();
            if used.contents == Contents::Preserved
                && reads
                && used.region().overlaps(&written.region())
            {
                return Sequel::CulledReader;
            }
            if used.contents.are_replaced() && used.region().contains(&written.region()) {
                sequel = Sequel::ReplacedBy(pass);
            }
        }
        if matches!(sequel, Sequel::ReplacedBy(_)) {
            break;
        }
    }
    sequel
}

fn describe(
    lists: &FrameLists<'_>,
    pass: usize,
    used: &Use,
    replacer: Option<usize>,
    is_culled: bool,
) -> Lint {
    let is_clear = match lists.passes()[pass].work {
        Work::Transfer(transfer) => matches!(transfer, Transfer::Clear(..) | Transfer::Fill(..)),
        // The draws of a live pass write its colours, but leave a depth that they do not test alone.
        _ => !is_culled && used.contents.are_cleared() && used.role != Role::Color,
    };
    let name = lists.resource_name(used.resource);
    let verb = if is_clear { "clears" } else { "writes" };
    let mut problem = match replacer {
        Some(later) => format!(
            "it {verb} {name:?}, which pass {} replaces before anything reads it",
            cite(lists, later)
        ),
        None => format!("it {verb} {name:?}, which nothing reads afterwards"),
    };
    if is_culled {
        problem += ", so the pass is culled";
    }
    let remedy = if is_clear && is_culled {
        "remove the clear"
    } else if is_culled {
        "read the result, or do not declare the pass; if it has an effect that the graph cannot see, `keep` it"
    } else if used.role.is_resolve() {
        "read the result, or remove the resolve"
    } else if used.role.is_attachment() {
        "read the result, or remove the attachment from the pass"
    } else {
        "read the result, or remove the write from the shader"
    };
    let kind = if is_clear {
        LintKind::UnseenClear
    } else {
        LintKind::UnreadOutput
    };
    Lint::new(kind, lists, pass, problem, remedy)
}
