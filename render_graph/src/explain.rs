//! Says why a plan is as it is: why a pass was culled, and which hazard each barrier is for.
//!
//! The compiler keeps no reasons, since a frame that nobody inspects should not pay for them.
//! They are found again here, from the declaration and the finished plan.
#![forbid(unsafe_code)]

mod causes;

use crate::access::Access;
use crate::compile::resolve_of;
use crate::declaration::{Contents, Declaration, Use};
use crate::plan::Plan;

#[derive(Clone, Debug)]
pub(crate) struct Explanation {
    /// In the order declared.
    pub culled: Vec<Culled>,
    /// For each of [`Plan::memory_barriers`].
    pub memory_barriers: Vec<Vec<Cause>>,
    /// For each of [`Plan::barriers`]. A release has the causes of its acquire.
    pub barriers: Vec<Vec<Cause>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Culled {
    pub pass: usize,
    /// The resource of each use that writes, and what becomes of it. Empty if there is none.
    pub outputs: Vec<(u32, Fate)>,
}

/// Why nothing wants what a pass writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    NeverRead,
    /// This pass reads it, but is culled too.
    ReadByCulled(usize),
    /// This pass clears or overwrites it first.
    ReplacedBy(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cause {
    pub reason: Reason,
    /// None for the host's memory behind a read-back.
    pub resource: Option<u32>,
    pub earlier: Side,
    pub later: Side,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    ReadAfterWrite,
    WriteAfterRead,
    WriteAfterWrite,
    /// The layout changes; or it changed for the earlier side, and the later waits for that.
    Layout,
    /// The memory held this transient before, or something of an earlier frame.
    SharedMemory(Option<u32>),
    /// The resource goes from one queue to the other.
    Ownership,
    /// There is no hazard. The barrier spares a validation layer a false alarm.
    Workaround,
}

/// Who does what on one side of a barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Side {
    pub party: Party,
    pub access: Access,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Party {
    Pass(usize),
    /// An earlier frame, or the host's work before an import.
    EarlierFrame,
    /// The presentation engine, before the acquire.
    Swapchain,
    /// Nothing has used the resource or its memory.
    Nobody,
    /// A handover, a presentation or the next frame.
    AfterFrame,
    Host,
}

pub(crate) fn explain(declaration: &Declaration, plan: &Plan) -> Explanation {
    let (memory_barriers, barriers) = causes::find(declaration, plan);
    Explanation {
        culled: culled(declaration, plan),
        memory_barriers,
        barriers,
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
