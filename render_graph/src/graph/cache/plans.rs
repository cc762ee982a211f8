//! The plan cache. A frame's declaration is compared with the cached ones in full, never by a hash.
//!
//! A declaration has up to two plans. The *repeat* plan has fewer barriers, and is right only directly
//! after a frame of the same declaration. Any other frame gets the *first* plan.
//!
//! While most frames need a new plan, the cache is *churning*. Transients are then packed in haste, and
//! packed again tightly if their plan turns out to last.

use rustc_hash::FxHashMap;

use super::IDLE_FRAMES;
use super::transients::{ObjectKey, Transients};
use super::validate::{
    about_resource, explain_refusal, refuse_findings, validate_externals, validate_structure,
};
use crate::access::Access;
use crate::check::{AliasedLayouts, check};
use crate::compile::{Refusal, Settings, compile, compile_repeat};
use crate::declaration::{Declaration, PushLayout};
use crate::error::{Error, ErrorKind, Result};
use crate::graph::FrameStats;
use crate::graph::declare::FrameLists;
use crate::plan::{Heap, HeapId, Plan, Usage};
use crate::record::CommandList;
use crate::resource::Context;

/// At most this many of the transients that share an object appear in its debug name.
const MAX_DEBUG_NAMES: usize = 8;

/// From this [churn](PlanCache::churn) on, transients are packed in haste.
const HASTY_CHURN: u32 = 4;
/// From this churn on, a new plan evicts the newest one. Under a cycle of more declarations than the cache
/// holds, the oldest plan is the next to be needed.
const CYCLING_CHURN: u32 = 16;
const MAX_CHURN: u32 = 32;

#[derive(Default)]
pub(in crate::graph) struct PlanCache {
    /// The most recently used comes last, and is the *current* one.
    entries: Vec<CachedPlans>,
    transients: Transients,
    /// Rises by one with each frame that is compiled, and falls by one with each that is not.
    churn: u32,
    /// The heaps of the evicted plans, each with the frame that last used it. They count as needed for as
    /// long as the plan would have, or a cycle of sizes would keep shrinking and growing the heaps.
    evicted_heaps: Vec<(Heap, u64)>,
    /// The previous frame had the current declaration and objects, and the graph submitted it whole.
    follows_current: bool,
    /// Under validation: the layouts that the submitted frames have left in the transients' memory,
    /// and those that the open frame will leave. The checker keeps them apart from `follows_current`.
    submitted_layouts: AliasedLayouts,
    pending_layouts: AliasedLayouts,
    /// The generation of the transients that those layouts are about.
    layouts_generation: u64,
}

/// The plans of one declaration.
struct CachedPlans {
    declaration: Declaration,
    options: PlanOptions,
    first: ReadyPlan,
    repeat: RepeatPlan,
    /// The frame that last selected this declaration gets the repeat plan, if there is one.
    uses_repeat: bool,
    /// For each resource, its object if it is a live transient.
    objects: Vec<Option<ObjectKey>>,
    /// The generation of the transients that the command lists refer to. `None` until there are lists.
    generation: Option<u64>,
    last_used: u64,
}

enum RepeatPlan {
    NotCompiled,
    /// It would be the same as the first.
    Needless,
    Ready(Box<ReadyPlan>),
}

/// A plan with its handles.
pub(in crate::graph) struct ReadyPlan {
    pub plan: Plan,
    pub list: CommandList,
    pub stats: FrameStats,
}

/// What a plan and its objects depend on besides the declaration.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::graph) struct PlanOptions {
    pub settings: Settings,
    /// Each pass's output is copied to the host.
    pub captures_outputs: bool,
}

/// A declared frame that needs a plan.
pub(in crate::graph) struct PlanRequest<'r, 'a> {
    pub context: &'r Context,
    pub lists: &'r FrameLists<'a>,
    pub options: PlanOptions,
    pub frame_number: u64,
    /// Waits for the graph's frames in flight. Returns false, without waiting, if a host holds one.
    pub wait_for_frames: &'r dyn Fn() -> Result<bool>,
}

