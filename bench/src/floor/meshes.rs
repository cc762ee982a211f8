//! The indexed draws of one pass of `game`. Each binds only what differs from the draw before.

use ash::vk;

use super::pipelines::Layout;
use super::vulkan::{DescriptorData, MappedRange, Vulkan};
use crate::workload::game::{Factors, INDICES, Vertex};

/// The offset of a mesh's indices, which follow its vertices.
const INDEX_OFFSET: u64 = size_of::<[Vertex; 4]>() as u64;

pub struct MeshDraws {
    pub draws: Vec<MeshDraw>,
    pub materials: Vec<FloorMaterial>,
    /// Pushes the three descriptors of a material.
    pub material_template: vk::DescriptorUpdateTemplate,
    pub meshes: Vec<MappedRange>,
}

pub struct MeshDraw {
    pub transform: [f32; 16],
    pub pipeline: vk::Pipeline,
    /// An index in `materials`. A shadow has none.
    pub material: Option<u16>,
    pub mesh: u16,
}

pub struct FloorMaterial {
    pub descriptors: [DescriptorData; 3],
    /// The factors that each frame copies to the range of the first descriptor.
    pub copied: Option<(Factors, MappedRange)>,
}

impl MeshDraws {
    /// # Safety
    /// `commands` is recording inside the pass's rendering scope, with `pipeline` bound, and the
    /// device has finished reading the ranges that are copied to.
    pub unsafe fn record(
        &self,
        vulkan: &Vulkan,
        commands: vk::CommandBuffer,
        layout: &Layout,
        pipeline: &mut vk::Pipeline,
    ) {
        let device = &vulkan.device;
        let mut material = None;
        let mut mesh = None;
        for draw in &self.draws {
            // SAFETY: the caller's promise, and all pipelines of a pass have this layout.
            unsafe {
                if std::mem::replace(pipeline, draw.pipeline) != draw.pipeline {
                    device.cmd_bind_pipeline(
                        commands,
                        vk::PipelineBindPoint::GRAPHICS,
                        draw.pipeline,
                    );
                }
                if let Some(index) = draw.material
                    && material.replace(index) != Some(index)
                {
                    let FloorMaterial {
                        descriptors,
                        copied,
                    } = &self.materials[usize::from(index)];
                    if let Some((factors, range)) = copied {
                        range.write(bytemuck::bytes_of(factors));
                    }
                    let data = descriptors.as_ptr().cast();
                    vulkan.push.cmd_push_descriptor_set_with_template(
                        commands,
                        self.material_template,
                        layout.raw,
                        0,
                        data,
                    );
                }
                if mesh.replace(draw.mesh) != Some(draw.mesh) {
                    let MappedRange { buffer, offset, .. } = self.meshes[usize::from(draw.mesh)];
                    device.cmd_bind_vertex_buffers(commands, 0, &[buffer], &[offset]);
                    device.cmd_bind_index_buffer(
                        commands,
                        buffer,
                        offset + INDEX_OFFSET,
                        vk::IndexType::UINT16,
                    );
                }
                layout.push_constants(vulkan, commands, bytemuck::bytes_of(&draw.transform));
                device.cmd_draw_indexed(commands, INDICES.len() as u32, 1, 0, 0, 0);
            }
        }
    }
}
