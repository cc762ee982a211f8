//! Secondary command buffers that are executed again while their pass is `unchanged`.
//!
//! In each frame in flight, an unchanged pass has a command pool of its own. The uniforms that the
//! pass binds have a buffer of their own too. That is rewritten in every frame, so the new values land
//! where the recorded descriptors point.

use std::sync::Arc;

use ash::vk::{self, Handle};
use rustc_hash::{FxHashMap, FxHashSet};

use super::ThreadContext;
use crate::access::Access;
use crate::device::{Device, DroppedHandles, LogPosition, REACHED_INDIRECTLY};
use crate::error::Result;
use crate::lock::Lock;
use crate::pipeline::AttachmentFormats;
use crate::record::queries::OcclusionPool;
use crate::record::{
    ConditionKind, DynamicState, ExtraValues, Job, RasterWork, ResourceRef, VertexInputs,
};
use crate::resource::{DescriptorData, Ring};

/// A pass loses its secondary after this many frames of one context without it.
const IDLE_FRAMES: u32 = 60;

/// The unchanged passes of one frame in flight.
#[derive(Default)]
pub(crate) struct UnchangedPasses {
    groups: Vec<Namesakes>,
    /// The index in `groups` of each name.
    by_name: FxHashMap<Box<str>, usize>,
    /// Where each unchanged pass of the open frame is, by the pass's index. Other entries are outdated.
    places: Vec<PassPlace>,
    /// The end of the log of dropped handles when the open frame began, until the frame has read the log.
    frame_start: Option<LogPosition>,
    /// No secondary refers to an object that was dropped before this position.
    checked_until: LogPosition,
    /// The handles that were last read from the log.
    dropped: FxHashSet<u64>,
    /// Room for the signature that a pass has in the open frame.
    current: Signature,
}

/// The passes of one name, in the order declared. Culling and reordering do not change that order.
struct Namesakes {
    name: Box<str>,
    passes: Vec<UnchangedPass>,
    /// How many of them the open frame has.
    declared: usize,
}

#[derive(Clone, Copy, Default)]
struct PassPlace {
    group: usize,
    position: usize,
}

struct UnchangedPass {
    idle_frames: u32,
    uniforms: Ring,
    occlusion: OcclusionPool,
    /// All that is baked into the secondary, as it was recorded.
    recorded: Signature,
    secondary: Lock<ReusedSecondary>,
}

pub(super) struct ReusedSecondary {
    pub context: ThreadContext,
    /// `None` unless it has been recorded whole.
    pub commands: Option<vk::CommandBuffer>,
    /// A draw set one member of a uniform block of the pass, and so baked in a copy of the others.
    pub has_copied_blocks: bool,
}

#[derive(Default, PartialEq)]
struct Signature {
    state: Option<(AttachmentFormats, DynamicState, VertexInputs)>,
    extra_values: Option<ExtraValues>,
    /// The kind of the condition, and the buffer and offset of its predicates.
    condition: Option<(ConditionKind, vk::Buffer, u64)>,
    /// The key, sizes, pipelines, descriptors and buffers.
    words: Vec<u64>,
    constants: Vec<u8>,
    blocks: Vec<u8>,
}

impl UnchangedPasses {
    /// Starts a frame, and drops the secondaries that have long gone unused. The context's last frame
    /// has finished.
    #[inline]
    pub(super) fn begin_frame(&mut self, dropped: LogPosition) {
        self.frame_start = Some(dropped);
        if !self.groups.is_empty() {
            self.release_idle();
        }
    }

    fn release_idle(&mut self) {
        for group in &mut self.groups {
            let declared = std::mem::take(&mut group.declared);
            for missing in &mut group.passes[declared..] {
                missing.idle_frames += 1;
            }
            while group
                .passes
                .pop_if(|last| last.idle_frames >= IDLE_FRAMES)
                .is_some()
            {}
        }
        let mut index = 0;
        while let Some(group) = self.groups.get(index) {
            if group.passes.is_empty() {
                self.remove_group(index);
            } else {
                index += 1;
            }
        }
    }

    fn remove_group(&mut self, index: usize) {
        self.by_name.remove(&self.groups.swap_remove(index).name);
        let moved = self.groups.get(index);
        if let Some(entry) = moved.and_then(|moved| self.by_name.get_mut(&moved.name)) {
            *entry = index;
        }
    }

    /// Finds a pass's secondary by the pass's name. Call this for each unchanged pass of the frame,
    /// whether or not it is culled, in the order declared.
    pub fn declare(&mut self, device: &Arc<Device>, name: &str, pass: usize) {
        let index = self.by_name.get(name).copied().unwrap_or_else(|| {
            self.by_name.insert(name.into(), self.groups.len());
            self.groups.push(Namesakes {
                name: name.into(),
                passes: Vec::new(),
                declared: 0,
            });
            self.groups.len() - 1
        });
        let group = &mut self.groups[index];
        let position = group.declared;
        group.declared += 1;
        match group.passes.get_mut(position) {
            Some(known) => known.idle_frames = 0,
            None => group.passes.push(UnchangedPass::new(device)),
        }
        if self.places.len() <= pass {
            self.places.resize(pass + 1, PassPlace::default());
        }
        self.places[pass] = PassPlace {
            group: index,
            position,
        };
    }

