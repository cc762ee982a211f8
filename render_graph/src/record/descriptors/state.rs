//! What one command buffer has bound and pushed, so that a push that changes nothing is left out.
//!
//! Nothing is known at the start of a command buffer, after `vkCmdExecuteCommands`, and after a raw
//! pass. Each bind point has its own descriptors, and loses them when the layout changes. Push
//! constants are shared by the bind points. Layouts are interned, so two are compatible exactly when
//! their handles are equal.
//!
//! A dispatch makes the plan's push in [`PushState::prepare_dispatch`]. Draws change a copy of the
//! descriptors and constants, and [`PushState::prepare_draw`] pushes if that copy has changed.
//!
//! The plan lists the template for all that a pipeline uses. Where the command buffer has a part of that
//! already, or a push goes to a second bind point, the template comes from [`template_for`].

use std::ops::{Index, IndexMut, Range};
use std::sync::Arc;

use ash::vk;

use super::paths::BindingCalls;
use crate::device::Device;
use crate::error::Result;
use crate::layout::{Mask, bits};
use crate::pipeline::{BINDLESS_SET, CompiledPipeline};
use crate::plan::{BindPoint, Push, PushMethod};
use crate::record::Job;
use crate::record::commands::{UpdateTemplate, indices};
use crate::resource::DescriptorData;

pub(in crate::record) struct PushState {
    calls: BindingCalls,
    bind_points: BindPoints,
    constants: ConstantSource,
    draws: DrawPushes,
    /// The values of the current raster pipeline, as `pipeline/values.rs` lays them out.
    values: Vec<u8>,
    /// The push constants in `values` differ from those that Vulkan has, or Vulkan has none for this layout.
    has_dirty_constants: bool,
    /// The stages of the last raster pipeline that was selected.
    raster_stages: vk::ShaderStageFlags,
    /// The last template that [`template_for`] gave in this command buffer, with its layout and bind point.
    last_template: Option<(vk::PipelineLayout, BindPoint, UpdateTemplate)>,
}

#[derive(Default)]
struct BindPoints {
    graphics: BindPointState,
    compute: BindPointState,
    ray_tracing: BindPointState,
}

#[derive(Default)]
struct BindPointState {
    /// Null if it is not known.
    pipeline: vk::Pipeline,
    source: DescriptorSource,
    /// The descriptors that the next draw or dispatch should see, while `source` is `Copy`.
    descriptors: Vec<DescriptorData>,
    /// The slots of `descriptors` that Vulkan may not have, and [`BINDLESS_SET`] if that must be bound.
    dirty: Mask,
    /// Whether the pushed set and the pooled set have been sent since the layout changed.
    has_pushed_set: bool,
    has_pooled_set: bool,
    /// The set that the pipeline prints through, if it does. It is bound whenever the bindless set is.
    print_set: vk::DescriptorSet,
}

/// Where to find the descriptors that a bind point has.
#[derive(Clone, Copy, Default, PartialEq)]
enum DescriptorSource {
    #[default]
    Unknown,
    /// A dispatch pushed them with the plan's `template`, from `first` on in the frame's array.
    Frame { template: u32, first: u32 },
    /// They are in [`BindPointState::descriptors`], except for the dirty slots.
    Copy(vk::PipelineLayout),
}

/// Where to find the push constants that the command buffer has.
#[derive(Clone, Copy, PartialEq)]
enum ConstantSource {
    Unknown,
    /// A dispatch pushed the values of this pipeline of the declaration.
    Frame {
        layout: vk::PipelineLayout,
        pipeline: u32,
    },
    /// They are in [`PushState::values`], unless those are dirty.
    Copy(vk::PipelineLayout),
}

/// How the draws of one pass push for their current pipeline.
#[derive(Default)]
struct DrawPushes {
    /// The slots that the pipeline's shaders use, and [`BINDLESS_SET`].
    used_slots: Mask,
    /// The plan's template, for all the pushed slots that the shaders use.
    complete: UpdateTemplate,
    /// The template for the slots that the draws have changed so far. It only grows, so a pass soon
    /// has one template for all its draws, which may resend a slot that one draw did not change.
    per_draw: UpdateTemplate,
    /// The plan's method, until the first push has been made.
    first_push: Option<PushMethod>,
    /// The plan's range of push constants.
    constants: Range<usize>,
}

