//! Gives the passes of each rendering scope with local reads the scope's attachments, and the pipeline
//! variants for those. Only the plan says which passes share a scope, so this waits for the plan.
#![forbid(unsafe_code)]

use crate::declaration::{Contents, Declaration, Role, Use};
use crate::error::Result;
use crate::graph::declare::FrameLists;
use crate::pipeline::{AttachmentFormats, ScopeMapping};
use crate::plan::{Group, Plan};
use crate::record::{DEPTH_CLEAR, PassPipeline};

#[inline(never)]
pub(super) fn fit_passes_to_scopes(lists: &mut FrameLists<'_>, plan: &Plan) -> Result<()> {
    for &group in &plan.local_scopes {
        let group = &plan.groups[group];
        let merged = merge_attachments(lists, plan, group);
        for &pass in &plan.order[group.passes.clone()] {
            let pass = pass as usize;
            let raster = lists.raster_mut(pass);
            raster.targets.colors = merged.colors;
            raster.targets.depth = merged.depth;
            let targets = raster.targets;
            let pipelines = lists.declaration().pipeline_range(pass);
            for (position, pipeline) in pipelines.enumerate() {
                let pipeline = &lists.pipelines()[pipeline];
                let mapping = Some(map(lists.declaration(), plan, group, pass, pipeline));
                let variant = (pipeline.compiled)
                    .variant(&AttachmentFormats { mapping, ..targets })
                    .map_err(|error| lists.blame(pass, error))?;
                lists.raster_mut(pass).variants[position].raw = variant;
            }
        }
    }
    Ok(())
}

/// Returns the formats of the scope's attachments, and gives their clear values to the first pass.
fn merge_attachments(lists: &mut FrameLists<'_>, plan: &Plan, group: &Group) -> AttachmentFormats {
    let passes = &plan.order[group.passes.clone()];
    let mut clears = lists.raster_mut(passes[0] as usize).clears;
    let mut targets = AttachmentFormats::default();
    for attachment in &plan.attachments[group.attachments.clone()] {
        let index = attachment.used as usize;
        let declaration = lists.declaration();
        let used = declaration.uses[index];
        let pass = (declaration.passes).partition_point(|pass| pass.uses_end as usize <= index);
        let own_clears = &lists.raster_mut(pass).clears;
        if used.role == Role::Color {
            let place = targets.color_count();
            targets.colors[place] = Some(used.format);
            clears[place] = own_clears[used.color_index()];
        } else {
            targets.depth = Some(used.format);
            clears[DEPTH_CLEAR] = own_clears[DEPTH_CLEAR];
        }
    }
    lists.raster_mut(passes[0] as usize).clears = clears;
    targets
}

/// Finds the places in the scope of the colour attachments of `pass`, and of the inputs of `pipeline`.
fn map(
    declaration: &Declaration,
    plan: &Plan,
    group: &Group,
    pass: usize,
    pipeline: &PassPipeline<'_>,
) -> ScopeMapping {
    let colors = plan.attachments[group.attachments.clone()]
        .iter()
        .map(|attachment| &declaration.uses[attachment.used as usize])
        .filter(|used| used.role == Role::Color);
    let place_of = |used: &Use| {
        colors
            .clone()
            .position(|color| color.is_attachment_of(used))
    };
    let uses = declaration.uses_of(pass);
    let has_depth = uses.iter().any(|used| {
        matches!(used.role, Role::Depth | Role::Stencil) && used.contents != Contents::Ignored
    });
    let mut mapping = ScopeMapping::new(has_depth);
    for output in uses.iter().filter(|used| used.is_output()) {
        if let Some(place) = place_of(output) {
            mapping.place_color(output.color_index(), place);
        }
    }
    let compiled = pipeline.compiled;
    for input in compiled.raster.iter().flat_map(|each| &each.scope.inputs) {
        let element = pipeline.first_descriptor + compiled.binding_slots[input.slot].first_element;
        let bound = (uses.iter()).find(|used| used.is_input() && used.index == element);
        mapping.add_input(bound.and_then(place_of));
    }
    mapping
}
