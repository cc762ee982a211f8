//! One build of a pipeline: all that declaring and recording a pass reads.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;

use super::{BindingSlot, Keyed, PipelineLayout, RasterVariants};
use crate::describe::{Numbers, ShaderData};
use crate::device::Owned;
use crate::error::{Error, Result, ensure, error, quoted};
use crate::layout::{
    BindingInfo, Field, Interface, Mask, NameEntry, NameKey, Names, bits, check_elements,
};
use crate::reflect::Block;

/// Stands for the bindless table in a mask of slots. No slot has this bit.
pub(crate) const BINDLESS_SET: Mask = 1 << (Mask::BITS - 1);

pub(crate) struct CompiledPipeline {
    /// Null in a raster pipeline, which has one for each set of attachment formats.
    pub pipeline: vk::Pipeline,
    pub raw_layout: vk::PipelineLayout,
    /// It pushes every pushed slot that the code uses.
    pub template: vk::DescriptorUpdateTemplate,
    /// Equal numbers stand for equal layouts and rules.
    pub interface_id: u32,
    /// All that it binds is pushed, and to one bind point only.
    pub is_push_only: bool,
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

    #[inline]
    pub fn constant_range(&self) -> Range<usize> {
        let range = &self.interface.layout.constants;
        range.start as usize..range.end as usize
    }

    /// The size of its values: the push constants, and then the uniform blocks that are set by member.
    #[inline]
    pub fn value_bytes(&self) -> usize {
        self.constant_range().end + self.interface.fields.block_bytes
    }

    /// Where the copy of a slot's uniform block lies in the values.
    pub fn block_range(&self, slot: usize) -> Range<usize> {
        let (base, bytes) = (
            self.constant_range().end,
            &self.interface.fields.blocks[slot].bytes,
        );
        base + bytes.start..base + bytes.end
    }

    /// Writes one field into `values`, and gives it.
    #[inline]
    pub fn set_field<V: Numbers>(
        &self,
        index: u32,
        value: &V,
        values: &mut [u8],
    ) -> Result<&Field> {
        let field = &self.interface.fields.list[index as usize];
        let base = if field.slot == 0 {
            0
        } else {
            self.constant_range().end
        };
        field.encode(value, |offset, bytes| {
            values[base + offset..][..bytes.len()].copy_from_slice(bytes)
        })?;
        Ok(field)
    }

    /// Where `T` goes as the whole of the push constants; `None` if the code has none.
    #[inline(always)]
    pub fn place_constants<T: ShaderData>(&self) -> Result<Option<Range<usize>>> {
        let fields = &self.interface.fields;
        let Some(block) = &fields.constants else {
            return Ok(None);
        };
        fields
            .checked
            .check_constants(T::LAYOUT, block)
            .map_err(|error| error.about("push constants"))?;
        Ok(Some(fields.constant_bytes.clone()))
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

    /// Refuses `members` unless they are all that the code uses of the constants and of the `staged` blocks.
    #[inline]
    pub fn check_members(&self, staged: Mask, members: Mask) -> Result<()> {
        let fields = &self.interface.fields;
        let required = bits(staged).fold(fields.required_constants, |all, slot| {
            all | fields.blocks[slot].required
        });
        if required & !members == 0 {
            Ok(())
        } else {
            Err(fields.unset(required & !members))
        }
    }

    /// The error for `missing` slots, where `members` are set.
    #[cold]
    pub fn unbound(&self, missing: Mask, members: Mask) -> Error {
        let (slots, fields) = (&self.interface.slots, &self.interface.fields);
        let is_by_member = |&slot: &usize| {
            slots[slot].name == "$Globals" || fields.blocks[slot].required & members != 0
        };
        match bits(missing).find(is_by_member) {
            Some(slot) => fields.unset(fields.blocks[slot].required & !members),
            None => error!(
                Binding,
                "the shader uses {}, which is not bound",
                quoted(bits(missing).map(|slot| slots[slot].name.as_str()))
            ),
        }
    }
}