impl PushState {
    pub fn new(device: &Arc<Device>) -> Self {
        Self {
            calls: BindingCalls::new(device),
            bind_points: BindPoints::default(),
            constants: ConstantSource::Unknown,
            draws: DrawPushes::default(),
            values: Vec::new(),
            has_dirty_constants: false,
            raster_stages: vk::ShaderStageFlags::empty(),
            last_template: None,
        }
    }

    /// Starts on another command buffer. The other methods are safe because of this one's contract.
    ///
    /// # Safety
    /// `commands` is recording, on this thread only, until the next `begin`. Until then, every job
    /// given is the same. Every descriptor given is of this device, fits its slot, and lives until
    /// the frame has finished.
    #[inline]
    pub unsafe fn begin(&mut self, commands: vk::CommandBuffer) {
        // SAFETY: the caller's promise.
        unsafe { self.calls.begin(commands) };
        self.last_template = None;
        self.forget();
    }

    /// # Safety
    /// No frame that was recorded with this state is still running.
    #[inline]
    pub unsafe fn reset_pools(&mut self) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe { self.calls.reset_pools() }
    }

    /// A set for the filter of one mip, which lasts until the pools are reset.
    pub fn allocate_mip_set(
        &mut self,
        set_layout: vk::DescriptorSetLayout,
    ) -> Result<vk::DescriptorSet> {
        self.calls.allocate_mip_set(set_layout)
    }

    /// Call this after commands that leave the command buffer's state undefined.
    #[inline]
    pub fn forget(&mut self) {
        let BindPoints {
            graphics,
            compute,
            ray_tracing,
        } = &mut self.bind_points;
        for point in [graphics, compute, ray_tracing] {
            point.pipeline = vk::Pipeline::null();
            point.source = DescriptorSource::Unknown;
        }
        self.constants = ConstantSource::Unknown;
    }

    #[inline(always)]
    fn bind_pipeline(&mut self, point: BindPoint, pipeline: vk::Pipeline) {
        if self.bind_points[point].pipeline != pipeline {
            self.bind_points[point].pipeline = pipeline;
            self.calls.bind_pipeline(point, pipeline);
        }
    }
}

/// Dispatches.
impl PushState {
    /// Binds one of the declaration's compute pipelines, and makes the plan's `push` for it.
    #[inline(always)]
    pub fn prepare_dispatch(&mut self, job: &Job<'_>, index: u32, push: &Push) -> Result<()> {
        let pipeline = &job.pipelines[index as usize];
        let compiled = pipeline.compiled;
        self.bind_pipeline(BindPoint::Compute, compiled.pipeline);
        match push.method {
            PushMethod::InPlace => self.push_in_place(job, compiled, push),
            PushMethod::BySlot | PushMethod::BothBindPoints => {
                self.push_by_slot(job, index as usize, push)?
            }
        }
        if push.constants.is_empty() {
            return Ok(());
        }
        let layout = compiled.raw_layout;
        let bytes = &pipeline.values[indices(&push.constants)];
        let is_pushed = match self.constants {
            ConstantSource::Frame {
                layout: last_layout,
                pipeline: last,
            } if last_layout == layout => starts_with_words(
                &job.pipelines[last as usize].values[push.constants.start as usize..],
                bytes,
            ),
            ConstantSource::Unknown | ConstantSource::Frame { .. } | ConstantSource::Copy(_) => {
                false
            }
        };
        self.constants = ConstantSource::Frame {
            layout,
            pipeline: index,
        };
        if !is_pushed {
            self.calls
                .push_constants(compiled, push.constants.start, bytes);
        }
        Ok(())
    }

