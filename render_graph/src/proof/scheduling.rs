//! What runs, on which queue, and what shares a barrier call or a rendering scope.

use ash::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store};

use super::builder::{FrameBuilder, clear, d32, overwrite, rgba};
use super::inspect::{attachments_of, barrier_calls, only};
use crate::compile::Settings;
use crate::declaration::Origin;
use crate::plan::{Plan, QueueKind};

fn chains(count: usize) -> FrameBuilder {
    let mut frame = FrameBuilder::default();
    for _ in 0..count {
        let mut last = None;
        for link in 0..10 {
            let image = frame.transient(rgba());
            let input = last.replace(image.sampled());
            frame
                .compute(input.into_iter().chain([image.written()]))
                .keep = link == 9;
        }
    }
    frame
}

#[test]
fn eight_independent_chains_take_the_barrier_calls_of_one() {
    let lifted = Settings {
        memory_budget: f32::INFINITY,
        ..Settings::default()
    };
    assert_eq!(barrier_calls(&chains(1).plan_with(&lifted)), 10);
    assert_eq!(barrier_calls(&chains(8).plan_with(&lifted)), 10);
}

#[test]
fn without_reordering_passes_run_in_the_order_declared() {
    let settings = Settings {
        reorder: false,
        memory_budget: f32::INFINITY,
        ..Settings::default()
    };
    assert!(chains(8).plan_with(&settings).order.is_sorted());
}

#[test]
fn consecutive_raster_passes_on_the_same_attachments_share_a_scope() {
    let mut frame = FrameBuilder::default();
    let color = frame.external(rgba());
    let depth = frame.transient(d32());
    frame.raster([clear(color.color()), clear(depth.depth())]);
    frame.raster([color.color(), depth.depth()]);
    frame.raster([color.color(), depth.read_only_depth()]);
    let plan = frame.plan();
    assert_eq!(plan.groups.len(), 1);
    let operations: Vec<_> = plan.attachments.iter().map(|a| (a.load, a.store)).collect();
    assert_eq!(
        operations,
        [(Load::CLEAR, Store::STORE), (Load::CLEAR, Store::DONT_CARE)]
    );
}

#[test]
fn raster_passes_with_a_barrier_between_them_do_not_share_a_scope() {
    let mut frame = FrameBuilder::default();
    let color = frame.external(rgba());
    let buffer = frame.buffer(Origin::Transient);
    frame.raster([clear(color.color()), buffer.written()]);
    frame.raster([color.color(), buffer.read()]);
    let plan = frame.plan();
    assert_eq!(plan.groups.len(), 2);
    assert_eq!(only(attachments_of(&plan, 1)).load, Load::LOAD);
}

#[test]
fn passes_that_only_feed_the_next_frame_or_the_host_are_not_culled() {
    let mut frame = FrameBuilder::default();
    let particles = frame.buffer(Origin::External);
    let count = frame.buffer(Origin::Transient);
    let unread = frame.transient(rgba());
    frame.compute([particles.updated()]);
    frame.compute([unread.written()]);
    frame.compute([count.written()]);
    frame.read_back(count);
    let plan = frame.plan();
    assert_eq!(plan.order, [0, 2, 3]);
    assert_eq!(plan.placements[unread.resource as usize], None);
}

#[test]
fn a_write_keeps_the_earlier_producer_alive_unless_it_overwrites() {
    let mut frame = FrameBuilder::default();
    let image = frame.external(rgba());
    frame.compute([image.written()]);
    frame.compute([overwrite(image.written())]);
    frame.compute([image.written()]);
    assert_eq!(frame.plan().order, [1, 2]);
}

#[test]
fn a_pass_gets_the_compute_queue_only_if_there_is_one() {
    let mut frame = FrameBuilder::default();
    let input = frame.transient(rgba());
    let output = frame.transient(rgba());
    frame.raster([clear(input.color())]);
    frame
        .compute([input.sampled(), output.written()])
        .asks_for_compute_queue = true;
    frame.read_back(output);
    let submits = |plan: Plan| Vec::from_iter(plan.submits.iter().map(|s| (s.queue, s.wait)));
    let graphics = QueueKind::Graphics;
    let compute = QueueKind::Compute;
    assert_eq!(
        submits(frame.plan()),
        [(graphics, None), (compute, Some(0)), (graphics, Some(1))]
    );
    let one_queue = Settings {
        compute_queue: false,
        ..Settings::default()
    };
    assert_eq!(submits(frame.plan_with(&one_queue)), [(graphics, None)]);
}
