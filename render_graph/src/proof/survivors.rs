//! The rules by which a mutant that passes the checker is harmless.
//!
//! The rules do not use the checker. They start from the hazards that `explain` gives for the
//! mutated barrier, and search the mutant for something else that orders each hazard. A survivor
//! that fits no rule is a gap in the checker.

use ash::vk::{
    AccessFlags2 as A, AttachmentLoadOp, AttachmentStoreOp, ImageLayout, PipelineStageFlags2 as S,
};

use super::mutants::{Mutation, Site, bits, only_orders, passes_by_step, scopes};
use crate::access::{Access, Scope};
use crate::compile::resolve_of;
use crate::declaration::{Contents, Declaration, Origin, Region, Role, Use};
use crate::describe::Aspects;
use crate::explain::{Cause, Explanation, Party, Reason};
use crate::plan::{Plan, QueueKind};

/// Why a mutant is harmless. If a barrier's causes have different reasons, the last in this order
/// is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Harmless {
    /// A semaphore lies between the two sides, or the mask is one that an acquire ignores.
    Semaphore,
    /// What is left of the barrier, or a chain of others, still orders the two sides.
    StillOrdered,
    /// Each discarded texel is already undefined, or is never read.
    DeadContents,
    /// The submit that no longer waits uses no resource.
    NothingToWaitFor,
}

pub struct Survivor<'a> {
    pub declaration: &'a Declaration,
    pub explanation: &'a Explanation,
    pub mutant: &'a Plan,
}

/// The stages of a draw, a mesh draw, a dispatch and a trace, in logical order.
const PIPELINES: [&[S]; 4] = [
    &[
        S::DRAW_INDIRECT,
        S::INDEX_INPUT,
        S::VERTEX_ATTRIBUTE_INPUT,
        S::VERTEX_SHADER,
        S::TESSELLATION_CONTROL_SHADER,
        S::TESSELLATION_EVALUATION_SHADER,
        S::GEOMETRY_SHADER,
        S::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        S::EARLY_FRAGMENT_TESTS,
        S::FRAGMENT_SHADER,
        S::LATE_FRAGMENT_TESTS,
        S::COLOR_ATTACHMENT_OUTPUT,
    ],
    &[
        S::DRAW_INDIRECT,
        S::TASK_SHADER_EXT,
        S::MESH_SHADER_EXT,
        S::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        S::EARLY_FRAGMENT_TESTS,
        S::FRAGMENT_SHADER,
        S::LATE_FRAGMENT_TESTS,
        S::COLOR_ATTACHMENT_OUTPUT,
    ],
    &[S::DRAW_INDIRECT, S::COMPUTE_SHADER],
    &[S::DRAW_INDIRECT, S::RAY_TRACING_SHADER_KHR],
];

/// Whether some stage of `a` is one of `b`, or logically before one.
fn leads_to(a: S, b: S) -> bool {
    let in_order = |stages: &&[S]| {
        let first = stages.iter().position(|&stage| a.contains(stage));
        first.is_some_and(|first| stages[first..].iter().any(|&stage| b.contains(stage)))
    };
    let is_all = !a.is_empty() && b.contains(S::ALL_COMMANDS);
    is_all || a.intersects(b) || PIPELINES.iter().any(in_order)
}

/// Splits `access` into single stages. Each item also says whether it writes.
fn singly(access: Access) -> impl Iterator<Item = (S, A, bool)> {
    let writes = access.source().access;
    access.pairs().flat_map(move |(stages, kind)| {
        bits(stages.as_raw()).map(move |bit| (S::from_raw(bit), kind, writes.contains(kind)))
    })
}