    #[inline(always)]
    fn push_in_place(&mut self, job: &Job<'_>, pipeline: &CompiledPipeline, push: &Push) {
        let Some(template) = push.template else {
            return;
        };
        let descriptors = job.list.descriptors_of(push);
        let source = &mut self.bind_points.compute.source;
        let is_pushed = match *source {
            DescriptorSource::Frame {
                template: last_template,
                first,
            } if last_template == template => {
                let last = &job.list.descriptors[first as usize..];
                descriptors.iter().zip(last).all(|(new, old)| new == old)
            }
            DescriptorSource::Unknown
            | DescriptorSource::Frame { .. }
            | DescriptorSource::Copy(_) => false,
        };
        *source = DescriptorSource::Frame {
            template,
            first: push.descriptors.start,
        };
        if !is_pushed {
            let template = &job.list.templates[template as usize];
            self.calls
                .push(BindPoint::Compute, pipeline, template, descriptors);
        }
    }

    #[inline(never)]
    fn push_by_slot(&mut self, job: &Job<'_>, index: usize, push: &Push) -> Result<()> {
        let pipeline = job.pipelines[index].compiled;
        self.bind_points.compute.load(
            pipeline,
            pipeline.interface.required,
            job.list.descriptors_of(push),
        );
        self.bind_points
            .compute
            .load_print_set(job, pipeline, index);
        self.flush(
            BindPoint::Compute,
            pipeline,
            job.list.template_of(push),
            push.method,
        )
    }
}

/// Traces.
impl PushState {
    /// Binds one of the declaration's ray-tracing pipelines, and pushes what the bind point lacks.
    pub fn prepare_trace(&mut self, job: &Job<'_>, index: u32) -> Result<()> {
        const POINT: BindPoint = BindPoint::RayTracing;
        let pipeline = &job.pipelines[index as usize];
        let compiled = pipeline.compiled;
        let push = &job.plan.pushes[index as usize];
        self.bind_pipeline(POINT, compiled.pipeline);
        let descriptors = job.list.descriptors_of(push);
        self.bind_points[POINT].load(compiled, compiled.interface.required, descriptors);
        self.bind_points[POINT].load_print_set(job, compiled, index as usize);
        self.flush(POINT, compiled, job.list.template_of(push), push.method)?;
        if !push.constants.is_empty() {
            self.constants = ConstantSource::Frame {
                layout: compiled.raw_layout,
                pipeline: index,
            };
            let bytes = &pipeline.values[indices(&push.constants)];
            self.calls
                .push_constants(compiled, push.constants.start, bytes);
        }
        Ok(())
    }
}

/// Draws.
impl PushState {
    /// Starts the draws of a pass, or a part of them. [`select_pipeline`](Self::select_pipeline) follows.
    pub fn begin_draws(&mut self) {
        self.draws.used_slots = 0;
    }

    /// Binds `variant` of one of the declaration's raster pipelines, and takes the descriptors that
    /// its pass has given it. The values are left for the caller to write.
    pub fn select_pipeline(&mut self, job: &Job<'_>, index: usize, variant: vk::Pipeline) {
        let pipeline = &job.pipelines[index];
        let compiled = pipeline.compiled;
        let push = &job.plan.pushes[index];
        let layout = compiled.raw_layout;
        let used_slots = compiled.interface.required | BINDLESS_SET;
        if self.bind_points.graphics.source != DescriptorSource::Copy(layout)
            || self.draws.used_slots != used_slots
        {
            self.draws = DrawPushes {
                used_slots,
                complete: job.list.template_of(push),
                per_draw: UpdateTemplate::default(),
                first_push: Some(push.method),
                constants: indices(&push.constants),
            };
        }
        self.bind_pipeline(BindPoint::Graphics, variant);
        self.load_descriptors(
            compiled,
            used_slots & pipeline.provided.slots,
            job.list.descriptors_of(push),
        );
        self.bind_points
            .graphics
            .load_print_set(job, compiled, index);
        let stages = compiled.interface.stages;
        let new_stages = stages & !std::mem::replace(&mut self.raster_stages, stages);
        if self.constants != ConstantSource::Copy(layout)
            || new_stages.intersects(compiled.interface.layout.constant_stages)
                && self.calls.device().quirks.skips_constants_of_absent_stages
        {
            self.constants = ConstantSource::Copy(layout);
            self.has_dirty_constants = !push.constants.is_empty();
        }
        self.values.resize(compiled.value_bytes(), 0);
    }

    /// Takes `slots` of `descriptors` for the next draw.
    pub fn load_descriptors(
        &mut self,
        pipeline: &CompiledPipeline,
        slots: Mask,
        descriptors: &[DescriptorData],
    ) {
        self.bind_points.graphics.load(pipeline, slots, descriptors);
    }

