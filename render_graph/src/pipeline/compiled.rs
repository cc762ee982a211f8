//! One compilation of a pipeline, with everything that is read to declare and record a pass. A hot
//! reload replaces it.

use std::sync::Arc;

use ash::vk;

use super::name_cache::NameCache;
use super::placed_fields::{PackedField, ValueLayout};
use super::prints::PipelinePrints;
use super::reduction::SampledPairs;
use super::variant_history::{PipelineKey, VariantHistory};
use super::variant_list::VariantList;
use super::{BindingSlot, Keyed, PipelineLayout, RasterVariants, TraceProgram};
use crate::declaration::PushLayout;
use crate::describe::{Format, ShaderData};
use crate::device::{HasHandles, Owned};
use crate::error::{Result, ensure};
use crate::layout::{BindingInfo, Interface, Mask, NameEntry, check_elements, check_uniform};
use crate::reflect::Block;

/// Stands for the bindless set in a mask of binding slots. No binding slot has this bit.
pub(crate) const BINDLESS_SET: Mask = 1 << (Mask::BITS - 1);

/// The `vertex_buffers` of a mesh pipeline. No vertex buffer has this bit, so a draw of vertices takes
/// its slow path and is refused there, at no cost to other pipelines.
pub(super) const NO_VERTEX_STAGE: u32 = 1 << (u32::BITS - 1);

pub(crate) struct CompiledPipeline {
    /// The compute or ray-tracing pipeline. Null for a raster pipeline, which has a variant for each set of
    /// attachment formats.
    pub pipeline: vk::Pipeline,
    pub raw_layout: vk::PipelineLayout,
    /// See [`DeclaredPipeline::interface`](crate::declaration::DeclaredPipeline::interface).
    pub interface_id: u32,
    /// The binding slots and the push-constant members each fit a `u64` mask, and the shader takes
    /// no buffer address and has no immutable sampler that reduces. The fast paths require this.
    pub fits_u64_masks: bool,
    /// The fragment shader has input attachments, or outputs that cannot move to other locations.
    pub constrains_scope: bool,
    /// A bit for each vertex buffer that must be bound for a draw, or [`NO_VERTEX_STAGE`].
    pub vertex_buffers: u32,
    /// The stride of vertex buffer 0, or 0 if the shader does not read that buffer.
    pub vertex_stride: u32,
    pub(super) name_cache: NameCache<BindingSlot>,
    pub value_layout: ValueLayout,
    pub binding_slots: Box<[BindingSlot]>,
    pub sampled_pairs: SampledPairs,
    /// The slots that are [always reduced](BindingSlot::is_always_reduced).
    pub reduced_slots: Mask,
    pub interface: Interface,
    pub name: String,
    /// The name for debuggers, which has the entry points too.
    pub debug_name: String,
    /// Two builds of a pipeline with equal contracts fit the same passes. 0 if no file can change.
    #[cfg(feature = "hot-reload")]
    pub(super) contract: u64,
    /// The build was taken out of use under suspicion, or before it had fitted any frame. An open frame
    /// may still have it.
    #[cfg(feature = "hot-reload")]
    pub is_withdrawn: std::sync::atomic::AtomicBool,
    pub(super) variants: VariantList,
    /// Where a raster pipeline's variants are remembered, if there is a cache folder.
    pub(super) history: Option<(Arc<VariantHistory>, PipelineKey)>,
    pub raster: Option<RasterVariants>,
    pub trace: Option<Box<TraceProgram>>,
    /// `None` unless shaders are debugged, and one of the pipeline's prints.
    pub prints: Option<Arc<PipelinePrints>>,
    /// On a device that needs some of the shader's storage formats declared: the same pipeline with
    /// those formats removed, for a pass that binds other formats. Both have one layout.
    pub formatless: Option<Box<Self>>,
    pub(super) _owned: Option<Owned<vk::Pipeline>>,
    pub layout: Arc<PipelineLayout>,
}

impl HasHandles for CompiledPipeline {
    /// One number stands for the layout and for all the variants.
    fn handles(&self, note: &mut dyn FnMut(u64)) {
        note(self.address());
        if let Some(formatless) = &self.formatless {
            note(formatless.address());
        }
    }
}

impl CompiledPipeline {
    /// Tells this build from every other that is alive. A build is boxed, and so never moves.
    pub fn address(&self) -> u64 {
        std::ptr::from_ref(self).addr() as u64
    }

