//! The passes that build acceleration structures: what all have in common, and refits and rebuilds.
//!
//! A build's first use is its structure, and its second is its scratch buffer.
#![forbid(unsafe_code)]

use std::ops::Range;
use std::panic::Location;

use ash::vk::Handle;
use bumpalo::collections::Vec as ArenaVec;

use super::Frame;
use super::lists::Caller;
use crate::access::Access;
use crate::declaration::{Contents, Origin, PassType, Region, Resource, Use};
use crate::describe::Format;
use crate::error::{Result, ensure};
use crate::record::{BufferRef, Build, BuildPart, ResourceRef, Work};
use crate::resource::{
    Bindable, Bound, BuildKind, Elements, HeldBuffer, PersistentBlas, RefittedPart, Tracked,
};

impl<'a> Frame<'a> {
    /// Moves the vertices or boxes of `blas` to those in `vertices`, and keeps its tree. That is much
    /// faster than a [`rebuild`](Self::rebuild), but rays slow down as the shape departs from the one
    /// that was built.
    ///
    /// `vertices` is one buffer, or a list with a buffer for each part. A buffer takes the place of the
    /// one that the part was described with, so it has that layout unless the description has a
    /// [`refit_stride`](crate::BlasDesc::refit_stride).
    ///
    /// A refit must not change the indices, nor which primitives are inactive by an X that is NaN.
    /// Neither is checked. A top level that has `blas` cannot be used after a later refit.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn wave(frame: &mut Frame<'_>, wave: &ComputePipeline, cloth: &PersistentBlas, pose: [[f32; 4]; 4]) {
    /// let moved = frame.buffer("moved", 12 * 1024);
    /// frame.compute("wave", wave).bind("positions", moved).dispatch_over(1024);
    /// frame.refit(cloth, moved);
    /// let scene = frame.tlas("scene", [cloth.at(pose)]);
    /// # }
    /// ```
    #[track_caller]
    pub fn refit(&mut self, blas: &PersistentBlas, vertices: impl Bindable) {
        self.change_bottom_level(BuildKind::Refit, blas, &vertices, Location::caller());
    }

    /// Builds `blas` afresh from `vertices`, which are as for [`refit`](Self::refit). The numbers of
    /// parts and primitives stay. Any primitive may become active or inactive, and indices in a
    /// persistent buffer may have changed.
    #[track_caller]
    pub fn rebuild(&mut self, blas: &PersistentBlas, vertices: impl Bindable) {
        self.change_bottom_level(BuildKind::Rebuild, blas, &vertices, Location::caller());
    }

