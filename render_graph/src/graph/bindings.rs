//! Gives the programs of the open pass their bindings and values.

use std::panic::Location;

use super::Frame;
use super::draft::Patch;
use crate::declaration::{self, PassKind, Role};
use crate::describe::{Numbers, ShaderData};
use crate::error::{Result, ensure};
use crate::layout::{self, bits};
use crate::pipeline::{BindingSlot, CompiledPipeline, Keyed, PipelineHandle};
use crate::record::Program;
use crate::resource::{Bound, DescriptorData, Elements, Tracked};

/// What it means if no pipeline of the pass has a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    Known,
    Optional,
}

impl<'a> Frame<'a> {
    #[inline(always)]
    pub(super) fn add_program(
        &mut self,
        pipeline: &PipelineHandle,
    ) -> Result<&'a CompiledPipeline> {
        ensure!(
            pipeline.device == self.device,
            Binding,
            "its pipeline belongs to another Gpu"
        );
        // SAFETY: the frame's epoch has begun, and the reference stays in the frame, which that outlasts.
        let version: &'a CompiledPipeline = unsafe { pipeline.version() };
        let (first_record, bound) = (self.records, version.interface.immutable_sampler_slots);
        if bound != 0 {
            self.patch_presets(version);
        }
        self.records = self
            .records
            .saturating_add(version.interface.layout.descriptor_count);
        self.core
            .draft
            .declaration
            .programs
            .push(declaration::Program {
                interface: version.interface_id,
                records_end: self.records,
            });
        self.programs.push(Program {
            bound,
            members: 0,
            staged: 0,
            version,
            values: &mut [],
            first_record,
        });
        Ok(version)
    }

    #[inline(never)]
    fn patch_presets(&mut self, version: &CompiledPipeline) {
        let patches = version
            .layout
            .immutable_samplers
            .iter()
            .map(|&(index, value)| Patch {
                record: self.records.saturating_add(index),
                is_sampler_only: false,
                value,
            });
        self.core.draft.patches.extend(patches);
    }

    #[inline(never)]
    pub(super) fn bind(
        &mut self,
        first: usize,
        name: &str,
        need: Need,
        resource: &dyn Elements,
        role: Role,
        caller: &'static Location<'static>,
    ) {
        let bound = self.for_each_slot(first, name, need, |frame, program, slot| {
            let binding_slot = &frame.programs[program].version.binding_slots[slot];
            let record = frame.programs[program].first_record + binding_slot.first_element;
            if role == Role::MayBind {
                return (0..resource.count()).try_for_each(|index| {
                    frame
                        .add_use(
                            binding_slot,
                            resource.element(index).bound,
                            role,
                            record,
                            caller,
                        )
                        .map(drop)
                });
            }
            binding_slot.check_count(resource.count())?;
            for index in 0..binding_slot.count {
                let element = resource.element((index as usize).min(resource.count() - 1));
                let sampler = binding_slot.paired_sampler(&element, &frame.core.context)?;
                let is_tracked =
                    frame.add_use(binding_slot, element.bound, role, record + index, caller)?;
                let value = if is_tracked {
                    DescriptorData::default()
                } else {
                    binding_slot.asset_descriptor(element.bound, &frame.core.context, frame.id)?
                };
                let value = if binding_slot.takes_sampler {
                    value.with_sampler(sampler)
                } else {
                    value
                };
                if !is_tracked || binding_slot.takes_sampler {
                    frame.core.draft.patches.push(Patch {
                        record: record + index,
                        is_sampler_only: is_tracked,
                        value,
                    });
                }
            }
            frame.mark_bound(program, binding_slot)
        });
        self.check(bound, caller);
    }

    pub(super) fn bind_copy(
        &mut self,
        first: usize,
        name: &str,
        bytes: &[u8],
        check: &dyn Fn(&CompiledPipeline, usize) -> Result<()>,
        caller: &'static Location<'static>,
    ) {
        let bound = self.for_each_slot(first, name, Need::Known, |frame, program, slot| {
            check(frame.programs[program].version, slot)?;
            frame.copy_into(program, slot, bytes)
        });
        self.check(bound, caller);
    }

    /// A raster pass may yet turn out to be kept, so its copies wait in the arena until it ends.
    fn copy_into(&mut self, program: usize, slot: usize, bytes: &[u8]) -> Result<()> {
        let binding_slot = &self.programs[program].version.binding_slots[slot];
        let record = self.programs[program].first_record + binding_slot.first_element;
        match self.open_pass().kind {
            PassKind::Raster => self
                .uniforms
                .push((record, self.arena.alloc_slice_copy(bytes))),
            _ => self.patch_with_copy(record, bytes)?,
        }
        self.mark_bound(program, binding_slot)
    }

    pub(super) fn patch_with_copy(&mut self, record: u32, bytes: &[u8]) -> Result<()> {
        let value = self.ring().write(bytes)?.descriptor();
        self.core.draft.patches.push(Patch {
            record,
            is_sampler_only: false,
            value,
        });
        Ok(())
    }

    /// Says whether `bound` is tracked, and so is a use.
    fn add_use(
        &mut self,
        binding_slot: &BindingSlot,
        bound: Bound<'_>,
        role: Role,
        record: u32,
        caller: &'static Location<'static>,
    ) -> Result<bool> {
        let used = match self.tracked(bound, caller)? {
            Some(Tracked::Image(image)) => binding_slot.image_use(&image, role, record),
            Some(Tracked::Buffer(buffer)) => binding_slot.buffer_use(&buffer, role, record)?,
            None => return Ok(false),
        };
        self.core.draft.declaration.uses.push(used);
        Ok(true)
    }

    fn mark_bound(&mut self, program: usize, binding_slot: &BindingSlot) -> Result<()> {
        let bound = &mut self.programs[program].bound;
        ensure!(*bound & binding_slot.bit == 0, Binding, "it is bound twice");
        *bound |= binding_slot.bit;
        Ok(())
    }

    fn for_each_slot(
        &mut self,
        first: usize,
        name: &str,
        need: Need,
        mut visit: impl FnMut(&mut Self, usize, usize) -> Result<()>,
    ) -> Result<()> {
        let mut is_known = need == Need::Optional;
        for program in first..self.programs.len() {
            let Some(entry) = self.programs[program].version.binding(name) else {
                continue;
            };
            is_known = true;
            let visited = entry
                .targets
                .iter()
                .try_for_each(|&slot| visit(self, program, slot as usize));
            visited.map_err(|error| error.about(format_args!("binding {name:?}")))?;
        }
        if is_known {
            Ok(())
        } else {
            Err(layout::unknown_binding(name, self.interfaces(first)))
        }
    }

    #[inline]
    pub(super) fn set(
        &mut self,
        first: usize,
        name: &impl Keyed,
        need: Need,
        value: &impl Numbers,
    ) -> Result<()> {
        let mut is_known = need == Need::Optional;
        for program in &mut self.programs[first..] {
            let version = program.version;
            for &index in version
                .constant(name)
                .inspect(|_| is_known = true)
                .map_or(&[][..], |entry| &entry.targets)
            {
                let field = version.set_field(index, value, program.values_mut(self.arena))?;
                (program.members, program.staged) =
                    (program.members | field.bit, program.staged | field.slot);
            }
        }
        if is_known {
            Ok(())
        } else {
            Err(layout::unknown_field(name.text(), self.interfaces(first)))
        }
    }

    #[inline(never)]
    pub(super) fn set_constants<T: ShaderData>(&mut self, first: usize, value: &T) -> Result<()> {
        let mut is_known = false;
        for program in &mut self.programs[first..] {
            let (version, bytes) = (program.version, bytemuck::bytes_of(value));
            let Some(range) = version.place_constants::<T>()? else {
                is_known |= version.interface.fields.names.iter().next().is_some();
                continue;
            };
            let length = range.len().min(bytes.len());
            program.values_mut(self.arena)[range.start..][..length]
                .copy_from_slice(&bytes[..length]);
            program.members |= version.interface.fields.constant_members;
            is_known = true;
        }
        ensure!(is_known, Binding, "the shader has no push constants");
        Ok(())
    }

    /// Ends a compute pass's program, which must have all that its code uses.
    #[inline(never)]
    pub(super) fn finish_whole(&mut self, index: usize) -> Result<()> {
        let Some(&Program {
            version,
            staged,
            members,
            ..
        }) = self.programs.get(index)
        else {
            return Ok(());
        };
        version.check_members(staged, members)?;
        self.finish(index)?;
        match version.interface.required & !self.programs[index].bound {
            0 => Ok(()),
            missing => Err(version.unbound(missing, members)),
        }
    }

    /// Binds each block whose members are all set. Draws may still set the rest.
    pub(super) fn finish(&mut self, index: usize) -> Result<()> {
        let program = &mut self.programs[index];
        let (version, members, staged) = (program.version, program.members, program.staged);
        ensure!(
            !version.interface.uses_addresses || self.has_listed,
            Unsupported,
            "the shader reaches memory through a buffer address, which reflection cannot follow; list the buffers with `reads` and `writes`"
        );
        program.values_mut(self.arena);
        let values = std::mem::take(&mut program.values);
        let mut whole = bits(staged)
            .filter(|&slot| version.interface.fields.blocks[slot].required & !members == 0);
        let copied = whole.try_for_each(|slot| {
            let name = &version.interface.slots[slot].name;
            self.copy_into(index, slot, &values[version.block_range(slot)])
                .map_err(|error| error.about(format_args!("binding {name:?}")))
        });
        self.programs[index].values = values;
        copied
    }

    fn interfaces(&self, first: usize) -> impl Iterator<Item = &layout::Interface> + Clone {
        self.programs[first..]
            .iter()
            .map(|program| &program.version.interface)
    }
}