enum CompileFailure {
    Refused(Refusal),
    Other(Error),
}

impl From<Refusal> for CompileFailure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl PlanCache {
    /// Makes the request's plan the [`current`](Self::current) one, and says whether it had to be
    /// compiled. At most `capacity` declarations are cached.
    #[inline]
    pub fn select(&mut self, request: &PlanRequest<'_, '_>, capacity: usize) -> Result<bool> {
        let fits = |entry: &CachedPlans| {
            entry.options == request.options && entry.declaration == *request.lists.declaration()
        };
        let mut found = if capacity == 0 {
            None
        } else {
            self.entries.iter().rposition(fits)
        };
        self.churn = match found {
            Some(_) => self.churn.saturating_sub(1),
            None => MAX_CHURN.min(self.churn + 1),
        };
        let is_hasty = self.churn >= HASTY_CHURN;
        let needs_repacking =
            |index: &mut usize| !is_hasty && self.entries[*index].first.plan.is_loosely_packed;
        if let Some(loose) = found.take_if(needs_repacking) {
            self.entries.remove(loose);
            self.follows_current = false;
        }
        match found {
            Some(index) if index + 1 == self.entries.len() => {}
            Some(index) => {
                self.follows_current = false;
                self.entries[index..].rotate_left(1);
            }
            None => self.add(request, capacity, is_hasty)?,
        }
        if self.entries[self.entries.len() - 1].generation != Some(self.transients.generation()) {
            self.instantiate_current(request, capacity)?;
        }
        let last = self.entries.len() - 1;
        self.entries[last].last_used = request.frame_number;
        let entry = &mut self.entries[last];
        entry.uses_repeat = self.follows_current;
        if entry.uses_repeat && matches!(entry.repeat, RepeatPlan::NotCompiled) {
            entry.repeat = entry.compile_repeat(request, &self.transients)?;
        }
        if request.context.device.options.validate {
            self.check_inherited_layouts(request.lists)?;
        }
        Ok(found.is_none())
    }

    /// The plan that [`select`](Self::select) chose last.
    #[inline]
    pub fn current(&self) -> &ReadyPlan {
        let entry = &self.entries[self.entries.len() - 1];
        match &entry.repeat {
            RepeatPlan::Ready(repeat) if entry.uses_repeat => repeat,
            _ => &entry.first,
        }
    }

    #[inline]
    pub fn current_mut(&mut self) -> &mut ReadyPlan {
        let last = self.entries.len() - 1;
        let entry = &mut self.entries[last];
        match &mut entry.repeat {
            RepeatPlan::Ready(repeat) if entry.uses_repeat => repeat,
            _ => &mut entry.first,
        }
    }

    /// Notes that a frame of the current plan has reached the queue.
    pub fn note_submitted(&mut self) {
        self.follows_current = true;
        std::mem::swap(&mut self.submitted_layouts, &mut self.pending_layouts);
    }

    /// Notes that it is not known what has run in the transients' memory.
    pub fn forget_image_layouts(&mut self) {
        self.follows_current = false;
        self.submitted_layouts = AliasedLayouts::default();
    }

    /// Releases the plans that have long gone unused, and the objects and memory that only they needed.
    pub fn sweep(&mut self, context: &Context, frame_number: u64) {
        self.entries
            .retain(|entry| frame_number - entry.last_used < IDLE_FRAMES);
        self.evicted_heaps
            .retain(|(_, last_used)| frame_number - last_used < IDLE_FRAMES);
        let held = self
            .entries
            .iter()
            .flat_map(|entry| entry.objects.iter().flatten().copied());
        let heaps = self
            .entries
            .iter()
            .flat_map(|entry| &entry.first.plan.heaps)
            .chain(self.evicted_heaps.iter().map(|(heap, _)| heap));
        let needed_bytes = |id: HeapId| {
            let same = heaps.clone().filter(|heap| heap.id == id);
            let largest = same.map(|heap| heap.size).max().unwrap_or(0);
            // The next plan may well be a little larger than any recent one.
            if self.churn >= HASTY_CHURN {
                largest + largest / 4
            } else {
                largest
            }
        };
        self.transients
            .sweep(context, frame_number, held, needed_bytes);
    }

