//! Builds of acceleration structures, and the ray queries that read them.

use ash::vk::{AccessFlags2 as A, PipelineStageFlags2 as S};

use super::builder::{FrameBuilder, View, clear, overwrite, rgba};
use super::inspect::{memory_barriers_before, only, stages, step_of};
use super::mutants::{Mutation, Site};
use super::random_graphs::for_each_plan;
use crate::access::Access;
use crate::check::Problem;
use crate::compile::Settings;
use crate::declaration::{Origin, PassType, Resource, Use};
use crate::plan::{Plan, QueueKind};

const BUILD: S = S::ACCELERATION_STRUCTURE_BUILD_KHR;
const READ_WRITE: Access = Access::BUILD_READ.or(Access::BUILD_WRITE);

/// Adds a build whose scratch buffer has `scratch_bytes`, and returns that buffer.
fn build(frame: &mut FrameBuilder, target: Use, scratch_bytes: u64, input: Option<Use>) -> View {
    let scratch = frame.add(Resource::buffer(scratch_bytes, Origin::Transient));
    let uses = [target, overwrite(scratch.used(READ_WRITE))];
    frame.pass(PassType::Build, uses.into_iter().chain(input));
    scratch
}

/// Pass 0 writes vertices, 1 refits from them, and 2 builds a top level. Pass 3 queries that in a
/// fragment shader, and 4 in a compute shader. Also returns the vertices and the refit's scratch buffer.
fn scene() -> (FrameBuilder, [View; 2]) {
    let mut frame = FrameBuilder::default();
    let vertices = frame.buffer(Origin::Transient);
    let bottom = frame.add(Resource::structure(1024, Origin::External));
    let top = frame.add(Resource::structure(1024, Origin::Transient));
    let color = frame.transient(rgba());
    frame.compute([vertices.written()]);
    let input = vertices.used(Access::BUILD_INPUT);
    let scratch = build(&mut frame, bottom.used(READ_WRITE), 1024, Some(input));
    let target = overwrite(top.used(Access::BUILD_WRITE));
    build(
        &mut frame,
        target,
        1024,
        Some(bottom.used(Access::BUILD_READ)),
    );
    let [top, bottom] = [top, bottom].map(|level| level.used(Access::TRAVERSAL));
    frame.raster([clear(color.color()), top, bottom]).keep = true;
    frame.compute([top, bottom]).keep = true;
    (frame, [vertices, scratch])
}

#[test]
fn barriers_lead_from_vertices_through_both_levels_to_every_stage_that_queries() {
    let plan = scene().0.plan_with(&Settings {
        aliasing: false,
        ..Settings::default()
    });
    let inputs = only(memory_barriers_before(&plan, 1));
    assert_eq!(stages(inputs), (S::COMPUTE_SHADER, BUILD));
    assert_eq!(inputs.destination.access, A::SHADER_READ);
    let levels = only(memory_barriers_before(&plan, 2));
    assert_eq!(stages(levels), (BUILD, BUILD));
    assert_eq!(levels.source.access, A::ACCELERATION_STRUCTURE_WRITE_KHR);
    assert_eq!(
        levels.destination.access,
        A::ACCELERATION_STRUCTURE_READ_KHR
    );
    let queries = only(memory_barriers_before(&plan, 4));
    assert_eq!(
        stages(queries),
        (BUILD, S::FRAGMENT_SHADER | S::COMPUTE_SHADER)
    );
    assert_eq!(
        queries.destination.access,
        A::ACCELERATION_STRUCTURE_READ_KHR
    );
}

#[test]
fn the_checker_finds_a_missing_barrier_or_usage_of_a_build() {
    let (frame, buffers) = scene();
    let plan = frame.plan_with(&Settings {
        aliasing: false,
        ..Settings::default()
    });
    for pass in [1, 2, 4] {
        let site = Site::Memory(step_of(&plan, pass).memory_barriers.start);
        let findings = frame.check(&Mutation::DropBarrier(site).apply(&plan));
        let blamed = findings.iter().any(|each| each.pass == Some(pass as usize));
        assert!(blamed, "pass {pass}: {findings:?}");
    }
    let lacks_usage = |frame: &FrameBuilder, plan: &Plan| {
        (frame.check(plan).iter()).any(|each| each.problem == Problem::MissingUsage)
    };
    for buffer in buffers {
        let mut damaged = plan.clone();
        damaged.usages[buffer.resource as usize].access = Access::STORAGE;
        assert!(lacks_usage(&frame, &damaged));
    }

    let mut frame = FrameBuilder::default();
    let structure = frame.add(Resource::structure(1024, Origin::External));
    frame.compute([structure.written()]);
    let plan = frame.compile(&Settings::default()).unwrap();
    assert!(lacks_usage(&frame, &plan), "a shader stores to a structure");
}

#[test]
fn small_builds_share_a_step_and_large_ones_their_scratch_memory() {
    for (bytes, shares_step) in [(1 << 20, true), (64 << 20, false)] {
        let mut frame = FrameBuilder::default();
        let scratch = [(); 3].map(|()| {
            let bottom = frame.add(Resource::structure(1024, Origin::External));
            build(&mut frame, bottom.used(READ_WRITE), bytes, None)
        });
        let plan = frame.plan();
        let offset = |view: View| plan.placements[view.resource as usize].unwrap().offset;
        assert_eq!(step_of(&plan, 0).groups.len() == 3, shares_step);
        assert_eq!(offset(scratch[0]) == offset(scratch[2]), !shares_step);
    }
}

#[test]
fn the_random_graphs_have_each_access_of_a_build_on_both_queues() {
    let mut seen = [Access::NONE; 2];
    for seed in 0..200 {
        for_each_plan(seed, 1, 24, |frame, plan, _| {
            for submit in &plan.submits {
                let steps = plan.steps[submit.steps.clone()].iter();
                let groups = steps.flat_map(|step| &plan.groups[step.groups.clone()]);
                let passes = groups.flat_map(|group| &plan.order[group.passes.clone()]);
                for used in passes.flat_map(|&pass| frame.declaration.uses_of(pass as usize)) {
                    seen[usize::from(submit.queue == QueueKind::Compute)] |= used.access;
                }
            }
        });
    }
    for access in [
        Access::BUILD_INPUT,
        Access::BUILD_READ,
        Access::BUILD_WRITE,
        Access::TRAVERSAL,
    ] {
        assert!(seen.iter().all(|seen| seen.intersects(access)), "{access}");
    }
}
