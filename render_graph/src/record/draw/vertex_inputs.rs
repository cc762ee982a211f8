//! Vertex and index buffers: those that a pass or an item has set, and those that are bound.

use ash::vk;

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

/// The buffers that an item draws from, and those that the command buffer has bound.
pub(super) struct ItemInputs<'d> {
    pub of_item: VertexInputs,
    of_pass: &'d VertexInputs,
    bound_vertices: [(vk::Buffer, u64); MAX_VERTEX_BUFFERS],
    bound_indices: Option<(vk::Buffer, u64, IndexType)>,
}

impl<'d> ItemInputs<'d> {
    pub fn new(of_pass: &'d VertexInputs) -> Self {
        Self {
            of_item: VertexInputs::NONE,
            of_pass,
            bound_vertices: Default::default(),
            bound_indices: None,
        }
    }

    #[inline(always)]
    pub fn begin_item(&mut self) {
        self.of_item.present = 0;
    }

    /// The item's vertex buffer, or else the pass's.
    pub fn vertices(&self, index: usize) -> Option<BufferRef> {
        self.first_with(1 << index)
            .map(|inputs| inputs.vertices[index])
    }

    /// The item's index buffer, or else the pass's.
    pub fn indices(&self) -> Option<(BufferRef, IndexType)> {
        self.first_with(HAS_INDICES).map(|inputs| inputs.indices)
    }

    fn first_with(&self, bit: u32) -> Option<&VertexInputs> {
        [&self.of_item, self.of_pass]
            .into_iter()
            .find(|inputs| inputs.present & bit != 0)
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
        if std::mem::replace(&mut self.bound_vertices[index], wanted) != wanted {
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
        if self.bound_indices.replace(wanted) != Some(wanted) {
            // SAFETY: the caller's promise.
            unsafe { device.cmd_bind_index_buffer(commands, buffer, offset, index_type.vk()) };
        }
    }
}
