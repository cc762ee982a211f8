//! Gives the pipelines of the open pass their bindings and values.
//!
//! In each method, `first` is the index of the open pass's first pipeline in the frame's list.

use ash::vk;

use super::Frame;
use super::lists::Caller;
use crate::declaration::{PassType, Role, Use};
use crate::describe::{Numbers, ShaderData};
use crate::error::{Result, ensure};
use crate::layout::{self, Interface, Mask, bits};
use crate::pipeline::{
    BindTarget, BindingSlot, CompiledPipeline, FastBinding, Given, Keyed, PipelineHandle, Portion,
};
use crate::resource::{Bound, Context, DescriptorData, Elements, FrameId, Tracked};

/// Whether it is a mistake if no pipeline of the pass has a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NameIs {
    Required,
    Optional,
}

/// Binds for one pipeline of the open pass.
struct PassBinding<'b, 'a> {
    frame: &'b mut Frame<'a>,
    /// Where the pipeline's descriptors start in the frame's array.
    first_descriptor: u32,
    caller: Caller,
}

impl BindTarget for PassBinding<'_, '_> {
    fn context(&self) -> &Context {
        self.frame.context()
    }

    fn frame(&self) -> FrameId {
        self.frame.id()
    }

    fn tracked(&mut self, bound: Bound<'_>) -> Result<Option<Tracked>> {
        self.frame.tracked(bound, self.caller)
    }

    fn put_descriptor(&mut self, _: &BindingSlot, element: u32, descriptor: DescriptorData) {
        self.frame
            .lists
            .write_descriptor(self.first_descriptor + element, descriptor);
    }

    fn put_tracked(
        &mut self,
        slot: &BindingSlot,
        element: u32,
        resource: Tracked,
        sampler: Option<vk::Sampler>,
    ) -> Result<()> {
        let index = self.first_descriptor + element;
        let used = slot.tracked_use(resource, Role::Binding, index)?;
        self.frame.use_tracked(resource, used)?;
        if let Some(sampler) = sampler {
            self.frame.lists.write_sampler(index, sampler);
        }
        Ok(())
    }
}

