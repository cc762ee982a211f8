//! Refuses frames that read unwritten contents or need one image in two layouts at once, and finds
//! the uses that start from defined contents.

use ash::vk;

use super::aspects::are_halves;
use super::cells::{Cells, with_all_aspects};
use crate::declaration::{Contents, Declaration, Origin, Region, ResourceKind, Role, Use};

/// Why a frame cannot be compiled. The numbers are indices into the declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// A use reads `region`, which nothing has written. A later pass may write it.
    Unwritten {
        pass: usize,
        used: usize,
        region: Region,
        later_writer: Option<usize>,
    },
    /// Two uses of one pass need one subresource in two layouts, or write it as two attachments.
    Conflict { pass: usize, uses: [usize; 2] },
}

/// For each use, whether any of its region has contents when its pass begins. `layouts` has the layout
/// that each use needs.
pub(super) fn verify(
    declaration: &Declaration,
    cells: &Cells,
    layouts: &[vk::ImageLayout],
) -> Result<Vec<bool>, Refusal> {
    let mut written = vec![false; cells.len()];
    for entry in &declaration.entries {
        let resource = &declaration.resources[entry.resource as usize];
        let has_contents = resource.origin == Origin::External
            && (!resource.kind.has_layouts() || entry.state.layout != vk::ImageLayout::UNDEFINED);
        cells.for_each(entry.resource, entry.region, |cell| {
            written[cell] = has_contents
        });
    }

    let mut last_use = vec![None; cells.len()];
    let mut defined = Vec::with_capacity(declaration.uses.len());
    for pass in 0..declaration.passes.len() {
        refuse_conflicts(declaration, cells, layouts, pass, &mut last_use)?;
        for index in declaration.use_range(pass) {
            let used = &declaration.uses[index];
            let mut any_written = false;
            let mut hole = None;
            cells.for_each(used.resource, used.region(), |cell| {
                if written[cell] {
                    any_written = true
                } else {
                    hole = hole.or(Some(cell))
                }
            });
            // A buffer is often written in parts and then bound whole, and so is a depth image.
            let may_have_holes = match declaration.resource_of(used).kind {
                ResourceKind::Image => used.role.is_attachment(),
                ResourceKind::Buffer => true,
                ResourceKind::Structure => false,
            };
            // Draws may give one aspect its first contents, as with `Compare::Always`, while they test
            // the other.
            let begins_aspect = || {
                matches!(used.role, Role::Depth | Role::Stencil)
                    && used.access.writes()
                    && has_other_aspect(declaration, cells, &written, pass, used)
            };
            let reads = used.access.reads() && used.contents == Contents::Preserved;
            if let Some(hole) =
                hole.filter(|_| reads && !(any_written && may_have_holes) && !begins_aspect())
            {
                let region = cells.region(hole);
                let later_writer = find_writer(declaration, pass + 1, used.resource, region);
                return Err(Refusal::Unwritten {
                    pass,
                    used: index,
                    region,
                    later_writer,
                });
            }
            defined.push(any_written);
        }
        for used in declaration
            .uses_of(pass)
            .iter()
            .filter(|used| used.access.writes())
        {
            cells.for_each(used.resource, used.region(), |cell| written[cell] = true);
        }
    }
    Ok(defined)
}

fn refuse_conflicts(
    declaration: &Declaration,
    cells: &Cells,
    layouts: &[vk::ImageLayout],
    pass: usize,
    last_use: &mut [Option<usize>],
) -> Result<(), Refusal> {
    let own = declaration.use_range(pass);
    let mut conflict = None;
    for index in own.clone() {
        let used = &declaration.uses[index];
        if !declaration.resource_of(used).kind.has_layouts() {
            continue;
        }
        // Each half of an attachment is listed under its aspect alone, so that a later use is compared
        // with both halves.
        let own_region = used.region();
        let is_half = used.role.is_attachment() || used.role.is_resolve();
        cells.for_each(used.resource, with_all_aspects(declaration, used), |cell| {
            let earlier = last_use[cell].filter(|earlier| own.contains(earlier));
            if !is_half || cells.region(cell).overlaps(&own_region) {
                last_use[cell] = Some(index);
            }
            if let Some(earlier) =
                earlier.filter(|&earlier| conflicts(&declaration.uses, layouts, [earlier, index]))
            {
                conflict = conflict.or(Some([earlier, index]));
            }
        });
    }
    conflict.map_or(Ok(()), |uses| Err(Refusal::Conflict { pass, uses }))
}

/// Whether two overlapping uses of a pass, given in the order declared, exclude each other.
fn conflicts(uses: &[Use], layouts: &[vk::ImageLayout], [a, b]: [usize; 2]) -> bool {
    let is_exclusive = layouts[a] == vk::ImageLayout::ATTACHMENT_OPTIMAL;
    !are_halves(&uses[a], &uses[b]) && (layouts[a] != layouts[b] || is_exclusive)
}

/// Whether the aspect of an attachment that `used` does not name has contents, or gets them from the
/// load operation of `pass`.
fn has_other_aspect(
    declaration: &Declaration,
    cells: &Cells,
    written: &[bool],
    pass: usize,
    used: &Use,
) -> bool {
    let both = with_all_aspects(declaration, used);
    let is_loaded = |other: &Use| {
        matches!(other.role, Role::Depth | Role::Stencil) && other.contents.are_replaced()
    };
    cells.any(used.resource, both, |cell| written[cell])
        || declaration.uses_of(pass).iter().any(is_loaded)
}

fn find_writer(
    declaration: &Declaration,
    from: usize,
    resource: u32,
    region: Region,
) -> Option<usize> {
    (from..declaration.passes.len()).find(|&pass| {
        declaration.uses_of(pass).iter().any(|used| {
            used.resource == resource && used.access.writes() && used.region().overlaps(&region)
        })
    })
}
