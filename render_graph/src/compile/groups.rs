//! Merges consecutive raster passes on the same attachments into one rendering scope, and chooses
//! each group's queue and its load and store operations. `local_scopes.rs` merges passes with
//! different attachments. Any other pass is a group by itself. The later compiler steps work on
//! groups, not on passes.

use std::ops::Range;

use ash::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, ImageLayout};

use super::Settings;
use super::aspects::{is_split, needed_layouts};
use super::cells::{Cells, with_all_aspects};
use super::cull::{Liveness, resolve_of};
use super::local_order::gather;
use super::local_scopes::LocalMerger;
use crate::access::Access;
use crate::declaration::{Contents, Declaration, Origin, PassType, Region, Role, Use};
use crate::plan::{Group, PlannedAttachment, QueueKind};

#[derive(Default)]
pub(super) struct Groups {
    /// In the order declared, but for the passes that `local_order.rs` has moved, until
    /// `shuffle.rs` permutes the list.
    pub list: Vec<GroupInfo>,
    pub order: Vec<u32>,
    pub attachments: Vec<PlannedAttachment>,
    accesses: Vec<GroupAccess>,
}

/// A group of the plan, with what the scheduler needs to know about it.
pub(super) struct GroupInfo {
    pub group: Group,
    pub queue: QueueKind,
    pub reads_back: bool,
    pub is_build: bool,
    accesses: Range<usize>,
}

/// How a group accesses a region, including its load, store and resolve operations.
#[derive(Clone, Copy)]
pub(super) struct GroupAccess {
    pub resource: u32,
    pub region: Region,
    pub access: Access,
    /// The layout that the accesses need. `layouts.rs` may choose another for reads. A buffer has
    /// `UNDEFINED`.
    pub layout: ImageLayout,
    /// The group does not need the earlier contents.
    pub discards: bool,
}

impl GroupAccess {
    #[inline(always)]
    fn of(
        declaration: &Declaration,
        liveness: &Liveness,
        layouts: &[ImageLayout],
        index: usize,
    ) -> Self {
        let used = &declaration.uses[index];
        Self {
            resource: used.resource,
            region: with_all_aspects(declaration, used),
            access: used.access,
            layout: if declaration.resource_of(used).kind.has_layouts() {
                layouts[index]
            } else {
                ImageLayout::UNDEFINED
            },
            discards: used.access.writes() && !liveness.demands[index].before,
        }
    }
}

impl Groups {
    pub fn accesses(&self, group: &GroupInfo) -> &[GroupAccess] {
        &self.accesses[group.accesses.clone()]
    }
}

/// Groups the live passes. `defined` says for each use whether its region has any contents before
/// its pass, and `layouts` which layout the use needs. `has_inputs` is whether any live pass has an
/// input attachment.
pub(super) fn form(
    declaration: &Declaration,
    cells: &Cells,
    liveness: &Liveness,
    defined: &[bool],
    layouts: &[ImageLayout],
    has_inputs: bool,
    settings: &Settings,
) -> Groups {
    let mut order = liveness.passes.clone();
    if has_inputs && settings.reorder {
        gather(declaration, &mut order);
    }
    let mut local = has_inputs.then(|| LocalMerger::new(declaration, cells, layouts, settings));
    let mut groups = Groups {
        list: Vec::with_capacity(order.len()),
        order: Vec::new(),
        attachments: Vec::new(),
        accesses: Vec::with_capacity(declaration.uses.len()),
    };
    let mut scope = ScopeMerger {
        declaration,
        cells,
        layouts,
        accesses: vec![ScopeAccess::default(); cells.len()],
    };
    let mut start = 0;
    while start < order.len() {
        let rest = &order[start..];
        let local_run = local.as_mut().map_or(0, |local| local.longest_run(rest));
        let passes = start..start + scope.longest_run(rest).max(local_run);
        start = passes.end;
        let first_access = groups.accesses.len();
        let first_attachment = groups.attachments.len();
        let members = &order[passes.clone()];
        let first = members[0] as usize;
        // Without local reads, the first pass has all of the scope's attachments.
        for &pass in &members[..local_run.max(1)] {
            for index in declaration.use_range(pass as usize) {
                let used = &declaration.uses[index];
                let is_planned = |planned: &PlannedAttachment| {
                    declaration.uses[planned.used as usize].is_same_attachment(used)
                };
                if used.role.is_attachment()
                    && (pass as usize == first
                        || !groups.attachments[first_attachment..]
                            .iter()
                            .any(is_planned))
                {
                    let (attachment, accessed) = plan_attachment(
                        declaration,
                        members,
                        index,
                        defined[index],
                        liveness,
                        layouts,
                    );
                    groups.attachments.push(attachment);
                    groups.accesses.push(accessed);
                }
            }
        }
        for &pass in members {
            for index in declaration.use_range(pass as usize) {
                let used = &declaration.uses[index];
                if !used.role.is_attachment() && !used.is_input() {
                    groups
                        .accesses
                        .push(GroupAccess::of(declaration, liveness, layouts, index));
                }
            }
        }
        groups.list.push(GroupInfo {
            group: Group {
                passes,
                attachments: first_attachment..groups.attachments.len(),
            },
            queue: queue(declaration, first, settings),
            reads_back: declaration.passes[first].reads_back,
            is_build: declaration.passes[first].kind == PassType::Build,
            accesses: first_access..groups.accesses.len(),
        });
    }
    groups.order = order;
    groups
}