impl<'a> Frame<'a> {
    /// Adds a pipeline to the open pass, as it is compiled at this moment.
    #[inline(always)]
    pub(super) fn add_pipeline(
        &mut self,
        pipeline: &PipelineHandle,
    ) -> Result<&'a CompiledPipeline> {
        ensure!(
            pipeline.device == self.device_id(),
            Binding,
            "its pipeline belongs to another Gpu"
        );
        // SAFETY: the frame's epoch has begun, and outlasts the frame, which alone holds the reference.
        let compiled: &'a CompiledPipeline = unsafe { pipeline.compiled() };
        self.lists.add_pipeline(compiled);
        Ok(compiled)
    }

    /// Binds `resource` to each slot that `name` stands for.
    #[inline(never)]
    pub(super) fn bind(
        &mut self,
        first: usize,
        name: &str,
        name_is: NameIs,
        resource: &dyn Elements,
        caller: Caller,
    ) {
        let bound = self.for_each_slot(
            first,
            name,
            name_is,
            Given::of(resource),
            |frame, pipeline, slot, portion| {
                let (slot, first_descriptor) = frame.slot(pipeline, slot);
                slot.bind(
                    &portion.of(resource),
                    &mut PassBinding {
                        frame,
                        first_descriptor,
                        caller,
                    },
                )?;
                if slot.count == 1 && portion.of(resource).element(0).bound.reduces() {
                    let pairs = &frame.lists.pipelines()[pipeline].compiled.sampled_pairs;
                    let images = pairs.images_of(slot.index());
                    frame.lists.note_reduced_slots(pipeline, images);
                }
                if let Some(program) = &frame.lists.pipelines()[pipeline].compiled.trace
                    && program.traced_slots & slot.bit != 0
                {
                    frame.note_traced(resource);
                }
                frame.mark_bound(pipeline, slot)
            },
        );
        self.check(bound, caller);
    }

    /// The fast case of [`bind`](Self::bind), for a pass whose only pipeline is `compiled`. With `None`
    /// it has changed nothing.
    #[inline(always)]
    pub(super) fn bind_fast(
        &mut self,
        first: usize,
        compiled: &CompiledPipeline,
        name: &impl Keyed,
        resource: &impl Elements,
    ) -> Option<()> {
        let (slot, binding) = compiled.bind_fast(name, resource, self.id(), self.context())?;
        let pipeline = self.lists.pipelines_mut().get_mut(first)?;
        // Only the first 64 slots come this way, as `is_complete_fast` explains.
        let bit = slot.bit as u64;
        if bit & !(pipeline.provided.slots as u64) == 0 {
            return None;
        }
        pipeline.provided.slots |= Mask::from(bit);
        let index = pipeline.first_descriptor + slot.first_element;
        match binding {
            FastBinding::Descriptor(descriptor) => self.lists.write_descriptor(index, descriptor),
            FastBinding::Image(image, sampler) => {
                self.lists
                    .add_use_with(|| slot.image_use(image, Role::Binding, index));
                if let Some(sampler) = sampler {
                    self.lists.write_sampler(index, sampler);
                }
            }
        }
        Some(())
    }

    /// Declares a use of each tracked one of `resources`, which draws may then bind to `name`.
    pub(super) fn may_bind(
        &mut self,
        first: usize,
        name: &str,
        resources: &dyn Elements,
        caller: Caller,
    ) {
        let declared = self.for_each_slot(
            first,
            name,
            NameIs::Required,
            Given::of(resources),
            |frame, pipeline, slot, portion| {
                let resources = portion.of(resources);
                let (slot, first_descriptor) = frame.slot(pipeline, slot);
                for index in 0..resources.count() {
                    if let Some(resource) = frame.tracked(resources.element(index).bound, caller)? {
                        let descriptor = first_descriptor + slot.first_element;
                        let used = slot.tracked_use(resource, Role::MayBind, descriptor)?;
                        frame.use_tracked(resource, used)?;
                    }
                }
                Ok(())
            },
        );
        self.check(declared, caller);
    }

    /// Adds a use of `resource` to the open pass, with the uses that follow from it.
    #[inline]
    pub(crate) fn use_tracked(&mut self, resource: Tracked, used: Use) -> Result<()> {
        self.lists.add_use(used);
        match resource {
            Tracked::Image(_) | Tracked::Buffer(_) => Ok(()),
            Tracked::TopLevel(tlas) => self.use_bottom_levels(tlas, used.access),
        }
    }

    /// Binds a copy of `bytes` to each slot that `name` stands for and that `check` accepts.
    pub(super) fn bind_copy(
        &mut self,
        first: usize,
        name: &str,
        given: Given,
        bytes: &[u8],
        check: &dyn Fn(&CompiledPipeline, usize) -> Result<()>,
        caller: Caller,
    ) {
        let bound = self.for_each_slot(
            first,
            name,
            NameIs::Required,
            given,
            |frame, pipeline, slot, _| {
                check(frame.lists.pipelines()[pipeline].compiled, slot)?;
                frame.copy_to_slot(pipeline, slot, bytes)
            },
        );
        self.check(bound, caller);
    }

    /// Copies `bytes` into the frame's upload buffer, and points a descriptor at them.
    pub(super) fn copy_to_descriptor(&mut self, index: u32, bytes: &[u8]) -> Result<()> {
        let descriptor = self.state.upload_ring().write(bytes)?.descriptor();
        self.lists.write_descriptor(index, descriptor);
        Ok(())
    }

    /// Sets one push constant, loose global or member of a uniform block.
    #[inline(never)]
    pub(super) fn set(
        &mut self,
        first: usize,
        name: &impl Keyed,
        name_is: NameIs,
        value: &impl Numbers,
    ) -> Result<()> {
        let arena = self.lists.arena();
        let mut is_known = false;
        for pipeline in &mut self.lists.pipelines_mut()[first..] {
            let compiled = pipeline.compiled;
            if let Some(entry) = compiled.constant(name) {
                let written = compiled.set_member(entry, value, pipeline.values_mut(arena))?;
                pipeline.provided.members |= written.members;
                pipeline.provided.dirty_blocks |= written.blocks;
                is_known = true;
            }
        }
        if is_known || name_is == NameIs::Optional {
            Ok(())
        } else {
            Err(layout::unknown_field(name.text(), self.interfaces(first)))
        }
    }

    /// The fast case of [`set`](Self::set), for a pass whose only pipeline is `compiled`. With `None`
    /// the general case must follow.
    #[inline(always)]
    pub(super) fn set_fast(
        &mut self,
        first: usize,
        compiled: &CompiledPipeline,
        name: &impl Keyed,
        value: &impl Numbers,
    ) -> Option<()> {
        let field = compiled.packed_field(name)?;
        let arena = self.lists.arena();
        let pipeline = self.lists.pipelines_mut().get_mut(first)?;
        field.write(value, pipeline.values_mut(arena))?;
        pipeline.provided.members |= Mask::from(field.member);
        pipeline.provided.dirty_blocks |= Mask::from(field.block);
        Some(())
    }

    /// Sets all push constants.
    #[inline(never)]
    pub(super) fn set_constants<T: ShaderData>(&mut self, first: usize, value: &T) -> Result<()> {
        let arena = self.lists.arena();
        let mut has_constants = false;
        for pipeline in &mut self.lists.pipelines_mut()[first..] {
            let compiled = pipeline.compiled;
            let values = pipeline.values_mut(arena);
            let members = compiled.set_constants(value, |offset, bytes| {
                values[offset..][..bytes.len()].copy_from_slice(bytes)
            })?;
            pipeline.provided.members |= members.unwrap_or(0);
            // Constants that the shader declares but does not use may be given.
            has_constants |=
                members.is_some() || compiled.interface.fields.names.iter().next().is_some();
        }
        ensure!(has_constants, Binding, "the shader has no push constants");
        Ok(())
    }

    /// The fast case of [`set_constants`](Self::set_constants), for a pass whose only pipeline is
    /// `compiled`. With `None` it has changed nothing.
    #[inline(always)]
    pub(super) fn set_constants_fast<T: ShaderData>(
        &mut self,
        first: usize,
        compiled: &CompiledPipeline,
        value: &T,
    ) -> Option<()> {
        let members = compiled.takes_as_all_values::<T>()?;
        let arena = self.lists.arena();
        let pipeline = self.lists.pipelines_mut().get_mut(first)?;
        pipeline.values = bytemuck::bytes_of_mut(arena.alloc(*value));
        pipeline.provided.members |= members;
        Some(())
    }

    /// Ends a compute pass's pipeline, which must have all that its shader uses.
    #[inline(never)]
    pub(super) fn finish_compute_pipeline(&mut self, index: usize) -> Result<()> {
        // If the pipeline is missing, it was refused, and that mistake has been noted.
        let Some(pipeline) = self.lists.pipelines().get(index) else {
            return Ok(());
        };
        pipeline.compiled.require_complete(&pipeline.provided)?;
        self.finish_pipeline(index)
    }

    /// The fast case of [`finish_compute_pipeline`](Self::finish_compute_pipeline): says whether there
    /// is nothing left to do.
    #[inline(always)]
    pub(super) fn is_finished_fast(&self, index: usize, compiled: &CompiledPipeline) -> bool {
        self.lists.pipelines().get(index).is_some_and(|pipeline| {
            compiled.is_complete_fast(&pipeline.provided)
                && pipeline.values.len() >= compiled.value_bytes()
        })
    }

    /// Gives a pipeline its values, and binds each uniform block whose members are all set. Draws may
    /// still set the members of the others.
    pub(super) fn finish_pipeline(&mut self, index: usize) -> Result<()> {
        if self.lists.pipelines()[index].compiled.formatless.is_some() {
            self.lists.choose_storage_formats(index);
        }
        let reduced = self.lists.pipelines()[index].compiled.reduced_slots;
        if reduced != 0 {
            self.lists.note_reduced_slots(index, reduced);
        }
        let arena = self.lists.arena();
        let has_listed_addresses = self.lists.has_listed_addresses();
        let pipeline = &mut self.lists.pipelines_mut()[index];
        let compiled = pipeline.compiled;
        let provided = pipeline.provided;
        ensure!(
            !compiled.interface.uses_addresses || has_listed_addresses,
            Unsupported,
            "the shader reaches memory through a buffer address, which reflection cannot follow; list the buffers with `reads` and `writes`"
        );
        pipeline.values_mut(arena);
        // The values are taken out while `copy_to_slot` borrows the frame.
        let values = std::mem::take(&mut pipeline.values);
        let is_complete = |&slot: &usize| {
            compiled.interface.fields.blocks[slot].required & !provided.members == 0
        };
        let copied = bits(provided.dirty_blocks)
            .filter(is_complete)
            .try_for_each(|slot| {
                let name = &compiled.interface.slots[slot].name;
                self.copy_to_slot(index, slot, &values[compiled.block_range(slot)])
                    .map_err(|error| error.about(format_args!("binding {name:?}")))
            });
        self.lists.pipelines_mut()[index].values = values;
        copied
    }

    /// Visits each pipeline of the open pass with each of its slots that `name` stands for.
    fn for_each_slot(
        &mut self,
        first: usize,
        name: &str,
        name_is: NameIs,
        given: Given,
        mut visit: impl FnMut(&mut Self, usize, usize, Portion) -> Result<()>,
    ) -> Result<()> {
        let mut is_known = false;
        for pipeline in first..self.lists.pipelines().len() {
            let compiled = self.lists.pipelines()[pipeline].compiled;
            is_known |= compiled.for_each_slot(name, given, |slot, portion| {
                visit(self, pipeline, slot, portion)
            })?;
        }
        if is_known || name_is == NameIs::Optional {
            Ok(())
        } else {
            Err(layout::unknown_binding(name, self.interfaces(first)))
        }
    }

    /// A slot of a pipeline, and where that pipeline's descriptors start in the frame's array.
    fn slot(&self, pipeline: usize, slot: usize) -> (&'a BindingSlot, u32) {
        let pipeline = &self.lists.pipelines()[pipeline];
        (
            &pipeline.compiled.binding_slots[slot],
            pipeline.first_descriptor,
        )
    }

    fn copy_to_slot(&mut self, pipeline: usize, slot: usize, bytes: &[u8]) -> Result<()> {
        let (slot, first_descriptor) = self.slot(pipeline, slot);
        let index = first_descriptor + slot.first_element;
        match self.lists.open_pass_type() {
            PassType::Raster => self.lists.defer_uniform(index, bytes),
            PassType::Compute | PassType::Trace | PassType::Transfer | PassType::Build => {
                self.copy_to_descriptor(index, bytes)?
            }
        }
        self.mark_bound(pipeline, slot)
    }

    fn mark_bound(&mut self, pipeline: usize, slot: &BindingSlot) -> Result<()> {
        let bound = &mut self.lists.pipelines_mut()[pipeline].provided.slots;
        ensure!(*bound & slot.bit == 0, Binding, "it is bound twice");
        *bound |= slot.bit;
        Ok(())
    }

    fn interfaces(&self, first: usize) -> impl Iterator<Item = &Interface> + Clone {
        self.lists.pipelines()[first..]
            .iter()
            .map(|pipeline| &pipeline.compiled.interface)
    }
}
