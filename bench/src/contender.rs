//! Which implementations are measured for each workload.

use std::time::Instant;

use anyhow::Result;
use pushgraph::Recording;

use crate::floor::{Floor, Style};
use crate::ours::Ours;
use crate::workload::Workload;

pub trait Contender {
    /// Waits for the frame before the previous one, then records and submits one frame. Returns the
    /// time of the frame's first declaration or command.
    fn frame(&mut self, number: u32) -> Result<Instant>;

    /// Runs one frame as `frame` does, and returns the pixels of its output image.
    fn pixels(&mut self, number: u32) -> Result<Vec<u8>>;
}

pub struct Entrant {
    pub name: &'static str,
    pub threads: usize,
    /// The workload whose CPU model the contender's pixels must match.
    pub workload: Workload,
    /// Whether only a few frames may run. RADV's no-op shim never frees the addresses of a command
    /// buffer that outgrew its memory, and runs out after some hundreds of such frames.
    pub exhausts_shim: bool,
    pub create: Box<dyn FnOnce() -> Result<Box<dyn Contender>>>,
}

impl Entrant {
    pub fn new<C: Contender + 'static>(
        name: &'static str,
        threads: usize,
        workload: Workload,
        create: impl FnOnce(Workload) -> Result<C> + 'static,
    ) -> Self {
        Self {
            name,
            threads,
            workload,
            exhausts_shim: false,
            create: Box::new(move || Ok(Box::new(create(workload)?))),
        }
    }
}

/// The contenders for `workload`. The first is the floor: the hand-written baseline.
pub fn entrants(workload: Workload) -> Vec<Entrant> {
    let ours = |name, threads, recording| {
        Entrant::new(name, threads, workload, move |workload| {
            Ours::new(workload, threads, recording)
        })
    };
    let ash = |name, style| {
        Entrant::new(name, 1, workload.of_floor(), move |workload| {
            Floor::new(workload, style)
        })
    };
    let mut all = vec![
        ash("floor", Style::Pushed),
        ours("pushgraph", 1, Recording::Auto),
    ];
    if workload == workload.of_floor() {
        all.push(ours("pushgraph", 2, Recording::Auto));
    }
    if matches!(workload, Workload::Draws(_)) {
        all.extend([
            Entrant {
                exhausts_shim: workload.is_huge(),
                ..ours("pushgraph-inline", 2, Recording::Inline)
            },
            ours("pushgraph-secondary", 2, Recording::Secondary),
        ]);
    }
    if !workload.is_huge() {
        all.push(ash("ash-prebuilt", Style::Prebuilt));
        all.extend((!workload.has_draws()).then(|| ash("ash-transitions", Style::Transitions)));
    }
    #[cfg(feature = "peers")]
    all.extend(crate::peers::entrants(workload));
    all
}
