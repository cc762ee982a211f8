//! Says why a plan is as it is: why a pass was culled, and which hazard each barrier is for.
//!
//! The compiler does not store its reasons, because a frame that nobody inspects should not pay for
//! them. They are reconstructed here from the declaration and the finished plan.
#![forbid(unsafe_code)]

mod cause;
mod find_causes;
mod local_causes;

use crate::compile::resolve_of;
use crate::declaration::{Contents, Declaration, Use};
use crate::plan::Plan;
#[cfg(feature = "inspect")]
pub(crate) use cause::Side;
pub(crate) use cause::{Cause, Party, Reason};

#[derive(Clone, Debug)]
pub(crate) struct Explanation {
    /// The culled passes, in the order declared.
    pub culled: Vec<Culled>,
    /// The causes of each of [`Plan::memory_barriers`].
    pub memory_barriers: Vec<Vec<Cause>>,
    /// The causes of each of [`Plan::barriers`]. A release has the same causes as its acquire.
    pub barriers: Vec<Vec<Cause>>,
    /// The causes of each of [`Plan::local_barriers`].
    pub local_barriers: Vec<Vec<Cause>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Culled {
    pub pass: usize,
    /// Each resource that the pass writes, and why the write is not needed.
    pub outputs: Vec<(u32, Fate)>,
}

/// Why a write by a culled pass is not needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    NeverRead,
    /// The given pass reads the result, but is culled too.
    ReadByCulled(usize),
    /// The given pass clears or overwrites the result before anything reads it.
    ReplacedBy(usize),
}

pub(crate) fn explain(declaration: &Declaration, plan: &Plan) -> Explanation {
    let (memory_barriers, barriers) = find_causes::find(declaration, plan);
    Explanation {
        culled: culled(declaration, plan),
        memory_barriers,
        barriers,
        local_barriers: local_causes::find(declaration, plan),
    }
}

fn culled(declaration: &Declaration, plan: &Plan) -> Vec<Culled> {
    let mut live = vec![false; declaration.passes.len()];
    for &pass in &plan.order {
        live[pass as usize] = true;
    }
    let mut users = vec![Vec::new(); declaration.resources.len()];
    for pass in 0..live.len() {
        for used in declaration.uses_of(pass) {
            users[used.resource as usize].push((pass, used));
        }
    }
    let fate = |writer: usize, written: &Use| {
        let users: &[(usize, &Use)] = &users[written.resource as usize];
        let later = users[users.partition_point(|&(pass, _)| pass <= writer)..].iter();
        let mut overlapping = later.filter(|(_, used)| used.region().overlaps(&written.region()));
        let fate = overlapping.find_map(|&(pass, used)| {
            let uses = declaration.uses_of(pass);
            let reads = used.access.reads() || resolve_of(used, uses).is_some();
            if used.contents.are_replaced() {
                Some(Fate::ReplacedBy(pass))
            } else {
                (reads && used.contents == Contents::Preserved && !live[pass])
                    .then_some(Fate::ReadByCulled(pass))
            }
        });
        (written.resource, fate.unwrap_or(Fate::NeverRead))
    };
    let explained = (0..live.len()).filter(|&pass| !live[pass]).map(|pass| {
        let writes = (declaration.uses_of(pass).iter()).filter(|used| used.access.writes());
        let outputs = writes.map(|used| fate(pass, used)).collect();
        Culled { pass, outputs }
    });
    explained.collect()
}
