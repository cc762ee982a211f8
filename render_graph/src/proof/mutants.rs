//! Mutations: small changes that make a plan weaker, and that the checker should catch.

use ash::vk::{
    AccessFlags2 as A, AttachmentLoadOp as Load, AttachmentStoreOp as Store, ImageLayout,
    PipelineStageFlags2 as S,
};

use super::local_mutants::LocalMutation;
use crate::access::{Access, Scope};
use crate::declaration::{Declaration, Origin, Role};
use crate::plan::Plan;

/// A barrier, by its index in one of the plan's two lists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Site {
    Memory(usize),
    Regional(usize),
}

#[derive(Clone, Copy, Debug)]
pub enum Mutation {
    DropBarrier(Site),
    DropSourceStage(Site, S),
    DropSourceAccess(Site, A),
    DropDestinationStage(Site, S),
    DropDestinationAccess(Site, A),
    DiscardInTransition(usize),
    ChangeOldLayout(usize),
    ChangeNewLayout(usize),
    DropWait(usize),
    DropAcquire(usize),
    ChangeAttachmentLayout(usize),
    /// Gives an attachment the split layout in which its aspect is read-only.
    MakeAspectReadOnly(usize, ImageLayout),
    ChangeLoad(usize, Load),
    ChangeStore(usize, Store),
    /// Moves the first transient to the offset of the second.
    MoveAllocation(usize, usize),
    ChangeExitLayout(usize),
    /// The descriptor, transfer or resolve of a use states another layout.
    ChangeUseLayout(usize),
    DropTemplate(usize),
    /// Weakens one of the barriers inside rendering scopes.
    WeakenLocalBarrier(usize, LocalMutation),
}

pub fn bits(mask: u64) -> impl Iterator<Item = u64> + Clone {
    (0..64).map(|bit| 1 << bit).filter(move |b| mask & b != 0)
}

pub fn scopes(plan: &Plan, site: Site) -> (Scope, Scope) {
    match site {
        Site::Memory(i) => (
            plan.memory_barriers[i].source,
            plan.memory_barriers[i].destination,
        ),
        Site::Regional(i) => (plan.barriers[i].source, plan.barriers[i].destination),
    }
}

/// Whether the barrier only orders accesses, and changes neither a layout nor an owner.
pub fn only_orders(plan: &Plan, site: Site) -> bool {
    match site {
        Site::Memory(_) => true,
        Site::Regional(index) => {
            let barrier = &plan.barriers[index];
            barrier.old_layout == barrier.new_layout && barrier.transfer_to.is_none()
        }
    }
}

fn scopes_mut(plan: &mut Plan, site: Site) -> (&mut Scope, &mut Scope) {
    match site {
        Site::Memory(index) => {
            let barrier = &mut plan.memory_barriers[index];
            (&mut barrier.source, &mut barrier.destination)
        }
        Site::Regional(index) => {
            let barrier = &mut plan.barriers[index];
            (&mut barrier.source, &mut barrier.destination)
        }
    }
}

/// The passes of each step.
pub fn passes_by_step(plan: &Plan) -> impl Iterator<Item = (usize, usize)> {
    plan.steps
        .iter()
        .enumerate()
        .flat_map(move |(index, step)| {
            let groups = plan.groups[step.groups.clone()].iter();
            let passes = groups.flat_map(|group| &plan.order[group.passes.clone()]);
            passes.map(move |&pass| (index, pass as usize))
        })
}

