//! A frame's top-level acceleration structures.
#![forbid(unsafe_code)]

use std::panic::Location;
use std::slice::IterMut;

use ash::vk::Handle;
use bumpalo::collections::Vec as ArenaVec;

use super::Frame;
use super::lists::{Caller, FrameLists};
use super::structure_lists::DeclaredTopLevel;
use crate::access::Access;
use crate::declaration::{Contents, Origin, Resource};
use crate::error::{Error, Result, bail, ensure, error};
use crate::record::{BufferRef, BuildPart, ResourceRef};
use crate::resource::{
    BlasInstance, BuildKind, InstanceRecord, PartLayout, PlainBlock, Ring, Span, Tlas,
    top_level_sizes,
};

const RECORD_BYTES: usize = size_of::<InstanceRecord>();

impl<'a> Frame<'a> {
    /// Declares a top-level acceleration structure of `instances`, and the pass that builds it. The
    /// structure is a transient: it is built afresh in each frame, and not at all if nothing uses it.
    ///
    /// Shaders get an instance's position in the list as `InstanceIndex`. The list may be empty, and
    /// then every ray misses. A frame keeps its plan while the number of instances stays between two
    /// powers of two, and the persistent bottom levels are as many.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn shade(frame: &mut Frame<'_>, shadows: &ComputePipeline, rock: &Blas, place: [[f32; 4]; 4], mask: Image) {
    /// let scene = frame.tlas("scene", [rock.at(place).id(7)]);
    /// frame.compute("shadows", shadows)
    ///     .bind("scene", scene) // RaytracingAccelerationStructure scene;
    ///     .bind("target", mask)
    ///     .dispatch_over(mask);
    /// # }
    /// ```
    #[track_caller]
    pub fn tlas<'b>(
        &mut self,
        name: &str,
        instances: impl IntoIterator<Item = BlasInstance<'b>>,
    ) -> Tlas {
        let caller = Location::caller();
        self.begin_build(name, caller);
        if self.structures.top_levels.is_empty() {
            let first = self.context().hit_ranges.end();
            self.lists.hit_blocks_mut().restart(first);
        }
        self.lists.hit_blocks_mut().begin_top_level();
        let mut writer = InstanceWriter {
            device: self.device_id(),
            bottom_levels: ArenaVec::new_in(self.lists.arena()),
            lists: &mut self.lists,
            caller,
        };
        let written = writer.write(self.state.upload_ring(), instances.into_iter());
        let bottom_levels = writer.bottom_levels;
        let declared =
            written.and_then(|records| self.end_top_level(name, records, bottom_levels, caller));
        declared.unwrap_or_else(|error| {
            self.blame_open_pass(error, caller);
            Tlas::FAILED
        })
    }

    fn end_top_level(
        &mut self,
        name: &str,
        records: Span,
        mut bottom_levels: ArenaVec<'a, u32>,
        caller: Caller,
    ) -> Result<Tlas> {
        let count = records.size as usize / RECORD_BYTES;
        let sizes = top_level_sizes(self.context().device.acceleration()?, count, true)?;
        let bytes = sizes.acceleration_structure_size;
        let structure = Resource::structure(bytes, Origin::Transient);
        let tlas = Tlas {
            frame: self.id(),
            resource: self.lists.add_resource(name, structure, caller),
            index: self.structures.top_levels.len() as u32,
            bytes,
        };
        bottom_levels.sort_unstable();
        bottom_levels.dedup();
        let earlier = self.structures.top_levels.last();
        let hit_blocks =
            earlier.map_or(0, |it| it.hit_blocks.end)..self.lists.hit_blocks().blocks().len();
        self.structures.top_levels.push(DeclaredTopLevel {
            bottom_levels: bottom_levels.into_bump_slice(),
            outdated_by: None,
            hit_blocks,
        });
        let kind = BuildKind::TopLevel;
        self.use_build_targets(kind, tlas.resource, sizes.build_scratch_size, caller)?;
        self.use_bottom_levels(tlas, Access::BUILD_READ)?;
        let part = BuildPart {
            layout: PartLayout::instances(count as u32),
            data: BufferRef {
                resource: ResourceRef::Raw(records.buffer.as_raw()),
                offset: records.offset,
                size: records.size,
            },
            indices: None,
        };
        self.end_build(kind, self.alloc([part]));
        Ok(tlas)
    }

    /// Declares that the open pass, which reads `tlas` with `access`, reads its tracked bottom levels too.
    pub(super) fn use_bottom_levels(&mut self, tlas: Tlas, access: Access) -> Result<()> {
        let top_level = &self.structures.top_levels[tlas.index as usize];
        if let Some((bottom_level, line)) = top_level.outdated_by {
            bail!(
                Invalid,
                "the top level {:?} is out of date, since {:?} was refitted or rebuilt after it ({line}); \
                 do that first, or declare another top level",
                self.lists.resource_name(tlas.resource),
                self.lists.resource_name(bottom_level)
            );
        }
        for &bottom_level in top_level.bottom_levels {
            self.use_whole(bottom_level, access, Contents::Preserved);
        }
        Ok(())
    }
}

