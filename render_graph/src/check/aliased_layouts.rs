//! Follows the layouts of transient images from frame to frame (#resources-memory-aliasing).
//!
//! A plan may claim that an image is still in `GENERAL` when the frame starts. The replay of that
//! frame takes its word, and this file tests the claim. A subresource keeps its layout until a
//! barrier changes it, or until another object in the same memory is used, which makes it undefined.

use std::collections::BTreeMap;

use ash::vk::ImageLayout;

use super::problem::{Finding, Findings, Problem};
use crate::declaration::{Declaration, Region, Resource};
use crate::plan::{Placement, Plan, QueueKind, Usage};

/// The objects that last used each part of the transients' heaps, by heap class and offset. They do
/// not overlap. It starts empty, and must be reset when the objects are created anew.
#[derive(Clone, Default)]
pub(crate) struct AliasedLayouts(BTreeMap<(u32, u64), Resident>);

#[derive(Clone)]
struct Resident {
    /// Transients for which this is equal are one Vulkan object.
    identity: (Resource, Usage, Placement),
    /// The queue that last put each (layer, mip) into `GENERAL`. Those in other layouts are absent.
    general: BTreeMap<(u64, u32), QueueKind>,
}

impl AliasedLayouts {
    /// Advances by one frame of a plan that [`check`](super::check) has passed, and lists the uses
    /// that rely on a layout which their image does not have.
    pub fn run_frame(&mut self, declaration: &Declaration, plan: &Plan) -> Vec<Finding> {
        let mut findings = Findings::default();
        for submit in &plan.submits {
            for step in &plan.steps[submit.steps.clone()] {
                for barrier in &plan.barriers[step.barriers.clone()] {
                    if let Some(image) = self.occupy(declaration, plan, barrier.resource) {
                        image.transition(barrier.region, barrier.new_layout, submit.queue);
                    }
                }
                let groups = plan.groups[step.groups.clone()].iter();
                for &pass in groups.flat_map(|group| &plan.order[group.passes.clone()]) {
                    for used in declaration.uses_of(pass as usize) {
                        let image = self.occupy(declaration, plan, used.resource);
                        if plan.already_general.binary_search(&used.resource).is_ok()
                            && !image
                                .is_some_and(|image| image.is_general(used.region(), submit.queue))
                        {
                            findings.add(
                                Some(pass as usize),
                                Some(used.resource),
                                Problem::LayoutNotInherited,
                            );
                        }
                    }
                }
            }
        }
        findings.into_list()
    }

    /// Makes `resource` the resident of its memory, and evicts every other object there. Gives `None`
    /// unless it is a transient.
    fn occupy(
        &mut self,
        declaration: &Declaration,
        plan: &Plan,
        resource: u32,
    ) -> Option<&mut Resident> {
        let index = resource as usize;
        let placement = plan.placements[index]?;
        let identity = (declaration.resources[index], plan.usages[index], placement);
        let class = placement.requirement.class;
        let end = placement.offset + placement.requirement.size;
        let below_end = self.0.range((class, 0)..(class, end)).rev();
        let evicted: Vec<_> = below_end
            .take_while(|(_, other)| other.end() > placement.offset)
            .filter(|(_, other)| other.identity != identity)
            .map(|(&address, _)| address)
            .collect();
        for address in evicted {
            self.0.remove(&address);
        }
        let resident = self.0.entry((class, placement.offset));
        Some(resident.or_insert(Resident {
            identity,
            general: BTreeMap::new(),
        }))
    }
}

impl Resident {
    fn end(&self) -> u64 {
        let (_, _, placement) = self.identity;
        placement.offset + placement.requirement.size
    }

    fn transition(&mut self, region: Region, layout: ImageLayout, queue: QueueKind) {
        let (resource, ..) = self.identity;
        if !resource.kind.has_layouts() {
            return;
        }
        for subresource in subresources(region) {
            if layout == ImageLayout::GENERAL {
                self.general.insert(subresource, queue);
            } else {
                self.general.remove(&subresource);
            }
        }
    }

    fn is_general(&self, region: Region, queue: QueueKind) -> bool {
        subresources(region).all(|subresource| self.general.get(&subresource) == Some(&queue))
    }
}

/// Each (layer, mip) of `region`. A barrier names all aspects, so those have one layout.
fn subresources(region: Region) -> impl Iterator<Item = (u64, u32)> {
    let mips = region.base_mip()..region.base_mip() + region.mips.count_ones();
    (region.start..region.end).flat_map(move |layer| mips.clone().map(move |mip| (layer, mip)))
}
