//! Provokes each problem that the checker knows, by breaking one thing in a correct plan.

use ash::vk::{
    AccessFlags2 as A, AttachmentLoadOp as Load, AttachmentStoreOp as Store, ImageLayout as L,
    PipelineStageFlags2 as S,
};

use super::builder::{FrameBuilder, clear, rgba};
use super::mutants::{Mutation, Site};
use crate::access::{Access, Scope};
use crate::check::{Hazard, Problem};
use crate::declaration::Origin;
use crate::plan::{Plan, Step, Usage};

#[track_caller]
fn finds(frame: &FrameBuilder, damage: impl FnOnce(&mut Plan), problem: Problem) {
    let mut plan = frame.plan();
    damage(&mut plan);
    let findings = frame.check(&plan);
    let is_found = findings.iter().any(|finding| finding.problem == problem);
    assert!(is_found, "\"{problem}\" is not among {findings:?}");
}

fn mutate(mutation: Mutation) -> impl FnOnce(&mut Plan) {
    move |plan| *plan = mutation.apply(plan)
}

fn drop_memory_barrier(index: usize) -> impl FnOnce(&mut Plan) {
    mutate(Mutation::DropBarrier(Site::Memory(index)))
}

fn unordered(hazard: Hazard, earlier: usize) -> Problem {
    Problem::Unordered {
        hazard,
        earlier: Some(earlier),
    }
}

/// Draws into a transient and reads it back. Each pass has one image barrier.
fn drawn() -> FrameBuilder {
    let mut frame = FrameBuilder::default();
    let image = frame.transient(rgba());
    frame.raster([clear(image.color())]);
    frame.read_back(image);
    frame
}

/// Reads a buffer on each queue. Its barriers are two acquires, and then their two releases.
fn on_both_queues() -> FrameBuilder {
    let mut frame = FrameBuilder::default();
    let buffer = frame.buffer(Origin::External);
    frame.compute([buffer.read()]).keep = true;
    let pass = frame.compute([buffer.read()]);
    pass.keep = true;
    pass.asks_for_compute_queue = true;
    frame
}

#[test]
fn lists_that_do_not_fit_are_malformed() {
    let problem = Problem::Malformed("a pass runs twice or is not declared");
    finds(&drawn(), |plan| plan.order[1] = 0, problem);
}

#[test]
fn a_barrier_must_be_valid_and_narrow() {
    let invalid = Problem::InvalidBarrier("its new layout is UNDEFINED");
    finds(
        &drawn(),
        |plan| plan.barriers[0].new_layout = L::UNDEFINED,
        invalid,
    );
    let widen = |plan: &mut Plan| {
        plan.barriers[1].source.stages = S::ALL_COMMANDS;
        plan.barriers[1].destination.stages = S::ALL_COMMANDS;
    };
    finds(&drawn(), widen, Problem::AllCommandsOnBothSides);
    let stage = S::FRAGMENT_SHADER;
    let add_stage = |plan: &mut Plan| plan.barriers[0].destination.stages |= stage;
    finds(
        &on_both_queues(),
        add_stage,
        Problem::StageNotOnQueue(stage),
    );
}

#[test]
fn a_predicate_needs_its_usage_and_its_own_stage() {
    let mut frame = FrameBuilder::default();
    let buffer = frame.buffer(Origin::Transient);
    frame.compute([buffer.written()]);
    frame.compute([buffer.used(Access::PREDICATE)]).keep = true;
    let as_arguments = Access::STORAGE | Access::INDIRECT;
    finds(
        &frame,
        |plan| plan.usages[0] = Usage::of(as_arguments),
        Problem::MissingUsage,
    );
    // The predicate's stage does not follow the earliest stage of a dispatch in any logical order.
    finds(
        &frame,
        |plan| plan.memory_barriers[0].destination = Access::INDIRECT.destination(),
        unordered(Hazard::ReadAfterWrite, 0),
    );
}

#[test]
fn a_transient_needs_its_usage_and_its_place() {
    finds(
        &drawn(),
        |plan| plan.usages[0] = Usage::default(),
        Problem::MissingUsage,
    );
    finds(
        &drawn(),
        |plan| plan.heaps[0].size -= 1,
        Problem::BadPlacement,
    );
    finds(
        &drawn(),
        |plan| plan.heaps[0].id.part += 1,
        Problem::BadPlacement,
    );
}

#[test]
fn an_attachment_must_be_cleared_stored_and_in_its_layout() {
    let uncleared = Problem::BadAttachment("it is not cleared for this pass");
    finds(
        &drawn(),
        |plan| plan.attachments[0].load = Load::DONT_CARE,
        uncleared,
    );
    let unstored = |plan: &mut Plan| plan.attachments[0].store = Store::DONT_CARE;
    finds(&drawn(), unstored, Problem::WrongContents);
    let problem = Problem::WrongLayout {
        expected: L::ATTACHMENT_OPTIMAL,
        actual: L::GENERAL,
    };
    finds(
        &drawn(),
        |plan| plan.barriers[0].new_layout = L::GENERAL,
        problem,
    );
}

#[test]
fn a_kept_pass_must_run() {
    let mut frame = FrameBuilder::default();
    frame.compute([]);
    let without = frame.plan();
    frame.declaration.passes[0].keep = true;
    finds(&frame, |plan| *plan = without, Problem::Culled);
}

