//! Every workload by name, with its targets.

use crate::workload::Workload;
use crate::workload::draws::{DrawStyle, Draws};
use crate::workload::passes::{PassStyle, Passes};

const MANY_DRAWS: usize = 10_000;
const DRAWS_PER_UNCHANGED_PASS: usize = 4;

#[derive(Clone, Copy)]
pub struct Entry {
    pub name: &'static str,
    pub workload: Workload,
    pub purpose: Purpose,
    pub targets: &'static [Target],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// A row of the main table, which is timed on every driver.
    Main,
    /// Shows where recording on several threads starts to pay.
    Threads,
    /// Shows how the cost grows, at ten times the largest size of the main table.
    Growth,
}

/// The most time that pushgraph may take, as a multiple of a baseline on one thread.
#[derive(Clone, Copy)]
pub struct Target {
    pub threads: usize,
    pub baseline: Baseline,
    pub at_most: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Baseline {
    Floor,
    /// Hand-written Vulkan that records the unchanged draws in every frame.
    Rerecorded,
    /// pushgraph itself, on a tenth of the passes.
    Tenth,
}

impl Baseline {
    pub fn contender(self) -> &'static str {
        match self {
            Self::Floor => "floor",
            Self::Rerecorded => "ash-rerecorded",
            Self::Tenth => "pushgraph-tenth",
        }
    }
}

const fn floor(threads: usize, at_most: f64) -> Target {
    Target {
        threads,
        baseline: Baseline::Floor,
        at_most,
    }
}

const fn alone(baseline: Baseline, at_most: f64) -> Target {
    Target {
        threads: 1,
        baseline,
        at_most,
    }
}

const fn passes(count: usize, style: PassStyle) -> Workload {
    Workload::Passes(Passes { count, style })
}

const fn draws(count: usize, style: DrawStyle) -> Workload {
    Workload::Draws(Draws { count, style })
}

const fn unchanged(passes: usize) -> Workload {
    draws(
        passes * DRAWS_PER_UNCHANGED_PASS,
        DrawStyle::Unchanged { passes },
    )
}

const fn main(name: &'static str, workload: Workload, targets: &'static [Target]) -> Entry {
    Entry {
        name,
        workload,
        purpose: Purpose::Main,
        targets,
    }
}

const fn threads(name: &'static str, count: usize) -> Entry {
    Entry {
        name,
        workload: draws(count, DrawStyle::Constants),
        purpose: Purpose::Threads,
        targets: &[],
    }
}

const fn growth(name: &'static str, workload: Workload) -> Entry {
    Entry {
        name,
        workload,
        purpose: Purpose::Growth,
        targets: &[],
    }
}

#[rustfmt::skip]
pub const ALL: &[Entry] = &[
    main("game", Workload::Game, &[floor(1, 1.15), floor(2, 0.7)]),
    main("passes-20", passes(20, PassStyle::Constants), &[floor(1, 1.3)]),
    main("passes-200", passes(200, PassStyle::Constants), &[floor(1, 1.2)]),
    main("passes-2000", passes(2000, PassStyle::Constants), &[floor(1, 1.2), floor(2, 1.0)]),
    main("passes-set-20", passes(20, PassStyle::Set), &[floor(1, 1.3)]),
    main("passes-set-200", passes(200, PassStyle::Set), &[floor(1, 1.2)]),
    main("passes-set-2000", passes(2000, PassStyle::Set), &[floor(1, 1.2)]),
    main("fullscreen-200", passes(200, PassStyle::Fullscreen), &[floor(1, 1.2)]),
    main("draws", draws(MANY_DRAWS, DrawStyle::Constants), &[floor(1, 1.1), floor(2, 0.6)]),
    main("draws-set", draws(MANY_DRAWS, DrawStyle::Set), &[floor(1, 1.15)]),
    main("draws-uniform", draws(MANY_DRAWS, DrawStyle::Uniform), &[floor(1, 1.2)]),
    main("draws-sorted", draws(MANY_DRAWS, DrawStyle::Sorted), &[]),
    main("draws-static", draws(MANY_DRAWS, DrawStyle::Unchanged { passes: 1 }), &[alone(Baseline::Rerecorded, 0.05)]),
    main("unchanged-200", unchanged(200), &[]),
    main("unchanged-2000", unchanged(2000), &[alone(Baseline::Tenth, 12.0)]),
    main("varying-200", passes(200, PassStyle::Varying), &[floor(1, 3.0)]),
    main("varying-mixed-200", passes(200, PassStyle::VaryingMixed), &[floor(1, 4.0)]),
    main("resized-200", passes(200, PassStyle::Resized), &[floor(1, 4.0)]),
    main("recompile-200", passes(200, PassStyle::Recompiled), &[]),
    main("recompile-2000", passes(2000, PassStyle::Recompiled), &[alone(Baseline::Tenth, 13.0)]),
    main("instances-10000", Workload::Instances, &[floor(1, 1.2)]),
    threads("draws-10", 10),
    threads("draws-100", 100),
    threads("draws-300", 300),
    threads("draws-500", 500),
    threads("draws-1000", 1000),
    threads("draws-3000", 3000),
    growth("passes-20000", passes(20_000, PassStyle::Constants)),
    growth("recompile-20000", passes(20_000, PassStyle::Recompiled)),
    growth("draws-100000", draws(100_000, DrawStyle::Constants)),
];
