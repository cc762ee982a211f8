//! The state of the item that a draw closure is recording.
//!
//! Each item starts from its pass's pipeline, bindings, values and dynamic state. But nothing is put
//! back until a draw needs it, so an item that sets what the last one set pays for no reset.
//!
//! 1. [`DrawCommands::begin_item`] only marks things. The slots that the last item bound and the push
//!    constants that it set become stale, and whatever else items have overridden becomes [`Dirty`].
//! 2. `bind`, `constants`, `set` and the like write to [`PushState`]'s copy, and clear the mark of
//!    what they replace. They push nothing, but the first of them binds the item's pipeline.
//! 3. A draw calls [`DrawCommands::prepare_draw`]. If any mark is left, `flush_state` restores those
//!    things from the pass, and fails if the shaders use something that nobody has provided. A uniform
//!    block in which the item has set a member is copied whole to a buffer, and the copy is bound.
//!    Then [`PushState`] pushes, if a descriptor or a constant differs from the last draw's.
//!
//! Between two draws of one item, step 1 is missing, so the second draw sees all that the first did.
#![forbid(unsafe_code)]

mod dynamic;

use std::ops::BitOr;
use std::panic::Location;

use ash::vk;

use super::bindings::declared_descriptor;
use super::closure_tables::ClosureTables;
use super::dynamic_state::{DynamicState, SentDynamicState};
use super::extra_state::{ExtraDrawState, ExtraSource};
use super::twins::Followers;
use super::vertex_inputs::{ItemInputs, VertexInputs};
use crate::describe::{Numbers, ShaderData, Stage, Value};
use crate::device::Device;
use crate::error::{Error, Result, ensure, error};
use crate::layout::{self, Interface, Mask, bits};
use crate::pipeline::{
    BindTarget, BindingSlot, CompiledPipeline, FastBinding, Given, Keyed, Name, Portion, Provided,
    RasterPipeline,
};
use crate::record::descriptors::PushState;
use crate::record::{Job, PassPipeline, RasterWork};
use crate::resource::{Bindable, Bound, Context, DescriptorData, Elements, FrameId, Ring, Tracked};

/// What must be done before the next draw, as a set of flags.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Dirty(u8);

impl Dirty {
    const NONE: Self = Self(0);
    /// Go back to the pass's first pipeline.
    const RESTORE_PIPELINE: Self = Self(1);
    /// Go back to the members of uniform blocks that the pass has set.
    const RESTORE_BLOCKS: Self = Self(1 << 1);
    /// Go back to the pass's dynamic state.
    const RESTORE_DYNAMIC_STATE: Self = Self(1 << 2);
    /// Record the parts of the dynamic state that differ from the command buffer's.
    const SEND_DYNAMIC_STATE: Self = Self(1 << 3);
    /// Check that every member is set, and copy the dirty uniform blocks to a buffer.
    const FINISH_VALUES: Self = Self(1 << 4);
    /// The closure has made a mistake, so nothing more is drawn.
    const FAILED: Self = Self(1 << 5);
    /// Note the handles that the draw refers to. An unchanged pass has this flag at every draw.
    const NOTE_HANDLES: Self = Self(1 << 6);

    #[inline(always)]
    fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline(always)]
    fn insert(&mut self, other: Self) {
        self.0 |= other.0;
    }

    #[inline(always)]
    fn remove(&mut self, other: Self) {
        self.0 &= !other.0;
    }
}

