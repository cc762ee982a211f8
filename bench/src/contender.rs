//! Who takes part in which workload.

use std::time::Instant;

use anyhow::Result;
use pushgraph::Recording;

use crate::floor::{Floor, Style};
use crate::ours::Ours;
use crate::workload::Workload;

pub trait Contender {
    /// Waits for the frame before the last, does one frame, and returns when that is submitted.
    /// It gives the moment of the frame's first declaration or command.
    fn frame(&mut self, number: u32) -> Result<Instant>;

    /// Does one frame in the same way, and gives the image that comes of it.
    fn pixels(&mut self, number: u32) -> Result<Vec<u8>>;
}

pub struct Entrant {
    pub name: &'static str,
    pub threads: usize,
    /// What its pixels are held against.
    pub workload: Workload,
    /// RADV's shim never gives back the addresses of a command buffer that outgrew its memory, and
    /// runs out of them after some hundreds of such frames.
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

/// The floor comes first.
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
