//! Derives what each resource is used for, and from that what memory it needs.

use super::Settings;
use crate::access::Access;
use crate::declaration::{Declaration, PassType, ResourceKind};
use crate::plan::{Requirement, Usage};

pub(super) fn derive(declaration: &Declaration, live: &[u32], settings: &Settings) -> Vec<Usage> {
    let always = if settings.poison {
        Access::CLEAR
    } else {
        Access::NONE
    };
    let mut usages = vec![Usage::default(); declaration.resources.len()];
    let uses = live
        .iter()
        .flat_map(|&pass| declaration.uses_of(pass as usize));
    uses.for_each(|used| {
        let resource = declaration.resource_of(used);
        let usage = &mut usages[used.resource as usize];
        usage.access |= used.access | always;
        match resource.kind {
            ResourceKind::Image => {
                usage.view_formats = usage.view_formats.with(resource.image.format, used.format);
                usage.has_cube_views |= used.shape.is_cube();
            }
            ResourceKind::Buffer => usage.has_texel_views = true,
            ResourceKind::Structure => {}
        }
    });
    let is_trace = |pass: &&u32| declaration.passes[**pass as usize].kind == PassType::Trace;
    for &pass in live.iter().filter(is_trace) {
        for used in declaration.uses_of(pass as usize) {
            usages[used.resource as usize].has_trace_arguments |= used.access == Access::INDIRECT;
        }
    }
    usages
}

/// The memory requirement of each resource. The size is 0 unless the resource is a transient that a
/// live pass uses.
pub(super) fn requirements<E>(
    declaration: &Declaration,
    usages: &[Usage],
    mut requirement: impl FnMut(usize, Usage) -> Result<Requirement, E>,
) -> Result<Vec<Requirement>, E> {
    let mut requirements = vec![Requirement::default(); usages.len()];
    for (index, (resource, &usage)) in declaration.resources.iter().zip(usages).enumerate() {
        if resource.is_transient() && !usage.access.is_empty() {
            requirements[index] = requirement(index, usage)?;
        }
    }
    Ok(requirements)
}