pub fn all(declaration: &Declaration, plan: &Plan) -> Vec<Mutation> {
    use Mutation::*;
    let mut all = Vec::new();
    // The checker ignores workaround barriers, so weakening one changes nothing.
    let memory = (0..plan.memory_barriers.len())
        .filter(|&index| !plan.memory_barriers[index].is_workaround)
        .map(Site::Memory);
    for site in memory.chain((0..plan.barriers.len()).map(Site::Regional)) {
        let (from, to) = scopes(plan, site);
        let stages = |scope: Scope| bits(scope.stages.as_raw()).map(S::from_raw);
        let accesses = |scope: Scope| bits(scope.access.as_raw()).map(A::from_raw);
        all.push(DropBarrier(site));
        all.extend(stages(from).map(|stage| DropSourceStage(site, stage)));
        all.extend(accesses(from).map(|access| DropSourceAccess(site, access)));
        all.extend(stages(to).map(|stage| DropDestinationStage(site, stage)));
        all.extend(accesses(to).map(|access| DropDestinationAccess(site, access)));
    }
    for (index, barrier) in plan.barriers.iter().enumerate() {
        all.push(ChangeNewLayout(index));
        if barrier.old_layout != ImageLayout::UNDEFINED {
            all.extend([DiscardInTransition(index), ChangeOldLayout(index)]);
        }
    }
    for (index, submit) in plan.submits.iter().enumerate() {
        all.extend(submit.wait.map(|_| DropWait(index)));
        all.extend(submit.acquires.first().map(|_| DropAcquire(index)));
    }
    for (index, attachment) in plan.attachments.iter().enumerate() {
        all.push(ChangeAttachmentLayout(index));
        let read_only = match declaration.uses[attachment.used as usize].role {
            Role::Depth => Some(ImageLayout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL),
            Role::Stencil => Some(ImageLayout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL),
            _ => None,
        };
        let read_only = read_only.filter(|&layout| layout != attachment.layout);
        all.extend(read_only.map(|layout| MakeAspectReadOnly(index, layout)));
        let loads: &[Load] = match attachment.load {
            Load::LOAD => &[Load::DONT_CARE, Load::CLEAR],
            Load::CLEAR => &[Load::DONT_CARE, Load::LOAD],
            _ => &[],
        };
        let stores: &[Store] = match attachment.store {
            Store::STORE => &[Store::DONT_CARE, Store::NONE],
            Store::NONE => &[Store::DONT_CARE, Store::STORE],
            _ => &[],
        };
        all.extend(loads.iter().map(|&load| ChangeLoad(index, load)));
        all.extend(stores.iter().map(|&store| ChangeStore(index, store)));
    }
    for (index, exit) in plan.exits.iter().enumerate() {
        if declaration.resources[exit.resource as usize].origin == Origin::External {
            all.push(ChangeExitLayout(index));
        }
    }
    for &pass in &plan.order {
        for index in declaration.use_range(pass as usize) {
            let used = &declaration.uses[index];
            if declaration.resource_of(used).kind.has_layouts() && !used.role.is_attachment() {
                all.push(ChangeUseLayout(index));
            }
        }
    }
    all.extend(
        (0..plan.pushes.len())
            .filter(|&index| plan.pushes[index].template.is_some())
            .map(DropTemplate),
    );
    for (index, barrier) in plan.local_barriers.iter().enumerate() {
        let mutations = LocalMutation::all(barrier).into_iter();
        all.extend(mutations.map(|mutation| WeakenLocalBarrier(index, mutation)));
    }
    all.extend(live_together(declaration, plan).map(|(a, b)| MoveAllocation(a, b)));
    all
}

/// For each transient, another of its class that holds contents during one of the same steps.
fn live_together(declaration: &Declaration, plan: &Plan) -> impl Iterator<Item = (usize, usize)> {
    let mut spans = vec![None; declaration.resources.len()];
    for (step, pass) in passes_by_step(plan) {
        for used in declaration.uses_of(pass) {
            match &mut spans[used.resource as usize] {
                Some((_, last)) => *last = step,
                none if used.access.writes() => *none = Some((step, step)),
                None => {}
            }
        }
    }
    let live = |resource: usize| {
        let class = plan.placements[resource]?.requirement.class;
        spans[resource].map(|(first, last)| (resource, class, first, last))
    };
    let live: Vec<_> = (0..spans.len()).filter_map(live).collect();
    (0..live.len()).filter_map(move |index| {
        let (resource, class, first, last) = live[index];
        let mut earlier = live[..index].iter().rev();
        let other = earlier.find(|other| other.1 == class && other.2 <= last && first <= other.3);
        Some((resource, other?.0))
    })
}