    /// Compiles the request's first plan, and makes it the current one.
    fn add(
        &mut self,
        request: &PlanRequest<'_, '_>,
        capacity: usize,
        is_hasty: bool,
    ) -> Result<()> {
        profiling::scope!("compile");
        validate_structure(request.lists, &request.context.device)?;
        let plan = self.compile(request, is_hasty)?;
        request.check_if_validating(&plan)?;
        if self.entries.len() >= capacity.max(1) {
            let evicted = if self.churn >= CYCLING_CHURN {
                self.entries.len() - 1
            } else {
                0
            };
            let evicted = self.entries.remove(evicted);
            let heaps = evicted.first.plan.heaps.iter();
            self.evicted_heaps
                .extend(heaps.map(|&heap| (heap, evicted.last_used)));
        }
        let declaration = request.lists.declaration();
        self.follows_current = false;
        self.entries.push(CachedPlans {
            declaration: declaration.clone(),
            options: request.options,
            first: ReadyPlan {
                stats: FrameStats::of(declaration, &plan),
                list: CommandList::default(),
                plan,
            },
            repeat: RepeatPlan::NotCompiled,
            uses_repeat: false,
            objects: Vec::new(),
            generation: None,
            last_used: request.frame_number,
        });
        Ok(())
    }

    fn compile(&mut self, request: &PlanRequest<'_, '_>, is_hasty: bool) -> Result<Plan> {
        let lists = request.lists;
        let declaration = lists.declaration();
        // Neighbouring transients are often alike, so the last answer saves most hash lookups.
        let mut last_answer = None;
        let requirement = |index: usize, usage: Usage| {
            let resource = declaration.resources[index];
            let usage = request.options.widen(usage);
            if let Some((question, answer)) = last_answer
                && question == (resource, usage)
            {
                return Ok(answer);
            }
            let answer = self
                .transients
                .requirement(&request.context.device, &resource, usage);
            let answer = answer
                .map_err(|error| CompileFailure::Other(about_resource(lists, index, error)))?;
            last_answer = Some(((resource, usage), answer));
            Ok(answer)
        };
        compile(
            declaration,
            &request.push_layouts(),
            &Settings {
                packs_in_haste: is_hasty,
                ..request.options.settings
            },
            requirement,
        )
        .map_err(|failure| match failure {
            CompileFailure::Refused(refusal) => explain_refusal(lists, refusal),
            CompileFailure::Other(error) => error,
        })
    }

    /// Gives the current declaration its objects and its command list.
    fn instantiate_current(
        &mut self,
        request: &PlanRequest<'_, '_>,
        capacity: usize,
    ) -> Result<()> {
        profiling::scope!("instantiate");
        self.follows_current = false;
        let last = self.entries.len() - 1;
        let Err(error) = self.entries[last].instantiate(request, &mut self.transients) else {
            return Ok(());
        };
        // The plan's heaps would otherwise count as needed.
        let failed = self.entries.remove(last);
        if error.kind() == ErrorKind::OutOfMemory && failed.first.plan.is_loosely_packed {
            self.add(request, capacity, false)?;
            return self.instantiate_current(request, capacity);
        }
        Err(error)
    }

    /// Has the checker test that each image which gets no transition really is in its layout.
    fn check_inherited_layouts(&mut self, lists: &FrameLists<'_>) -> Result<()> {
        if self.layouts_generation != self.transients.generation() {
            self.layouts_generation = self.transients.generation();
            self.submitted_layouts = AliasedLayouts::default();
        }
        let mut layouts = std::mem::take(&mut self.pending_layouts);
        layouts.copy_from(&self.submitted_layouts);
        let findings = layouts.run_frame(lists.declaration(), &self.current().plan);
        self.pending_layouts = layouts;
        refuse_findings(lists, &findings)
    }
}

impl PlanOptions {
    /// Adds the usage that capturing an output needs.
    fn widen(&self, mut usage: Usage) -> Usage {
        if self.captures_outputs {
            usage.access |= Access::COPY_READ;
            usage.is_transient_attachment = false;
        }
        usage
    }
}