#[test]
fn each_hazard_needs_its_barrier() {
    let mut frame = FrameBuilder::default();
    let buffer = frame.buffer(Origin::External);
    frame.compute([buffer.written()]);
    frame.compute([buffer.written()]);
    frame.read_back(buffer);
    frame.compute([buffer.written()]);
    let hazards = [
        Hazard::WriteAfterWrite,
        Hazard::ReadAfterWrite,
        Hazard::WriteAfterRead,
    ];
    for (index, hazard) in hazards.into_iter().enumerate() {
        finds(&frame, drop_memory_barrier(index), unordered(hazard, index));
    }
    finds(&frame, drop_memory_barrier(3), Problem::NotVisibleToHost);
    let unflushed = |plan: &mut Plan| plan.barriers[1].source.access = A::NONE;
    finds(&drawn(), unflushed, unordered(Hazard::Transition, 0));
}

#[test]
fn a_hazard_cannot_lie_inside_a_rendering_scope() {
    let mut frame = FrameBuilder::default();
    let color = frame.external(rgba());
    let buffer = frame.buffer(Origin::Transient);
    frame.raster([color.color(), buffer.written()]);
    frame.raster([color.color(), buffer.read()]);
    let merge = |plan: &mut Plan| {
        plan.groups.truncate(1);
        plan.groups[0].passes = 0..2;
        plan.attachments.truncate(1);
        plan.steps[1] = Step {
            groups: 1..1,
            ..plan.steps[1].clone()
        };
    };
    finds(
        &frame,
        merge,
        Problem::BarrierInsideRendering { earlier: 0 },
    );
}

#[test]
fn two_buffers_of_one_pass_cannot_share_memory() {
    let mut frame = FrameBuilder::default();
    let [a, b] = [(); 2].map(|()| frame.buffer(Origin::Transient));
    frame.compute([a.written(), b.written()]).keep = true;
    let problem = Problem::LiveMemoryOverlaps { other: b.resource };
    finds(&frame, mutate(Mutation::MoveAllocation(1, 0)), problem);
}

#[test]
fn a_transient_must_wait_for_the_last_occupant_of_its_memory() {
    let mut frame = FrameBuilder::default();
    for _ in 0..2 {
        let buffer = frame.buffer(Origin::Transient);
        frame.compute([buffer.written()]).keep = true;
    }
    let unordered = |occupant| Problem::SharedMemoryUnordered { occupant };
    finds(&frame, drop_memory_barrier(0), unordered(Some(0)));
    frame.follow(&frame.plan());
    finds(&frame, drop_memory_barrier(0), unordered(None));
}

#[test]
fn contents_change_queue_by_a_release_a_semaphore_and_an_acquire() {
    let frame = on_both_queues();
    let no_transfer = |plan: &mut Plan| plan.barriers.iter_mut().for_each(|b| b.transfer_to = None);
    finds(&frame, no_transfer, Problem::NotOwned);
    let no_release = mutate(Mutation::DropBarrier(Site::Regional(2)));
    finds(&frame, no_release, Problem::UnpairedTransfer);
    finds(
        &frame,
        mutate(Mutation::DropWait(1)),
        Problem::MissingSemaphoreWait,
    );
}

#[test]
fn a_release_must_wait_for_earlier_reads() {
    let early = |plan: &mut Plan| plan.barriers[2].source = Scope::default();
    finds(&on_both_queues(), early, unordered(Hazard::Transition, 0));
}

#[test]
fn a_swapchain_image_must_be_acquired_at_the_stage_of_its_transition() {
    let mut frame = FrameBuilder::default();
    let image = frame.swapchain(rgba());
    frame.compute([image.written()]);
    finds(
        &frame,
        mutate(Mutation::DropAcquire(0)),
        Problem::NotAcquired,
    );
    finds(
        &frame,
        |plan| plan.submits[0].acquires[0].1 = S::COPY,
        Problem::NotAcquired,
    );
}

#[test]
fn what_follows_the_frame_must_be_told_the_truth() {
    let mut frame = FrameBuilder::default();
    let buffer = frame.buffer(Origin::External);
    frame.compute([buffer.written()]);
    let forget = |plan: &mut Plan| plan.exits[0].state.source = Access::NONE;
    finds(&frame, forget, Problem::UntrueExit);
    frame.hand_over(buffer, L::UNDEFINED, Access::VERTEX);
    finds(&frame, drop_memory_barrier(0), Problem::NotHandedOver);
    finds(
        &drawn(),
        |plan| plan.memory_exit = Access::NONE,
        Problem::UntrueMemoryExit,
    );
}

#[test]
fn a_stated_layout_must_suit_its_use_and_its_image() {
    let wrong_for_a_copy = |plan: &mut Plan| plan.layouts[1] = L::READ_ONLY_OPTIMAL;
    finds(
        &drawn(),
        wrong_for_a_copy,
        Problem::UnsuitableLayout(L::READ_ONLY_OPTIMAL),
    );
    let wrong_for_colour =
        |plan: &mut Plan| plan.barriers[0].new_layout = L::DEPTH_STENCIL_ATTACHMENT_OPTIMAL;
    finds(
        &drawn(),
        wrong_for_colour,
        Problem::InvalidBarrier("a layout does not suit the image's format or usage"),
    );
}

#[test]
fn a_workaround_cannot_stand_in_for_a_needed_barrier() {
    let mut frame = FrameBuilder::default();
    let buffer = frame.buffer(Origin::External);
    frame.compute([buffer.written()]);
    frame.compute([buffer.written()]);
    finds(
        &frame,
        |plan| plan.memory_barriers[0].is_workaround = true,
        unordered(Hazard::WriteAfterWrite, 0),
    );
}
