//! One build of a pipeline: all that declaring and recording a pass reads.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;

use super::{Keyed, PipelineLayout, Raster, Socket};
use crate::describe::{Numbers, ShaderData};
use crate::device::Owned;
use crate::error::{Error, Result, error, quoted};
use crate::layout::{Field, Interface, Mask, NameEntry, bits};

/// Stands for the bindless table in a mask of slots. No slot has this bit.
pub(crate) const TABLE: Mask = 1 << (Mask::BITS - 1);

pub(crate) struct Version {
    /// Null in a raster pipeline, which has one for each set of attachment formats.
    pub pipeline: vk::Pipeline,
    pub raw_layout: vk::PipelineLayout,
    /// It pushes every pushed slot that the code uses.
    pub template: vk::DescriptorUpdateTemplate,
    /// Equal numbers stand for equal layouts and rules.
    pub interface_id: u32,
    /// All that it binds is pushed, and to one bind point only.
    pub is_plain: bool,
    pub sockets: Box<[Socket]>,
    pub interface: Interface,
    pub name: String,
    pub raster: Option<Raster>,
    pub(super) _compute: Option<Owned<vk::Pipeline>>,
    pub layout: Arc<PipelineLayout>,
}

impl Version {
    #[inline(always)]
    pub fn binding(&self, name: &(impl Keyed + ?Sized)) -> Option<&NameEntry> {
        self.interface.names.entry(name.key(), || name.text())
    }

    #[inline(always)]
    pub fn constant(&self, name: &(impl Keyed + ?Sized)) -> Option<&NameEntry> {
        self.interface.fields.names.entry(name.key(), || name.text())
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
        let (base, bytes) = (self.constant_range().end, &self.interface.fields.blocks[slot].bytes);
        base + bytes.start..base + bytes.end
    }

    /// Writes one field into `values`, and gives it.
    #[inline]
    pub fn set_field<V: Numbers>(&self, index: u32, value: &V, values: &mut [u8]) -> Result<&Field> {
        let field = &self.interface.fields.list[index as usize];
        let base = if field.slot == 0 { 0 } else { self.constant_range().end };
        field.encode(value, |offset, bytes| values[base + offset..][..bytes.len()].copy_from_slice(bytes))?;
        Ok(field)
    }

    /// Where `T` goes as the whole of the push constants; `None` if the code has none.
    #[inline(always)]
    pub fn place_constants<T: ShaderData>(&self) -> Result<Option<Range<usize>>> {
        let fields = &self.interface.fields;
        let Some(block) = &fields.constants else {
            return Ok(None);
        };
        fields.checked.check_constants(T::LAYOUT, block).map_err(|error| error.about("push constants"))?;
        Ok(Some(fields.constant_bytes.clone()))
    }

    /// The error for `missing` slots.
    #[cold]
    pub fn unbound(&self, missing: Mask) -> Error {
        let interface = &self.interface;
        let (slot, name) = bits(missing).map(|slot| (slot, &interface.slots[slot].name)).next().unwrap_or((0, &self.name));
        if name == "$Globals" {
            return interface.fields.unset(interface.fields.blocks[slot].required);
        }
        let names = quoted(bits(missing).map(|slot| interface.slots[slot].name.as_str()).filter(|name| *name != "$Globals"));
        error!(Binding, "the shader uses {names}, which is not bound")
    }
}
