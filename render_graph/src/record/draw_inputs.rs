//! Vertex, index and indirect buffers, and the draws that read them.

use std::ops::Range;
use std::panic::Location;

use ash::vk;

use super::job::unnamed;
use super::{BufferPlace, DrawCommands, INDEX_BUFFER};
use crate::access::Access;
use crate::describe::IndexType;
use crate::device::DeviceSetup;
use crate::error::{Result, ensure, error};
use crate::layout::bits;
use crate::resource::{Bindable, Elements, Geometry, Tracked};

/// What the command buffer has.
#[derive(Default)]
pub(super) struct BoundInputs {
    vertices: [(vk::Buffer, u64); INDEX_BUFFER],
    indices: (vk::Buffer, u64, Option<IndexType>),
}

impl DrawCommands<'_> {
    /// Sets one vertex buffer, for the rest of this item. One that is tracked must be named on the
    /// pass, with [`may_draw_from`](crate::Pass::may_draw_from).
    #[track_caller]
    pub fn vertex_buffer(&mut self, index: u32, buffer: impl Bindable) {
        let set = self
            .place(&buffer, Access::VERTEX)
            .and_then(|place| self.inputs.set_vertices(index, place));
        self.check(set);
    }

    /// Sets the index buffer, for the rest of this item.
    #[track_caller]
    pub fn index_buffer(&mut self, buffer: impl Bindable, index_type: IndexType) {
        let set = self
            .place(&buffer, Access::INDEX)
            .and_then(|place| self.inputs.set_indices(place, index_type));
        self.check(set);
    }

    /// Draws vertices in order. `SV_VertexID` and `SV_InstanceID` take the values of the two ranges.
    #[inline(always)]
    #[track_caller]
    pub fn draw(&mut self, vertices: Range<u32>, instances: Range<u32>) {
        if self.prepare_draw(Location::caller()) && self.prepare_vertices(0) {
            let (count, copies) = (vertices.len() as u32, instances.len() as u32);
            // SAFETY: all that the pipeline uses is bound. Reads past a vertex buffer's end are robust.
            unsafe {
                self.binder.device.cmd_draw(
                    self.binder.commands,
                    count,
                    copies,
                    vertices.start,
                    instances.start,
                )
            };
        }
    }

    /// Draws a range of the index buffer, with `base_vertex` added to each index.
    #[inline]
    #[track_caller]
    pub fn draw_indexed(&mut self, indices: Range<u32>, base_vertex: i32, instances: Range<u32>) {
        if self.prepare_draw(Location::caller())
            && self.prepare_vertices(0)
            && self.prepare_indices(indices.end.max(indices.start))
        {
            let (count, copies) = (indices.len() as u32, instances.len() as u32);
            // SAFETY: as in `draw`, and the indices lie in their buffer.
            unsafe {
                self.binder.device.cmd_draw_indexed(
                    self.binder.commands,
                    count,
                    copies,
                    indices.start,
                    base_vertex,
                    instances.start,
                )
            };
        }
    }

    /// Draws all of `geometry` once. Its vertices are vertex buffer 0.
    #[inline]
    #[track_caller]
    pub fn draw_geometry(&mut self, geometry: &Geometry) {
        self.draw_geometry_instanced(geometry, 0..1);
    }

    /// Draws all of `geometry` for each of `instances`.
    #[inline]
    #[track_caller]
    pub fn draw_geometry_instanced(&mut self, geometry: &Geometry, instances: Range<u32>) {
        if !self.prepare_draw(Location::caller()) || !self.prepare_vertices(1) {
            return;
        }
        let range = geometry.buffer.slice(..);
        let stride = self.version.vertex_stride;
        if range.tag.device() != self.binder.device.id || (stride != geometry.stride && stride != 0)
        {
            return self.refuse_geometry(geometry);
        }
        if stride != 0 {
            self.bind_vertices(0, range.raw, 0);
        }
        let (commands, copies) = (self.binder.commands, instances.len() as u32);
        if geometry.index_count == 0 {
            // SAFETY: as in `draw`.
            return unsafe {
                self.binder.device.cmd_draw(
                    commands,
                    geometry.vertex_count,
                    copies,
                    0,
                    instances.start,
                )
            };
        }
        self.bind_indices(range.raw, geometry.index_offset, geometry.index_type);
        // SAFETY: as in `draw_indexed`.
        unsafe {
            self.binder.device.cmd_draw_indexed(
                commands,
                geometry.index_count,
                copies,
                0,
                0,
                instances.start,
            )
        };
    }

    /// Makes a draw of each four `u32` in `arguments`: the vertex count, the instance count, the
    /// first vertex and the first instance.
    #[track_caller]
    pub fn draw_indirect(&mut self, arguments: impl Bindable) {
        const STRIDE: u32 = size_of::<vk::DrawIndirectCommand>() as u32;
        if let Some((buffer, offset, count)) = self.prepare_indirect(&arguments, STRIDE) {
            // SAFETY: as in `draw`, and the commands lie in their buffer.
            unsafe {
                self.binder.device.cmd_draw_indirect(
                    self.binder.commands,
                    buffer,
                    offset,
                    count,
                    STRIDE,
                )
            };
        }
    }

    /// Makes an indexed draw of each five words in `arguments`: the index count, the instance count,
    /// the first index, the base vertex and the first instance.
    #[track_caller]
    pub fn draw_indexed_indirect(&mut self, arguments: impl Bindable) {
        const STRIDE: u32 = size_of::<vk::DrawIndexedIndirectCommand>() as u32;
        if let Some((buffer, offset, count)) = self.prepare_indirect(&arguments, STRIDE)
            && self.prepare_indices(0)
        {
            let (_, start, _) = self.bound_inputs.indices;
            if start != 0 && self.binder.device.quirks.ignores_indirect_index_offset {
                return self.fail(error!(
                    Unsupported,
                    "the indices start at byte {start} of their buffer, which {} ignores in an indirect draw; give them a buffer of their own",
                    self.binder.device.info.driver
                ));
            }
            // SAFETY: as in `draw_indirect`.
            unsafe {
                self.binder.device.cmd_draw_indexed_indirect(
                    self.binder.commands,
                    buffer,
                    offset,
                    count,
                    STRIDE,
                )
            };
        }
    }

    #[track_caller]
    fn prepare_indirect(
        &mut self,
        arguments: &dyn Elements,
        stride: u32,
    ) -> Option<(vk::Buffer, u64, u32)> {
        let checked = self
            .place(arguments, Access::INDIRECT)
            .and_then(|place| place.aligned(4))
            .and_then(|place| {
                let (device, size, count) = (
                    &self.binder.device,
                    place.size,
                    place.size / u64::from(stride),
                );
                ensure!(
                    size.is_multiple_of(stride.into()),
                    Binding,
                    "the arguments have {size} bytes, and each draw takes {stride}"
                );
                if count > 1 {
                    DeviceSetup::require(
                        device.setup.v10.multi_draw_indirect,
                        "multiDrawIndirect",
                        "more than one indirect draw",
                    )?;
                }
                let most = device.properties.limits.max_draw_indirect_count;
                ensure!(
                    count <= most.into(),
                    Limit,
                    "there are {count} indirect draws, and maxDrawIndirectCount is {most}"
                );
                Ok((self.job.handle(place.place), place.offset, count as u32))
            });
        match checked {
            Ok(draws) => {
                (self.prepare_draw(Location::caller()) && self.prepare_vertices(0)).then_some(draws)
            }
            Err(error) => {
                self.fail(error);
                None
            }
        }
    }

    fn place(&self, buffer: &dyn Elements, access: Access) -> Result<BufferPlace> {
        let bound = buffer.only()?;
        let buffer = match self.job.tracked(bound, "may_draw_from")? {
            Some(Tracked::Buffer(buffer)) => buffer,
            _ => return BufferPlace::untracked(bound, self.binder.device.id, self.frame),
        };
        let mut uses = self.job.declaration.uses_of(self.pass).iter();
        match uses.any(|used| {
            used.resource == buffer.resource
                && used.access.intersects(access)
                && used.region().contains(&buffer.region())
        }) {
            true => Ok(BufferPlace::tracked(&buffer)),
            false => Err(unnamed("may_draw_from")),
        }
    }

    /// Binds the vertex buffers that the pipeline reads, but for those in the mask `except`.
    #[inline(always)]
    #[track_caller]
    fn prepare_vertices(&mut self, except: u32) -> bool {
        let needed = self.version.vertex_buffers & !except;
        needed == 0 || self.bind_vertex_buffers(needed)
    }

    #[track_caller]
    fn bind_vertex_buffers(&mut self, needed: u32) -> bool {
        for index in bits(needed.into()) {
            let Some((buffer, _)) = self.input(index) else {
                self.fail(error!(
                    Binding,
                    "the vertex shader reads vertex buffer {index}, which is not set"
                ));
                return false;
            };
            self.bind_vertices(index, self.job.handle(buffer.place), buffer.offset);
        }
        true
    }

    #[track_caller]
    fn prepare_indices(&mut self, end: u32) -> bool {
        let error = match self.input(INDEX_BUFFER) {
            Some((buffer, index_type)) if u64::from(end) * index_type.bytes() <= buffer.size => {
                self.bind_indices(self.job.handle(buffer.place), buffer.offset, index_type);
                return true;
            }
            Some((buffer, index_type)) => error!(
                Invalid,
                "the draw ends at index {end}, and its buffer has {}",
                buffer.size / index_type.bytes()
            ),
            None => error!(Binding, "the draw is indexed, and no index buffer is set"),
        };
        self.fail(error);
        false
    }

    /// The item's, or else the pass's.
    fn input(&self, index: usize) -> Option<(BufferPlace, IndexType)> {
        let inputs = [&self.inputs, &self.raster.inputs]
            .into_iter()
            .find(|inputs| inputs.present >> index & 1 != 0)?;
        Some((inputs.buffers[index], inputs.index_type))
    }

    #[inline]
    fn bind_vertices(&mut self, index: usize, buffer: vk::Buffer, offset: u64) {
        if std::mem::replace(&mut self.bound_inputs.vertices[index], (buffer, offset))
            != (buffer, offset)
        {
            // SAFETY: the buffer is of this device, was made for vertices, and has the offset.
            unsafe {
                self.binder.device.cmd_bind_vertex_buffers(
                    self.binder.commands,
                    index as u32,
                    &[buffer],
                    &[offset],
                )
            };
        }
    }

    #[inline]
    fn bind_indices(&mut self, buffer: vk::Buffer, offset: u64, index_type: IndexType) {
        let wanted = (buffer, offset, Some(index_type));
        if std::mem::replace(&mut self.bound_inputs.indices, wanted) != wanted {
            // SAFETY: the buffer is of this device, was made for indices, and has the aligned offset.
            unsafe {
                self.binder.device.cmd_bind_index_buffer(
                    self.binder.commands,
                    buffer,
                    offset,
                    index_type.vk(),
                )
            };
        }
    }

    #[cold]
    #[track_caller]
    fn refuse_geometry(&mut self, geometry: &Geometry) {
        let (theirs, ours) = (geometry.stride, self.version.vertex_stride);
        let foreign = geometry.buffer.slice(..).check(self.binder.device.id).err();
        self.fail(foreign.unwrap_or_else(|| {
            error!(Binding, "the geometry's vertices have {theirs} bytes, and the pipeline's {ours}; describe them with `RasterDesc::vertex_buffer`")
        }));
    }
}
