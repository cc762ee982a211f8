//! Multiview and layered rendering never share a rendering scope.

use super::builder::{FrameBuilder, clear, rgba};
use crate::check::Problem;
use crate::declaration::Use;

fn as_views(mut used: Use) -> Use {
    used.is_multiview = true;
    used
}

/// Two passes on one array, of which the first has multiview.
fn frame(second: fn(Use) -> Use) -> FrameBuilder {
    let mut frame = FrameBuilder::default();
    let eyes = frame.transient(rgba().array(2));
    frame.raster([as_views(clear(eyes.color()))]);
    frame.raster([second(eyes.color())]);
    frame.read_back(eyes);
    frame
}

#[test]
fn another_view_mask_ends_a_scope_and_the_checker_insists() {
    let merged = frame(as_views).plan();
    assert_eq!(merged.groups[0].passes, 0..2);
    let mixed = frame(|layered| layered);
    assert_eq!(mixed.plan().groups[0].passes, 0..1);
    assert_eq!(
        mixed.check(&merged)[0].problem,
        Problem::BadAttachment("the rendering scope has another view mask")
    );
}
