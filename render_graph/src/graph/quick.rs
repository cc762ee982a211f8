//! What a compute pass nearly always does, in few enough instructions to be inlined. Each gives up
//! before it changes anything, and `bindings` then does the same in full.
//!
//! They take the first 64 slots only: a mask that is read whole just after half of it was written
//! stalls the processor.
#![forbid(unsafe_code)]

use super::draft::Patch;
use super::{Pass, PassKind};
use crate::declaration::Role;
use crate::describe::ShaderData;
use crate::layout::Mask;
use crate::pipeline::Keyed;
use crate::resource::{Bound, Elements};

impl<K: PassKind> Pass<'_, '_, K> {
    /// Binds one image of this frame, or one asset that plainly fits.
    #[inline(always)]
    pub(super) fn bind_quickly(
        &mut self,
        name: &impl Keyed,
        resource: &impl Elements,
    ) -> Option<()> {
        let (frame, binding_slot) = (&mut *self.frame, self.only?.single_slot(name)?);
        let program = frame.programs.get_mut(self.first)?;
        if resource.count() != 1 || binding_slot.bit as u64 & !(program.bound as u64) == 0 {
            return None;
        }
        let (element, record) = (
            resource.element(0),
            program.first_record + binding_slot.first_element,
        );
        let draft = &mut frame.core.draft;
        match (
            element.bound,
            binding_slot.fast_descriptor(&element, frame.id),
        ) {
            (_, Some(value)) => draft.patches.push(Patch {
                record,
                is_sampler_only: false,
                value,
            }),
            (Bound::Image(image), _)
                if image.frame == frame.id
                    && element.sampler.is_none()
                    && !binding_slot.takes_sampler =>
            {
                let used = binding_slot.image_use(image, Role::Binding, record);
                draft.declaration.uses.push(used);
            }
            _ => return None,
        }
        program.bound |= Mask::from(binding_slot.bit as u64);
        Some(())
    }

    /// Takes a value that fits, where the push constants are all the values.
    #[inline(always)]
    pub(super) fn set_constants_quickly<T: ShaderData>(&mut self, value: &T) -> Option<()> {
        let (version, program) = (self.only?, self.frame.programs.get_mut(self.first)?);
        let fields = &version.interface.fields;
        let is_all = version.place_constants::<T>().ok()??.start | fields.block_bytes == 0
            && version.constant_range().end <= size_of::<T>();
        is_all.then(|| {
            program.values = bytemuck::bytes_of_mut(self.frame.arena.alloc(*value));
            program.members |= fields.constant_members;
        })
    }

    /// Whether the pass has all that its code uses, and no block that is yet to be copied.
    #[inline(always)]
    pub(super) fn is_plainly_whole(&self) -> bool {
        let Some((version, program)) = self.only.zip(self.frame.programs.get(self.first)) else {
            return false;
        };
        let interface = &version.interface;
        let missing = (interface.required as u64 & !(program.bound as u64))
            | (interface.fields.required_constants as u64 & !(program.members as u64));
        version.fits_u64_masks
            && missing | program.staged as u64 == 0
            && program.values.len() >= version.value_bytes()
    }
}