/// Turns the instances of one top level into records.
struct InstanceWriter<'w, 'a> {
    device: u64,
    lists: &'w mut FrameLists<'a>,
    /// The resource of each tracked bottom level, as often as it has instances.
    bottom_levels: ArenaVec<'a, u32>,
    caller: Caller,
}

impl InstanceWriter<'_, '_> {
    /// Writes the records straight into mapped memory if their number is known. Otherwise they are
    /// collected first, since that memory is slow to read and so cannot grow.
    #[inline(always)]
    fn write<'b>(
        &mut self,
        ring: &mut Ring,
        mut instances: impl Iterator<Item = BlasInstance<'b>>,
    ) -> Result<Span> {
        let (least, most) = instances.size_hint();
        ensure!(
            u32::try_from(least).is_ok(),
            Limit,
            "it has at least {least} instances, which is more than maxInstanceCount"
        );
        if most != Some(least) {
            let mut records = ArenaVec::with_capacity_in(least, self.lists.arena());
            for instance in instances {
                let plain = self.lists.hit_blocks().plain_triangles();
                records.push(match instance.to_plain_record(self.device, plain) {
                    Some(record) => record,
                    None => self.general_record(instance.copied(), records.len())?,
                });
            }
            return ring.write(bytemuck::cast_slice(&records));
        }
        let (span, bytes) = ring.reserve(least * RECORD_BYTES)?;
        let mut records = bytemuck::cast_slice_mut::<u8, InstanceRecord>(bytes).iter_mut();
        loop {
            let plain = self.lists.hit_blocks().plain_triangles();
            match write_plain_records(&mut records, &mut instances, self.device, plain) {
                (Some(record), Some(instance)) => {
                    *record = self.general_record(instance, least - records.len() - 1)?;
                }
                (None, None) => return Ok(span),
                _ => return Err(wrong_length(least)),
            }
        }
    }

    /// Checks an instance, imports its bottom level if that is tracked, and finds its place in the table.
    #[cold]
    fn general_record(
        &mut self,
        instance: BlasInstance<'_>,
        index: usize,
    ) -> Result<InstanceRecord> {
        let about = |error: Error| error.about(format_args!("instance {index}"));
        instance.check_id().map_err(about)?;
        let level = instance.level;
        let device = level
            .tracked()
            .map_or(level.asset_device, |tracked| tracked.device);
        ensure!(
            device == self.device,
            Binding,
            "instance {index}: {:?} belongs to another Gpu",
            level.name
        );
        if let Some(external) = level.tracked() {
            self.bottom_levels
                .push(self.lists.import(external, self.caller));
        }
        let offset = instance.record_offset(index, self.lists.hit_blocks_mut())?;
        Ok(instance.to_record(offset))
    }
}

/// Writes records until either list ends or an instance is not plain, and returns what it took from each
/// list last. This is the hot loop. It is a function of its own and calls none, so that it stays in registers.
#[inline(never)]
fn write_plain_records<'r, 'b>(
    records: &mut IterMut<'r, InstanceRecord>,
    instances: &mut impl Iterator<Item = BlasInstance<'b>>,
    device: u64,
    plain: PlainBlock,
) -> (Option<&'r mut InstanceRecord>, Option<BlasInstance<'b>>) {
    let mut unwritten = std::mem::take(records);
    let last = loop {
        let Some(record) = unwritten.next() else {
            break (None, instances.next());
        };
        let Some(instance) = instances.next() else {
            break (Some(record), None);
        };
        match instance.to_plain_record(device, plain) {
            Some(plain_record) => *record = plain_record,
            None => break (Some(record), Some(instance.copied())),
        }
    };
    *records = unwritten;
    last
}

#[cold]
fn wrong_length(promised: usize) -> Error {
    error!(
        Invalid,
        "the iterator's `size_hint` promises {promised} instances, and it gives another number"
    )
}
