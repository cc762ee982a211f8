//! Records the builds of acceleration structures. The builds of one step share a call.

use std::ops::Range;

use bumpalo::Bump;

use super::Encoder;
use crate::error::Result;
use crate::record::{BufferRef, Build, BuildPart, ResourceRef, Work};
use crate::resource::{BuildBatch, PartAddresses};

impl Encoder<'_> {
    /// Records the builds among `groups`, which are a range of the groups of one step. A pass
    /// that has a label or a timer gets a call of its own.
    pub(super) fn builds(&mut self, groups: Range<usize>) -> Result<()> {
        let mut arena = self.tables.build_arena.take().unwrap_or_default();
        arena.get_mut().reset();
        let recorded = self.record_builds(groups, arena.get_mut());
        self.tables.build_arena = Some(arena);
        recorded
    }

    fn record_builds(&mut self, groups: Range<usize>, arena: &Bump) -> Result<()> {
        let job = self.job;
        let acceleration = self.device.acceleration()?;
        let commands = self.commands;
        let mut batch = BuildBatch::new(arena);
        // SAFETY: see `new`. The parts were checked when they were declared. The passes of a step do not
        // depend on each other, and so their structures and scratch buffers share no memory.
        let record = |batch: &mut BuildBatch<'_>| unsafe { batch.record(acceleration, commands) };
        for group in &job.plan.groups[groups] {
            let pass = job.plan.order[group.passes.start] as usize;
            let Work::Build(&Build { kind, parts }) = job.passes[pass].work else {
                continue;
            };
            let first_use = job.declaration.use_range(pass).start;
            let target = job.list.views[first_use].structure_handle();
            let scratch = ResourceRef::Tracked(job.declaration.uses[first_use + 1].resource);
            let scratch = acceleration.aligned_scratch(self.address(scratch));
            let parts = parts.iter().map(|part| (part.layout, self.addresses(part)));
            batch.add(kind, target, scratch, parts);
            if job.instrumentation.marks_passes {
                let mark = self.begin_mark(pass, true);
                record(&mut batch);
                self.end_mark(mark, true);
            }
        }
        record(&mut batch);
        Ok(())
    }

    fn addresses(&self, part: &BuildPart) -> PartAddresses {
        let start = |range: BufferRef| self.address(range.resource) + range.offset;
        PartAddresses {
            data: start(part.data),
            indices: part.indices.map_or(0, start),
        }
    }

    fn address(&self, buffer: ResourceRef) -> u64 {
        // SAFETY: the usage of a build input and that of scratch memory both include an address.
        unsafe { self.device.buffer_address(self.job.handle(buffer)) }
    }
}
