//! The plan lists the frame's templates and pushes, and the checker notices a wrong one.

use super::builder::{FrameBuilder, clear, rgba};
use crate::access::Access;
use crate::check::Problem;
use crate::declaration::{Origin, PassType};
use crate::plan::{BindPoint, Plan, PushMethod};

/// Passes with 3, 3, 1, 2, 2 and 3 descriptors, and so with the builder's layouts 0, 0, 1, 2, 2 and 0.
/// The fifth is on the compute queue, the sixth draws, and a seventh is culled.
fn frame() -> FrameBuilder {
    let mut frame = FrameBuilder::default();
    let [a, b, c] = [(); 3].map(|()| frame.buffer(Origin::External));
    let target = frame.external(rgba());
    frame.compute([a.written(), b.read(), c.read()]);
    frame.compute([b.written(), a.read(), c.read()]);
    frame.compute([a.updated()]);
    frame.compute([a.written(), b.read()]);
    frame
        .compute([b.written(), a.read()])
        .asks_for_compute_queue = true;
    frame.raster([clear(target.color()), a.read(), b.read(), c.read()]);
    frame.compute([a.read()]);
    frame
}

#[test]
fn passes_with_one_layout_bind_point_and_set_of_slots_share_a_template() {
    let plan = frame().plan();
    let templates = Vec::from_iter(
        plan.templates
            .iter()
            .map(|template| (template.bind_point, template.slots)),
    );
    let compute = BindPoint::Compute;
    assert_eq!(
        templates,
        [
            (compute, 0b111),
            (compute, 0b1),
            (compute, 0b11),
            (BindPoint::Graphics, 0b111)
        ]
    );
    let used = Vec::from_iter(plan.pushes.iter().map(|push| push.template));
    assert_eq!(
        used,
        [Some(0), Some(0), Some(1), Some(2), Some(2), Some(3), None]
    );
}

#[test]
fn a_push_has_its_descriptors_its_constants_and_its_method() {
    let plan = frame().plan();
    let pushes = Vec::from_iter(plan.pushes.iter().map(|push| {
        (
            push.descriptors.clone(),
            push.constants.clone(),
            push.method,
        )
    }));
    let expected = [
        (0..3, 0..0, PushMethod::InPlace),
        (3..6, 0..0, PushMethod::InPlace),
        (6..7, 0..16, PushMethod::BySlot),
        (7..9, 0..32, PushMethod::BothBindPoints),
        (9..11, 0..32, PushMethod::BySlot),
        (11..14, 0..0, PushMethod::BySlot),
    ];
    assert_eq!(pushes[..6], expected);
}

#[test]
fn the_checker_finds_each_kind_of_wrong_push() {
    let frame = frame();
    let finds = |damage: fn(&mut Plan), why| {
        let mut plan = frame.plan();
        damage(&mut plan);
        assert_eq!(frame.check(&plan)[0].problem, Problem::BadPush(why));
    };
    finds(|plan| plan.pushes[0].template = None, "it has no template");
    finds(
        |plan| plan.pushes[0].template = Some(1),
        "its template is for another layout",
    );
    finds(
        |plan| plan.pushes[0].template = Some(3),
        "its template is for another bind point",
    );
    finds(
        |plan| plan.templates[0].slots = 0b11,
        "its template does not write the slots that the shaders use",
    );
    finds(
        |plan| plan.pushes[2].constants = 0..8,
        "its constants are not the layout's range",
    );
    finds(
        |plan| plan.pushes[2].method = PushMethod::InPlace,
        "a template alone is not all that the pass needs",
    );
    finds(
        |plan| plan.pushes[4].method = PushMethod::BothBindPoints,
        "the layout or the queue lacks one of the two bind points",
    );
}

#[test]
fn a_trace_has_a_bind_point_of_its_own_and_its_arguments_have_an_address() {
    let mut frame = FrameBuilder::default();
    let target = frame.buffer(Origin::External);
    let arguments = frame.buffer(Origin::Transient);
    frame.compute([arguments.written()]);
    frame.pass(
        PassType::Trace,
        [target.written(), arguments.used(Access::INDIRECT)],
    );
    let templates = frame.plan().templates;
    assert_eq!(templates[1].bind_point, BindPoint::RayTracing);
    let finds = |damage: fn(&mut Plan), problem| {
        let mut plan = frame.plan();
        damage(&mut plan);
        assert_eq!(frame.check(&plan)[0].problem, problem);
    };
    finds(
        |plan| plan.pushes[1].template = Some(0),
        Problem::BadPush("its template is for another bind point"),
    );
    finds(
        |plan| plan.usages[1].has_trace_arguments = false,
        Problem::MissingUsage,
    );
}
