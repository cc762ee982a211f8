//! Checks that the plan's lists and ranges are consistent with each other and with the declaration.

use std::ops::Range;

use super::cells::planned_regions;
use super::{Findings, Problem};
use crate::declaration::{Declaration, PassType, Role};
use crate::plan::{Plan, QueueKind};

pub(super) fn check(declaration: &Declaration, plan: &Plan, findings: &mut Findings) {
    let checked = ranges(plan)
        .and_then(|()| submits(plan))
        .and_then(|()| resources(declaration, plan))
        .and_then(|()| passes(declaration, plan))
        .and_then(|()| descriptors(declaration, plan));
    if let Err(what) = checked {
        findings.add(None, None, Problem::Malformed(what));
    }
}

type Verdict = Result<(), &'static str>;

fn require(holds: bool, otherwise: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// Whether `ranges` name each item of `list` exactly once.
fn tile<'a, T>(ranges: impl Iterator<Item = &'a Range<usize>>, list: &[T]) -> bool {
    let mut named = vec![false; list.len()];
    for range in ranges {
        match named.get_mut(range.clone()) {
            Some(items) if !items.contains(&true) => items.fill(true),
            _ => return false,
        }
    }
    !named.contains(&false)
}

fn ranges(plan: &Plan) -> Verdict {
    let steps = || plan.steps.iter();
    let groups = || plan.groups.iter();
    require(
        tile(plan.submits.iter().map(|s| &s.steps), &plan.steps)
            && tile(steps().map(|s| &s.memory_barriers), &plan.memory_barriers)
            && tile(steps().map(|s| &s.barriers), &plan.barriers)
            && tile(steps().map(|s| &s.groups), &plan.groups)
            && tile(steps().map(|s| &s.undefined), &plan.undefined)
            && tile(groups().map(|g| &g.passes), &plan.order)
            && tile(groups().map(|g| &g.attachments), &plan.attachments),
        "its ranges do not cover a list exactly once",
    )
}

fn submits(plan: &Plan) -> Verdict {
    let last = plan.submits.last().map(|submit| submit.queue);
    require(
        last == Some(QueueKind::Graphics),
        "it does not end on the graphics queue",
    )?;
    let waits_are_sound = plan.submits.iter().enumerate().all(|(index, submit)| {
        (submit.wait).is_none_or(|wait| wait < index && plan.submits[wait].queue != submit.queue)
    });
    require(
        waits_are_sound,
        "a submit waits for one that is not an earlier one of the other queue",
    )
}

fn resources(declaration: &Declaration, plan: &Plan) -> Verdict {
    let count = declaration.resources.len();
    require(
        plan.usages.len() == count && plan.placements.len() == count,
        "it lacks a usage or a placement for each resource",
    )?;
    require(
        plan.layouts.len() == declaration.uses.len(),
        "it lacks a layout for each use",
    )?;
    let is_transient_image = |&index: &u32| {
        let resource = declaration.resources.get(index as usize);
        resource.is_some_and(|resource| resource.is_transient() && resource.kind.has_layouts())
    };
    require(
        plan.already_general.is_sorted() && plan.already_general.iter().all(is_transient_image),
        "it inherits the layout of something that is not a transient image",
    )?;
    let inside = planned_regions(plan).all(|(resource, region)| {
        let mips = u32::from(region.mips) >> region.base_mip();
        let resource = declaration.resources.get(resource as usize);
        resource.is_some_and(|resource| resource.whole().contains(&region))
            && region.overlaps(&region)
            && (mips + 1).is_power_of_two()
    });
    require(inside, "a region is empty, has gaps or leaves its resource")?;
    let mut acquires = plan.submits.iter().flat_map(|submit| &submit.acquires);
    require(
        acquires.all(|&(resource, _)| (resource as usize) < count),
        "it acquires an image that is not declared",
    )
}

fn passes(declaration: &Declaration, plan: &Plan) -> Verdict {
    let mut runs = vec![false; declaration.passes.len()];
    for &pass in &plan.order {
        let ran = runs.get_mut(pass as usize);
        require(
            ran.is_some_and(|ran| !std::mem::replace(ran, true)),
            "a pass runs twice or is not declared",
        )?;
    }
    for group in &plan.groups {
        let passes = &plan.order[group.passes.clone()];
        let is_raster = |&pass: &u32| declaration.passes[pass as usize].kind == PassType::Raster;
        let Some(&last) = passes.last() else {
            return Err("a group is empty");
        };
        require(
            passes.iter().all(is_raster) || (passes.len() == 1 && group.attachments.is_empty()),
            "a rendering scope holds a pass that is not a raster pass",
        )?;
        let belongs = |used: u32, pass: u32| {
            let uses = declaration.use_range(pass as usize);
            uses.contains(&(used as usize))
        };
        for attachment in &plan.attachments[group.attachments.clone()] {
            require(
                passes.iter().any(|&pass| belongs(attachment.used, pass))
                    && attachment.resolve.is_none_or(|used| belongs(used, last)),
                "an attachment names a use of another pass",
            )?;
        }
    }
    Ok(())
}

fn descriptors(declaration: &Declaration, plan: &Plan) -> Verdict {
    let mut filled = vec![false; declaration.uses.len()];
    for &used in &plan.descriptor_uses {
        *filled
            .get_mut(used as usize)
            .ok_or("it fills a descriptor from a use that is not declared")? = true;
    }
    for &pass in &plan.order {
        for used in declaration.use_range(pass as usize) {
            let is_filled = std::mem::take(&mut filled[used]);
            let fits = match declaration.uses[used].role {
                Role::Binding => is_filled,
                Role::MayBind => true,
                _ => !is_filled,
            };
            require(fits, "its descriptors are not those that the passes bind")?;
        }
    }
    require(
        !filled.contains(&true),
        "it fills a descriptor of a culled pass",
    )?;
    let mut start = 0;
    let mut pairs = declaration.pipelines.iter().zip(&plan.pushes);
    let pushes_fit = pairs.all(|(pipeline, push)| {
        let end = pipeline.descriptors_end;
        push.descriptors == (std::mem::replace(&mut start, end)..end)
            && push
                .template
                .is_none_or(|template| (template as usize) < plan.templates.len())
    });
    require(
        pushes_fit && plan.pushes.len() == declaration.pipelines.len(),
        "its pushes are not those of the pipelines",
    )?;
    require(
        plan.templates
            .iter()
            .all(|template| (template.pipeline as usize) < plan.pushes.len()),
        "a template is for a pipeline that is not declared",
    )
}
