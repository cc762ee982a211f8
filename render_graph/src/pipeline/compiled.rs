//! One build of a pipeline: all that declaring and recording a pass reads.

use std::sync::Arc;

use ash::vk;

use super::{BindingSlot, Keyed, PipelineLayout, RasterVariants};
use crate::declaration::PushLayout;
use crate::describe::ShaderData;
use crate::device::Owned;
use crate::error::{Result, ensure};
use crate::layout::{BindingInfo, Interface, Mask, NameEntry, NameKey, Names, check_elements};
use crate::reflect::Block;

/// Stands for the bindless table in a mask of slots. No slot has this bit.
pub(crate) const BINDLESS_SET: Mask = 1 << (Mask::BITS - 1);

pub(crate) struct CompiledPipeline {
    /// Null in a raster pipeline, which has one for each set of attachment formats.
    pub pipeline: vk::Pipeline,
    pub raw_layout: vk::PipelineLayout,
    /// See [`DeclaredPipeline::interface`](crate::declaration::DeclaredPipeline::interface).
    pub interface_id: u32,
    /// Its slots and the members of its constants fit the low half of a mask, and it takes no address.
    pub fits_u64_masks: bool,
    /// A bit for each vertex buffer that a draw must have.
    pub vertex_buffers: u32,
    /// Of vertex buffer 0; 0 if the code does not read it.
    pub vertex_stride: u32,
    pub(super) shortcuts: Shortcuts,
    pub binding_slots: Box<[BindingSlot]>,
    pub interface: Interface,
    pub name: String,
    pub raster: Option<RasterVariants>,
    pub(super) _compute: Option<Owned<vk::Pipeline>>,
    pub layout: Arc<PipelineLayout>,
}

/// A table with a place for each hash of a name, so that for a literal the place is a constant. Of
/// two names with one place, the first has it.
pub(super) struct Shortcuts([Option<(NameKey, BindingSlot, Box<str>)>; 1 << Self::BITS]);

impl Shortcuts {
    const BITS: u32 = 5;

    pub fn new(names: &Names, binding_slots: &[BindingSlot]) -> Self {
        let mut table = [const { None }; 1 << Self::BITS];
        for (name, targets) in names.iter() {
            if let &[slot] = targets
                && binding_slots[slot as usize].count == 1
            {
                let key = NameKey::of(name);
                table[key.bucket(Self::BITS)].get_or_insert((
                    key,
                    binding_slots[slot as usize],
                    name.into(),
                ));
            }
        }
        Self(table)
    }
}

impl CompiledPipeline {
    /// What the graph compiler needs in order to plan this pipeline's push.
    pub fn push_layout(&self) -> PushLayout {
        let layout = &self.interface.layout;
        PushLayout {
            id: vk::Handle::as_raw(self.raw_layout),
            pushed_slots: self.interface.required & layout.pushed,
            constants: layout.constants.clone(),
            has_other_sets: layout.pooled != 0 || layout.has_table,
            spans_bind_points: layout.spans_bind_points,
        }
    }

    /// The socket of a name that stands for exactly one descriptor.
    #[inline(always)]
    pub fn single_slot(&self, name: &(impl Keyed + ?Sized)) -> Option<&BindingSlot> {
        let key = name.key();
        match &self.shortcuts.0[key.bucket(Shortcuts::BITS)] {
            Some((known, binding_slot, text))
                if *known == key && (key.is_whole() || **text == *name.text()) =>
            {
                Some(binding_slot)
            }
            _ => self
                .binding_slots
                .get(self.binding(name)?.only)
                .filter(|binding_slot| binding_slot.count == 1),
        }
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

    /// Refuses `T` as the uniform block of a slot.
    pub fn check_uniform<T: ShaderData>(&self, index: usize) -> Result<()> {
        let (slot, block) = self.block(index)?;
        slot.checked.check_uniform(T::LAYOUT, block)?;
        self.binding_slots[index].check_range(0, size_of::<T>() as u64)
    }

    /// Refuses `count` values of `T` as the elements of a slot's buffer.
    pub fn check_elements<T: ShaderData>(&self, index: usize, count: usize) -> Result<()> {
        let (slot, block) = self.block(index)?;
        slot.checked_elements
            .unless_known(T::LAYOUT, || check_elements(T::LAYOUT, block))?;
        self.binding_slots[index].check_range(0, (count * size_of::<T>()).max(1) as u64)
    }

    fn block(&self, index: usize) -> Result<(&BindingInfo, &Block)> {
        let (slot, binding_slot) = (&self.interface.slots[index], &self.binding_slots[index]);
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
