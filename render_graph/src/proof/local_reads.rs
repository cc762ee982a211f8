//! Rendering scopes with local reads: what the compiler makes of them, and what the checker refuses.

use ash::vk::{
    AccessFlags2 as A, AttachmentLoadOp as Load, AttachmentStoreOp as Store, DependencyFlags,
    ImageLayout, PipelineStageFlags2 as S,
};

use super::builder::{FrameBuilder, View, clear, rgba};
use super::inspect::{attachments_of, only};
use super::local_mutants::LocalMutation;
use super::random_graphs::for_each_plan;
use crate::access::Access;
use crate::check::{Hazard, Problem};
use crate::explain::{Party, Reason, explain};
use crate::plan::Plan;

/// The pass 0 writes `albedo`, and the pass 1 reads that and writes an image that is read back.
fn deferred() -> (FrameBuilder, View) {
    let mut frame = FrameBuilder::default();
    let albedo = frame.transient(rgba());
    let light = frame.transient(rgba());
    frame.raster([clear(albedo.color())]);
    frame.raster([
        clear(light.color()),
        albedo.input(),
        albedo.unwritten_color(1),
    ]);
    frame.read_back(light);
    (frame, albedo)
}

#[test]
fn writer_and_reader_share_a_scope_with_one_barrier_by_region() {
    let (frame, albedo) = deferred();
    let plan = frame.plan();
    let attachments = attachments_of(&plan, 1).iter();
    assert_eq!(
        Vec::from_iter(attachments.map(|each| (each.layout, each.load, each.store))),
        [
            (
                ImageLayout::RENDERING_LOCAL_READ_KHR,
                Load::CLEAR,
                Store::DONT_CARE
            ),
            (ImageLayout::ATTACHMENT_OPTIMAL, Load::CLEAR, Store::STORE),
        ]
    );
    let barrier = only(&plan.local_barriers);
    assert_eq!(
        (barrier.pass, barrier.flags),
        (1, DependencyFlags::BY_REGION)
    );
    assert_eq!(
        [barrier.source, barrier.destination].map(|scope| (scope.stages, scope.access)),
        [
            (S::COLOR_ATTACHMENT_OUTPUT, A::COLOR_ATTACHMENT_WRITE),
            (S::FRAGMENT_SHADER, A::INPUT_ATTACHMENT_READ),
        ]
    );
    let transients = plan
        .usages
        .iter()
        .map(|usage| usage.is_transient_attachment);
    assert_eq!(Vec::from_iter(transients), [true, false]);
    let cause = only(&explain(&frame.declaration, &plan).local_barriers[0]);
    assert_eq!(
        (cause.reason, cause.resource, cause.earlier.party),
        (
            Reason::ReadAfterWrite,
            Some(albedo.resource),
            Party::Pass(0)
        )
    );
}

#[test]
fn a_pass_that_shares_no_attachment_with_the_others_stays_out_of_their_scope() {
    let mut frame = FrameBuilder::default();
    let [before, albedo, light, after] = [(); 4].map(|()| frame.external(rgba()));
    frame.raster([clear(before.color())]);
    frame.raster([clear(albedo.color())]);
    frame.raster([
        clear(light.color()),
        albedo.input(),
        albedo.unwritten_color(1),
    ]);
    frame.raster([light.color()]);
    frame.raster([clear(after.color())]);
    let groups = frame.plan().groups;
    let passes = groups.into_iter().map(|group| group.passes);
    assert_eq!(Vec::from_iter(passes), [0..1, 1..4, 4..5]);
}

#[test]
fn the_checker_names_each_fault_of_a_scope_with_local_reads() {
    let (mut frame, _) = deferred();
    let plan = frame.plan();
    let finds = |frame: &FrameBuilder, damage: fn(&mut Plan), words: &str| {
        let mut plan = plan.clone();
        damage(&mut plan);
        let findings = frame.check(&plan);
        let mut sentences = findings.iter().map(|each| each.problem.to_string());
        assert!(
            sentences.any(|text| text.contains(words)),
            "{words}: {findings:?}"
        );
    };
    let unordered = Problem::Unordered {
        hazard: Hazard::ReadAfterWrite,
        earlier: Some(0),
    };
    finds(
        &frame,
        |plan| plan.local_barriers.clear(),
        &unordered.to_string(),
    );
    finds(&frame, |plan| plan.local_scopes.clear(), "the wrong scopes");
    finds(
        &frame,
        |plan| plan.local_barriers[0].pass = 2,
        "in no scope",
    );
    finds(
        &frame,
        |plan| plan.local_barriers[0].source.stages |= S::VERTEX_SHADER,
        "framebuffer space",
    );
    finds(
        &frame,
        |plan| plan.attachments[0].layout = ImageLayout::ATTACHMENT_OPTIMAL,
        "for local reads",
    );
    finds(
        &frame,
        |plan| plan.attachments[1].used = 3,
        "in one scope with the others",
    );
    finds(
        &frame,
        |plan| plan.usages[0].access = Access::COLOR_WRITE,
        "not created for",
    );
    finds(
        &frame,
        |plan| plan.usages[1].is_transient_attachment = true,
        "not created for",
    );
    frame.declaration.uses[1].anchor();
    finds(&frame, |_| {}, "cannot be renumbered");
}

#[test]
fn every_barrier_inside_a_random_scope_is_explained_and_needed() {
    let mut long_scopes = 0;
    let mut caught = 0;
    for seed in 0..500 {
        for_each_plan(seed, 2, 24, |frame, plan, _| {
            let causes = explain(&frame.declaration, plan).local_barriers;
            assert!(
                causes.iter().all(|causes| !causes.is_empty()),
                "seed {seed}"
            );
            for (index, barrier) in plan.local_barriers.iter().enumerate() {
                for mutation in LocalMutation::all(barrier) {
                    let mut mutant = plan.clone();
                    mutation.apply(&mut mutant, index);
                    assert_ne!(frame.check(&mutant), [], "seed {seed}: {mutation:?}");
                    caught += 1;
                }
            }
            let scopes = plan.local_scopes.iter().map(|&group| &plan.groups[group]);
            long_scopes += scopes.filter(|group| group.passes.len() > 2).count();
        });
    }
    println!("{long_scopes} scopes of three passes or more, and {caught} mutants caught");
    assert!(long_scopes > 50 && caught > 500);
}