impl BitOr for Dirty {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What the draws of earlier passes have left in a command buffer, apart from what [`PushState`] tracks.
pub(in crate::record) struct DrawState {
    dynamic_state: SentDynamicState,
    extra_state: ExtraDrawState,
    inputs: ItemInputs,
}

impl DrawState {
    pub fn unknown() -> Self {
        Self {
            dynamic_state: SentDynamicState::default(),
            extra_state: ExtraDrawState::default(),
            inputs: ItemInputs::new(),
        }
    }
}

/// Records the draws of one item of a raster pass.
///
/// Each item starts from the pass's own pipeline, bindings, constants and state, and sees nothing
/// that an earlier item set. No method returns an error: the first mistake comes out of
/// [`Frame::submit`](crate::Frame::submit), with the line that made it.
///
/// ```no_run
/// # use pushgraph::*;
/// struct Mesh { albedo: Texture, transform: [f32; 16], is_mirrored: bool, geometry: Geometry }
///
/// fn draw_mesh(cmd: &mut DrawCommands<'_>, mesh: &Mesh) {
///     cmd.bind("albedo", &mesh.albedo);
///     cmd.constants(&mesh.transform);
///     if mesh.is_mirrored {
///         cmd.cull(Cull::Front); // The next item culls as the pass does again.
///     }
///     cmd.draw_geometry(&mesh.geometry);
/// }
/// ```
pub struct DrawCommands<'d> {
    /// The slots that this item has bound.
    bound_by_item: Mask,
    /// Slots that an earlier item overrode, or that the pass left unbound. Unless this item binds
    /// them, the next draw restores the pass's descriptor, or fails if there is none.
    stale_slots: Mask,
    /// The chunks of the push constants that this item has set, and those that are stale as slots are.
    set_chunks: u64,
    stale_chunks: u64,
    /// The members of the push constants and uniform blocks that this item has set.
    members: Mask,
    /// The slots of the uniform blocks in which this item has set a member since its last draw.
    dirty_blocks: Mask,
    dirty: Dirty,
    /// The flags with which each item starts, because some item has overridden the pass.
    dirty_per_item: Dirty,
    /// This item has bound or set something since its last draw.
    has_undrawn_changes: bool,
    /// The index of the selected pipeline among the pass's. `None` until one is selected.
    selected: Option<usize>,
    /// The id of that `RasterPipeline`.
    selected_id: Option<u64>,
    /// The selected pipeline, or the pass's first.
    compiled: &'d CompiledPipeline,
    /// The dynamic state of this item. It is outdated while `RESTORE_DYNAMIC_STATE` is set.
    dynamic_state: DynamicState,
    sent_dynamic_state: &'d mut SentDynamicState,
    extra_state: &'d mut ExtraDrawState,
    pub(super) inputs: &'d mut ItemInputs,
    /// An item has set one member of a uniform block, and so has baked the others into its copy.
    has_copied_blocks: bool,
    /// For each slot that stages share, the stage by whose `stage:name` an item last bound it.
    last_stage_names: [Option<Stage>; Mask::BITS as usize],
    error: Option<Error>,

    pushed: &'d mut PushState,
    /// Takes the uniforms of single draws.
    ring: &'d mut Ring,
    pub(super) tables: &'d mut ClosureTables,
    pub(super) raster: &'d RasterWork<'d>,
    /// The pass's pipelines, and the index of the first in the declaration.
    pipelines: &'d [PassPipeline<'d>],
    first_pipeline: usize,
    pub(super) job: &'d Job<'d>,
    pub(super) pass: usize,
    /// The frame whose `FrameData` may be bound. An unchanged pass's draws outlive every frame's data.
    pub(super) frame: FrameId,
    pub(super) device: &'d Device,
    pub(super) commands: vk::CommandBuffer,
}

impl<'d> DrawCommands<'d> {
    /// Draws with another of the pass's pipelines, for the rest of this item.
    ///
    /// Call it before binding or setting anything: the item goes on from what the pass gave that pipeline.
    #[inline(always)]
    #[track_caller]
    pub fn pipeline(&mut self, pipeline: &RasterPipeline) {
        // Items are usually sorted by pipeline.
        if self.selected_id == Some(pipeline.0.id) {
            self.dirty.remove(Dirty::RESTORE_PIPELINE);
        } else {
            self.select_by_id(pipeline);
        }
    }

    #[inline(never)]
    #[track_caller]
    fn select_by_id(&mut self, pipeline: &RasterPipeline) {
        let mut variants = self.raster.variants.iter();
        let Some(index) = variants.position(|variant| variant.id == pipeline.0.id) else {
            return self.fail(error!(
                Invalid,
                "the closure uses {pipeline:?}, which its pass does not list"
            ));
        };
        if self.has_undrawn_changes {
            return self.fail(error!(
                Invalid,
                "the closure binds or sets and then changes the pipeline, which undoes that; choose the pipeline first"
            ));
        }
        self.select(index);
    }
}