    /// Writes the uniforms of a declared pass, and their `descriptors`.
    pub fn write_uniforms(
        &mut self,
        raster: &RasterWork<'_>,
        descriptors: &mut [DescriptorData],
    ) -> Result<()> {
        let PassPlace { group, position } = self.places[raster.pass];
        let unchanged = &mut self.groups[group].passes[position];
        // SAFETY: the context's last frame has finished.
        let has_freed_buffer = unsafe { unchanged.uniforms.reset() };
        if has_freed_buffer {
            unchanged.secondary.get_mut().commands = None;
        }
        for uniform in raster.uniforms {
            descriptors[uniform.descriptor as usize] =
                unchanged.uniforms.write(uniform.bytes)?.descriptor();
        }
        Ok(())
    }

    /// The pool of a declared pass that has `queries` occlusion queries.
    pub fn reserve_occlusion(
        &mut self,
        device: &Arc<Device>,
        pass: usize,
        queries: u32,
    ) -> Result<vk::QueryPool> {
        let PassPlace { group, position } = self.places[pass];
        let unchanged = &mut self.groups[group].passes[position];
        if !unchanged.occlusion.has_room(queries) {
            unchanged.secondary.get_mut().commands = None;
        }
        // SAFETY: the context's last frame has finished, and a secondary of a smaller pool is forgotten.
        unsafe { unchanged.occlusion.reserve(device, queries) }
    }

    /// Forgets the secondaries that refer to a dropped object.
    ///
    /// An object that is dropped while a frame is open can still be recorded in that frame. So the
    /// next frame reads the log from `frame_start` on again.
    fn forget_dropped(&mut self, log: &DroppedHandles, frame_start: LogPosition) {
        let start = std::mem::replace(&mut self.checked_until, frame_start);
        self.dropped.clear();
        let is_complete = log.read_from(start, &mut self.dropped);
        if is_complete && self.dropped.is_empty() {
            return;
        }
        for unchanged in self.groups.iter_mut().flat_map(|group| &mut group.passes) {
            let secondary = unchanged.secondary.get_mut();
            // `is_disjoint` goes through the smaller of the two sets.
            if !is_complete
                || !self
                    .dropped
                    .is_disjoint(&secondary.context.tables.baked_handles)
            {
                secondary.commands = None;
            }
        }
    }

    /// The secondary of a declared pass, unless something baked into it has changed.
    pub(in crate::record) fn reusable(
        &mut self,
        job: &Job<'_>,
        pass: usize,
    ) -> Option<vk::CommandBuffer> {
        if let Some(frame_start) = self.frame_start.take() {
            self.forget_dropped(&job.context.retirement.dropped, frame_start);
        }
        let PassPlace { group, position } = self.places[pass];
        let group = &mut self.groups[group];
        let unchanged = &mut group.passes[position];
        let current = &mut self.current;
        current.describe(job, pass, group.declared);
        let UnchangedPass {
            recorded,
            secondary,
            ..
        } = unchanged;
        let secondary = secondary.get_mut();
        let is_same = recorded.state == current.state
            && recorded.extra_values == current.extra_values
            && recorded.condition == current.condition
            && recorded.words == current.words
            && recorded.constants == current.constants
            && (!secondary.has_copied_blocks || recorded.blocks == current.blocks);
        if !is_same {
            secondary.commands = None;
        }
        if secondary.commands.is_none() {
            recorded.copy_from(current);
        }
        secondary.commands
    }

    /// Where a declared pass is recorded.
    pub(super) fn secondary(&self, pass: usize) -> &Lock<ReusedSecondary> {
        let PassPlace { group, position } = self.places[pass];
        &self.groups[group].passes[position].secondary
    }
}

impl ReusedSecondary {
    /// Makes ready to record `pass` afresh.
    ///
    /// # Safety
    /// The last frame that executed the secondary has finished.
    pub unsafe fn begin(&mut self, job: &Job<'_>, pass: usize) -> Result<()> {
        let pipelines = &job.pipelines[job.declaration.pipeline_range(pass)];
        let handles = &mut self.context.tables.baked_handles;
        handles.clear();
        handles.extend(pipelines.iter().map(|pipeline| pipeline.compiled.address()));
        let mut interfaces = pipelines
            .iter()
            .map(|pipeline| &pipeline.compiled.interface);
        if interfaces.any(|interface| interface.layout.has_bindless_set || interface.uses_addresses)
        {
            handles.insert(REACHED_INDIRECTLY);
        }
        // SAFETY: the caller's promise.
        unsafe { self.context.reset() }
    }
}

