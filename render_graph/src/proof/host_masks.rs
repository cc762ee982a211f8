//! The access masks of the barriers between a frame and a host's unknown work.

use ash::vk::{AccessFlags2 as A, ImageLayout as L};

use super::builder::{FrameBuilder, rgba};
use crate::access::Access;
use crate::declaration::State;

/// Updates a storage image that a host lends in `layout`, and wants back in that layout.
fn borrowed_in(layout: L) -> FrameBuilder {
    let any = Access::ANY_READ | Access::ANY_WRITE;
    let mut frame = FrameBuilder::default();
    let image = frame.external(rgba());
    let state = State {
        layout,
        source: any,
        reads: Access::NONE,
    };
    frame.enter(image, state);
    frame.hand_over(image, layout, any);
    frame.compute([image.updated()]);
    frame
}

#[test]
fn the_masks_name_what_the_layout_allows_and_the_checker_accepts_no_less() {
    let shader_reads = A::SHADER_SAMPLED_READ | A::INPUT_ATTACHMENT_READ;
    let any = A::MEMORY_READ | A::MEMORY_WRITE;
    for (layout, earlier, later) in [
        (
            L::TRANSFER_DST_OPTIMAL,
            A::TRANSFER_WRITE,
            A::TRANSFER_WRITE,
        ),
        (L::TRANSFER_SRC_OPTIMAL, A::NONE, A::TRANSFER_READ),
        (L::SHADER_READ_ONLY_OPTIMAL, A::NONE, shader_reads),
        (L::COLOR_ATTACHMENT_OPTIMAL, A::COLOR_ATTACHMENT_WRITE, any),
        (L::PRESENT_SRC_KHR, A::NONE, A::NONE),
    ] {
        let frame = borrowed_in(layout);
        let plan = frame.plan();
        assert_eq!(plan.barriers[0].source.access, earlier, "{layout:?}");
        assert_eq!(plan.barriers[1].destination.access, later, "{layout:?}");
        assert!(frame.check(&plan).is_empty(), "{layout:?}");

        let mut unflushed = plan.clone();
        unflushed.barriers[0].source.access = A::NONE;
        assert_eq!(frame.check(&unflushed).is_empty(), earlier == A::NONE);
        let mut unseen = plan;
        unseen.barriers[1].destination.access = A::SHADER_SAMPLED_READ;
        assert_eq!(frame.check(&unseen).is_empty(), later == A::NONE);
    }
}
