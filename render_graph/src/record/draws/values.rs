//! The push constants and members of uniform blocks that an item sets.

use super::{BLOCKS, CONSTANTS, DrawCommands, MEMBERS};
use crate::describe::{ShaderData, Value};
use crate::error::Result;
use crate::layout::{self, bits};
use crate::pipeline::Name;
use crate::record::binder::Binder;

impl DrawCommands<'_> {
    /// Sets all push constants, for the rest of this item.
    #[inline(always)]
    #[track_caller]
    pub fn constants<T: ShaderData>(&mut self, value: &T) {
        self.begin_change();
        match self.version.place_constants::<T>() {
            Ok(Some(range)) => {
                let bytes = bytemuck::bytes_of(value);
                // The first arm has a constant length, so it compiles to a few wide moves.
                match range.len() == bytes.len() {
                    true => self.put_constants(range.start, bytes),
                    false => {
                        self.put_constants(range.start, &bytes[..range.len().min(bytes.len())])
                    }
                }
                self.members |= self.version.interface.fields.required_constants;
                self.chores &= !CONSTANTS;
                self.routine |= CONSTANTS;
            }
            Ok(None) => {}
            Err(error) => self.fail(error),
        }
    }

    /// Sets one push constant, loose global or member of a uniform block, for the rest of this item.
    #[track_caller]
    pub fn set(&mut self, name: impl Name, value: impl Value) {
        self.begin_change();
        let version = self.version;
        let Some(entry) = version.constant(&name) else {
            if !self
                .programs()
                .any(|program| program.version.constant(&name).is_some())
            {
                self.fail(layout::unknown_field(
                    name.text(),
                    self.programs().map(|program| &program.version.interface),
                ));
            }
            return;
        };
        if self.unsent_constants.is_empty() && !self.knows_sent_constants {
            let Binder {
                values,
                sent_constants,
                ..
            } = &mut *self.binder;
            values[version.constant_range()].clone_into(sent_constants);
            self.knows_sent_constants = true;
        }
        self.restore_values();
        for &index in &entry.targets {
            match version.set_field(index, &value, &mut self.binder.values) {
                Ok(field) => {
                    (self.members, self.staged) =
                        (self.members | field.bit, self.staged | field.slot);
                    if field.slot == 0 {
                        self.unsent_constants = version.constant_range();
                    }
                    // A block that is bound after this is fresh again, and then hides its members.
                    self.owed |= self.fresh & field.slot;
                    self.fresh &= !field.slot;
                    self.chores |= MEMBERS;
                    self.routine |= if field.slot == 0 { CONSTANTS } else { BLOCKS };
                }
                Err(error) => self.fail(error),
            }
        }
    }

    pub(super) fn restore_values(&mut self) {
        let (program, range, fields) = (
            self.program(),
            self.version.constant_range(),
            &self.version.interface.fields,
        );
        let of_constants = fields.constant_members;
        if self.chores & CONSTANTS != 0 {
            self.put_constants(range.start, &program.values[range.clone()]);
            self.members = self.members & !of_constants | program.members & of_constants;
        }
        if self.chores & BLOCKS != 0 {
            let blocks = range.end..self.version.value_bytes();
            self.binder.values[blocks.clone()].copy_from_slice(&program.values[blocks]);
            (self.members, self.staged) = (
                self.members & of_constants | program.members & !of_constants,
                0,
            );
        }
        self.chores = self.chores & !(CONSTANTS | BLOCKS) | MEMBERS;
    }

    pub(super) fn finish_values(&mut self) -> Result<()> {
        let (version, staged) = (self.version, std::mem::take(&mut self.staged) & !self.fresh);
        if std::mem::take(&mut self.knows_sent_constants)
            && self.binder.values[version.constant_range()] == self.binder.sent_constants
        {
            self.unsent_constants = 0..0;
        }
        version.check_members(staged, self.members)?;
        for slot in bits(staged) {
            let record = self
                .ring
                .write(&self.binder.values[version.block_range(slot)])?
                .descriptor();
            self.put(
                1 << slot,
                version.binding_slots[slot].first_element as usize,
                record,
            );
            self.has_copied_blocks = true;
        }
        Ok(())
    }

    #[inline(always)]
    fn put_constants(&mut self, at: usize, bytes: &[u8]) {
        let held = &mut self.binder.values[at..at + bytes.len()];
        if held != bytes {
            held.copy_from_slice(bytes);
            self.unsent_constants = self.version.constant_range();
        }
    }
}