impl UnchangedPass {
    fn new(device: &Arc<Device>) -> Self {
        Self {
            idle_frames: 0,
            uniforms: Ring::new(device),
            occlusion: OcclusionPool::default(),
            recorded: Signature::default(),
            secondary: Lock::new(ReusedSecondary {
                context: ThreadContext::for_one_secondary(device),
                commands: None,
                has_copied_blocks: false,
            }),
        }
    }
}

impl Signature {
    fn copy_from(&mut self, other: &Self) {
        self.state = other.state;
        self.extra_values = other.extra_values;
        self.condition = other.condition;
        self.words.clone_from(&other.words);
        self.constants.clone_from(&other.constants);
        self.blocks.clone_from(&other.blocks);
    }

    /// `namesakes` is how many unchanged passes of the frame have the name of `pass`. When that
    /// number changes, a position among them may belong to another pass.
    fn describe(&mut self, job: &Job<'_>, pass: usize, namesakes: usize) {
        let raster = job.raster(pass);
        self.state = Some((
            raster.targets,
            raster.state,
            raster
                .inputs
                .as_deref()
                .map_or(VertexInputs::NONE, |inputs| *inputs),
        ));
        self.extra_values = raster.extra_values.as_deref().copied();
        self.words.clear();
        self.constants.clear();
        self.blocks.clear();
        self.words.extend([
            raster.unchanged_key.unwrap_or_default(),
            raster.items as u64,
            namesakes as u64,
        ]);
        self.words.extend(raster.size.map(u64::from));
        if let Some(timers) = job.instrumentation.timers {
            let queries = [timers.start_of(pass), timers.end_of(pass)];
            self.words.push(timers.pool.as_raw());
            self.words.extend(queries.map(u64::from));
            if job.context.device.quirks.defers_timestamps {
                self.words.push(timers.spare_of(pass).into());
            }
        }
        if let Some(markers) = job.instrumentation.markers {
            self.words.extend([markers.generation, pass as u64]);
        }
        if let Some(lists) = &raster.viewports {
            lists.describe(&mut self.words);
        }
        self.describe_brackets(job, pass);
        if let Some(barrier) = job.plan.local_barrier(pass) {
            for scope in [barrier.source, barrier.destination] {
                self.words
                    .extend([scope.stages.as_raw(), scope.access.as_raw()]);
            }
            self.words.push(barrier.parts_items.into());
        }
        for (index, variant) in job.declaration.pipeline_range(pass).zip(&*raster.variants) {
            self.words.extend([variant.id, variant.raw.as_raw()]);
            self.describe_pipeline(job, index);
        }
        for index in job.declaration.use_range(pass) {
            let used = &job.declaration.uses[index];
            // A secondary inherits its attachments, and its counts of samples are copied outside it. So
            // those handles are not baked in.
            if !used.role.is_attachment()
                && !used.role.is_resolve()
                && used.access != Access::COPY_WRITE
            {
                self.words.push(
                    job.handle::<vk::Buffer>(ResourceRef::Tracked(used.resource))
                        .as_raw(),
                );
                self.words
                    .extend(bytemuck::cast::<DescriptorData, [u64; 3]>(
                        job.list.views[index],
                    ));
                self.words.push(bytemuck::cast(used.access));
            }
        }
    }

    fn describe_brackets(&mut self, job: &Job<'_>, pass: usize) {
        let brackets = job.brackets_of(pass);
        let samples = brackets.and_then(|brackets| brackets.samples);
        self.condition = brackets
            .and_then(|brackets| brackets.condition)
            .map(|each| {
                let buffer = job.handle(each.predicates.resource);
                (each.kind, buffer, each.predicates.offset)
            });
        self.words
            .push(samples.map_or(0, |samples| samples.pool.as_raw()));
    }

    fn describe_pipeline(&mut self, job: &Job<'_>, index: usize) {
        let pipeline = &job.pipelines[index];
        let compiled = pipeline.compiled;
        let provided = pipeline.provided;
        if compiled.prints.is_some() {
            self.words.push(job.print_sets[index].id);
        }
        self.words.extend(bytemuck::cast::<_, [u64; 4]>([
            provided.slots,
            provided.members,
        ]));
        for slot in compiled
            .binding_slots
            .iter()
            .filter(|slot| provided.slots & slot.bit != 0)
        {
            let descriptors = &job.descriptors(index)[slot.requirements.descriptor.elements()];
            self.words
                .extend(bytemuck::cast_slice::<DescriptorData, u64>(descriptors));
        }
        let (constants, blocks) =
            pipeline.values[..compiled.value_bytes()].split_at(compiled.constant_range().end);
        self.constants.extend(constants);
        self.blocks.extend(blocks);
    }
}
