//! Cuts resources into cells: the largest parts that every use takes whole or not at all.
//!
//! The other steps keep their state in one array with an element for each cell. A resource that is
//! only ever used whole, as most are, is one cell.

use std::ops::Range;

use crate::declaration::{Declaration, Region, Use};
use crate::describe::Aspects;

pub(crate) struct Cells {
    /// Resource by resource; within one by aspect, then mip, then layer or byte.
    regions: Vec<Region>,
    grids: Vec<ResourceCells>,
}

struct ResourceCells {
    cells: Range<usize>,
    /// The number of cells along the layers or bytes.
    row: usize,
}

impl Cells {
    pub fn new(declaration: &Declaration) -> Self {
        let uses = declaration
            .uses
            .iter()
            .map(|used| (used.resource, used.region()));
        let entries = declaration
            .entries
            .iter()
            .map(|entry| (entry.resource, entry.region));
        let mut parts: Vec<(u32, Region)> = uses
            .chain(entries)
            .filter(|(resource, region)| {
                *region != declaration.resources[*resource as usize].whole()
            })
            .collect();
        parts.sort_unstable_by_key(|(resource, _)| *resource);

        let count = declaration.resources.len();
        let mut cells = Self {
            regions: Vec::with_capacity(count),
            grids: Vec::with_capacity(count),
        };
        let mut rest = parts.as_slice();
        for (index, resource) in declaration.resources.iter().enumerate() {
            let own = rest
                .iter()
                .take_while(|(owner, _)| *owner as usize == index)
                .count();
            cells.cut(resource.whole(), &rest[..own]);
            rest = &rest[own..];
        }
        cells
    }

    fn cut(&mut self, whole: Region, parts: &[(u32, Region)]) {
        let first = self.regions.len();
        if parts.is_empty() {
            self.regions.push(whole);
            self.grids.push(ResourceCells {
                cells: first..first + 1,
                row: 1,
            });
            return;
        }
        let mut cuts = vec![whole.start, whole.end];
        cuts.extend(parts.iter().flat_map(|(_, part)| [part.start, part.end]));
        cuts.sort_unstable();
        cuts.dedup();
        for aspects in bits(whole.aspects.0.into()).map(|bit| Aspects(bit as u8)) {
            for mips in bits(whole.mips) {
                let row = cuts.windows(2).map(|cut| Region {
                    start: cut[0],
                    end: cut[1],
                    mips,
                    aspects,
                });
                self.regions.extend(row);
            }
        }
        self.grids.push(ResourceCells {
            cells: first..self.regions.len(),
            row: cuts.len() - 1,
        });
    }

    pub fn len(&self) -> usize {
        self.regions.len()
    }

    pub fn region(&self, cell: usize) -> Region {
        self.regions[cell]
    }

    pub fn of_resource(&self, resource: u32) -> Range<usize> {
        self.grids[resource as usize].cells.clone()
    }

    #[inline]
    pub fn any(&self, resource: u32, region: Region, holds: impl Fn(usize) -> bool) -> bool {
        let mut any = false;
        self.for_each(resource, region, |cell| any |= holds(cell));
        any
    }

    /// Visits the cells that make up `region`.
    #[inline]
    pub fn for_each(&self, resource: u32, region: Region, mut visit: impl FnMut(usize)) {
        let grid = &self.grids[resource as usize];
        if grid.cells.len() == 1 {
            return visit(grid.cells.start);
        }
        let row = &self.regions[grid.cells.start..][..grid.row];
        let columns = row.partition_point(|cell| cell.start < region.start)
            ..row.partition_point(|cell| cell.start < region.end);
        for first in grid.cells.clone().step_by(grid.row) {
            if self.regions[first + columns.start].overlaps(&region) {
                columns.clone().for_each(|column| visit(first + column));
            }
        }
    }
}

/// The region whose layout and owner a use decides. Depth and stencil have contents of their own,
/// but a barrier names both (VUID-VkImageMemoryBarrier2-image-03320).
#[inline]
pub(crate) fn with_all_aspects(declaration: &Declaration, used: &Use) -> Region {
    let mut region = used.region();
    if region.aspects != Aspects::COLOR {
        region.aspects = declaration.resource_of(used).image.format.aspects();
    }
    region
}

fn bits(mask: u16) -> impl Iterator<Item = u16> {
    (0..u16::BITS)
        .map(|bit| 1 << bit)
        .filter(move |bit| mask & bit != 0)
}