impl PlanRequest<'_, '_> {
    fn push_layouts(&self) -> Vec<PushLayout> {
        let pipelines = self.lists.pipelines().iter();
        pipelines
            .map(|pipeline| pipeline.compiled.push_layout())
            .collect()
    }

    fn check_if_validating(&self, plan: &Plan) -> Result<()> {
        if !self.context.device.options.validate {
            return Ok(());
        }
        // An external image that lacks a usage is the user's mistake, and must not be reported as the plan's.
        let declaration = self.lists.declaration();
        let live_uses = plan
            .order
            .iter()
            .flat_map(|&pass| declaration.use_range(pass as usize));
        validate_externals(
            self.lists,
            live_uses.filter(|&used| {
                !declaration
                    .resource_of(&declaration.uses[used])
                    .is_transient()
            }),
        )?;
        refuse_findings(self.lists, &check(declaration, &self.push_layouts(), plan))
    }
}

impl CachedPlans {
    /// Finds or creates the objects of the transients, and writes the first plan's command list.
    fn instantiate(
        &mut self,
        request: &PlanRequest<'_, '_>,
        transients: &mut Transients,
    ) -> Result<()> {
        let plan = &self.first.plan;
        transients.reserve(request.context, &plan.heaps, request.wait_for_frames)?;
        self.objects.clear();
        self.objects.reserve(plan.placements.len());
        for (index, (resource, placement)) in self
            .declaration
            .resources
            .iter()
            .zip(&plan.placements)
            .enumerate()
        {
            let usage = self.options.widen(plan.usages[index]);
            let key = placement.map(|placement| {
                transients.place(
                    &request.context.device,
                    resource,
                    usage,
                    placement,
                    request.frame_number,
                )
            });
            self.objects.push(
                key.transpose()
                    .map_err(|error| about_resource(request.lists, index, error))?,
            );
        }
        self.first.list = self.command_list(request, transients, plan)?;
        self.repeat = RepeatPlan::NotCompiled;
        self.generation = Some(transients.generation());
        if request.context.device.debug.is_some() || request.context.device.options.markers {
            self.name_objects(request, transients);
        }
        Ok(())
    }

    fn compile_repeat(
        &self,
        request: &PlanRequest<'_, '_>,
        transients: &Transients,
    ) -> Result<RepeatPlan> {
        // Capturing takes images out of `GENERAL` and back, behind the plan's back.
        if self.options.captures_outputs {
            return Ok(RepeatPlan::Needless);
        }
        let Some(plan) =
            compile_repeat(&self.declaration, &self.first.plan, &self.options.settings)
        else {
            return Ok(RepeatPlan::Needless);
        };
        request.check_if_validating(&plan)?;
        Ok(RepeatPlan::Ready(Box::new(ReadyPlan {
            list: self.command_list(request, transients, &plan)?,
            stats: FrameStats::of(&self.declaration, &plan),
            plan,
        })))
    }

    fn command_list(
        &self,
        request: &PlanRequest<'_, '_>,
        transients: &Transients,
        plan: &Plan,
    ) -> Result<CommandList> {
        let objects: Vec<_> = self
            .objects
            .iter()
            .map(|key| key.map(|key| transients.object(key)))
            .collect();
        CommandList::instantiate(
            &request.context.device,
            &self.declaration,
            plan,
            request.lists.pipelines(),
            &objects,
            self.options.captures_outputs,
        )
    }

    /// Transients with one description and placement are one object, which gets all their names.
    fn name_objects(&self, request: &PlanRequest<'_, '_>, transients: &Transients) {
        let mut names = FxHashMap::<ObjectKey, Vec<&str>>::default();
        for (index, key) in (0..).zip(&self.objects) {
            if let Some(key) = key {
                names
                    .entry(*key)
                    .or_default()
                    .push(request.lists.resource_name(index));
            }
        }
        for (key, mut names) in names {
            names.truncate(MAX_DEBUG_NAMES);
            transients
                .object(key)
                .name(&request.context.device, &names.join(" | "));
        }
    }
}
