//! The draw calls, and the buffers that they read.

use std::ops::Range;
use std::panic::Location;

use ash::vk::{self, Handle};

use super::DrawCommands;
use super::bindings::declared_buffer;
use crate::describe::IndexType;
use crate::device::DeviceSetup;
use crate::error::{Result, ensure, error};
use crate::layout::bits;
use crate::record::BufferRef;
use crate::record::declared_uses::BufferRead;
use crate::resource::{Bindable, Elements, Geometry};

/// The vertex buffer that a [`Geometry`] fills.
const GEOMETRY_BUFFER: usize = 0;

/// The arguments of `vkCmdDrawIndirect` and `vkCmdDrawIndexedIndirect`.
pub(super) struct IndirectDraws {
    pub buffer: vk::Buffer,
    pub offset: u64,
    pub count: u32,
}

impl DrawCommands<'_> {
    /// Sets one vertex buffer, for the rest of this item. A tracked buffer must also be named on the
    /// pass, with [`may_draw_from`](crate::Pass::may_draw_from).
    #[track_caller]
    pub fn vertex_buffer(&mut self, index: u32, buffer: impl Bindable) {
        let buffer = self.buffer(&buffer, BufferRead::Vertices);
        let set = buffer.and_then(|buffer| self.inputs.of_item.set_vertices(index, buffer));
        self.check(set);
    }

    /// Sets the index buffer, for the rest of this item. A tracked buffer must also be named on the
    /// pass, with [`may_draw_from`](crate::Pass::may_draw_from).
    #[track_caller]
    pub fn index_buffer(&mut self, buffer: impl Bindable, index_type: IndexType) {
        let buffer = self.buffer(&buffer, BufferRead::Indices);
        let set = buffer.and_then(|buffer| self.inputs.of_item.set_indices(buffer, index_type));
        self.check(set);
    }

    /// Draws vertices in order. `SV_VertexID` and `SV_InstanceID` take the values of the two ranges.
    #[inline(always)]
    #[track_caller]
    pub fn draw(&mut self, vertices: Range<u32>, instances: Range<u32>) {
        if self.allows_instances(&instances)
            && self.prepare_draw(Location::caller())
            && self.prepare_vertices(0)
        {
            // SAFETY: all that the pipeline uses is bound. Reads past a vertex buffer's end are robust,
            // unless the user has turned `robustBufferAccess` off and so answers for them.
            unsafe {
                self.device.cmd_draw(
                    self.commands,
                    vertices.len() as u32,
                    instances.len() as u32,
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
        if self.allows_instances(&instances)
            && self.prepare_draw(Location::caller())
            && self.prepare_vertices(0)
            && self.prepare_indices(indices.end.max(indices.start))
        {
            // SAFETY: as in `draw`, and the indices lie in their buffer.
            unsafe {
                self.device.cmd_draw_indexed(
                    self.commands,
                    indices.len() as u32,
                    instances.len() as u32,
                    indices.start,
                    base_vertex,
                    instances.start,
                )
            };
        }
    }

    /// Draws all of `geometry` once. Its vertices are vertex buffer 0.
    #[inline(always)]
    #[track_caller]
    pub fn draw_geometry(&mut self, geometry: &Geometry) {
        self.draw_geometry_instanced(geometry, 0..1);
    }

    /// Draws all of `geometry` for each of `instances`. Its vertices are vertex buffer 0.
    #[inline(always)]
    #[track_caller]
    pub fn draw_geometry_instanced(&mut self, geometry: &Geometry, instances: Range<u32>) {
        if !self.allows_instances(&instances)
            || !self.prepare_draw(Location::caller())
            || !self.prepare_vertices(1 << GEOMETRY_BUFFER)
        {
            return;
        }
        let stride = self.compiled().vertex_stride;
        if geometry.plain_device != self.device.id || (stride != 0 && stride != geometry.stride) {
            return self.draw_unusual_geometry(geometry, instances);
        }
        self.record_geometry(geometry, instances);
    }

    /// Draws a geometry that has restart indices, and refuses one that does not suit the pipeline.
    #[cold]
    #[track_caller]
    fn draw_unusual_geometry(&mut self, geometry: &Geometry, instances: Range<u32>) {
        let compiled = self.compiled();
        let stride = compiled.vertex_stride;
        if geometry.buffer.slice(..).tag.device() != self.device.id
            || (stride != 0 && stride != geometry.stride)
        {
            self.refuse_geometry(geometry);
        } else if compiled
            .raster
            .iter()
            .any(|raster| raster.state.extra.primitive_restart)
        {
            self.record_geometry(geometry, instances);
        } else {
            self.fail(error!(
                Binding,
                "the geometry has restart indices, and the pipeline would take them for vertices; call `RasterDesc::primitive_restart`"
            ));
        }
    }

    /// The draw has been prepared, and `geometry` suits the device and the pipeline.
    #[inline(always)]
    fn record_geometry(&mut self, geometry: &Geometry, instances: Range<u32>) {
        let device = self.device;
        let range = geometry.buffer.slice(..);
        let reads_vertices = self.compiled().vertex_stride != 0;
        let instance_count = instances.len() as u32;
        // SAFETY: as in `draw`. A geometry's buffer has its vertices, and then its aligned indices.
        unsafe {
            if reads_vertices {
                self.inputs
                    .bind_vertices(device, self.commands, GEOMETRY_BUFFER, range.raw, 0);
            }
            if geometry.index_count == 0 {
                device.cmd_draw(
                    self.commands,
                    geometry.vertex_count,
                    instance_count,
                    0,
                    instances.start,
                );
            } else {
                self.inputs.bind_indices(
                    device,
                    self.commands,
                    range.raw,
                    geometry.index_offset,
                    geometry.index_type,
                );
                device.cmd_draw_indexed(
                    self.commands,
                    geometry.index_count,
                    instance_count,
                    0,
                    0,
                    instances.start,
                );
            }
        }
    }

    /// Makes a draw for each `VkDrawIndirectCommand` in `arguments`. That is four `u32`: the vertex
    /// count, the instance count, the first vertex and the first instance.
    #[track_caller]
    pub fn draw_indirect(&mut self, arguments: impl Bindable) {
        const STRIDE: u32 = size_of::<vk::DrawIndirectCommand>() as u32;
        if let Some(draws) = self.prepare_indirect(&arguments, STRIDE) {
            // SAFETY: as in `draw`, and the commands lie in their buffer.
            unsafe {
                self.device.cmd_draw_indirect(
                    self.commands,
                    draws.buffer,
                    draws.offset,
                    draws.count,
                    STRIDE,
                )
            };
        }
    }

    /// Makes a draw for each `VkDrawIndexedIndirectCommand` in `arguments`. That is five words: the
    /// index count, the instance count, the first index, the base vertex and the first instance.
    #[track_caller]
    pub fn draw_indexed_indirect(&mut self, arguments: impl Bindable) {
        const STRIDE: u32 = size_of::<vk::DrawIndexedIndirectCommand>() as u32;
        if let Some(draws) = self.prepare_indirect(&arguments, STRIDE)
            && self.prepare_indirect_indices()
        {
            // SAFETY: as in `draw_indirect`.
            unsafe {
                self.device.cmd_draw_indexed_indirect(
                    self.commands,
                    draws.buffer,
                    draws.offset,
                    draws.count,
                    STRIDE,
                )
            };
        }
    }

    /// Binds the index buffer for indirect draws. Says whether the draws may go ahead.
    #[track_caller]
    pub(super) fn prepare_indirect_indices(&mut self) -> bool {
        let start = self
            .inputs
            .indices(self.pass_inputs())
            .map_or(0, |(buffer, _)| buffer.offset);
        if start != 0 && self.device.quirks.ignores_indirect_index_offset {
            self.fail(error!(
                Unsupported,
                "the indices start at byte {start} of their buffer, which {} ignores in an indirect draw; give them a buffer of their own",
                self.device.info.driver
            ));
            return false;
        }
        self.prepare_indices(0)
    }

    pub(super) fn buffer(&mut self, buffer: &dyn Elements, read: BufferRead) -> Result<BufferRef> {
        declared_buffer(
            self.job,
            self.pass,
            &mut self.tables.declared,
            self.frame,
            buffer,
            read,
        )
    }

    /// `None` if the draws may not go ahead.
    #[track_caller]
    pub(super) fn prepare_indirect(
        &mut self,
        arguments: &dyn Elements,
        stride: u32,
    ) -> Option<IndirectDraws> {
        match self.indirect_draws(arguments, stride) {
            Ok(draws) => {
                (self.prepare_draw(Location::caller()) && self.prepare_vertices(0)).then_some(draws)
            }
            Err(error) => {
                self.fail(error);
                None
            }
        }
    }

    pub(super) fn indirect_draws(
        &mut self,
        arguments: &dyn Elements,
        stride: u32,
    ) -> Result<IndirectDraws> {
        let BufferRef {
            resource,
            offset,
            size,
        } = self.buffer(arguments, BufferRead::Arguments)?.aligned(4)?;
        ensure!(
            size.is_multiple_of(stride.into()),
            Binding,
            "the arguments have {size} bytes, and each draw takes {stride}"
        );
        let count = size / u64::from(stride);
        if count > 1 {
            DeviceSetup::require(
                self.device.setup.v10.multi_draw_indirect,
                "multiDrawIndirect",
                "more than one indirect draw",
            )?;
        }
        let most = self.device.properties.limits.max_draw_indirect_count;
        ensure!(
            count <= most.into(),
            Limit,
            "there are {count} indirect draws, and maxDrawIndirectCount is {most}"
        );
        let buffer = self.job.handle::<vk::Buffer>(resource);
        if self.is_unchanged() {
            self.tables.baked_handles.insert(buffer.as_raw());
        }
        Ok(IndirectDraws {
            buffer,
            offset,
            count: count as u32,
        })
    }

    /// Binds the vertex buffers that the pipeline reads, apart from those in the mask `except`. Says
    /// whether the draw may go ahead.
    #[inline(always)]
    #[track_caller]
    fn prepare_vertices(&mut self, except: u32) -> bool {
        let needed = self.compiled().vertex_buffers & !except;
        needed == 0 || self.bind_vertex_buffers(needed)
    }

    #[track_caller]
    fn bind_vertex_buffers(&mut self, needed: u32) -> bool {
        if self.compiled().has_mesh_stage() {
            self.refuse_vertex_draw();
            return false;
        }
        for index in bits(needed.into()) {
            let Some(buffer) = self.inputs.vertices(self.pass_inputs(), index) else {
                self.fail(error!(
                    Binding,
                    "the vertex shader reads vertex buffer {index}, which is not set"
                ));
                return false;
            };
            let raw = self.job.handle(buffer.resource);
            // SAFETY: the buffer was checked when it was set.
            unsafe {
                self.inputs
                    .bind_vertices(self.device, self.commands, index, raw, buffer.offset)
            };
        }
        true
    }

    /// Binds the index buffer, which must have at least `end` indices. Says whether the draw may go ahead.
    #[track_caller]
    fn prepare_indices(&mut self, end: u32) -> bool {
        let Some((buffer, index_type)) = self.inputs.indices(self.pass_inputs()) else {
            self.fail(error!(
                Binding,
                "the draw is indexed, and no index buffer is set"
            ));
            return false;
        };
        if u64::from(end) * index_type.bytes() > buffer.size {
            let count = buffer.size / index_type.bytes();
            self.fail(error!(
                Invalid,
                "the draw ends at index {end}, and its buffer has {count}"
            ));
            return false;
        }
        let raw = self.job.handle(buffer.resource);
        // SAFETY: the buffer was checked when it was set.
        unsafe {
            self.inputs
                .bind_indices(self.device, self.commands, raw, buffer.offset, index_type)
        };
        true
    }

    #[cold]
    #[track_caller]
    fn refuse_geometry(&mut self, geometry: &Geometry) {
        let of_other_device = geometry.buffer.slice(..).check(self.device.id).err();
        self.fail(of_other_device.unwrap_or_else(|| {
            error!(
                Binding,
                "the geometry's vertices have {} bytes, and the pipeline's {}; describe them with `RasterDesc::vertex_buffer`",
                geometry.stride,
                self.compiled().vertex_stride
            )
        }));
    }
}

impl DrawCommands<'_> {
    /// Says whether a draw of `instances` may go ahead: VUID-vkCmdDraw-maxMultiviewInstanceIndex-02688.
    #[inline(always)]
    #[track_caller]
    fn allows_instances(&mut self, instances: &Range<u32>) -> bool {
        /// The least `maxMultiviewInstanceIndex` that Vulkan allows.
        const ALWAYS_ALLOWED: u32 = (1 << 27) - 1;
        instances.end <= ALWAYS_ALLOWED || self.allows_high_instances(instances.clone())
    }

    #[cold]
    #[track_caller]
    fn allows_high_instances(&mut self, mut instances: Range<u32>) -> bool {
        let limit = self.device.abilities.max_multiview_instance;
        let is_refused = |&last: &u32| self.raster.targets.views > 0 && last > limit;
        let Some(last) = instances.next_back().filter(is_refused) else {
            return true;
        };
        self.fail(error!(
            Limit,
            "the draw has the instance {last}, and maxMultiviewInstanceIndex is {limit}"
        ));
        false
    }
}