impl DrawCommands<'_> {
    /// Binds a resource to the shader's variable `name`, for the rest of this item.
    ///
    /// Any asset, sampler or frame data may be bound. A tracked resource must also be named on the
    /// pass, with [`may_bind`](crate::Pass::may_bind).
    #[inline(always)]
    #[track_caller]
    pub fn bind(&mut self, name: impl Name, resource: impl Bindable) {
        self.begin_change();
        if let Some((slot, FastBinding::Descriptor(descriptor))) =
            self.compiled
                .bind_fast(&name, &resource, self.frame, self.job.context)
        {
            // The fast path has only the first 64 slots, so half of each mask is left alone.
            let bit = Mask::from(slot.bit as u64);
            self.pushed
                .set_descriptor(bit, slot.first_element, descriptor);
            self.bound_by_item |= bit;
            return;
        }
        let bound = self.bind_any(name.text(), &resource);
        self.check(bound);
    }

    /// Binds a copy of `value` to the uniform block `name`, for the rest of this item.
    ///
    /// If the item also [sets](Self::set) a member of that block, the later call counts.
    #[inline(always)]
    #[track_caller]
    pub fn uniform<T: ShaderData>(&mut self, name: impl Name, value: &T) {
        self.begin_change();
        let bound = match self.compiled.single_slot(&name) {
            Some(slot) if self.compiled.check_uniform::<T>(slot.index()).is_ok() => {
                self.bind_copy(slot, bytemuck::bytes_of(value))
            }
            _ => self.uniform_any(name.text(), value),
        };
        self.check(bound);
    }

    /// Sets all push constants, for the rest of this item. The fields of `value` must lie where the shader's do.
    #[inline(always)]
    #[track_caller]
    pub fn constants<T: ShaderData>(&mut self, value: &T) {
        self.begin_change();
        let set = self.compiled.set_constants(
            value,
            #[inline(always)]
            |offset, bytes| self.pushed.set_constants(offset, bytes),
        );
        match set {
            Ok(Some(members)) => {
                self.members |= members;
                self.set_chunks = self.compiled.value_layout.chunks.all;
            }
            Ok(None) => {}
            Err(error) => self.fail(error),
        }
    }

    /// Sets one push constant, loose global or member of a uniform block, for the rest of this item.
    #[inline(always)]
    #[track_caller]
    pub fn set(&mut self, name: impl Name, value: impl Value) {
        self.begin_change();
        if let Some(field) = self.compiled.packed_field(&name)
            && field.block == 0
            && let Some(has_changed) = field.write(&value, self.pushed.values_mut())
        {
            self.pushed.note_constants(has_changed);
            self.members |= Mask::from(field.member);
            self.set_chunks |= field.chunks;
            return;
        }
        let set = self.set_any(&name, &value);
        self.check(set);
    }
}

/// The life of an item.
impl<'d> DrawCommands<'d> {
    /// `pushed` has begun on `commands`, which is inside the rendering scope of `pass`.
    #[inline(always)]
    pub(in crate::record) fn new(
        job: &'d Job<'d>,
        pass: usize,
        commands: vk::CommandBuffer,
        pushed: &'d mut PushState,
        state: &'d mut DrawState,
        ring: &'d mut Ring,
        tables: &'d mut ClosureTables,
    ) -> Self {
        let raster = job.raster(pass);
        let range = job.declaration.pipeline_range(pass);
        let pipelines = &job.pipelines[range.clone()];
        pushed.begin_draws();
        Self {
            bound_by_item: 0,
            stale_slots: 0,
            set_chunks: 0,
            stale_chunks: 0,
            members: 0,
            dirty_blocks: 0,
            dirty: if raster.unchanged_key.is_some() {
                Dirty::RESTORE_PIPELINE | Dirty::NOTE_HANDLES
            } else {
                Dirty::RESTORE_PIPELINE
            },
            dirty_per_item: Dirty::RESTORE_PIPELINE,
            has_undrawn_changes: false,
            selected: None,
            selected_id: None,
            compiled: pipelines[0].compiled,
            dynamic_state: raster.state,
            sent_dynamic_state: &mut state.dynamic_state,
            extra_state: &mut state.extra_state,
            inputs: &mut state.inputs,
            has_copied_blocks: false,
            last_stage_names: [None; Mask::BITS as usize],
            error: None,
            pushed,
            ring,
            tables,
            raster,
            pipelines,
            first_pipeline: range.start,
            job,
            pass,
            frame: if raster.unchanged_key.is_some() {
                FrameId::UNCHANGED_PASS
            } else {
                job.frame
            },
            device: &job.context.device,
            commands,
        }
    }

