//! Divides every resource into cells, such that each region that the declaration or the plan names
//! consists of whole cells.

use crate::declaration::{Declaration, Region};
use crate::describe::Aspects;
use crate::plan::Plan;

/// A cell is one aspect of one mip between two neighbouring cuts through layers or bytes.
pub(super) struct Grid {
    resources: Vec<Cuts>,
    pub cell_count: usize,
}

struct Cuts {
    at: Vec<u64>,
    first_cell: usize,
    mips: usize,
    has_stencil: bool,
}

impl Cuts {
    fn planes(&self) -> usize {
        self.mips << usize::from(self.has_stencil)
    }
}

impl Grid {
    pub fn new(declaration: &Declaration, plan: &Plan) -> Self {
        let mut resources: Vec<_> = (declaration.resources.iter())
            .map(|resource| Cuts {
                at: vec![0, resource.whole().end],
                first_cell: 0,
                mips: resource.image.mips.into(),
                has_stencil: resource.image.format.has_stencil(),
            })
            .collect();
        let declared = declaration.uses.iter().map(|u| (u.resource, u.region()));
        let entries = declaration.entries.iter().map(|e| (e.resource, e.region));
        for (resource, region) in declared.chain(entries).chain(planned_regions(plan)) {
            let cuts = &mut resources[resource as usize];
            cuts.at.extend([region.start, region.end]);
        }
        let mut cell_count = 0;
        for cuts in &mut resources {
            cuts.at.sort_unstable();
            cuts.at.dedup();
            cuts.first_cell = cell_count;
            cell_count += (cuts.at.len() - 1) * cuts.planes();
        }
        Self {
            resources,
            cell_count,
        }
    }

    pub fn cells(&self, resource: u32, region: Region) -> impl Iterator<Item = usize> + use<> {
        let cuts = &self.resources[resource as usize];
        let slice = |edge| cuts.at.partition_point(|&cut| cut < edge);
        let first_cell = cuts.first_cell;
        let planes = cuts.planes();
        let mips = u32::from(region.mips);
        let mut chosen = 0;
        if region.aspects != Aspects::STENCIL {
            chosen |= mips;
        }
        if region.aspects.contains(Aspects::STENCIL) {
            chosen |= mips << cuts.mips;
        }
        (slice(region.start)..slice(region.end)).flat_map(move |slice| {
            (0..planes)
                .filter(move |plane| chosen >> plane & 1 != 0)
                .map(move |plane| first_cell + slice * planes + plane)
        })
    }

    pub fn all_cells(&self, resource: u32) -> std::ops::Range<usize> {
        let cuts = &self.resources[resource as usize];
        cuts.first_cell..cuts.first_cell + (cuts.at.len() - 1) * cuts.planes()
    }
}

/// Every region that the plan names, with its resource.
pub(super) fn planned_regions(plan: &Plan) -> impl Iterator<Item = (u32, Region)> {
    let barriers = plan.barriers.iter().map(|b| (b.resource, b.region));
    let exits = plan.exits.iter().map(|e| (e.resource, e.region));
    let undefined = plan.undefined.iter().map(|u| (u.resource, u.region));
    barriers.chain(exits).chain(undefined)
}