    /// One of the descriptors that the next draw gets.
    pub fn descriptor(&self, element: u32) -> DescriptorData {
        self.bind_points.graphics.descriptors[element as usize]
    }

    /// The descriptors of `pipeline` that the next draw sees.
    pub fn draw_descriptors(
        &self,
        pipeline: &CompiledPipeline,
    ) -> impl Iterator<Item = &DescriptorData> {
        bits(pipeline.interface.required).flat_map(|slot| {
            let elements = pipeline.binding_slots[slot]
                .requirements
                .descriptor
                .elements();
            &self.bind_points.graphics.descriptors[elements]
        })
    }

    /// Takes one descriptor for the next draw. `slot` is the bit of the slot that `element` lies in.
    #[inline(always)]
    pub fn set_descriptor(&mut self, slot: Mask, element: u32, descriptor: DescriptorData) {
        let point = &mut self.bind_points.graphics;
        let current = &mut point.descriptors[element as usize];
        if *current != descriptor {
            *current = descriptor;
            point.dirty |= slot;
        }
    }

    /// Takes push constants for the next draw.
    #[inline(always)]
    pub fn set_constants(&mut self, offset: usize, bytes: &[u8]) {
        let current = &mut self.values[offset..offset + bytes.len()];
        // What differs between draws, such as a transform's translation, is mostly at the end.
        let have_same_end = current.last_chunk::<16>() == bytes.last_chunk();
        if !have_same_end || current != bytes {
            current.copy_from_slice(bytes);
            self.has_dirty_constants = true;
        }
    }

    /// Lends out the values. A change of the push constants must be [noted](Self::note_constants).
    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [u8] {
        &mut self.values
    }

    #[inline(always)]
    pub fn note_constants(&mut self, have_changed: bool) {
        self.has_dirty_constants |= have_changed;
    }

    /// The part of the values that follows the push constants: the copies of uniform blocks.
    pub fn blocks_mut(&mut self) -> &mut [u8] {
        &mut self.values[self.draws.constants.end..]
    }

    pub fn values(&self) -> &[u8] {
        &self.values
    }

    /// Pushes the descriptors and constants that have changed since the last draw.
    #[inline(always)]
    pub fn prepare_draw(&mut self, pipeline: &CompiledPipeline) -> Result<()> {
        let point = &mut self.bind_points.graphics;
        let dirty = point.dirty & self.draws.used_slots;
        if dirty != 0 {
            let per_draw = &self.draws.per_draw;
            if dirty & !per_draw.slots == 0 {
                point.dirty &= !per_draw.slots;
                self.calls
                    .push(BindPoint::Graphics, pipeline, per_draw, &point.descriptors);
            } else {
                self.flush_for_draw(pipeline, dirty)?;
            }
        }
        if std::mem::take(&mut self.has_dirty_constants) {
            let constants = &self.values[self.draws.constants.clone()];
            self.calls
                .push_constants(pipeline, self.draws.constants.start as u32, constants);
        }
        Ok(())
    }

    /// The first push since the pass began, or since the layout or the used slots changed, is of all that
    /// differs. After it, the per-draw template grows to cover `dirty`.
    #[inline(never)]
    fn flush_for_draw(&mut self, pipeline: &CompiledPipeline, dirty: Mask) -> Result<()> {
        let first_push = self.draws.first_push.take();
        let per_draw_slots = (self.draws.per_draw.slots | dirty) & self.draws.complete.slots;
        if first_push.is_none() && per_draw_slots != self.draws.per_draw.slots {
            self.draws.per_draw = template_for(BindPoint::Graphics, pipeline, per_draw_slots)?;
        }
        if dirty & self.draws.per_draw.slots != 0 {
            self.bind_points.graphics.dirty |= self.draws.per_draw.slots;
        }
        self.flush(
            BindPoint::Graphics,
            pipeline,
            self.draws.complete,
            first_push.unwrap_or(PushMethod::BySlot),
        )
    }
}

