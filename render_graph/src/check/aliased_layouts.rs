//! Follows the layouts of transient images from frame to frame (#resources-memory-aliasing).
//!
//! A plan may claim that an image is still in `GENERAL` when the frame starts. The replay of that
//! frame takes its word, and this file tests the claim. A subresource keeps its layout until a
//! barrier changes it, or until another object in the same memory is used, which makes it undefined.

use ash::vk::ImageLayout;
use rustc_hash::FxHashMap;

use super::problem::{Finding, Findings, Problem};
use crate::declaration::{Declaration, Region, Resource};
use crate::plan::{HeapId, Placement, Plan, QueueKind, Usage};

/// The objects that last used each part of the transients' heaps, and their layouts. It starts empty,
/// and must be reset when the objects are created anew. Its lists are flat, so that a steady frame
/// allocates nothing under validation either.
#[derive(Default)]
pub(crate) struct AliasedLayouts {
    /// Sorted by address. They do not overlap.
    residents: Vec<Resident>,
    /// For each address, layer and mip that a barrier put into `GENERAL`: the tenancy of the image then,
    /// and the barrier's queue. An entry of an earlier tenancy is void.
    general: FxHashMap<(HeapAddress, u64, u32), (u64, QueueKind)>,
    tenancies: u64,
}

/// A heap, and an offset in the heap.
type HeapAddress = (HeapId, u64);

#[derive(Clone, Copy)]
struct Resident {
    /// Transients for which this is equal are one Vulkan object.
    identity: (Resource, Usage, Placement),
    start: HeapAddress,
    end: HeapAddress,
    /// A number that is new each time an object takes memory over.
    tenancy: u64,
}

impl AliasedLayouts {
    /// Becomes a copy of `other`, in the memory that it has.
    pub fn copy_from(&mut self, other: &Self) {
        self.residents.clone_from(&other.residents);
        self.general.clear();
        self.general.extend(&other.general);
        self.tenancies = other.tenancies;
    }

    /// Advances by one frame of a plan that [`check`](super::check) has passed, and lists the uses
    /// that rely on a layout which their image does not have.
    pub fn run_frame(&mut self, declaration: &Declaration, plan: &Plan) -> Vec<Finding> {
        let mut findings = Findings::default();
        for submit in &plan.submits {
            for step in &plan.steps[submit.steps.clone()] {
                for barrier in &plan.barriers[step.barriers.clone()] {
                    if let Some(image) = self.occupy(declaration, plan, barrier.resource) {
                        self.transition(image, barrier.region, barrier.new_layout, submit.queue);
                    }
                }
                let groups = plan.groups[step.groups.clone()].iter();
                for &pass in groups.flat_map(|group| &plan.order[group.passes.clone()]) {
                    for used in declaration.uses_of(pass as usize) {
                        let image = self.occupy(declaration, plan, used.resource);
                        if plan.already_general.binary_search(&used.resource).is_ok()
                            && !image.is_some_and(|image| {
                                self.is_general(image, used.region(), submit.queue)
                            })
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
    ) -> Option<Resident> {
        let index = resource as usize;
        let placement = plan.placements[index]?;
        let identity = (declaration.resources[index], plan.usages[index], placement);
        let start = (placement.heap(), placement.offset);
        let end = (
            placement.heap(),
            placement.offset + placement.requirement.size,
        );
        let overlapping = self.residents.partition_point(|other| other.end <= start)
            ..self.residents.partition_point(|other| other.start < end);
        if let [resident] = self.residents[overlapping.clone()]
            && resident.identity == identity
        {
            return Some(resident);
        }
        self.tenancies += 1;
        let resident = Resident {
            identity,
            start,
            end,
            tenancy: self.tenancies,
        };
        self.residents.drain(overlapping.clone());
        self.residents.insert(overlapping.start, resident);
        Some(resident)
    }

    fn transition(
        &mut self,
        image: Resident,
        region: Region,
        layout: ImageLayout,
        queue: QueueKind,
    ) {
        let (resource, ..) = image.identity;
        if !resource.kind.has_layouts() {
            return;
        }
        for (layer, mip) in subresources(region) {
            if layout == ImageLayout::GENERAL {
                self.general
                    .insert((image.start, layer, mip), (image.tenancy, queue));
            } else {
                self.general.remove(&(image.start, layer, mip));
            }
        }
    }

    fn is_general(&self, image: Resident, region: Region, queue: QueueKind) -> bool {
        subresources(region).all(|(layer, mip)| {
            self.general.get(&(image.start, layer, mip)) == Some(&(image.tenancy, queue))
        })
    }
}

/// Each (layer, mip) of `region`. A barrier names all aspects, so those have one layout.
fn subresources(region: Region) -> impl Iterator<Item = (u64, u32)> {
    let mips = region.base_mip()..region.base_mip() + region.mips.count_ones();
    (region.start..region.end).flat_map(move |layer| mips.clone().map(move |mip| (layer, mip)))
}
