//! The hazards that render graphs are known to miss, and the frames that the compiler must refuse.

use ash::vk::{
    AccessFlags2 as A, AttachmentLoadOp as Load, AttachmentStoreOp as Store, ImageLayout as L,
    PipelineStageFlags2 as S,
};

use super::builder::{FrameBuilder, clear, d32, overwrite, rgba};
use super::inspect::{attachments_of, barriers_before, memory_barriers_before, only, stages};
use crate::access::Access;
use crate::compile::{Refusal, Settings};
use crate::declaration::{Origin, PassType, Role, State};
use crate::describe::{Aspects, Format, ImageDesc};

#[test]
fn depth_that_is_written_and_sampled_in_turn_waits_for_late_fragment_tests() {
    let mut frame = FrameBuilder::default();
    let depth = frame.transient(d32());
    frame.raster([clear(depth.depth())]);
    frame.compute([depth.sampled()]).keep = true;
    frame.raster([depth.depth()]);
    frame.compute([depth.sampled()]).keep = true;
    let plan = frame.plan();
    for (writer, reader) in [(0, 1), (2, 3)] {
        let into = only(barriers_before(&plan, writer, depth));
        assert_eq!(into.new_layout, L::ATTACHMENT_OPTIMAL);
        assert_eq!(only(attachments_of(&plan, writer)).layout, into.new_layout);
        let out = only(barriers_before(&plan, reader, depth));
        assert_eq!(out.old_layout, L::ATTACHMENT_OPTIMAL);
        assert_eq!(out.new_layout, L::READ_ONLY_OPTIMAL);
        assert!(out.source.stages.contains(S::LATE_FRAGMENT_TESTS));
    }
}

#[test]
fn depth_that_is_tested_and_sampled_at_once_is_read_only_and_not_stored() {
    let mut frame = FrameBuilder::default();
    let depth = frame.transient(d32());
    let color = frame.external(rgba());
    frame.raster([clear(depth.depth())]);
    frame.raster([color.color(), depth.read_only_depth(), depth.sampled()]);
    let attachment = attachments_of(&frame.plan(), 1)[1];
    assert_eq!(attachment.layout, L::READ_ONLY_OPTIMAL);
    assert_eq!(
        (attachment.load, attachment.store),
        (Load::LOAD, Store::NONE)
    );
}

#[test]
fn writing_depth_that_the_pass_samples_is_refused() {
    let mut frame = FrameBuilder::default();
    let depth = frame.transient(d32());
    frame.raster([clear(depth.depth())]);
    frame.raster([depth.depth(), depth.sampled()]);
    let refusal = frame.compile(&Settings::default()).unwrap_err();
    assert_eq!(
        refusal,
        Refusal::Conflict {
            pass: 1,
            uses: [1, 2]
        }
    );
}

#[test]
fn a_barrier_for_one_aspect_names_depth_and_stencil() {
    let mut frame = FrameBuilder::default();
    let image = frame.transient(ImageDesc::new([64, 64], Format::D24_UNORM_S8_UINT));
    frame.raster([clear(image.depth()), clear(image.stencil())]);
    frame
        .compute([image.aspect(Aspects::STENCIL).sampled()])
        .keep = true;
    let barrier = only(barriers_before(&frame.plan(), 1, image));
    assert_eq!(barrier.region.aspects, Aspects::DEPTH_STENCIL);
}

#[test]
fn a_copy_into_one_mip_waits_for_the_clear_of_all() {
    let mut frame = FrameBuilder::default();
    let image = frame.external(rgba().mips(4));
    frame.transfer([overwrite(image.used(Access::CLEAR))]);
    frame.transfer([image.mips(2..3).used(Access::COPY_WRITE)]);
    let plan = frame.plan();
    let barrier = only(memory_barriers_before(&plan, 1));
    assert_eq!(stages(barrier), (S::CLEAR, S::COPY));
    assert_eq!(barrier.source.access, A::TRANSFER_WRITE);
    assert_eq!(barriers_before(&plan, 1, image), []);
}

#[test]
fn the_last_write_waits_for_the_reader_though_nothing_follows() {
    let mut frame = FrameBuilder::default();
    let buffer = frame.buffer(Origin::External);
    frame.compute([buffer.written()]);
    frame.compute([buffer.used(Access::INDIRECT)]).keep = true;
    frame.transfer([overwrite(buffer.used(Access::CLEAR))]);
    let barrier = only(memory_barriers_before(&frame.plan(), 2));
    assert_eq!(stages(barrier), (S::DRAW_INDIRECT, S::CLEAR));
}

#[test]
fn the_second_frame_in_flight_waits_for_the_depth_writes_of_the_first() {
    for is_transient in [true, false] {
        let mut frame = FrameBuilder::default();
        let depth = if is_transient {
            frame.transient(d32())
        } else {
            frame.external(d32())
        };
        frame.raster([clear(depth.depth())]).keep = true;
        frame.follow(&frame.plan());
        let source = only(memory_barriers_before(&frame.plan(), 0)).source;
        assert!(source.stages.contains(S::LATE_FRAGMENT_TESTS));
        assert_eq!(source.access, A::DEPTH_STENCIL_ATTACHMENT_WRITE);
    }
}

