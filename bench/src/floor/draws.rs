//! The floor's draw workloads. Each draw records its descriptors, its constants and the draw.

use std::ops::Range;

use anyhow::Result;
use ash::vk::{
    self, AccessFlags2 as Access, DescriptorType, Handle, ImageLayout,
    PipelineStageFlags2 as Stages, ShaderStageFlags,
};

use super::vulkan::{DescriptorData, FORMAT, Layout, Vulkan, barrier, image_descriptor};
use super::{FloorRecorder, Style};
use crate::workload::{self, OBJECT_BYTES, TEXTURES, Workload};

pub struct FloorDraws {
    layout: Layout,
    pipeline: vk::Pipeline,
    target: (vk::Image, vk::ImageView),
    area: vk::Rect2D,
    descriptors: Descriptors,
    constants: Vec<[u32; 16]>,
}

/// The descriptors of each draw. On RADV, dynamic offsets into fewer sets are slower than either
/// variant.
enum Descriptors {
    Sets(Vec<vk::DescriptorSet>),
    Pushed(Vec<[DescriptorData; 3]>),
}

impl FloorDraws {
    pub fn new(vulkan: &mut Vulkan, workload: Workload, style: Style) -> Result<Self> {
        let kinds = [
            DescriptorType::UNIFORM_BUFFER,
            DescriptorType::SAMPLED_IMAGE,
            DescriptorType::SAMPLED_IMAGE,
        ];
        let layout = vulkan.layout(
            style,
            kinds,
            ShaderStageFlags::VERTEX | ShaderStageFlags::FRAGMENT,
            64,
        )?;
        let side = workload.side();
        let objects = vulkan.buffer(bytemuck::cast_slice(&workload.objects()))?.0;
        let textures = (0..TEXTURES)
            .map(|index| vulkan.texture(1, &workload::texture_texel(index)))
            .collect::<Result<Vec<_>>>()?;
        let draws = workload.draws().into_iter().map(|draw| {
            let [first, second] = draw.textures.map(|texture| {
                image_descriptor(
                    textures[usize::from(texture)],
                    ImageLayout::SHADER_READ_ONLY_OPTIMAL,
                )
            });
            (
                [
                    [objects.as_raw(), draw.object_bytes().start, OBJECT_BYTES],
                    first,
                    second,
                ],
                draw.constants,
            )
        });
        let (descriptor_data, constants): (Vec<_>, _) = draws.unzip();
        let descriptors = match style {
            Style::Prebuilt => {
                // SAFETY: the descriptors have the types in `kinds`.
                Descriptors::Sets(unsafe { vulkan.sets(layout, kinds, &descriptor_data) }?)
            }
            Style::Pushed | Style::Transitions => Descriptors::Pushed(descriptor_data),
        };
        let area = vk::Extent2D {
            width: side,
            height: side,
        }
        .into();
        let target = vulkan.image(side, vk::ImageUsageFlags::COLOR_ATTACHMENT)?;
        Ok(Self {
            pipeline: pipeline(vulkan, layout.raw, area)?,
            layout,
            target,
            area,
            descriptors,
            constants,
        })
    }
}

fn pipeline(vulkan: &Vulkan, layout: vk::PipelineLayout, area: vk::Rect2D) -> Result<vk::Pipeline> {
    let [vertex, fragment] = &workload::shaders()?.draws;
    let stages = [
        vulkan.stage(vertex, ShaderStageFlags::VERTEX, c"vs_main")?,
        vulkan.stage(fragment, ShaderStageFlags::FRAGMENT, c"ps_main")?,
    ];
    let viewports = [vk::Viewport::default()
        .width(area.extent.width as f32)
        .height(area.extent.height as f32)
        .max_depth(1.0)];
    let scissors = [area];
    let blends = [vk::PipelineColorBlendAttachmentState::default()
        .color_write_mask(vk::ColorComponentFlags::RGBA)];
    let vertices = vk::PipelineVertexInputStateCreateInfo::default();
    let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
        .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
    let viewport = vk::PipelineViewportStateCreateInfo::default()
        .viewports(&viewports)
        .scissors(&scissors);
    let rasterization = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
    let multisample = vk::PipelineMultisampleStateCreateInfo::default()
        .rasterization_samples(vk::SampleCountFlags::TYPE_1);
    let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&blends);
    let mut rendering =
        vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&[FORMAT]);
    let info = vk::GraphicsPipelineCreateInfo::default()
        .stages(&stages)
        .vertex_input_state(&vertices)
        .input_assembly_state(&assembly)
        .viewport_state(&viewport)
        .rasterization_state(&rasterization)
        .multisample_state(&multisample)
        .color_blend_state(&blend)
        .layout(layout)
        .push_next(&mut rendering);
    // SAFETY: the layout matches the shaders.
    Ok(unsafe {
        vulkan
            .device
            .create_graphics_pipelines(Default::default(), &[info], None)
    }
    .map_err(|(_, code)| code)?[0])
}

impl FloorRecorder for FloorDraws {
    unsafe fn record(
        &self,
        vulkan: &Vulkan,
        commands: vk::CommandBuffer,
        part: Range<usize>,
        _: u32,
    ) {
        let device = &vulkan.device;
        let Layout {
            raw,
            template,
            stages,
            ..
        } = self.layout;
        let (image, layout) = self.output();
        let writes = (
            Stages::COLOR_ATTACHMENT_OUTPUT,
            Access::COLOR_ATTACHMENT_WRITE,
        );
        let colors = [vk::RenderingAttachmentInfo::default()
            .image_view(self.target.1)
            .image_layout(layout)
            .load_op(vk::AttachmentLoadOp::CLEAR)];
        let mut flags = vk::RenderingFlags::empty();
        if part.end < self.constants.len() {
            flags |= vk::RenderingFlags::SUSPENDING;
        }
        // SAFETY: the caller's promise, and the sets or pushed descriptors match the layout.
        unsafe {
            if part.start == 0 {
                let barriers = [barrier(
                    image,
                    writes,
                    writes,
                    [ImageLayout::UNDEFINED, layout],
                )];
                let dependency = vk::DependencyInfo::default().image_memory_barriers(&barriers);
                device.cmd_pipeline_barrier2(commands, &dependency);
            } else {
                flags |= vk::RenderingFlags::RESUMING;
            }
            device.cmd_begin_rendering(
                commands,
                &vk::RenderingInfo::default()
                    .flags(flags)
                    .render_area(self.area)
                    .layer_count(1)
                    .color_attachments(&colors),
            );
            device.cmd_bind_pipeline(commands, vk::PipelineBindPoint::GRAPHICS, self.pipeline);
            for (index, constants) in part.clone().zip(&self.constants[part]) {
                match &self.descriptors {
                    Descriptors::Sets(sets) => device.cmd_bind_descriptor_sets(
                        commands,
                        vk::PipelineBindPoint::GRAPHICS,
                        raw,
                        0,
                        &[sets[index]],
                        &[],
                    ),
                    Descriptors::Pushed(descriptor_data) => {
                        vulkan.push.cmd_push_descriptor_set_with_template(
                            commands,
                            template,
                            raw,
                            0,
                            descriptor_data[index].as_ptr().cast(),
                        )
                    }
                }
                device.cmd_push_constants(commands, raw, stages, 0, bytemuck::bytes_of(constants));
                device.cmd_draw(commands, 3, 1, 0, 0);
            }
            device.cmd_end_rendering(commands);
        }
    }

    fn output(&self) -> (vk::Image, ImageLayout) {
        (self.target.0, ImageLayout::COLOR_ATTACHMENT_OPTIMAL)
    }
}