/// The general path, for dispatches, traces and draws.
impl PushState {
    /// Sends every dirty slot that the pipeline uses: the pushed set, the pooled set, the bindless
    /// set. That order matters, since sending a set under a new layout disturbs the higher ones.
    fn flush(
        &mut self,
        point: BindPoint,
        pipeline: &CompiledPipeline,
        complete: UpdateTemplate,
        method: PushMethod,
    ) -> Result<()> {
        let layout = &pipeline.interface.layout;
        let used = pipeline.interface.required;

        let slots = self.bind_points[point].dirty & complete.slots;
        if slots != 0 {
            self.bind_points[point].note_pushed_set(layout.pooled);
            if method == PushMethod::BothBindPoints {
                self.push_to_both_bind_points(point, pipeline, slots)?;
            } else {
                let per_draw = self.draws.per_draw;
                let template = if slots == complete.slots {
                    complete
                } else if point == BindPoint::Graphics && slots == per_draw.slots {
                    per_draw
                } else {
                    self.partial_template(point, pipeline, slots)?
                };
                self.calls.push(
                    point,
                    pipeline,
                    &template,
                    &self.bind_points[point].descriptors,
                );
            }
        }

        let state = &mut self.bind_points[point];
        if state.dirty & used & layout.pooled != 0 {
            state.note_pooled_set();
            self.calls
                .bind_pooled_set(point, pipeline, &state.descriptors)?;
            // The new set lacks the slots that only other pipelines of this layout use.
            state.dirty |= layout.pooled;
        }
        if state.dirty & BINDLESS_SET != 0 {
            self.calls.bind_bindless_set(point, pipeline);
            if pipeline.prints.is_some() {
                let number = layout.print_set_number();
                self.calls
                    .bind_set(point, pipeline, number, state.print_set);
            }
        }
        state.dirty &= !(used | BINDLESS_SET);
        Ok(())
    }

    /// As [`template_for`]. Consecutive passes of one layout mostly change the same slots.
    #[inline]
    fn partial_template(
        &mut self,
        point: BindPoint,
        pipeline: &CompiledPipeline,
        slots: Mask,
    ) -> Result<UpdateTemplate> {
        let layout = pipeline.raw_layout;
        if let Some((last_layout, last_point, template)) = self.last_template
            && (last_layout, last_point, template.slots) == (layout, point, slots)
        {
            return Ok(template);
        }
        let template = template_for(point, pipeline, slots)?;
        self.last_template = Some((layout, point, template));
        Ok(template)
    }

    /// Pushes `slots` of the descriptors of `point` to the graphics and the compute bind point.
    fn push_to_both_bind_points(
        &mut self,
        point: BindPoint,
        pipeline: &CompiledPipeline,
        mut slots: Mask,
    ) -> Result<()> {
        let is_one_call = self.calls.can_push_to_both_bind_points();
        if is_one_call && self.calls.device().quirks.mixes_bind_points {
            slots |= self.bind_points.dirty_differences(pipeline) & pipeline.interface.required;
        }
        let BindPoints {
            graphics, compute, ..
        } = &mut self.bind_points;
        let (own, other) = match point {
            BindPoint::Graphics => (graphics, compute),
            BindPoint::Compute => (compute, graphics),
            BindPoint::RayTracing => unreachable!("a ray-tracing pipeline shares no layout"),
        };
        other.load(pipeline, slots, &own.descriptors);
        other.dirty &= !slots;
        other.note_pushed_set(pipeline.interface.layout.pooled);
        if is_one_call {
            self.calls
                .push_to_both_bind_points(pipeline, slots, &own.descriptors);
            return Ok(());
        }
        for point in [BindPoint::Graphics, BindPoint::Compute] {
            self.calls.push(
                point,
                pipeline,
                &template_for(point, pipeline, slots)?,
                &own.descriptors,
            );
        }
        Ok(())
    }
}

impl BindPointState {
    /// Switches to a copy of the descriptors for the pipeline's layout. After a switch every slot is dirty.
    fn use_layout(&mut self, pipeline: &CompiledPipeline) {
        let source = DescriptorSource::Copy(pipeline.raw_layout);
        if self.source != source {
            self.source = source;
            let count = pipeline.interface.layout.descriptor_count;
            self.descriptors
                .resize(count as usize, DescriptorData::default());
            self.dirty = Mask::MAX;
            self.has_pushed_set = false;
            self.has_pooled_set = false;
        }
    }

