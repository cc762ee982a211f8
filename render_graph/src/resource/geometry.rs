//! Vertices and indices that are drawn together.

use std::sync::Arc;

use bytemuck::NoUninit;

use super::{BufferAsset, Context};
use crate::describe::IndexType;
use crate::error::{Result, bail, ensure, error};

/// A read-only buffer of vertices and optional indices, for
/// [`DrawCommands::draw_geometry`](crate::DrawCommands::draw_geometry).
/// [`Gpu::geometry`](crate::Gpu::geometry) creates one.
#[derive(Clone, Debug)]
pub struct Geometry {
    /// The vertices, and then the indices.
    pub(crate) buffer: BufferAsset,
    /// The id of the device, or 0 if an index is the restart index. So a draw tests both at once.
    pub(crate) plain_device: u64,
    pub(crate) stride: u32,
    pub(crate) vertex_count: u32,
    pub(crate) index_count: u32,
    pub(crate) index_offset: u64,
    pub(crate) index_type: IndexType,
}

impl Geometry {
    /// The index that ends a strip and begins the next. A geometry that has this index is drawn only
    /// by pipelines with [`primitive_restart`](crate::RasterDesc::primitive_restart).
    pub const RESTART_INDEX: u32 = u32::MAX;

    pub(crate) fn new<V: NoUninit>(
        context: &Arc<Context>,
        name: &str,
        vertices: &[V],
        indices: &[u32],
    ) -> Result<Self> {
        let count = |length: usize| {
            u32::try_from(length)
                .map_err(|_| error!(Limit, "it has more than {} vertices or indices", u32::MAX))
        };
        let vertex_count = count(vertices.len())?;
        let index_count = count(indices.len())?;
        ensure!(size_of_val(vertices) > 0, Invalid, "it has no vertices");
        let is_outside = |&&index: &&u32| index >= vertex_count && index != Self::RESTART_INDEX;
        if let Some(index) = indices.iter().find(is_outside) {
            bail!(
                Invalid,
                "it has the index {index}, and only {vertex_count} vertices"
            );
        }
        let mut bytes = bytemuck::cast_slice::<V, u8>(vertices).to_vec();
        bytes.resize(bytes.len().next_multiple_of(size_of::<u32>()), 0);
        let index_offset = bytes.len() as u64;
        // No vertex has the index 0xffff, which is what the restart index becomes in 16 bits.
        let index_type = if vertex_count <= u16::MAX.into() {
            IndexType::U16
        } else {
            IndexType::U32
        };
        match index_type {
            IndexType::U16 => bytes.extend(
                indices
                    .iter()
                    .flat_map(|&index| (index as u16).to_ne_bytes()),
            ),
            IndexType::U32 => bytes.extend(bytemuck::cast_slice::<u32, u8>(indices)),
        }
        // Shaders read whole words.
        bytes.resize(bytes.len().next_multiple_of(size_of::<u32>()), 0);
        let buffer = BufferAsset::new(context, name, &bytes)?;
        Ok(Self {
            buffer,
            plain_device: if indices.contains(&Self::RESTART_INDEX) {
                0
            } else {
                context.device.id
            },
            stride: size_of::<V>() as u32,
            vertex_count,
            index_count,
            index_offset,
            index_type,
        })
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> u32 {
        self.vertex_count
    }

    /// The number of indices; 0 if the vertices are drawn in order.
    pub fn index_count(&self) -> u32 {
        self.index_count
    }

    pub(crate) fn has_restart_index(&self) -> bool {
        self.plain_device == 0
    }

    /// The buffer that holds the vertices, and after them the indices. Shaders that fetch vertices
    /// themselves, such as hit shaders, reach it through its bindless index or its address.
    pub fn buffer(&self) -> &BufferAsset {
        &self.buffer
    }

    /// The byte of [`buffer`](Self::buffer) at which the indices start. It is a multiple of 4.
    pub fn index_offset(&self) -> u64 {
        self.index_offset
    }

    /// The type of the indices in [`buffer`](Self::buffer), which depends on the number of vertices.
    pub fn index_type(&self) -> IndexType {
        self.index_type
    }
}
