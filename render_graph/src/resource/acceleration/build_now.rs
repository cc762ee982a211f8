//! Builds that belong to no frame. Like uploads, they go to the graphics queue at once, and so precede
//! every later frame.

use std::sync::Arc;

use ash::vk;
use bumpalo::Bump;

use super::build::{BuildBatch, BuildKind, PartAddresses, PartLayout};
use super::object::StructureObject;
use crate::access::{Access, Scope};
use crate::device::{Device, Epoch, Location, Owned, Retired, Status, memory_barrier};
use crate::error::Result;
use crate::resource::{BufferObject, Context};

/// Builds share a call while their scratch memory is within this size. The next call reuses that memory.
const MAX_BATCH_SCRATCH_BYTES: u64 = 128 << 20;

/// A structure that has been created, and is yet to be built.
pub(super) struct PendingBuild<'p> {
    pub kind: BuildKind,
    pub target: &'p StructureObject,
    pub scratch_bytes: u64,
    pub parts: Vec<(PartLayout, PartAddresses)>,
}

impl Context {
    /// Submits `builds`, and has `sizes` take the compacted size of each. After success, the destruction
    /// of their targets and inputs must be deferred.
    pub(super) fn build_now(
        &self,
        builds: &[PendingBuild<'_>],
        sizes: Option<vk::QueryPool>,
    ) -> Result<Epoch> {
        let device = &self.device;
        let acceleration = device.acceleration()?;
        let needs = builds
            .iter()
            .map(|build| acceleration.padded_scratch(build.scratch_bytes));
        let largest = needs.clone().max().unwrap_or(1);
        let size = needs.sum::<u64>().min(MAX_BATCH_SCRATCH_BYTES).max(largest);
        let scratch = BufferObject::new(
            device,
            size,
            BufferObject::SCRATCH,
            Location::GpuOnly,
            false,
        )?;
        // SAFETY: the buffer was made to have an address.
        let scratch_start = unsafe { device.buffer_address(scratch.raw) };
        let building = Access::BUILD_READ | Access::BUILD_WRITE;
        let targets: Vec<_> = builds.iter().map(|build| *build.target.raw).collect();
        let arena = Bump::new();
        // SAFETY: the parts have been checked, and the targets are new and have the queried sizes. The
        // builds of one batch have disjoint ranges of the scratch buffer.
        let epoch = self.submit_as_epoch(None, |commands, _| unsafe {
            // An input may be a persistent buffer, which any earlier shader or transfer may have written.
            let earlier = Scope {
                stages: vk::PipelineStageFlags2::ALL_COMMANDS,
                access: vk::AccessFlags2::SHADER_WRITE | vk::AccessFlags2::TRANSFER_WRITE,
            };
            let inputs = Access::BUILD_INPUT.destination();
            memory_barrier(device, commands, earlier, inputs);
            let mut batch = BuildBatch::new(&arena);
            let mut used = 0;
            for build in builds {
                let bytes = acceleration.padded_scratch(build.scratch_bytes);
                if used + bytes > size {
                    batch.record(acceleration, commands);
                    memory_barrier(device, commands, building.source(), building.destination());
                    used = 0;
                }
                let scratch = acceleration.aligned_scratch(scratch_start + used);
                batch.add(
                    build.kind,
                    *build.target.raw,
                    scratch,
                    build.parts.iter().copied(),
                );
                used += bytes;
            }
            batch.record(acceleration, commands);
            release_to_everything(device, commands);
            if let Some(pool) = sizes {
                device.cmd_reset_query_pool(commands, pool, 0, targets.len() as u32);
                let kind = vk::QueryType::ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
                (acceleration.calls).cmd_write_acceleration_structures_properties(
                    commands, &targets, kind, pool, 0,
                );
            }
        })?;
        self.retirement.defer_destroy_private(scratch);
        Ok(epoch)
    }

    /// Builds static bottom levels, and waits for their compacted sizes. Returns, for each build, a
    /// smaller copy of its target if there is one.
    pub(super) fn build_and_compact(
        &self,
        builds: &[PendingBuild<'_>],
    ) -> Result<Vec<Option<Retired<StructureObject>>>> {
        let device = &self.device;
        let acceleration = device.acceleration()?;
        let sizes = self.compacted_sizes(builds)?;
        let copy = |(build, size): (&PendingBuild<'_>, u64)| {
            let shrinks = (1..build.target.buffer.size).contains(&size);
            let copy =
                shrinks.then(|| StructureObject::new(device, build.kind.level(), size, true));
            Ok(copy.transpose()?.map(|copy| self.retired(copy)))
        };
        let copies = builds.iter().zip(sizes).map(copy);
        let copies = copies.collect::<Result<Vec<_>>>()?;
        if copies.iter().all(Option::is_none) {
            return Ok(copies);
        }
        // SAFETY: each source was built with `ALLOW_COMPACTION`, and each copy has its compacted size.
        self.submit_as_epoch(None, |commands, _| unsafe {
            for (build, copy) in builds.iter().zip(&copies) {
                let Some(copy) = copy else { continue };
                let info = vk::CopyAccelerationStructureInfoKHR::default()
                    .src(*build.target.raw)
                    .dst(*copy.raw)
                    .mode(vk::CopyAccelerationStructureModeKHR::COMPACT);
                (acceleration.calls).cmd_copy_acceleration_structure(commands, &info);
            }
            release_to_everything(device, commands);
        })?;
        Ok(copies)
    }

    /// A size is 0 if the driver has not given it, as a driver that executes nothing does.
    fn compacted_sizes(&self, builds: &[PendingBuild<'_>]) -> Result<Vec<u64>> {
        let pool = Arc::new(size_queries(&self.device, builds.len() as u32)?);
        let epoch = self.build_now(builds, Some(**pool))?;
        // The wait may fail while the builds are running.
        self.retirement.defer_destroy_private(pool.clone());
        self.retirement.wait(epoch)?;
        let mut sizes = vec![0u64; builds.len()];
        let flags = vk::QueryResultFlags::TYPE_64;
        // SAFETY: the pool has a query for each size, and the commands that write them have finished.
        match unsafe {
            self.device
                .get_query_pool_results(**pool, 0, &mut sizes, flags)
        } {
            Err(vk::Result::NOT_READY) => sizes.fill(0),
            read => read
                .doing("read the compacted sizes")
                .map_err(|error| self.device.note_if_lost(error))?,
        }
        Ok(sizes)
    }
}

fn size_queries(device: &Arc<Device>, count: u32) -> Result<Owned<vk::QueryPool>> {
    let info = vk::QueryPoolCreateInfo::default()
        .query_type(vk::QueryType::ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR)
        .query_count(count);
    // SAFETY: the device has the extension, and there is at least one build.
    let created = unsafe { device.create_query_pool(&info, None) };
    Owned::new(device, created, "create a query pool")
}

/// Orders all later commands after the builds. No frame knows that these wrote their targets, or that
/// they read a persistent buffer.
///
/// # Safety
/// `commands` is recording.
unsafe fn release_to_everything(device: &Device, commands: vk::CommandBuffer) {
    let later = Scope {
        stages: vk::PipelineStageFlags2::ALL_COMMANDS,
        access: (Access::BUILD_READ | Access::BUILD_WRITE)
            .destination()
            .access,
    };
    // SAFETY: the caller's promise.
    unsafe { memory_barrier(device, commands, Access::BUILD_WRITE.source(), later) };
}