    #[inline(always)]
    pub(in crate::record) fn begin_item(&mut self) {
        self.stale_slots |= std::mem::take(&mut self.bound_by_item);
        self.stale_chunks |= std::mem::take(&mut self.set_chunks);
        self.members = 0;
        self.dirty.insert(self.dirty_per_item);
        self.has_undrawn_changes = false;
        self.inputs.begin_item();
    }

    /// Brings the command buffer up to date, and says whether the draw may go ahead.
    #[inline(always)]
    pub(super) fn prepare_draw(&mut self, caller: &'static Location<'static>) -> bool {
        let has_marks = self.dirty != Dirty::NONE || self.has_stale_state();
        if has_marks && !self.try_flush_state(caller) {
            return false;
        }
        if let Err(error) = self.pushed.prepare_draw(self.compiled) {
            self.fail(error.at(caller));
            return false;
        }
        self.has_undrawn_changes = false;
        true
    }

    /// Gives the closure's first mistake, or else whether an item copied a uniform block of the pass.
    pub(in crate::record) fn finish(mut self) -> Result<bool> {
        if self.is_unchanged() {
            self.note_vertex_buffers();
        }
        self.error.map_or(Ok(self.has_copied_blocks), Err)
    }

    /// The selected pipeline. It is valid after [`prepare_draw`](Self::prepare_draw).
    #[inline(always)]
    pub(super) fn compiled(&self) -> &'d CompiledPipeline {
        self.compiled
    }

    /// The vertex and index buffers that the pass has set.
    #[inline]
    pub(super) fn pass_inputs(&self) -> Option<&'d VertexInputs> {
        self.raster.inputs.as_deref()
    }

    /// Whether a slot or a push constant is stale, and this item has not replaced it.
    #[inline(always)]
    fn has_stale_state(&self) -> bool {
        self.stale_slots & !self.bound_by_item != 0 || self.stale_chunks & !self.set_chunks != 0
    }

    #[inline(never)]
    fn try_flush_state(&mut self, caller: &'static Location<'static>) -> bool {
        if !self.dirty.intersects(Dirty::FAILED)
            && let Err(error) = self.flush_state()
        {
            self.fail(error.at(caller));
        }
        let is_ready = self.dirty == Dirty::NONE;
        if is_ready && self.is_unchanged() {
            self.note_handles();
        }
        is_ready
    }

    #[inline(always)]
    pub(super) fn is_unchanged(&self) -> bool {
        self.raster.unchanged_key.is_some()
    }

    /// Notes the descriptors of the next draw, and the vertex and index buffers of the last one.
    #[cold]
    fn note_handles(&mut self) {
        let descriptors = self.pushed.draw_descriptors(self.compiled);
        let handles = descriptors.flat_map(|descriptor| descriptor.handles());
        self.tables
            .baked_handles
            .extend(handles.filter(|&handle| handle != 0));
        self.note_vertex_buffers();
        self.dirty.insert(Dirty::NOTE_HANDLES);
    }

    #[cold]
    fn note_vertex_buffers(&mut self) {
        let handles = self.inputs.bound_handles();
        self.tables
            .baked_handles
            .extend(handles.filter(|&handle| handle != 0));
    }

    /// Restores from the pass whatever this item has not set, and clears every mark.
    fn flush_state(&mut self) -> Result<()> {
        self.restore_pipeline();
        let values = Dirty::RESTORE_BLOCKS | Dirty::FINISH_VALUES;
        if self.dirty.intersects(values) || self.has_stale_state() {
            self.restore_constants(u64::MAX);
            self.restore_blocks();
            // A block that the item bound whole after setting a member needs no copy.
            let dirty_blocks = std::mem::take(&mut self.dirty_blocks) & !self.bound_by_item;
            let of_pass = &self.pass_pipeline().provided;
            let followers =
                Followers::new(self.compiled, of_pass, self.bound_by_item, dirty_blocks);
            self.compiled.require_complete(&Provided {
                slots: of_pass.slots | self.bound_by_item | followers.slots,
                members: of_pass.members | self.members,
                dirty_blocks,
            })?;
            self.copy_blocks(dirty_blocks)?;
            self.stale_slots &= !followers.slots;
            self.restore_stale_slots();
            followers.follow(self.compiled, self.pushed);
            // A follower stays stale, so that the next draw follows its twin again.
            self.stale_slots |= followers.slots;
        }
        if self
            .dirty
            .intersects(Dirty::RESTORE_DYNAMIC_STATE | Dirty::SEND_DYNAMIC_STATE)
        {
            self.restore_dynamic_state();
            self.send_viewport_lists()?;
            self.sent_dynamic_state.send(
                self.device,
                self.commands,
                &self.dynamic_state,
                self.compiled,
                self.raster.size,
            )?;
            if let Some(pipeline) = &self.compiled.raster
                && (pipeline.extra_dynamic.has_any()
                    || self.dynamic_state.extra != ExtraSource::None)
            {
                self.send_extra_state(pipeline)?;
            }
        }
        self.dirty = Dirty::NONE;
        Ok(())
    }

    /// Keeps the first mistake, and stops every later draw.
    #[cold]
    #[track_caller]
    pub(super) fn fail(&mut self, error: Error) {
        self.error.get_or_insert(error.at(Location::caller()));
        self.dirty.insert(Dirty::FAILED);
        self.dirty_per_item.insert(Dirty::FAILED);
    }

    #[inline]
    #[track_caller]
    pub(super) fn check(&mut self, result: Result<()>) {
        if let Err(error) = result {
            self.fail(error);
        }
    }

    /// Has a mistake reported at the pass's line. That suits the closures that the graph writes itself.
    pub(crate) fn forget_location(&mut self) {
        self.error = self.error.take().map(Error::without_location);
    }
}

