//! Vertex and index buffers: those that a pass or an item has set, and those that are bound.

use ash::vk::{self, Handle};

use crate::describe::IndexType;
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::pipeline::MAX_VERTEX_BUFFERS;
use crate::record::BufferRef;

/// The buffers that a pass or an item has set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct VertexInputs {
    vertices: [BufferRef; MAX_VERTEX_BUFFERS],
    indices: (BufferRef, IndexType),
    /// A bit for each vertex buffer that is set, and [`HAS_INDICES`]. An item resets this alone.
    present: u32,
}

const HAS_INDICES: u32 = 1 << MAX_VERTEX_BUFFERS;

impl VertexInputs {
    pub const NONE: Self = Self {
        vertices: [BufferRef::NONE; MAX_VERTEX_BUFFERS],
        indices: (BufferRef::NONE, IndexType::U32),
        present: 0,
    };

    pub fn set_vertices(&mut self, index: u32, buffer: BufferRef) -> Result<()> {
        ensure!(
            (index as usize) < MAX_VERTEX_BUFFERS,
            Limit,
            "the limit is {MAX_VERTEX_BUFFERS} vertex buffers"
        );
        self.vertices[index as usize] = buffer.aligned(4)?;
        self.present |= 1 << index;
        Ok(())
    }

    pub fn set_indices(&mut self, buffer: BufferRef, index_type: IndexType) -> Result<()> {
        self.indices = (buffer.aligned(index_type.bytes())?, index_type);
        self.present |= HAS_INDICES;
        Ok(())
    }
}

/// The buffers that an item draws from, and those that the command buffer has bound. Bindings outlast
/// rendering scopes, so one of these serves all the passes in a command buffer.
pub(in crate::record) struct ItemInputs {
    pub(super) of_item: VertexInputs,
    /// A null handle stands for an unknown binding.
    bound_vertices: [(vk::Buffer, u64); MAX_VERTEX_BUFFERS],
    bound_indices: (vk::Buffer, u64, IndexType),
}

impl ItemInputs {
    pub fn new() -> Self {
        Self {
            of_item: VertexInputs::NONE,
            bound_vertices: Default::default(),
            bound_indices: (vk::Buffer::null(), 0, IndexType::U32),
        }
    }

    #[inline(always)]
    pub fn begin_item(&mut self) {
        self.of_item.present = 0;
    }

    /// The handles of the buffers that the command buffer has, some of which are null.
    pub(super) fn bound_handles(&self) -> impl Iterator<Item = u64> {
        let vertices = self.bound_vertices.iter().map(|&(buffer, _)| buffer);
        vertices.chain([self.bound_indices.0]).map(Handle::as_raw)
    }

    /// The item's vertex buffer, or else the pass's.
    pub(super) fn vertices(
        &self,
        of_pass: Option<&VertexInputs>,
        index: usize,
    ) -> Option<BufferRef> {
        self.first_with(of_pass, 1 << index)
            .map(|inputs| inputs.vertices[index])
    }

    /// The item's index buffer, or else the pass's.
    pub(super) fn indices(&self, of_pass: Option<&VertexInputs>) -> Option<(BufferRef, IndexType)> {
        self.first_with(of_pass, HAS_INDICES)
            .map(|inputs| inputs.indices)
    }

    fn first_with<'i>(
        &'i self,
        of_pass: Option<&'i VertexInputs>,
        bit: u32,
    ) -> Option<&'i VertexInputs> {
        let has_bit = |inputs: &&VertexInputs| inputs.present & bit != 0;
        Some(&self.of_item)
            .filter(has_bit)
            .or(of_pass.filter(has_bit))
    }

    /// Binds a vertex buffer unless it is bound already.
    ///
    /// # Safety
    /// `commands` is recording. The buffer is of `device`, has vertex usage, and contains the offset.
    #[inline]
    pub unsafe fn bind_vertices(
        &mut self,
        device: &Device,
        commands: vk::CommandBuffer,
        index: usize,
        buffer: vk::Buffer,
        offset: u64,
    ) {
        let wanted = (buffer, offset);
        if self.bound_vertices[index] != wanted {
            self.bound_vertices[index] = wanted;
            // SAFETY: the caller's promise.
            unsafe { device.cmd_bind_vertex_buffers(commands, index as u32, &[buffer], &[offset]) };
        }
    }

    /// Binds the index buffer unless it is bound already.
    ///
    /// # Safety
    /// `commands` is recording. The buffer is of `device`, has index usage, and contains the aligned offset.
    #[inline]
    pub unsafe fn bind_indices(
        &mut self,
        device: &Device,
        commands: vk::CommandBuffer,
        buffer: vk::Buffer,
        offset: u64,
        index_type: IndexType,
    ) {
        let wanted = (buffer, offset, index_type);
        if self.bound_indices != wanted {
            self.bound_indices = wanted;
            // SAFETY: the caller's promise.
            unsafe { device.cmd_bind_index_buffer(commands, buffer, offset, index_type.vk()) };
        }
    }
}
