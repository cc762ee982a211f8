//! Shuffled orders. `random_graphs.rs` has the checker judge them in random frames.

use std::collections::BTreeSet;

use super::builder::{FrameBuilder, overwrite, rgba};
use crate::compile::Settings;
use crate::declaration::Origin;

fn shuffled(seed: u64) -> Settings {
    Settings {
        shuffle: Some(seed),
        ..Settings::default()
    }
}

/// The passes in the order in which they run.
fn order(frame: &FrameBuilder, seed: u64) -> Vec<u32> {
    let plan = frame.plan_with(&shuffled(seed));
    let groups = plan.groups.iter();
    Vec::from_iter(groups.flat_map(|group| plan.order[group.passes.clone()].to_vec()))
}

#[test]
fn the_seeds_give_every_order_that_the_hazards_allow_and_no_other() {
    let mut frame = FrameBuilder::default();
    let shared = frame.external(rgba());
    frame.compute([shared.written()]);
    for _ in 0..3 {
        let own = frame.external(rgba());
        frame.compute([shared.sampled(), own.written()]);
    }
    frame.compute([shared.written()]);
    let orders = BTreeSet::from_iter((0..64).map(|seed| order(&frame, seed)));
    assert_eq!(orders.len(), 3 * 2);
    assert!(orders.iter().all(|order| order[0] == 0 && order[4] == 4));
    assert_eq!(order(&frame, 7), order(&frame, 7));
}

#[test]
fn a_chain_often_overtakes_a_pass_without_dependencies() {
    let mut frame = FrameBuilder::default();
    let single = frame.transient(rgba());
    let chain = frame.transient(rgba());
    let screen = frame.external(rgba());
    frame.compute([single.written()]);
    frame.compute([chain.written()]);
    for _ in 0..3 {
        frame.compute([chain.updated()]);
    }
    frame.compute([single.sampled(), chain.sampled(), screen.written()]);
    let overtaken = (0..200).filter(|&seed| order(&frame, seed)[4] == 0).count();
    assert!(overtaken >= 50, "{overtaken}");
}

#[test]
fn only_what_the_frame_overwrites_before_reading_it_is_stale() {
    let mut frame = FrameBuilder::default();
    let [replaced, updated, read_first] = [(); 3].map(|()| frame.buffer(Origin::External));
    frame.compute([overwrite(replaced.written()), read_first.read()]);
    frame.compute([updated.written(), overwrite(read_first.written())]);
    let poisoned = Settings {
        poison: true,
        ..shuffled(0)
    };
    let used = replaced.written();
    assert_eq!(
        frame.plan_with(&poisoned).stale,
        [(used.resource, used.region())]
    );
    assert_eq!(frame.plan_with(&shuffled(0)).stale, []);
}
