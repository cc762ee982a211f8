//! Properties that hold for every random graph, and statistics over many.

use std::collections::BTreeMap;
use std::ops::Range;

use super::builder::FrameBuilder;
use super::inspect::heap_bytes;
use super::mutants;
use super::random::{self, World};
use super::survivors::Survivor;
use crate::check::AliasedLayouts;
use crate::compile::{Settings, compile_repeat};
use crate::explain::explain;
use crate::plan::Plan;

/// Visits the plans of a run of frames with `structures` different structures, each with its own
/// settings. A structure lasts one to four frames. As in the plan
/// cache, a frame gets the repeat plan if the frame before had the same declaration.
pub fn for_each_plan(
    seed: u64,
    structures: usize,
    most_passes: usize,
    mut visit: impl FnMut(&FrameBuilder, &Plan, &Settings),
) {
    let mut world = World::new(seed);
    for _ in 0..structures {
        let mut frame = world.frame(most_passes);
        let settings = random::settings(&mut world.rng);
        let mut previous = None;
        for _ in 0..[1, 1, 3, 4][world.rng.usize(..4)] {
            let first = frame
                .compile(&settings)
                .unwrap_or_else(|refusal| panic!("seed {seed}: {refusal:?}"));
            let is_repeat = previous.as_ref() == Some(&frame.declaration);
            let repeat = is_repeat.then(|| compile_repeat(&frame.declaration, &first, &settings));
            let plan = repeat.flatten().unwrap_or(first);
            visit(&frame, &plan, &settings);
            world.advance(&plan);
            previous = Some(frame.declaration.clone());
            frame.follow(&plan);
        }
    }
}

/// The seeds of a long test. `PUSHGRAPH_PROOF_PERCENT` scales their usual number, for a quick run or
/// a longer one.
fn seeds(usual: u64) -> Range<u64> {
    let percent = std::env::var("PUSHGRAPH_PROOF_PERCENT");
    0..usual * percent.map_or(100, |text| text.parse().unwrap()) / 100
}

#[test]
fn ten_thousand_graphs_pass_the_checker() {
    let mut repeats = 0;
    for seed in seeds(10_000) {
        let most_passes = [4, 12, 24, 48][seed as usize % 4];
        let mut layouts = AliasedLayouts::default();
        for_each_plan(seed, 3, most_passes, |frame, plan, _| {
            assert_eq!(frame.check(plan), [], "seed {seed}");
            assert_eq!(
                layouts.run_frame(&frame.declaration, plan),
                [],
                "seed {seed}"
            );
            repeats += usize::from(!plan.already_general.is_empty());
        });
    }
    println!("{repeats} frames had transitions elided");
    assert!(repeats as u64 > seeds(10_000).end / 10);
}

#[test]
fn only_a_single_transient_makes_a_heap_pass_the_largest_allocation() {
    let mut split_plans = 0;
    for seed in 0..1_000 {
        for_each_plan(seed, 2, 24, |_, plan, settings| {
            for heap in &plan.heaps {
                let inside = plan
                    .placements
                    .iter()
                    .flatten()
                    .filter(|each| each.heap() == heap.id);
                let largest = inside.map(|each| each.requirement.size).max().unwrap();
                assert!(
                    heap.size <= settings.max_heap_bytes.max(largest),
                    "seed {seed}"
                );
            }
            split_plans += usize::from(plan.heaps.iter().any(|heap| heap.id.part > 0));
        });
    }
    println!("{split_plans} plans have a class with several heaps");
    assert!(split_plans > 200);
}

#[test]
fn transient_memory_is_near_its_lower_bound_in_the_median() {
    let mut ratios = Vec::new();
    for seed in 0..2_000 {
        let plan = World::new(seed).frame(48).plan_with(&Settings::default());
        if plan.lower_bound > 0 {
            ratios.push(heap_bytes(&plan) as f64 / plan.lower_bound as f64);
        }
    }
    ratios.sort_by(f64::total_cmp);
    let [median, p90, p99] = [50, 90, 99].map(|percent| ratios[ratios.len() * percent / 100]);
    println!("memory over lower bound: median {median:.3}, 90% {p90:.3}, 99% {p99:.3}");
    assert!(median <= 1.05);
}

#[test]
fn an_unchanged_frame_soon_has_an_unchanged_declaration() {
    let mut counts = [0; 5];
    for seed in 0..2_000 {
        let mut world = World::new(seed);
        let settings = random::settings(&mut world.rng);
        let mut frame = world.frame(24);
        let plans = (1..counts.len()).find(|_| {
            let before = frame.declaration.clone();
            frame.follow(&frame.plan_with(&settings));
            frame.declaration == before
        });
        counts[plans.unwrap_or_else(|| panic!("seed {seed} does not settle"))] += 1;
    }
    println!("graphs by the number of plans that they need: {counts:?}");
}

#[test]
fn every_barrier_and_every_culled_pass_is_explained() {
    for seed in seeds(2_000) {
        for_each_plan(seed, 2, 24, |frame, plan, _| {
            let explanation = explain(&frame.declaration, plan);
            let mut causes = explanation
                .barriers
                .iter()
                .chain(&explanation.memory_barriers);
            assert!(causes.all(|causes| !causes.is_empty()), "seed {seed}");
            let passes = explanation.culled.len() + plan.order.len();
            assert_eq!(passes, frame.declaration.passes.len());
        });
    }
}

#[test]
fn every_mutant_is_caught_or_harmless() {
    let mut tally = BTreeMap::<String, BTreeMap<String, u32>>::new();
    let mut caught = 0;
    let mut excused = 0;
    for seed in seeds(600) {
        for_each_plan(seed, 2, 12, |frame, plan, _| {
            let declaration = &frame.declaration;
            let explanation = &explain(declaration, plan);
            for mutation in mutants::all(declaration, plan) {
                let mutant = &mutation.apply(plan);
                let survivor = Survivor {
                    declaration,
                    explanation,
                    mutant,
                };
                let verdict = survivor.verdict(mutation);
                let outcome = if frame.check(mutant).is_empty() {
                    let Some(harmless) = verdict else {
                        panic!("seed {seed}: the checker misses {mutation:?}");
                    };
                    format!("{harmless:?}")
                } else {
                    caught += 1;
                    excused += u32::from(verdict.is_some());
                    "Caught".into()
                };
                let kind = format!("{mutation:?}").split('(').take(1).collect();
                *tally.entry(kind).or_default().entry(outcome).or_default() += 1;
            }
        });
    }
    for (kind, outcomes) in tally {
        println!("{kind}: {outcomes:?}");
        assert!(outcomes.contains_key("Caught"));
    }
    // If the rules for harmless mutants matched every mutant, they would prove nothing about the
    // survivors.
    println!("the rules would have excused {excused} of the {caught} that were caught");
    assert!(excused * 100 <= caught);
}