    /// Copies `slots` of `descriptors`, and marks those that differ as dirty.
    fn load(&mut self, pipeline: &CompiledPipeline, slots: Mask, descriptors: &[DescriptorData]) {
        self.use_layout(pipeline);
        let mut differing = 0;
        for slot in &pipeline.binding_slots {
            if slots & slot.bit == 0 {
                continue;
            }
            let elements = slot.first_element as usize..(slot.first_element + slot.count) as usize;
            for (current, wanted) in self.descriptors[elements.clone()]
                .iter_mut()
                .zip(&descriptors[elements])
            {
                if current != wanted {
                    *current = *wanted;
                    differing |= slot.bit;
                }
            }
        }
        self.dirty |= differing;
    }

    /// Takes the set of the declaration's pipeline `index`, if that prints. Each pass has another set.
    #[inline(always)]
    fn load_print_set(&mut self, job: &Job<'_>, pipeline: &CompiledPipeline, index: usize) {
        if pipeline.prints.is_some() {
            self.print_set = job.print_sets[index].raw;
            self.dirty |= BINDLESS_SET;
        }
    }

    /// The first push under a layout disturbs the higher sets (#descriptorsets-compatibility). Another
    /// pipeline of a shared layout may have bound those already, so they must be bound again.
    fn note_pushed_set(&mut self, pooled_slots: Mask) {
        if !std::mem::replace(&mut self.has_pushed_set, true) {
            self.dirty |= pooled_slots | BINDLESS_SET;
        }
    }

    /// Likewise, the first pooled set under a layout disturbs the bindless set.
    fn note_pooled_set(&mut self) {
        if !std::mem::replace(&mut self.has_pooled_set, true) {
            self.dirty |= BINDLESS_SET;
        }
    }
}

impl BindPoints {
    /// For the quirk `mixes_bind_points`: marks as dirty, on both bind points, each pushed slot in
    /// which the two may differ. Returns those slots.
    fn dirty_differences(&mut self, pipeline: &CompiledPipeline) -> Mask {
        let Self {
            graphics, compute, ..
        } = self;
        let layout = &pipeline.interface.layout;
        graphics.use_layout(pipeline);
        compute.use_layout(pipeline);
        let mut differing = (graphics.dirty | compute.dirty) & layout.pushed;
        for slot in bits(layout.pushed & !differing) {
            let elements = layout.descriptors[slot].elements();
            if graphics.descriptors[elements.clone()] != compute.descriptors[elements] {
                differing |= 1 << slot;
            }
        }
        graphics.dirty |= differing;
        compute.dirty |= differing;
        differing
    }
}

impl Index<BindPoint> for BindPoints {
    type Output = BindPointState;

    #[inline(always)]
    fn index(&self, point: BindPoint) -> &BindPointState {
        match point {
            BindPoint::Graphics => &self.graphics,
            BindPoint::Compute => &self.compute,
            BindPoint::RayTracing => &self.ray_tracing,
        }
    }
}

impl IndexMut<BindPoint> for BindPoints {
    #[inline(always)]
    fn index_mut(&mut self, point: BindPoint) -> &mut BindPointState {
        match point {
            BindPoint::Graphics => &mut self.graphics,
            BindPoint::Compute => &mut self.compute,
            BindPoint::RayTracing => &mut self.ray_tracing,
        }
    }
}

/// The layout's template for some of its pushed slots. The layout creates it when first asked.
fn template_for(
    point: BindPoint,
    pipeline: &CompiledPipeline,
    slots: Mask,
) -> Result<UpdateTemplate> {
    let raw = pipeline.layout.template(point.vk(), slots)?;
    Ok(UpdateTemplate { slots, raw })
}

/// Constants that differ mostly do so early, and a call to `memcmp` costs more than this loop.
#[inline(always)]
fn starts_with_words(bytes: &[u8], prefix: &[u8]) -> bool {
    let (words, _) = bytes.as_chunks::<4>();
    let (prefix, _) = prefix.as_chunks::<4>();
    words.iter().zip(prefix).all(|(a, b)| a == b)
}
