//! Rendering scopes with shading rate images, and without attachments.

use ash::vk::ImageLayout;

use super::builder::{FrameBuilder, clear, rgba};
use crate::check::Problem;
use crate::declaration::{Origin, Role, Use};

/// Two passes that share a scope and a shading rate image.
fn coarse() -> FrameBuilder {
    let mut frame = FrameBuilder::default();
    let rates = frame.transient(rgba());
    let target = frame.external(rgba());
    frame.compute([rates.written()]);
    frame.raster([clear(target.color()), rates.rates()]);
    frame.raster([target.color(), rates.rates()]);
    frame
}

fn has(frame: &FrameBuilder, plan: &crate::plan::Plan, problem: Problem) -> bool {
    frame
        .check(plan)
        .iter()
        .any(|finding| finding.problem == problem)
}

#[test]
fn passes_share_a_scope_only_with_one_rate_image_and_texel_size() {
    let mut frame = coarse();
    let shared = frame.plan();
    assert_eq!(shared.groups.len(), 2);
    let last = frame.declaration.uses.last_mut().unwrap();
    *last = last.with_role(Role::ShadingRate, Use::rate_place([16, 16]));
    assert_eq!(frame.plan().groups.len(), 3);
    let why = "the rendering scope has another shading rate image than the pass";
    assert!(has(&frame, &shared, Problem::BadAttachment(why)));
}

#[test]
fn a_rate_image_needs_its_layout() {
    let frame = coarse();
    let mut plan = frame.plan();
    let layout = plan.layouts.last_mut().unwrap();
    assert_eq!(
        *layout,
        ImageLayout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR
    );
    *layout = ImageLayout::READ_ONLY_OPTIMAL;
    assert!(has(
        &frame,
        &plan,
        Problem::UnsuitableLayout(ImageLayout::READ_ONLY_OPTIMAL)
    ));
}

#[test]
fn passes_without_attachments_share_no_scope() {
    let mut frame = FrameBuilder::default();
    for _ in 0..2 {
        let buffer = frame.buffer(Origin::External);
        frame.raster([buffer.written()]);
    }
    let mut plan = frame.plan();
    assert_eq!((plan.groups.len(), plan.steps[0].groups.clone()), (2, 0..2));
    plan.groups.pop();
    plan.groups[0].passes = 0..2;
    for step in &mut plan.steps {
        step.groups = step.groups.start.min(1)..1;
    }
    let why = "a rendering scope without attachments has the area of another pass";
    assert!(has(&frame, &plan, Problem::BadAttachment(why)));
}
