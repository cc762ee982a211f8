//! `explain` names the hazard behind a barrier, and the fate of what a culled pass writes.

use super::builder::{FrameBuilder, overwrite, rgba};
use crate::access::Access;
use crate::declaration::Origin;
use crate::explain::{Cause, Fate, Party, Party::Pass, Reason, explain};

type Summary = (Reason, Party, Party);

/// The causes of the memory barriers, and those of the image and buffer barriers.
fn causes(frame: &FrameBuilder) -> [Vec<Summary>; 2] {
    let explanation = explain(&frame.declaration, &frame.plan());
    let summary = |cause: &Cause| (cause.reason, cause.earlier.party, cause.later.party);
    [explanation.memory_barriers, explanation.barriers]
        .map(|causes| causes.iter().flatten().map(summary).collect())
}

#[test]
fn a_culled_pass_is_listed_with_the_fate_of_each_output() {
    let mut frame = FrameBuilder::default();
    let [a, b, c] = [(); 3].map(|()| frame.transient(rgba()));
    frame.compute([a.written(), c.written()]);
    frame.compute([a.sampled(), b.written()]);
    frame.compute([overwrite(c.written())]);
    frame.compute([c.sampled()]);
    frame.read_back(c);
    let culled = explain(&frame.declaration, &frame.plan()).culled;
    let culled = Vec::from_iter(culled.into_iter().map(|c| (c.pass, c.outputs)));
    let first = vec![
        (a.resource, Fate::ReadByCulled(1)),
        (c.resource, Fate::ReplacedBy(2)),
    ];
    let second = vec![(b.resource, Fate::NeverRead)];
    assert_eq!(culled, [(0, first), (1, second), (3, vec![])]);
}

#[test]
fn a_memory_barrier_names_its_hazard_and_both_passes() {
    let mut frame = FrameBuilder::default();
    let buffer = frame.buffer(Origin::External);
    frame.compute([buffer.written()]);
    frame.transfer([buffer.used(Access::COPY_WRITE)]);
    frame.read_back(buffer);
    frame.compute([buffer.written()]);
    let expected = [
        (Reason::WriteAfterWrite, Pass(0), Pass(1)),
        (Reason::ReadAfterWrite, Pass(1), Pass(2)),
        (Reason::WriteAfterRead, Pass(2), Pass(3)),
        (Reason::ReadAfterWrite, Pass(2), Party::Host),
    ];
    assert_eq!(causes(&frame)[0], expected);
}

#[test]
fn a_first_transition_names_what_lay_in_the_memory_before() {
    let mut frame = FrameBuilder::default();
    let a = frame.transient(rgba());
    let b = frame.transient(rgba());
    frame.compute([a.written()]).keep = true;
    frame.compute([b.written()]).keep = true;
    let second = (Reason::SharedMemory(Some(a.resource)), Pass(0), Pass(1));
    assert_eq!(
        causes(&frame)[1],
        [(Reason::Layout, Party::Nobody, Pass(0)), second]
    );
    frame.follow(&frame.plan());
    let first = (Reason::SharedMemory(None), Party::EarlierFrame, Pass(0));
    assert_eq!(causes(&frame)[1], [first, second]);
}

#[test]
fn both_halves_of_a_transfer_of_ownership_name_the_same_passes() {
    let mut frame = FrameBuilder::default();
    let buffer = frame.buffer(Origin::Transient);
    frame.compute([buffer.written()]).asks_for_compute_queue = true;
    frame.read_back(buffer);
    assert_eq!(
        causes(&frame)[1],
        [(Reason::Ownership, Pass(0), Pass(1)); 2]
    );
}

#[test]
fn a_swapchain_image_comes_from_the_swapchain_and_goes_on_after_the_frame() {
    let mut frame = FrameBuilder::default();
    let image = frame.swapchain(rgba());
    frame.raster([image.color()]);
    let expected = [
        (Reason::Layout, Party::Swapchain, Pass(0)),
        (Reason::Layout, Pass(0), Party::AfterFrame),
    ];
    assert_eq!(causes(&frame)[1], expected);
}
