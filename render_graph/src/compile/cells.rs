//! Divides resources into cells: subresource ranges or byte ranges that every use covers either
//! entirely or not at all.
//!
//! The other compiler steps track state in arrays with one element for each cell. Most resources
//! are only ever used whole, and are then a single cell.

use std::ops::Range;

use crate::declaration::{Declaration, Region, Use};
use crate::describe::Aspects;

pub(crate) struct Cells {
    /// The region of each cell, sorted by resource, aspect, mip, and then layer or byte.
    regions: Vec<Region>,
    grids: Vec<ResourceCells>,
}

/// The cells of one resource, which form a grid.
struct ResourceCells {
    cells: Range<usize>,
    /// The number of cells in a row. A row is the layers or bytes of one aspect and mip.
    row_len: usize,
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
            let part_count = rest
                .iter()
                .take_while(|(owner, _)| *owner as usize == index)
                .count();
            cells.add_resource(resource.whole(), &rest[..part_count]);
            rest = &rest[part_count..];
        }
        cells
    }

    /// Adds the cells of a resource. `parts` are the regions of its uses that are not the whole
    /// resource.
    fn add_resource(&mut self, whole: Region, parts: &[(u32, Region)]) {
        let first = self.regions.len();
        if parts.is_empty() {
            self.regions.push(whole);
            self.grids.push(ResourceCells {
                cells: first..first + 1,
                row_len: 1,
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
            row_len: cuts.len() - 1,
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
    pub fn any(&self, resource: u32, region: Region, predicate: impl Fn(usize) -> bool) -> bool {
        let mut any = false;
        self.for_each(resource, region, |cell| any |= predicate(cell));
        any
    }

    /// Visits the cells that make up `region`.
    #[inline]
    pub fn for_each(&self, resource: u32, region: Region, mut visit: impl FnMut(usize)) {
        let grid = &self.grids[resource as usize];
        if grid.cells.len() == 1 {
            return visit(grid.cells.start);
        }
        let row = &self.regions[grid.cells.start..][..grid.row_len];
        let columns = row.partition_point(|cell| cell.start < region.start)
            ..row.partition_point(|cell| cell.start < region.end);
        for first in grid.cells.clone().step_by(grid.row_len) {
            if self.regions[first + columns.start].overlaps(&region) {
                columns.clone().for_each(|column| visit(first + column));
            }
        }
    }
}

/// The region whose layout and queue ownership a use decides. Depth and stencil have separate
/// contents, but every barrier names both aspects, as `aspects.rs` explains.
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