/// Removes a stage, and the accesses that no other stage of the scope performs. With those
/// accesses, the checker would reject the barrier as invalid, and its ordering would go untested.
fn drop_stage(scope: &mut Scope, stage: S) {
    scope.stages &= !stage;
    if !scope.stages.contains(S::ALL_COMMANDS) {
        let pairs = EVERY_ACCESS.pairs();
        let possible = pairs.filter(|(stages, _)| stages.intersects(scope.stages));
        scope.access &= possible.fold(A::NONE, |all, (_, access)| all | access);
    }
}

const EVERY_ACCESS: Access = (Access::UNIFORM.or(Access::SAMPLED).or(Access::STORAGE))
    .or(Access::INDIRECT.or(Access::INDEX).or(Access::VERTEX))
    .or(Access::TRANSFER_READ.or(Access::TRANSFER_WRITE))
    .or(Access::PREDICATE
        .or(Access::INPUT_ATTACHMENT)
        .or(Access::SHADING_RATE))
    .or(Access::BUILD_INPUT
        .or(Access::BUILD_READ)
        .or(Access::BUILD_WRITE))
    .or(Access::TRAVERSAL)
    .or(Access::ATTACHMENT);

fn another(layout: ImageLayout) -> ImageLayout {
    match layout {
        ImageLayout::GENERAL => ImageLayout::READ_ONLY_OPTIMAL,
        _ => ImageLayout::GENERAL,
    }
}

impl Mutation {
    pub fn apply(self, plan: &Plan) -> Plan {
        let mut plan = plan.clone();
        match self {
            // Such a barrier with no scopes does nothing, and leaves the indices as they are.
            Self::DropBarrier(site) if only_orders(&plan, site) => {
                let (from, to) = scopes_mut(&mut plan, site);
                (*from, *to) = Default::default();
            }
            Self::DropBarrier(Site::Memory(index) | Site::Regional(index)) => {
                plan.barriers.remove(index);
                for step in &mut plan.steps {
                    let shifted = |at: usize| at - usize::from(at > index);
                    step.barriers = shifted(step.barriers.start)..shifted(step.barriers.end);
                }
            }
            Self::DropSourceStage(site, stage) => drop_stage(scopes_mut(&mut plan, site).0, stage),
            Self::DropDestinationStage(site, stage) => {
                drop_stage(scopes_mut(&mut plan, site).1, stage);
            }
            Self::DropSourceAccess(site, access) => scopes_mut(&mut plan, site).0.access &= !access,
            Self::DropDestinationAccess(site, access) => {
                scopes_mut(&mut plan, site).1.access &= !access;
            }
            Self::DiscardInTransition(i) => plan.barriers[i].old_layout = ImageLayout::UNDEFINED,
            Self::ChangeOldLayout(i) => {
                plan.barriers[i].old_layout = another(plan.barriers[i].old_layout);
            }
            Self::ChangeNewLayout(i) => {
                plan.barriers[i].new_layout = another(plan.barriers[i].new_layout);
            }
            Self::DropWait(submit) => plan.submits[submit].wait = None,
            Self::DropAcquire(submit) => drop(plan.submits[submit].acquires.pop()),
            Self::ChangeAttachmentLayout(i) => {
                plan.attachments[i].layout = another(plan.attachments[i].layout);
            }
            Self::MakeAspectReadOnly(index, layout) => plan.attachments[index].layout = layout,
            Self::ChangeLoad(index, load) => plan.attachments[index].load = load,
            Self::ChangeStore(index, store) => plan.attachments[index].store = store,
            Self::MoveAllocation(moved, onto) => {
                let target = plan.placements[onto].unwrap();
                let placement = plan.placements[moved].as_mut().unwrap();
                // The new placement is valid in every other way.
                placement.part = target.part;
                placement.offset = target.offset;
                placement.requirement.alignment = 1;
                for heap in &mut plan.heaps {
                    heap.size += placement.requirement.size;
                }
            }
            Self::ChangeUseLayout(i) => plan.layouts[i] = another(plan.layouts[i]),
            Self::DropTemplate(i) => plan.pushes[i].template = None,
            Self::WeakenLocalBarrier(index, mutation) => mutation.apply(&mut plan, index),
            Self::ChangeExitLayout(i) => {
                plan.exits[i].state.layout = another(plan.exits[i].state.layout);
            }
        }
        plan
    }
}