/// The scopes of a barrier. A side that has all commands, and every access that a host can make in
/// that side's layout, counts as having all accesses. The layouts are those of `HOST_STATES`.
fn scopes_for_host(plan: &Plan, site: Site) -> (Scope, Scope) {
    let (mut from, mut to) = scopes(plan, site);
    // The inputs of a build take the general read, which includes these two in a shader stage.
    if to.access.contains(A::SHADER_READ) {
        to.access |= A::SHADER_SAMPLED_READ | A::SHADER_STORAGE_READ;
    }
    let Site::Regional(index) = site else {
        return (from, to);
    };
    let allowed = |layout| match layout {
        ImageLayout::TRANSFER_SRC_OPTIMAL => Some(A::TRANSFER_READ),
        ImageLayout::TRANSFER_DST_OPTIMAL => Some(A::TRANSFER_WRITE),
        ImageLayout::SHADER_READ_ONLY_OPTIMAL | ImageLayout::READ_ONLY_OPTIMAL => {
            Some(A::SHADER_SAMPLED_READ | A::INPUT_ATTACHMENT_READ)
        }
        _ => None,
    };
    let barrier = &plan.barriers[index];
    let writes = allowed(barrier.old_layout).map(|all| all & A::TRANSFER_WRITE);
    for (scope, needed) in [(&mut from, writes), (&mut to, allowed(barrier.new_layout))] {
        let names_all = needed.is_some_and(|needed| scope.access.contains(needed));
        if names_all && scope.stages.contains(S::ALL_COMMANDS) {
            scope.access |= A::MEMORY_READ | A::MEMORY_WRITE;
        }
    }
    (from, to)
}

fn performs(access: Access, stage: S, kind: A) -> bool {
    singly(access).any(|(s, a, _)| (s, a) == (stage, kind))
}