/// Pipelines.
impl<'d> DrawCommands<'d> {
    /// Comes before each change of a binding or a value, since those belong to the selected pipeline.
    #[inline(always)]
    fn begin_change(&mut self) {
        self.restore_pipeline();
        self.has_undrawn_changes = true;
    }

    #[inline(always)]
    fn restore_pipeline(&mut self) {
        if self.dirty.intersects(Dirty::RESTORE_PIPELINE) {
            self.select(0);
        }
    }

    #[inline]
    fn select(&mut self, index: usize) {
        self.dirty.remove(Dirty::RESTORE_PIPELINE);
        if index == 0 {
            self.dirty_per_item.remove(Dirty::RESTORE_PIPELINE);
        } else {
            self.dirty_per_item.insert(Dirty::RESTORE_PIPELINE);
        }
        if self.selected != Some(index) {
            self.switch_pipeline(index);
        }
    }

    /// Binds a pipeline, and starts again from what the pass has given it.
    #[inline(never)]
    fn switch_pipeline(&mut self, index: usize) {
        let PassPipeline {
            compiled,
            provided,
            values,
            ..
        } = &self.pipelines[index];
        self.pushed.select_pipeline(
            self.job,
            self.first_pipeline + index,
            self.raster.variants[index].raw,
        );
        self.selected = Some(index);
        self.selected_id = Some(self.raster.variants[index].id);
        self.compiled = compiled;
        self.bound_by_item = 0;
        self.stale_slots = compiled.interface.required & !provided.slots;
        self.set_chunks = 0;
        self.stale_chunks = compiled.value_layout.chunks.all;
        // If the pass has set all its constants, a draw that sets none need not check for unset ones.
        if compiled.interface.fields.required_constants & !provided.members == 0 {
            let constants = compiled.constant_range();
            self.pushed
                .set_constants(constants.start, &values[constants]);
            self.stale_chunks = 0;
        }
        self.members = 0;
        self.dirty_blocks = 0;
        self.extra_state.sent = None;
        self.dirty.insert(Dirty::SEND_DYNAMIC_STATE);
        if compiled.interface.fields.block_bytes != 0 {
            self.dirty.insert(Dirty::RESTORE_BLOCKS);
        }
    }