    #[inline]
    pub fn has_mesh_stage(&self) -> bool {
        self.vertex_buffers == NO_VERTEX_STAGE
    }

    /// What the graph compiler needs in order to plan this pipeline's push.
    pub fn push_layout(&self) -> PushLayout {
        let layout = &self.interface.layout;
        PushLayout {
            id: vk::Handle::as_raw(self.raw_layout),
            pushed_slots: self.interface.required & layout.pushed,
            constants: layout.constants.clone(),
            has_other_sets: layout.pooled != 0
                || layout.has_bindless_set
                || !layout.print_stages.is_empty(),
            spans_bind_points: layout.spans_bind_points,
        }
    }

    /// The build that takes `formats`, which are those of a pass's resources, each with the index of
    /// its descriptor among the pipeline's.
    pub fn for_storage_formats(&self, mut formats: impl Iterator<Item = (u32, Format)>) -> &Self {
        let Some(formatless) = &self.formatless else {
            return self;
        };
        let needs_formatless = |(element, format): (u32, Format)| {
            let mut slots = self.interface.slots.iter().zip(&formatless.interface.slots);
            slots.any(|(declared, open)| {
                let declared = &declared.requirements;
                declared.descriptor.elements().contains(&(element as usize))
                    && declared.keeps_format
                    && !open.requirements.keeps_format
                    && declared.format != Some(format)
            })
        };
        if formats.any(needs_formatless) {
            formatless
        } else {
            self
        }
    }

    /// The binding slot of a name that stands for exactly one descriptor.
    #[inline(always)]
    pub fn single_slot(&self, name: &(impl Keyed + ?Sized)) -> Option<&BindingSlot> {
        self.name_cache.get(name).or_else(
            #[inline(always)]
            || {
                self.binding_slots
                    .get(self.binding(name)?.single_target)
                    .filter(|binding_slot| binding_slot.count == 1)
            },
        )
    }

    /// The field of a name that stands for exactly one field, if that is packed.
    #[inline(always)]
    pub fn packed_field(&self, name: &(impl Keyed + ?Sized)) -> Option<&PackedField> {
        self.value_layout.packed_by_name.get(name).or_else(
            #[inline(always)]
            || {
                let fields = &self.value_layout.fields;
                fields
                    .get(self.constant(name)?.single_target)?
                    .packed
                    .as_ref()
            },
        )
    }

    #[inline(always)]
    pub fn binding(&self, name: &(impl Keyed + ?Sized)) -> Option<&NameEntry> {
        self.interface.names.entry(name.key(), || name.text())
    }

    #[inline(always)]
    pub fn constant(&self, name: &(impl Keyed + ?Sized)) -> Option<&NameEntry> {
        self.interface
            .fields
            .names
            .entry(name.key(), || name.text())
    }

    /// Fails unless `T` matches the uniform block of the binding slot `index`.
    #[inline(always)]
    pub fn check_uniform<T: ShaderData>(&self, index: usize) -> Result<()> {
        let checked = &self.interface.slots[index].checked;
        checked.unless_known(T::LAYOUT, || {
            let (_, block) = self.block(index)?;
            check_uniform(T::LAYOUT, block)?;
            self.binding_slots[index].check_range(0, size_of::<T>() as u64)
        })
    }

    /// Fails unless `count` values of `T` can be the elements of the buffer in the binding slot
    /// `index`.
    pub fn check_elements<T: ShaderData>(&self, index: usize, count: usize) -> Result<()> {
        let (slot, block) = self.block(index)?;
        slot.checked_elements
            .unless_known(T::LAYOUT, || check_elements(T::LAYOUT, block))?;
        self.binding_slots[index].check_range(0, (count * size_of::<T>()).max(1) as u64)
    }

    fn block(&self, index: usize) -> Result<(&BindingInfo, &Block)> {
        let slot = &self.interface.slots[index];
        let binding_slot = &self.binding_slots[index];
        binding_slot.check_count(1)?;
        binding_slot.refuse_writes("a copy of a value")?;
        ensure!(
            binding_slot.count == 1,
            Binding,
            "it is an array of buffers"
        );
        slot.block
            .as_ref()
            .map(|block| (slot, block))
            .ok_or_else(|| binding_slot.wrong_kind("a value"))
    }
}