#[test]
fn a_mip_chain_has_barriers_by_subresource_with_merged_ranges() {
    let mut frame = FrameBuilder::default();
    let cube = frame.transient(ImageDesc::cube(64, Format::R8G8B8A8_UNORM).mips(5));
    for face in 0..6 {
        frame.compute([cube.mips(0..1).slice(face..face + 1).written()]);
    }
    for mip in 1..5 {
        let from = cube.mips(mip - 1..mip);
        let to = cube.mips(mip..mip + 1);
        frame.compute([from.sampled(), to.written()]);
    }
    frame.compute([cube.sampled()]).keep = true;
    let plan = frame.plan();
    let changes = |pass| -> Vec<_> {
        let barriers = barriers_before(&plan, pass, cube).into_iter();
        barriers.map(|b| (b.region, b.new_layout)).collect()
    };
    let mip = |mip: u32, layout| (cube.mips(mip..mip + 1).region, layout);
    assert_eq!(changes(0), [mip(0, L::GENERAL)]);
    for n in 1..5 {
        let expected = [mip(n - 1, L::READ_ONLY_OPTIMAL), mip(n, L::GENERAL)];
        assert_eq!(changes(5 + n), expected);
    }
    assert_eq!(changes(10), [mip(4, L::READ_ONLY_OPTIMAL)]);
}

#[test]
fn updates_of_a_transient_buffer_are_ordered_as_those_of_a_persistent_one() {
    for origin in [Origin::Transient, Origin::External] {
        let mut frame = FrameBuilder::default();
        let buffer = frame.buffer(origin);
        frame.compute([overwrite(buffer.updated())]);
        frame.compute([buffer.updated()]);
        frame.compute([buffer.updated()]).keep = true;
        let plan = frame.plan();
        for pass in [1, 2] {
            let barrier = only(memory_barriers_before(&plan, pass));
            assert_eq!(stages(barrier), (S::COMPUTE_SHADER, S::COMPUTE_SHADER));
            assert_eq!(barrier.source.access, A::SHADER_STORAGE_WRITE);
        }
    }
}

#[test]
fn a_reader_declared_before_its_writer_is_refused_naming_both() {
    let mut frame = FrameBuilder::default();
    let image = frame.transient(rgba());
    frame.compute([image.sampled()]);
    frame.compute([image.written()]);
    let expected = Refusal::Unwritten {
        pass: 0,
        used: 0,
        region: image.region,
        later_writer: Some(1),
    };
    assert_eq!(frame.compile(&Settings::default()).unwrap_err(), expected);
}

#[test]
fn what_a_draw_closure_may_bind_is_ready_before_rendering_begins() {
    let mut frame = FrameBuilder::default();
    let texture = frame.transient(rgba());
    let target = frame.external(rgba());
    frame.compute([texture.written()]);
    frame.raster([clear(target.color())]);
    frame.raster([
        target.color(),
        texture.sampled().with_role(Role::MayBind, 0),
    ]);
    let barrier = only(barriers_before(&frame.plan(), 1, texture));
    assert_eq!(barrier.new_layout, L::READ_ONLY_OPTIMAL);
}

#[test]
fn the_acquire_and_its_barrier_follow_the_first_use_of_the_swapchain_image() {
    for (kind, stage) in [
        (PassType::Raster, S::COLOR_ATTACHMENT_OUTPUT),
        (PassType::Transfer, S::BLIT),
        (PassType::Compute, S::COMPUTE_SHADER),
    ] {
        let mut frame = FrameBuilder::default();
        let image = frame.swapchain(rgba());
        let used = match kind {
            PassType::Raster => image.color(),
            PassType::Transfer => image.used(Access::BLIT_WRITE),
            _ => image.written(),
        };
        frame.pass(kind, [used]);
        let plan = frame.plan();
        assert_eq!(plan.submits[0].acquires, [(image.resource, stage)]);
        let barrier = only(barriers_before(&plan, 0, image));
        assert_eq!(
            (barrier.source.stages, barrier.destination.stages),
            (stage, stage)
        );
        assert_eq!(plan.barriers.last().unwrap().new_layout, L::PRESENT_SRC_KHR);
    }
}

#[test]
fn a_resolve_keeps_alive_the_pass_that_drew_the_samples() {
    let mut frame = FrameBuilder::default();
    let samples = frame.transient(rgba().samples(4));
    let target = frame.external(rgba());
    frame.raster([clear(samples.color())]);
    frame.raster([samples.color(), target.resolved()]);
    let plan = frame.plan();
    assert_eq!(plan.order, [0, 1]);
    assert_eq!(only(attachments_of(&plan, 1)).store, Store::DONT_CARE);
}

#[test]
fn work_outside_the_graph_is_not_joined_to_all_commands() {
    let mut frame = FrameBuilder::default();
    let buffer = frame.buffer(Origin::External);
    frame.hand_over(buffer, L::UNDEFINED, Access::ANY_READ | Access::ANY_WRITE);
    frame.compute([buffer.updated()]).asks_for_compute_queue = true;
    frame.follow(&frame.plan());
    let plan = frame.plan();
    assert_eq!(plan.barriers.len(), 4, "two releases and two acquires");
    for barrier in &plan.barriers {
        let both = barrier.source.stages & barrier.destination.stages;
        assert!(!both.contains(S::ALL_COMMANDS), "{barrier:?}");
    }
}

#[test]
fn a_layout_that_a_host_names_otherwise_gets_no_transition() {
    let mut frame = FrameBuilder::default();
    let image = frame.external(rgba());
    let layout = L::SHADER_READ_ONLY_OPTIMAL;
    frame.enter(
        image,
        State {
            layout,
            source: Access::ANY_WRITE,
            reads: Access::NONE,
        },
    );
    frame.hand_over(image, layout, Access::ANY_WRITE);
    frame.compute([image.sampled()]).keep = true;
    let plan = frame.plan();
    assert_eq!(plan.barriers, []);
    assert_eq!(
        stages(only(memory_barriers_before(&plan, 0))),
        (S::ALL_COMMANDS, S::COMPUTE_SHADER)
    );
}
