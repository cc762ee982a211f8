//! Setting values, and the test that a pipeline has all that it needs, for passes and draws alike.
//!
//! A pipeline's *values* are one array of bytes: its push constants, and then a copy of each uniform
//! block whose members can be set by name.
#![forbid(unsafe_code)]

use std::ops::Range;

use super::CompiledPipeline;
use crate::describe::{Numbers, ShaderData};
use crate::error::{Error, Result, error, quoted};
use crate::layout::{Mask, NameEntry, bits};
use crate::reflect::BlockOrigin;

/// What a pass or an item has given a pipeline so far.
#[derive(Clone, Copy, Default)]
pub(crate) struct Provided {
    /// The slots that have a descriptor.
    pub slots: Mask,
    /// The members of the push constants and of the uniform blocks that are set.
    pub members: Mask,
    /// The slots of the uniform blocks that have a member set, and so must be copied to a buffer.
    pub dirty_blocks: Mask,
}

/// What one call of [`CompiledPipeline::set_member`] wrote.
#[derive(Clone, Copy, Default)]
pub(crate) struct WrittenMembers {
    pub members: Mask,
    /// The slots of the uniform blocks among them.
    pub blocks: Mask,
    /// The chunks of the push constants that they touch.
    pub chunks: u64,
    /// The push constants differ from what they were.
    pub has_changed_constants: bool,
}

impl CompiledPipeline {
    /// Where the push constants lie in the values.
    #[inline]
    pub fn constant_range(&self) -> Range<usize> {
        let range = &self.interface.layout.constants;
        range.start as usize..range.end as usize
    }

    /// The size of the values.
    #[inline]
    pub fn value_bytes(&self) -> usize {
        self.constant_range().end + self.interface.fields.block_bytes
    }

    /// Where the copy of a slot's uniform block lies in the values.
    pub fn block_range(&self, slot: usize) -> Range<usize> {
        let base = self.constant_range().end;
        let bytes = &self.interface.fields.blocks[slot].bytes;
        base + bytes.start..base + bytes.end
    }

    /// Writes `value` to each field that a name stands for, converted to that field's type.
    #[inline]
    pub fn set_member(
        &self,
        name: &NameEntry,
        value: &impl Numbers,
        values: &mut [u8],
    ) -> Result<WrittenMembers> {
        name.check()?;
        let mut written = WrittenMembers::default();
        for &index in &name.targets {
            let field = &self.interface.fields.list[index as usize];
            let placed = &self.value_layout.fields[index as usize];
            let packed = placed.packed.and_then(|packed| packed.write(value, values));
            let mut has_changed = packed.unwrap_or(false);
            if packed.is_none() {
                field.encode(value, |offset, bytes| {
                    let current = &mut values[placed.base + offset..][..bytes.len()];
                    has_changed |= current != bytes;
                    current.copy_from_slice(bytes);
                })?;
            }
            written.members |= field.bit;
            written.blocks |= field.slot;
            written.chunks |= placed.chunks;
            written.has_changed_constants |= has_changed && placed.chunks != 0;
        }
        Ok(written)
    }

    /// The chunks of the push constants that setting a name changes only in part.
    pub fn partly_written_chunks(&self, name: &NameEntry) -> u64 {
        let targets = name.targets.iter();
        let fields = targets.map(|&index| &self.value_layout.fields[index as usize]);
        fields
            .filter(|field| !field.fills_chunks)
            .fold(0, |chunks, field| chunks | field.chunks)
    }

    /// Checks `value` against the push constants, and gives `write` its offset in the values and its
    /// bytes. Returns the members that are now set, or `None` if the shaders use no push constants.
    #[inline(always)]
    pub fn set_constants<T: ShaderData>(
        &self,
        value: &T,
        mut write: impl FnMut(usize, &[u8]),
    ) -> Result<Option<Mask>> {
        let Some(range) = self.place_constants::<T>()? else {
            return Ok(None);
        };
        let bytes = bytemuck::bytes_of(value);
        // The first branch has a constant length, so the copy compiles to a few wide moves.
        if range.len() >= bytes.len() {
            write(range.start, bytes);
        } else {
            write(range.start, &bytes[..range.len()]);
        }
        Ok(Some(self.interface.fields.constant_members))
    }

    /// The fast case of [`set_constants`](Self::set_constants): a `T` fits the push constants and those
    /// are all the values, so a copy of it can serve as the values. Returns the members that it sets.
    #[inline(always)]
    pub fn takes_as_all_values<T: ShaderData>(&self) -> Option<Mask> {
        let fields = &self.interface.fields;
        let range = self.place_constants::<T>().ok()??;
        let is_all =
            range.start | fields.block_bytes == 0 && self.constant_range().end <= size_of::<T>();
        if is_all {
            Some(fields.constant_members)
        } else {
            None
        }
    }

    #[inline(always)]
    fn place_constants<T: ShaderData>(&self) -> Result<Option<Range<usize>>> {
        let fields = &self.interface.fields;
        let Some(block) = &fields.constants else {
            return Ok(None);
        };
        let checked = fields.checked.check_constants(T::LAYOUT, block);
        checked.map_err(|error| error.about("push constants"))?;
        Ok(Some(fields.constant_bytes.clone()))
    }

    /// Fails unless every member and slot that the shaders use is provided. A dirty block counts as bound.
    pub fn require_complete(&self, provided: &Provided) -> Result<()> {
        let fields = &self.interface.fields;
        let in_blocks = bits(provided.dirty_blocks).map(|slot| fields.blocks[slot].required);
        let unset =
            in_blocks.fold(fields.required_constants, |all, more| all | more) & !provided.members;
        if unset != 0 {
            return Err(fields.unset_error(unset));
        }
        let unbound = self.interface.required & !(provided.slots | provided.dirty_blocks);
        if unbound != 0 {
            return Err(self.unbound_error(unbound, provided.members));
        }
        Ok(())
    }

    /// The fast case of [`require_complete`](Self::require_complete): all is provided, and no block is dirty.
    ///
    /// It reads only the low halves of the masks. Reading a whole mask just after half of it was
    /// written stalls the processor.
    #[inline(always)]
    pub fn is_complete_fast(&self, provided: &Provided) -> bool {
        let unbound = self.interface.required as u64 & !(provided.slots as u64);
        let unset = self.interface.fields.required_constants as u64 & !(provided.members as u64);
        self.fits_u64_masks && unbound | unset | provided.dirty_blocks as u64 == 0
    }

    /// A block that the user fills member by member is reported by the members that it lacks.
    #[cold]
    fn unbound_error(&self, unbound: Mask, members: Mask) -> Error {
        let slots = &self.interface.slots;
        let fields = &self.interface.fields;
        let is_set_by_member = |&slot: &usize| {
            let block = slots[slot].block.as_ref();
            let is_loose = block.is_some_and(|block| {
                matches!(
                    block.origin,
                    BlockOrigin::LooseGlobals | BlockOrigin::Parameters
                )
            });
            is_loose && fields.blocks[slot].required != 0
                || fields.blocks[slot].required & members != 0
        };
        match bits(unbound).find(is_set_by_member) {
            Some(slot) => fields.unset_error(fields.blocks[slot].required & !members),
            None => error!(
                Binding,
                "the shader uses {}, which is not bound",
                quoted(bits(unbound).map(|slot| slots[slot].name.as_str()))
            ),
        }
    }
}
