//! What holds for every random graph, or for most.

use std::collections::BTreeMap;

use super::builder::Frame;
use super::inspect::heap_bytes;
use super::mutants;
use super::random::{self, World};
use super::survivors::Survivor;
use crate::check::check;
use crate::compile::Settings;
use crate::explain::explain;
use crate::plan::Plan;

/// Visits the plans of `frames` frames in a row, each of another structure and other settings.
pub fn for_each_plan(
    seed: u64,
    frames: usize,
    most_passes: usize,
    mut visit: impl FnMut(&Frame, &Plan),
) {
    let mut world = World::new(seed);
    for _ in 0..frames {
        let frame = world.frame(most_passes);
        let plan = frame.compile(&random::settings(&mut world.rng));
        let plan = plan.unwrap_or_else(|refusal| panic!("seed {seed}: {refusal:?}"));
        visit(&frame, &plan);
        world.advance(&plan);
    }
}

#[test]
fn ten_thousand_graphs_pass_the_checker() {
    for seed in 0..10_000 {
        let most_passes = [4, 12, 24, 48][seed as usize % 4];
        for_each_plan(seed, 3, most_passes, |frame, plan| {
            assert_eq!(check(&frame.declaration, plan), [], "seed {seed}");
        });
    }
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
    for seed in 0..2_000 {
        for_each_plan(seed, 2, 24, |frame, plan| {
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
    let (mut caught, mut excused) = (0, 0);
    for seed in 0..600 {
        for_each_plan(seed, 2, 12, |frame, plan| {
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
                let outcome = if check(declaration, mutant).is_empty() {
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
    // Rules that excused every mutant would prove nothing about the survivors.
    println!("the rules would have excused {excused} of the {caught} that were caught");
    assert!(excused * 100 <= caught);
}
