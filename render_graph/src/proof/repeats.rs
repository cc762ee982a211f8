//! A plan that repeats drops its transitions only where the images really keep their layout.

use ash::vk::ImageLayout;

use super::builder::{FrameBuilder, rgba};
use super::random_graphs::for_each_plan;
use crate::access::Access;
use crate::check::{AliasedLayouts, Problem};
use crate::compile::{Settings, compile_repeat};
use crate::describe::{Format, ImageDesc};
use crate::plan::Plan;

/// A settled frame that stores to a transient and samples it, with its first and its repeat plan.
fn stored_and_sampled(image: ImageDesc) -> (FrameBuilder, Plan, Plan) {
    let mut frame = FrameBuilder::default();
    let image = frame.transient(image);
    frame.compute([image.written()]);
    frame.compute([image.sampled()]).keep = true;
    let settings = Settings::default();
    frame.follow(&frame.plan_with(&settings));
    let first = frame.plan_with(&settings);
    let repeat = compile_repeat(&frame.declaration, &first, &settings).unwrap();
    assert_eq!(frame.check(&repeat), []);
    (frame, first, repeat)
}

fn problems(layouts: &mut AliasedLayouts, frame: &FrameBuilder, plan: &Plan) -> Vec<Problem> {
    let findings = layouts.run_frame(&frame.declaration, plan);
    findings.iter().map(|finding| finding.problem).collect()
}

#[test]
fn a_storage_image_has_one_transition_in_its_first_frame_and_none_in_a_repeat() {
    let (frame, first, repeat) = stored_and_sampled(rgba());
    assert_eq!(first.layouts, [ImageLayout::GENERAL; 2]);
    assert_eq!((first.barriers.len(), repeat.barriers.len()), (1, 0));
    assert_eq!(repeat.memory_barriers.len(), 2);
    let mut layouts = AliasedLayouts::default();
    for plan in [&first, &repeat, &repeat] {
        assert_eq!(problems(&mut layouts, &frame, plan), []);
    }
}

#[test]
fn a_repeat_plan_is_wrong_with_no_frame_before_it_or_after_another_image_had_the_memory() {
    let (frame, first, repeat) = stored_and_sampled(rgba());
    let (other_frame, other_plan, _) =
        stored_and_sampled(ImageDesc::new([32, 32], Format::R32_SFLOAT));
    let in_both_passes = [Problem::LayoutNotInherited; 2];
    let mut layouts = AliasedLayouts::default();
    assert_eq!(problems(&mut layouts, &frame, &repeat), in_both_passes);
    assert_eq!(problems(&mut layouts, &frame, &first), []);
    assert_eq!(problems(&mut layouts, &other_frame, &other_plan), []);
    assert_eq!(problems(&mut layouts, &frame, &repeat), in_both_passes);
}

#[test]
fn a_repeat_plan_that_does_not_claim_the_layout_is_wrong_by_itself() {
    let (frame, _, mut repeat) = stored_and_sampled(rgba());
    repeat.already_general.clear();
    let problem = Problem::WrongLayout {
        expected: ImageLayout::GENERAL,
        actual: ImageLayout::UNDEFINED,
    };
    assert_eq!(frame.check(&repeat)[0].problem, problem);
}

#[test]
fn the_options_for_bisecting_keep_every_transition() {
    let (frame, ..) = stored_and_sampled(rgba());
    let optimal_layouts = Settings {
        optimal_layouts: true,
        ..Settings::default()
    };
    let image_barriers = Settings {
        image_barriers: true,
        ..Settings::default()
    };
    for (settings, sampled_in) in [
        (optimal_layouts, ImageLayout::READ_ONLY_OPTIMAL),
        (image_barriers, ImageLayout::GENERAL),
    ] {
        let plan = frame.plan_with(&settings);
        let layouts = Vec::from_iter(plan.barriers.iter().map(|barrier| barrier.new_layout));
        assert_eq!(layouts, [ImageLayout::GENERAL, sampled_in]);
        assert_eq!(plan.memory_barriers, []);
        assert!(compile_repeat(&frame.declaration, &plan, &settings).is_none());
    }
}

/// The mutant elides the transitions of a storage image that shares its memory with another object.
#[test]
fn every_elision_that_the_compiler_declines_is_caught() {
    let mut mutants = 0;
    for seed in 0..2_000 {
        for_each_plan(seed, 2, 24, |frame, plan, settings| {
            if plan.submits.len() > 1
                || settings.optimal_layouts
                || settings.image_barriers
                || !plan.already_general.is_empty()
            {
                return;
            }
            let repeat = compile_repeat(&frame.declaration, plan, settings);
            let elided = repeat
                .map(|repeat| repeat.already_general)
                .unwrap_or_default();
            for (index, resource) in (0..).zip(&frame.declaration.resources) {
                let access = plan.usages[index as usize].access;
                let is_for_shaders = access.intersects(Access::STORAGE)
                    && access.without(Access::STORAGE | Access::SAMPLED).is_empty();
                if !(resource.is_transient() && resource.kind.has_layouts() && is_for_shaders)
                    || elided.contains(&index)
                {
                    continue;
                }
                // `run_frame` follows only transitions and uses, so the ranges need no other repair.
                let mut mutant = plan.clone();
                mutant.already_general = vec![index];
                mutant.barriers.clear();
                for step in &mut mutant.steps {
                    let first = mutant.barriers.len();
                    let barriers = plan.barriers[step.barriers.clone()].iter();
                    mutant
                        .barriers
                        .extend(barriers.filter(|barrier| barrier.resource != index));
                    step.barriers = first..mutant.barriers.len();
                }
                // Only an equal transient, which is the same `VkImage`, could still transition it.
                let object = |other: usize| {
                    (
                        frame.declaration.resources[other],
                        plan.usages[other],
                        plan.placements[other],
                    )
                };
                let twins =
                    (0..plan.usages.len()).filter(|&other| object(other) == object(index as usize));
                if twins.count() > 1 {
                    continue;
                }
                let mut layouts = AliasedLayouts::default();
                assert_eq!(problems(&mut layouts, frame, plan), [], "seed {seed}");
                assert!(
                    problems(&mut layouts, frame, &mutant).contains(&Problem::LayoutNotInherited),
                    "seed {seed}"
                );
                mutants += 1;
            }
        });
    }
    println!("{mutants} forced elisions were caught");
    assert!(mutants > 200);
}