    #[inline(always)]
    fn pass_pipeline(&self) -> &'d PassPipeline<'d> {
        &self.pipelines[self.selected.unwrap_or(0)]
    }

    fn interfaces(&self) -> impl Iterator<Item = &'d Interface> + Clone + use<'d> {
        self.pipelines
            .iter()
            .map(|pipeline| &pipeline.compiled.interface)
    }
}

/// Bindings.
impl DrawCommands<'_> {
    #[inline(always)]
    fn set_descriptor(&mut self, slot: &BindingSlot, element: u32, descriptor: DescriptorData) {
        self.pushed.set_descriptor(slot.bit, element, descriptor);
        self.bound_by_item |= slot.bit;
    }

    #[inline(never)]
    fn bind_any(&mut self, name: &str, resource: &dyn Elements) -> Result<()> {
        let slots = &self.compiled.binding_slots;
        self.for_each_slot(name, Given::of(resource), |this, slot, portion| {
            slots[slot].bind(&portion.of(resource), &mut ItemBinding(this))
        })
    }

    #[inline(never)]
    fn uniform_any<T: ShaderData>(&mut self, name: &str, value: &T) -> Result<()> {
        let compiled = self.compiled;
        self.for_each_slot(name, Given::Uniform, |this, slot, _| {
            compiled.check_uniform::<T>(slot)?;
            this.bind_copy(&compiled.binding_slots[slot], bytemuck::bytes_of(value))
        })
    }

    #[inline(always)]
    fn bind_copy(&mut self, slot: &BindingSlot, bytes: &[u8]) -> Result<()> {
        let descriptor = self.ring.write(bytes)?.descriptor();
        self.set_descriptor(slot, slot.first_element, descriptor);
        Ok(())
    }

    fn for_each_slot(
        &mut self,
        name: &str,
        given: Given,
        mut visit: impl FnMut(&mut Self, usize, Portion) -> Result<()>,
    ) -> Result<()> {
        let compiled = self.compiled;
        let shared = compiled.shared_slot(name);
        let mut visit = |this: &mut Self, slot: usize, portion: Portion| match shared {
            Some((stage, index)) if index == slot => {
                this.bind_for_stage(stage, slot, |this| visit(this, slot, portion))
            }
            _ => visit(this, slot, portion),
        };
        // A name that only another pipeline of the pass has is no mistake.
        let is_known = compiled
            .for_each_slot(name, given, |slot, portion| visit(self, slot, portion))?
            || self
                .pipelines
                .iter()
                .any(|other| other.compiled.binding(name).is_some());
        if is_known {
            Ok(())
        } else {
            Err(layout::unknown_binding(name, self.interfaces()))
        }
    }

    /// Runs `bind` on a slot that `stage` shares, and fails if that replaces what this item has bound
    /// for another stage.
    fn bind_for_stage(
        &mut self,
        stage: Stage,
        index: usize,
        bind: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let slot = &self.compiled.binding_slots[index];
        let last = self.last_stage_names[index].replace(stage);
        let is_taken = self.bound_by_item & slot.bit != 0 && last.is_some_and(|last| last != stage);
        let before = self.pushed.descriptor(slot.first_element);
        bind(self)?;
        ensure!(
            !is_taken || before == self.pushed.descriptor(slot.first_element),
            Binding,
            "it is bound twice"
        );
        Ok(())
    }

    fn restore_stale_slots(&mut self) {
        let slots = self.stale_slots & !self.bound_by_item;
        if slots != 0 {
            let descriptors = self
                .job
                .descriptors(self.first_pipeline + self.selected.unwrap_or(0));
            self.pushed
                .load_descriptors(self.compiled, slots, descriptors);
            self.stale_slots &= !slots;
        }
    }
}

/// Binds for one item.
struct ItemBinding<'b, 'd>(&'b mut DrawCommands<'d>);

