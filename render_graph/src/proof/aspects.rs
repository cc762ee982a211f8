//! Depth and stencil have separate accesses, load operations and store operations.

use ash::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, ImageLayout as L};

use super::builder::{FrameBuilder, View, clear, rgba, with_contents};
use super::inspect::{attachments_of, barriers_before, only};
use super::random_graphs::for_each_plan;
use crate::check::Problem;
use crate::compile::{Refusal, Settings};
use crate::declaration::Contents;
use crate::describe::{Aspects, Format, ImageDesc};
use crate::plan::Plan;

const DEPTH_IS_READ: L = L::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL;
const STENCIL_IS_READ: L = L::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL;

/// A frame whose first pass clears both aspects of an image.
fn cleared() -> (FrameBuilder, View) {
    let mut frame = FrameBuilder::default();
    let both = frame.transient(ImageDesc::new([64, 64], Format::D32_SFLOAT_S8_UINT));
    frame.raster([clear(both.depth()), clear(both.stencil())]);
    (frame, both)
}

fn operations(plan: &Plan, pass: u32) -> Vec<(Load, Store)> {
    Vec::from_iter(
        attachments_of(plan, pass)
            .iter()
            .map(|each| (each.load, each.store)),
    )
}

#[test]
fn passes_that_sample_depth_and_write_stencil_share_a_scope_in_a_split_layout() {
    let (mut frame, both) = cleared();
    for _ in 0..2 {
        let sampled = both.aspect(Aspects::DEPTH).sampled();
        frame.raster([both.read_only_depth(), both.stencil(), sampled]);
    }
    frame.read_back(both.aspect(Aspects::STENCIL));
    let mut plan = frame.plan();
    assert_eq!(plan.groups[1].passes, 1..3);
    let barrier = only(barriers_before(&plan, 1, both));
    assert_eq!(barrier.new_layout, DEPTH_IS_READ);
    assert_eq!(
        operations(&plan, 1),
        [(Load::LOAD, Store::NONE), (Load::LOAD, Store::STORE)]
    );

    let sampled = frame.declaration.use_range(1).end - 1;
    plan.layouts[sampled] = STENCIL_IS_READ;
    assert_eq!(
        frame.check(&plan)[0].problem,
        Problem::UnsuitableLayout(STENCIL_IS_READ)
    );
}

#[test]
fn sampling_the_aspect_that_the_pass_writes_is_refused() {
    for (aspect, writes_depth) in [(Aspects::DEPTH, true), (Aspects::STENCIL, false)] {
        for position in [0, 2] {
            let (mut frame, both) = cleared();
            let mut uses = if writes_depth {
                vec![both.depth(), both.read_only_stencil()]
            } else {
                vec![both.read_only_depth(), both.stencil()]
            };
            uses.insert(position, both.aspect(aspect).sampled());
            frame.raster(uses);
            let refusal = frame.compile(&Settings::default()).unwrap_err();
            assert!(matches!(refusal, Refusal::Conflict { pass: 1, .. }));
        }
    }
}

#[test]
fn clearing_one_aspect_keeps_the_other_and_an_unused_aspect_is_not_stored() {
    let (mut frame, both) = cleared();
    let color = frame.external(rgba());
    let untested = with_contents(both.read_only_depth(), Contents::Ignored);
    frame.raster([untested, clear(both.stencil()), color.color()]);
    frame.read_back(both.aspect(Aspects::DEPTH));
    let plan = frame.plan();
    assert_eq!(
        operations(&plan, 0),
        [(Load::CLEAR, Store::STORE), (Load::CLEAR, Store::DONT_CARE)]
    );
    assert_eq!(
        operations(&plan, 1)[..2],
        [(Load::LOAD, Store::NONE), (Load::CLEAR, Store::DONT_CARE)]
    );
    assert!(barriers_before(&plan, 1, both).is_empty());
}

#[test]
fn the_random_graphs_have_both_split_layouts() {
    let mut counts = [0; 2];
    for seed in 0..600 {
        for_each_plan(seed, 2, 12, |_, plan, _| {
            for (count, layout) in counts.iter_mut().zip([DEPTH_IS_READ, STENCIL_IS_READ]) {
                *count += usize::from(plan.attachments.iter().any(|each| each.layout == layout));
            }
        });
    }
    assert!(counts.iter().all(|&count| count >= 10), "{counts:?}");
}