impl Survivor<'_> {
    pub fn verdict(&self, mutation: Mutation) -> Option<Harmless> {
        let plan = self.mutant;
        match mutation {
            Mutation::DropBarrier(site) if self.is_blank(site) => self.is_ordered_anyway(site),
            Mutation::DropSourceStage(site, _)
            | Mutation::DropSourceAccess(site, _)
            | Mutation::DropDestinationStage(site, _)
            | Mutation::DropDestinationAccess(site, _) => self.is_ordered_anyway(site),
            Mutation::DiscardInTransition(index) => {
                let barrier = plan.barriers[index];
                let step = self.step_of(Site::Regional(index));
                self.are_dead(barrier.resource, barrier.region, step)
            }
            Mutation::ChangeLoad(index, _) => {
                let (used, step) = self.attachment(index)?;
                let verdict = self.are_dead(used.resource, used.region(), step);
                verdict.filter(|_| matches!(used.contents, Contents::Preserved | Contents::Ignored))
            }
            // The scope writes the other aspect or attachment, so its barriers allow this write too.
            Mutation::ChangeStore(index, store) if self.is_only_other_aspect_written(index) => {
                let (used, step) = self.attachment(index)?;
                match store {
                    AttachmentStoreOp::STORE => Some(Harmless::StillOrdered),
                    _ => self.are_dead(used.resource, used.region(), step + 1),
                }
            }
            Mutation::DropWait(submit) => {
                let steps = &plan.submits[submit].steps;
                let mut own = passes_by_step(plan).filter(|(step, _)| steps.contains(step));
                let is_idle = own.all(|(_, pass)| self.declaration.uses_of(pass).is_empty());
                (is_idle && plan.submits[submit].queue == QueueKind::Compute)
                    .then_some(Harmless::NothingToWaitFor)
            }
            _ => None,
        }
    }

    /// The use of a planned attachment, and its step.
    fn attachment(&self, index: usize) -> Option<(Use, usize)> {
        let plan = self.mutant;
        let group = (plan.groups.iter()).position(|g| g.attachments.contains(&index))?;
        let step = plan.steps.iter().position(|s| s.groups.contains(&group))?;
        Some((
            self.declaration.uses[plan.attachments[index].used as usize],
            step,
        ))
    }

    /// Whether no pass of its scope writes a planned attachment, though its layout is writable.
    fn is_only_other_aspect_written(&self, index: usize) -> bool {
        let plan = self.mutant;
        let attachment = plan.attachments[index];
        let first = &self.declaration.uses[attachment.used as usize];
        let groups = plan
            .groups
            .iter()
            .filter(|g| g.attachments.contains(&index));
        let passes = groups.flat_map(|group| &plan.order[group.passes.clone()]);
        let mut uses = passes.flat_map(|&pass| self.declaration.uses_of(pass as usize));
        let writable = [
            ImageLayout::ATTACHMENT_OPTIMAL,
            ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
            ImageLayout::RENDERING_LOCAL_READ_KHR,
        ];
        writable.contains(&attachment.layout)
            && !uses.any(|used| used.is_same_attachment(first) && used.access.writes())
    }

    /// Whether the barrier is still in the mutant's list, with no scopes. A dropped transition is not.
    fn is_blank(&self, site: Site) -> bool {
        let is_listed = match site {
            Site::Memory(_) => true,
            Site::Regional(_) => self.mutant.barriers.len() == self.explanation.barriers.len(),
        };
        is_listed && scopes(self.mutant, site) == Default::default()
    }

    /// Whether the access scopes of `link` include the memory that `cause` is about.
    fn covers(&self, link: Site, cause: &Cause, site: Site) -> bool {
        let barriers = &self.mutant.barriers;
        match (link, site) {
            (Site::Memory(_), _) => true,
            (Site::Regional(link), Site::Regional(site)) if link == site => true,
            (Site::Regional(link), Site::Regional(site)) => {
                barriers[link].replaces_global
                    && barriers[link].resource == barriers[site].resource
                    && barriers[link].region.overlaps(&barriers[site].region)
            }
            (Site::Regional(link), Site::Memory(_)) => {
                barriers[link].replaces_global && Some(barriers[link].resource) == cause.resource
            }
        }
    }

    fn step_of(&self, site: Site) -> usize {
        let has = |step: &crate::plan::Step| match site {
            Site::Memory(index) => step.memory_barriers.contains(&index),
            Site::Regional(index) => step.barriers.contains(&index),
        };
        self.mutant.steps.iter().position(has).unwrap()
    }

    fn submit_of(&self, step: usize) -> usize {
        let mut submits = self.mutant.submits.iter();
        submits.position(|s| s.steps.contains(&step)).unwrap()
    }

    fn queue_of(&self, step: usize) -> QueueKind {
        self.mutant.submits[self.submit_of(step)].queue
    }

    fn causes(&self, site: Site) -> &[Cause] {
        match site {
            Site::Memory(index) => &self.explanation.memory_barriers[index],
            Site::Regional(index) => &self.explanation.barriers[index],
        }
    }

    fn is_ordered_anyway(&self, site: Site) -> Option<Harmless> {
        let step = self.step_of(site);

        let mut verdict = None;
        for cause in self.causes(site) {
            let earlier = passes_by_step(self.mutant)
                .find(|&(_, pass)| cause.earlier.party == Party::Pass(pass))
                .map(|(step, _)| step);
            let is_settled = self.has_semaphore_between(earlier, step);
            let steps = earlier.map_or(0, |step| step + 1)..=step;
            let steps = steps.filter(|&other| self.queue_of(other) == self.queue_of(step));
            let steps: Vec<usize> = steps.collect();
            let waits = is_settled && cause.later.party != Party::Host
                || self.has_chain(cause, site, &steps);
            if !waits || !self.shows_transition(cause, site) {
                return None;
            }
            verdict = verdict.max(Some(if is_settled {
                Harmless::Semaphore
            } else {
                Harmless::StillOrdered
            }));
        }
        verdict
    }

    /// Follows waits back from the step `later` to one that comes after the step `earlier`.
    fn has_semaphore_between(&self, earlier: Option<usize>, later: usize) -> bool {
        let submits = &self.mutant.submits;
        let (queue, first) = earlier.map_or((QueueKind::Graphics, 0), |step| {
            (self.queue_of(step), self.submit_of(step))
        });
        let last_wait = |submit: usize| {
            let own = (submits[..=submit].iter()).filter(|s| s.queue == submits[submit].queue);
            own.filter_map(|submit| submit.wait).max()
        };
        std::iter::successors(last_wait(self.submit_of(later)), |&s| last_wait(s))
            .any(|signal| submits[signal].queue == queue && signal >= first)
    }

    /// The later side's reads of attachments that are not loaded. Those depend on nothing earlier.
    fn hidden_reads(&self, cause: &Cause) -> Access {
        let plan = self.mutant;
        let mut groups = plan.groups.iter().filter(|group| {
            let mut passes = plan.order[group.passes.clone()].iter();
            passes.any(|&pass| cause.later.party == Party::Pass(pass as usize))
        });
        let attachments =
            (groups.next()).map_or(&[][..], |g| &plan.attachments[g.attachments.clone()]);
        let mut hidden = Access::NONE;
        for attachment in attachments {
            let used = &self.declaration.uses[attachment.used as usize];
            if Some(used.resource) == cause.resource && attachment.load != AttachmentLoadOp::LOAD {
                hidden |= Access::INPUT_ATTACHMENT;
                hidden |= match used.role {
                    Role::Stencil => Access::COLOR_READ | Access::STENCIL_READ,
                    _ => Access::COLOR_READ | Access::DEPTH_READ,
                };
            }
        }
        hidden
    }

    /// The later accesses that depend on the earlier side.
    fn exposed(&self, cause: &Cause) -> impl Iterator<Item = (S, A, bool)> {
        let hidden = self.hidden_reads(cause);
        let host = (cause.later.party == Party::Host).then_some((S::HOST, A::HOST_READ, false));
        singly(cause.later.access.without(hidden)).chain(host)
    }

    /// A transition is a write, so only its own barrier can make it visible.
    fn shows_transition(&self, cause: &Cause, site: Site) -> bool {
        let Site::Regional(index) = site else {
            return true;
        };
        if only_orders(self.mutant, site) {
            return true;
        }
        let barrier = self.mutant.barriers[index];
        let (_, to) = scopes_for_host(self.mutant, site);
        let is_release =
            (barrier.transfer_to).is_some_and(|to| to != self.queue_of(self.step_of(site)));
        // A resource that is only returned to the graphics queue gets another barrier in the next
        // frame.
        let mut handovers = self.declaration.handovers.iter();
        let only_chains = cause.later.party == Party::AfterFrame
            && cause.later.access.writes()
            && handovers.all(|handover| handover.resource != barrier.resource);
        if only_chains && leads_to(to.stages, cause.later.access.destination().stages) {
            return true;
        }
        let shows = |(stage, kind, _)| to.stages.contains(stage) && to.access.contains(kind);
        is_release || self.exposed(cause).all(shows)
    }

    /// Whether the barriers of `steps` lead from every earlier access to the barrier at `site`, if
    /// that is a transition, or else to every later access.
    fn has_chain(&self, cause: &Cause, site: Site, steps: &[usize]) -> bool {
        let plan = self.mutant;
        if cause.earlier.party == Party::Swapchain {
            let mut waits = plan.submits.iter().flat_map(|submit| &submit.acquires);
            let (from, _) = scopes(plan, site);
            return waits
                .any(|&(r, stages)| Some(r) == cause.resource && leads_to(stages, from.stages));
        }
        let is_apart =
            self.are_in_other_aspects(cause, |access| access.intersects(cause.later.access));
        let is_shared = matches!(cause.reason, Reason::SharedMemory(_));
        let is_image = |r: u32| self.declaration.resources[r as usize].kind.has_layouts();
        // The memory barrier beside an image's first transition only has to make writes available.
        // An image whose transition was elided has none, and is ordered like a buffer.
        let has_transition = |r: u32| is_image(r) && !plan.already_general.contains(&r);
        let only_flushes = is_shared
            && matches!(site, Site::Memory(_))
            && cause.resource.is_some_and(has_transition);
        let entries = self.declaration.entries.iter().filter(|entry| {
            cause.earlier.party == Party::EarlierFrame && Some(entry.resource) == cause.resource
        });
        let seen = entries.fold(Access::NONE, |all, entry| all | entry.state.reads);
        // A reader that only waits for a transition can chain through any stage that is ordered
        // after the transition.
        let mut behind_transition = S::NONE;
        if cause.reason == Reason::Layout && only_orders(plan, site) {
            for other in self.causes(site) {
                if (other.reason, other.resource) == (cause.reason, cause.resource) {
                    behind_transition |= other.earlier.access.destination().stages;
                }
            }
        }
        singly(cause.earlier.access).all(|(stage, kind, writes)| {
            let is_dirty = writes && seen.is_empty() && !is_apart;
            // The stages that are ordered after the access, and after its availability operation if
            // it needs one.
            let mut behind = if is_dirty { S::NONE } else { stage };
            behind |= seen.destination().stages | behind_transition;
            let mut links = Vec::new();
            for &step in steps {
                let step = &plan.steps[step];
                let memory = step.memory_barriers.clone().map(Site::Memory);
                let before = behind;
                for link in memory.chain(step.barriers.clone().map(Site::Regional)) {
                    let (from, to) = scopes_for_host(plan, link);
                    let covers = self.covers(link, cause, site);
                    let flushes = from.stages.intersects(stage | S::ALL_COMMANDS)
                        && from.access.intersects(kind | A::MEMORY_WRITE);
                    if leads_to(before, from.stages) || (covers && flushes) {
                        behind |= to.stages;
                        links.push((link, to, covers));
                    }
                }
            }
            if !only_orders(plan, site) {
                return links.iter().any(|&(link, ..)| link == site);
            } else if only_flushes {
                return !writes
                    || links
                        .iter()
                        .any(|&(link, ..)| matches!(link, Site::Memory(_)));
            }
            let needs_memory = writes || cause.reason == Reason::Layout;
            self.exposed(cause).all(|(stage, kind, later_writes)| {
                let is_met = |&(_, to, covers): &(Site, Scope, bool)| {
                    let any = if later_writes {
                        A::MEMORY_WRITE
                    } else {
                        A::MEMORY_READ
                    };
                    let shows = to.stages.intersects(stage | S::ALL_COMMANDS)
                        && to.access.intersects(kind | any);
                    let blocks = to.stages.contains(S::ALL_COMMANDS) || leads_to(to.stages, stage);
                    if needs_memory {
                        covers && shows
                    } else {
                        blocks
                    }
                };
                // The barrier that allowed the earlier access to one aspect also allows the same
                // access to the other aspect.
                let is_repeated = performs(cause.earlier.access, stage, kind)
                    && self.are_in_other_aspects(cause, |access| {
                        performs(access.without(self.hidden_reads(cause)), stage, kind)
                    });

                let is_free = is_repeated || !later_writes && (is_shared || !needs_memory);
                is_free || links.iter().any(is_met)
            })
        })
    }

    /// Whether the two sides access different aspects. The compiler orders depth and stencil
    /// together, though they have separate memory. `is_meant` selects the uses of the later pass.
    fn are_in_other_aspects(&self, cause: &Cause, is_meant: impl Fn(Access) -> bool) -> bool {
        let (Party::Pass(earlier), Party::Pass(later)) = (cause.earlier.party, cause.later.party)
        else {
            return false;
        };
        let uses = |pass: usize| {
            let uses = self.declaration.uses_of(pass).iter();
            uses.filter(|used| Some(used.resource) == cause.resource)
        };
        let has_stencil = |r: u32| {
            self.declaration.resources[r as usize]
                .image
                .format
                .has_stencil()
        };
        !matches!(cause.reason, Reason::SharedMemory(_))
            && cause.resource.is_some_and(has_stencil)
            && uses(later).filter(|b| is_meant(b.access)).all(|b| {
                let mut meant = uses(earlier).filter(|a| {
                    a.access.intersects(cause.earlier.access) && (a.access | b.access).writes()
                });
                meant.all(|a| !a.region().overlaps(&b.region()))
            })
    }

    /// Whether no subresource of `region` is both written before `step` and read from it on.
    fn are_dead(&self, resource: u32, region: Region, step: usize) -> Option<Harmless> {
        let declaration = self.declaration;
        let origin = declaration.resources[resource as usize].origin;
        let matters = |one: Region| {
            let mut entries = declaration.entries.iter();
            let mut is_written = entries.any(|entry| {
                (entry.resource == resource && entry.region.overlaps(&one))
                    && entry.state.layout != ImageLayout::UNDEFINED
            });
            for (at, pass) in passes_by_step(self.mutant) {
                let all = declaration.uses_of(pass);
                let uses =
                    || (all.iter()).filter(|u| u.resource == resource && u.region().overlaps(&one));
                let is_read = uses().any(|used| {
                    used.contents == Contents::Preserved
                        && (used.access.reads() || resolve_of(used, all).is_some())
                });
                if at < step {
                    is_written |= uses().any(|used| used.access.writes());
                } else if is_read {
                    return is_written;
                } else if uses().any(|used| used.contents.are_replaced()) {
                    return false;
                }
            }
            is_written && origin != Origin::Transient
        };
        for start in region.start..region.end {
            for mips in bits(region.mips.into()) {
                for aspects in bits(region.aspects.0.into()) {
                    let mips = mips as u16;
                    let aspects = Aspects(aspects as u8);
                    if matters(Region {
                        start,
                        end: start + 1,
                        mips,
                        aspects,
                    }) {
                        return None;
                    }
                }
            }
        }
        Some(Harmless::DeadContents)
    }
}