impl BindTarget for ItemBinding<'_, '_> {
    fn context(&self) -> &Context {
        self.0.job.context
    }

    fn frame(&self) -> FrameId {
        self.0.frame
    }

    fn tracked(&mut self, bound: Bound<'_>) -> Result<Option<Tracked>> {
        self.0.job.tracked(bound, "may_bind")
    }

    fn put_descriptor(&mut self, slot: &BindingSlot, element: u32, descriptor: DescriptorData) {
        self.0.set_descriptor(slot, element, descriptor);
    }

    fn put_tracked(
        &mut self,
        slot: &BindingSlot,
        element: u32,
        resource: Tracked,
        sampler: Option<vk::Sampler>,
    ) -> Result<()> {
        let pipeline = self.0.pass_pipeline();
        let descriptor = declared_descriptor(
            self.0.job,
            self.0.pass,
            &mut self.0.tables.declared,
            pipeline,
            slot,
            resource,
        )?;
        let descriptor = sampler.map_or(descriptor, |sampler| descriptor.with_sampler(sampler));
        self.0.set_descriptor(slot, element, descriptor);
        Ok(())
    }
}

/// Values.
impl DrawCommands<'_> {
    #[inline(never)]
    fn set_any(&mut self, name: &impl Keyed, value: &impl Numbers) -> Result<()> {
        let compiled = self.compiled;
        let Some(entry) = compiled.constant(name) else {
            // A name that only another pipeline of the pass has is no mistake.
            let mut others = self.pipelines.iter();
            if others.any(|other| other.compiled.constant(name).is_some()) {
                return Ok(());
            }
            return Err(layout::unknown_field(name.text(), self.interfaces()));
        };
        self.restore_constants(compiled.partly_written_chunks(entry));
        self.restore_blocks();
        let written = compiled.set_member(entry, value, self.pushed.values_mut())?;
        self.pushed.note_constants(written.has_changed_constants);
        self.members |= written.members;
        self.set_chunks |= written.chunks;
        // Another member may share a chunk with this one, and so be unset though no chunk is stale.
        self.dirty.insert(Dirty::FINISH_VALUES);
        if written.blocks != 0 {
            self.dirty_per_item.insert(Dirty::RESTORE_BLOCKS);
            self.dirty_blocks |= written.blocks;
            // The member overrides a whole block that this item bound earlier.
            self.stale_slots |= self.bound_by_item & written.blocks;
            self.bound_by_item &= !written.blocks;
        }
        Ok(())
    }

    /// Puts back the pass's push constants in those of `chunks` that are stale.
    fn restore_constants(&mut self, chunks: u64) {
        let stale = chunks & self.stale_chunks & !self.set_chunks;
        let pass = self.pass_pipeline();
        for bytes in self.compiled.value_layout.chunks.runs(stale) {
            self.pushed.set_constants(bytes.start, &pass.values[bytes]);
        }
        self.stale_chunks &= !stale;
    }

    /// Puts back the pass's uniform blocks, if they are marked for that.
    fn restore_blocks(&mut self) {
        if self.dirty.intersects(Dirty::RESTORE_BLOCKS) {
            let blocks = self.compiled.constant_range().end..self.compiled.value_bytes();
            let of_pass = &self.pass_pipeline().values[blocks];
            self.pushed.blocks_mut().copy_from_slice(of_pass);
            self.dirty_blocks = 0;
            self.dirty.remove(Dirty::RESTORE_BLOCKS);
        }
    }

    /// Copies the uniform blocks of `slots` from the values to a buffer, and binds the copies.
    fn copy_blocks(&mut self, slots: Mask) -> Result<()> {
        let compiled = self.compiled;
        for index in bits(slots) {
            let descriptor = self
                .ring
                .write(&self.pushed.values()[compiled.block_range(index)])?
                .descriptor();
            let slot = &compiled.binding_slots[index];
            self.set_descriptor(slot, slot.first_element, descriptor);
            self.has_copied_blocks = true;
        }
        Ok(())
    }
}

impl std::fmt::Debug for DrawCommands<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "DrawCommands({:?})", self.job.pass_name(self.pass))
    }
}
