//! Checks the formats of the tracked images that a frame samples with a min or max reduction.
//! Samplers are not structure, so the check runs in every frame that has such a sampler.

use crate::declaration::Role;
use crate::device::Device;
use crate::error::Result;
use crate::graph::declare::FrameLists;
use crate::layout::bits;
use crate::pipeline::require_reducible;

#[inline]
pub(in crate::graph) fn validate_reductions(lists: &FrameLists<'_>, device: &Device) -> Result<()> {
    for &(pipeline, slots) in lists.reduced_slots() {
        bits(slots).try_for_each(|slot| validate_slot(lists, device, pipeline, slot))?;
    }
    Ok(())
}

#[inline(never)]
fn validate_slot(
    lists: &FrameLists<'_>,
    device: &Device,
    pipeline: usize,
    slot: usize,
) -> Result<()> {
    let declaration = lists.declaration();
    let passes = &declaration.passes;
    let pass = passes.partition_point(|pass| pass.pipelines_end as usize <= pipeline);
    let pipeline = &lists.pipelines()[pipeline];
    let name = &pipeline.compiled.interface.slots[slot].name;
    let slot = &pipeline.compiled.binding_slots[slot];
    let first = pipeline.first_descriptor + slot.first_element;
    for used in declaration.uses_of(pass) {
        // A draw that binds another image may bind another sampler too, unless that is immutable.
        let meets_sampler =
            used.role == Role::Binding || used.role == Role::MayBind && slot.is_always_reduced;
        if meets_sampler && (first..first + slot.count).contains(&used.index) {
            require_reducible(device, used.format).map_err(|error| {
                let given = lists.resource_name(used.resource);
                let error = error.about(format_args!("binding {name:?}, given {given:?}"));
                lists.blame(pass, error)
            })?;
        }
    }
    Ok(())
}