/// Whether `passes` would share a rendering scope without local reads, if they were consecutive.
pub(crate) fn can_share_scope(declaration: &Declaration, cells: &Cells, passes: &[u32]) -> bool {
    let mut scope = ScopeMerger {
        declaration,
        cells,
        layouts: &needed_layouts(declaration),
        accesses: vec![ScopeAccess::default(); cells.len()],
    };
    scope.longest_run(passes) == passes.len()
}

fn queue(declaration: &Declaration, pass: usize, settings: &Settings) -> QueueKind {
    let is_swapchain = |used: &Use| declaration.resource_of(used).origin == Origin::Swapchain;
    let granted = settings.compute_queue
        && declaration.passes[pass].asks_for_compute_queue
        && !declaration.uses_of(pass).iter().any(is_swapchain);
    if granted {
        QueueKind::Compute
    } else {
        QueueKind::Graphics
    }
}

/// Chooses the load, store and resolve operations of one attachment of a group. `index` is the
/// attachment's use by the first of `passes` that has it.
fn plan_attachment(
    declaration: &Declaration,
    passes: &[u32],
    index: usize,
    defined: bool,
    liveness: &Liveness,
    layouts: &[ImageLayout],
) -> (PlannedAttachment, GroupAccess) {
    let first = &declaration.uses[index];
    let mut accessed = GroupAccess::of(declaration, liveness, layouts, index);
    let mut is_needed_after = false;
    let mut in_any_aspect = Access::NONE;
    let mut last_use = index;
    let mut input = Access::NONE;
    for other in passes
        .iter()
        .flat_map(|&pass| declaration.use_range(pass as usize))
    {
        let used = &declaration.uses[other];
        if used.is_same_attachment(first) {
            accessed.access |= used.access;
            is_needed_after = liveness.demands[other].after;
            last_use = other;
        } else if used.is_input() && first.is_attachment_of(used) {
            input = used.access;
        }
        if used.role.is_attachment() && (used.role == Role::Color) == (first.role == Role::Color) {
            in_any_aspect |= used.access;
        }
    }
    if !input.is_empty() {
        accessed.access |= input;
        accessed.layout = input.layout();
    } else if !is_split(accessed.layout) {
        accessed.layout = in_any_aspect.layout();
    }
    let last = declaration.use_range(passes[passes.len() - 1] as usize);
    let resolve = resolve_of(&declaration.uses[last_use], &declaration.uses[last.clone()]);
    let resolve = resolve.filter(|_| last.contains(&last_use));
    let resolve = resolve.map(|position| (last.start + position) as u32);
    let load = match first.contents {
        Contents::Cleared | Contents::SliceCleared => Load::CLEAR,
        Contents::Preserved | Contents::Ignored if defined && !accessed.discards => Load::LOAD,
        // `DONT_CARE` counts as a write, which a read-only aspect must not have.
        _ if !accessed.access.writes() => Load::LOAD,
        _ => Load::DONT_CARE,
    };
    let store = match (accessed.access.writes(), is_needed_after) {
        (false, _) => Store::NONE,
        (true, true) => Store::STORE,
        (true, false) => Store::DONT_CARE,
    };
    if resolve.is_some() || (load == Load::LOAD && first.role == Role::Color) {
        accessed.access |= Access::COLOR_READ;
    }
    accessed.discards = match first.contents {
        Contents::SliceCleared => accessed.discards || !defined,
        _ => load != Load::LOAD,
    };
    (
        PlannedAttachment {
            used: index as u32,
            layout: accessed.layout,
            load,
            store,
            resolve,
        },
        accessed,
    )
}