    /// Asks for the compute queue for each refit, rebuild and top level that `declare` declares, so
    /// that they can overlap with the passes that do not depend on them. On a device without a separate
    /// compute queue, they run on the graphics queue.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn build(frame: &mut Frame<'_>, cloth: &PersistentBlas, moved: Buffer, pose: [[f32; 4]; 4]) {
    /// let scene = frame.builds_on_compute_queue(|frame| {
    ///     frame.refit(cloth, moved);
    ///     frame.tlas("scene", [cloth.at(pose)])
    /// });
    /// # }
    /// ```
    pub fn builds_on_compute_queue<T>(&mut self, declare: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.structures.asks_for_compute_queue, true);
        let declared = declare(self);
        self.structures.asks_for_compute_queue = outer;
        declared
    }

    pub(super) fn begin_build(&mut self, name: &str, caller: Caller) {
        self.lists.begin_pass(name, PassType::Build, caller);
        if self.structures.asks_for_compute_queue {
            self.lists.ask_for_compute_queue();
        }
    }

    /// Adds the first two uses of the open pass, which builds the resource `structure`.
    pub(super) fn use_build_targets(
        &mut self,
        kind: BuildKind,
        structure: u32,
        scratch_bytes: u64,
        caller: Caller,
    ) -> Result<()> {
        let reads_and_writes = Access::BUILD_READ | Access::BUILD_WRITE;
        if kind == BuildKind::Refit {
            self.use_whole(structure, reads_and_writes, Contents::Preserved);
        } else {
            self.use_whole(structure, Access::BUILD_WRITE, Contents::Overwritten);
        }
        let bytes = (self.context().device.acceleration()?).padded_scratch(scratch_bytes);
        let name = self.lists.resource_name(structure);
        let name = bumpalo::format!(in self.lists.arena(), "{} scratch", name);
        let scratch = Resource::buffer(bytes, Origin::Transient);
        let scratch = self.lists.add_resource(&name, scratch, caller);
        self.use_whole(scratch, reads_and_writes, Contents::Overwritten);
        Ok(())
    }

    /// Adds a use of all of a buffer or an acceleration structure, through its handle or its address.
    pub(super) fn use_whole(&mut self, resource: u32, access: Access, contents: Contents) {
        let region = self.lists.declaration().resources[resource as usize].whole();
        let mut used = Use::new(resource, region, Format::R8_UINT, access);
        used.contents = contents;
        self.lists.add_use(used);
    }

    pub(super) fn end_build(&mut self, kind: BuildKind, parts: &'a [BuildPart]) {
        self.lists
            .end_pass(Work::Build(self.alloc(Build { kind, parts })));
    }

    fn change_bottom_level(
        &mut self,
        kind: BuildKind,
        blas: &PersistentBlas,
        vertices: &dyn Elements,
        caller: Caller,
    ) {
        let (verb, scratch_bytes) = if kind == BuildKind::Refit {
            ("refit", blas.refit_scratch_bytes)
        } else {
            ("rebuild", blas.rebuild_scratch_bytes)
        };
        let name = bumpalo::format!(in self.lists.arena(), "{} {}", verb, blas.level.name);
        self.begin_build(&name, caller);
        let declared = self.import(&blas.external, caller).and_then(|structure| {
            self.use_build_targets(kind, structure, scratch_bytes, caller)?;
            let parts = self.use_parts(&blas.parts, vertices, caller)?;
            self.structures.outdate(structure, caller);
            self.end_build(kind, parts);
            Ok(())
        });
        self.check(declared, caller);
    }

    fn use_parts(
        &mut self,
        parts: &[RefittedPart],
        vertices: &dyn Elements,
        caller: Caller,
    ) -> Result<&'a [BuildPart]> {
        let given = vertices.count();
        ensure!(
            given == 1 || given == parts.len(),
            Binding,
            "the bottom level has {} part(s), and {given} buffers are given; give one, or one for each part",
            parts.len()
        );
        let mut built = ArenaVec::with_capacity_in(parts.len(), self.lists.arena());
        for (index, part) in parts.iter().enumerate() {
            let element = vertices.element(index.min(given - 1));
            ensure!(
                element.sampler.is_none(),
                Binding,
                "a buffer is needed, and a pair is given"
            );
            let used = self.use_part(part, element.bound, caller);
            built.push(used.map_err(|error| match parts.len() {
                1 => error,
                _ => error.about(format_args!("part {index}")),
            })?);
        }
        Ok(built.into_bump_slice())
    }

    fn use_part(
        &mut self,
        part: &RefittedPart,
        vertices: Bound<'_>,
        caller: Caller,
    ) -> Result<BuildPart> {
        let given = match self.tracked(vertices, caller)? {
            Some(Tracked::Buffer(buffer)) => BufferRef::tracked(&buffer),
            _ => BufferRef::untracked(vertices, self.device_id(), self.id())?,
        };
        let bytes = part.place.within(given.offset, given.size)?;
        let data = self.use_build_input(given.resource, bytes);
        let mut indices = None;
        if let Some((buffer, bytes)) = &part.indices {
            let resource = match buffer {
                HeldBuffer::Asset(asset) => ResourceRef::Raw(asset.object().raw.as_raw()),
                HeldBuffer::Tracked(external) => {
                    ResourceRef::Tracked(self.import(external, caller)?)
                }
            };
            indices = Some(self.use_build_input(resource, bytes.clone()));
        }
        Ok(BuildPart {
            layout: part.layout,
            data,
            indices,
        })
    }

    fn use_build_input(&mut self, resource: ResourceRef, bytes: Range<u64>) -> BufferRef {
        if let ResourceRef::Tracked(index) = resource {
            let region = Region::bytes(bytes.start, bytes.end);
            self.lists.add_use(Use::new(
                index,
                region,
                Format::R8_UINT,
                Access::BUILD_INPUT,
            ));
        }
        BufferRef {
            resource,
            offset: bytes.start,
            size: bytes.end - bytes.start,
        }
    }
}