/// Finds out how many passes can share a rendering scope.
struct ScopeMerger<'a> {
    declaration: &'a Declaration,
    cells: &'a Cells,
    layouts: &'a [ImageLayout],
    /// One for each cell.
    accesses: Vec<ScopeAccess>,
}

/// What the last scope that used a cell did to the cell.
#[derive(Clone, Copy, Default)]
struct ScopeAccess {
    /// The scope's first pass.
    scope: u32,
    access: Access,
    /// The layout that the scope's latest use needs.
    layout: ImageLayout,
}

impl ScopeMerger<'_> {
    fn longest_run(&mut self, passes: &[u32]) -> usize {
        let first = passes[0];
        if self.declaration.passes[first as usize].kind != PassType::Raster {
            return 1;
        }
        self.add(first, first);
        let mut length = 1;
        while let Some(&next) = passes.get(length)
            && self.can_continue_scope(passes[length - 1], next)
            && !self.needs_barrier(first, next)
        {
            self.add(first, next);
            length += 1;
        }
        length
    }

    /// Whether `next` loads exactly the attachments of `before`, and `before` resolves none.
    fn can_continue_scope(&self, before: u32, next: u32) -> bool {
        let uses = |pass: u32| self.declaration.uses_of(pass as usize).iter();
        let attachments = |pass: u32| uses(pass).filter(|used| used.role.is_attachment());
        let view = |used: &Use| {
            (
                used.role,
                used.place(),
                used.resource,
                used.region(),
                used.format,
                used.is_multiview,
            )
        };
        let rates = |pass: u32| {
            uses(pass)
                .find(|used| used.role == Role::ShadingRate)
                .map(view)
        };
        // Without an attachment, nothing in the declaration says that `next` draws, or at which size.
        attachments(before).next().is_some()
            && attachments(before).count() == attachments(next).count()
            && attachments(next).all(|a| {
                matches!(a.contents, Contents::Preserved | Contents::Ignored)
                    && attachments(before).any(|b| view(a) == view(b))
            })
            && !uses(before).any(|used| used.role.is_resolve())
            && rates(before) == rates(next)
    }

    /// Whether `pass` has a hazard with an earlier pass of `scope`. Rasterization order resolves
    /// only the hazards between two attachment accesses.
    fn needs_barrier(&self, scope: u32, pass: u32) -> bool {
        let mut hazard = false;
        for index in self.declaration.use_range(pass as usize) {
            let used = &self.declaration.uses[index];
            let layout = self.layouts[index];
            let has_layouts = self.declaration.resource_of(used).kind.has_layouts();
            let region = with_all_aspects(self.declaration, used);
            self.cells.for_each(used.resource, region, |cell| {
                let earlier = self.accesses[cell];
                if earlier.scope == scope && !earlier.access.is_empty() {
                    let both = earlier.access | used.access;
                    let is_raster_ordered = both.without(Access::ATTACHMENT).is_empty();
                    let transition = has_layouts && earlier.layout != layout;
                    // In a split layout, draws write one aspect and shaders read only the other.
                    hazard |= if is_split(layout) || is_split(earlier.layout) {
                        transition
                    } else {
                        !is_raster_ordered && (both.writes() || transition)
                    };
                }
            });
        }
        hazard
    }

    fn add(&mut self, scope: u32, pass: u32) {
        for index in self.declaration.use_range(pass as usize) {
            let used = &self.declaration.uses[index];
            let region = with_all_aspects(self.declaration, used);
            self.cells.for_each(used.resource, region, |cell| {
                let earlier = self.accesses[cell];
                let so_far = if earlier.scope == scope {
                    earlier.access
                } else {
                    Access::NONE
                };
                self.accesses[cell] = ScopeAccess {
                    scope,
                    access: so_far | used.access,
                    layout: self.layouts[index],
                };
            });
        }
    }
}
