//! The floor's draw workloads. Each draw records its descriptors if they have changed, its
//! constants and the draw. Unchanged passes are recorded once, into a secondary each.

use std::ops::Range;

use anyhow::Result;
use ash::vk::{
    self, AccessFlags2 as Access, DescriptorType, ImageLayout, PipelineStageFlags2 as Stages,
    ShaderStageFlags,
};

use super::pipelines::{
    GraphicsState, Interface, Layout, VERTEX_AND_FRAGMENT, set_viewport, square,
};
use super::recorder::{FRAMES_IN_FLIGHT, FloorRecorder, FramePart, Style};
use super::vulkan::{DescriptorData, FORMAT, MappedRange, Vulkan, barrier};
use crate::shaders;
use crate::workload::draws::{Draw, DrawStyle, Draws, OBJECT_BYTES, Object, TEXTURES};
use crate::workload::picture::texture_texel;

const INTERFACE: Interface = Interface {
    bindings: &[
        (DescriptorType::UNIFORM_BUFFER, ShaderStageFlags::FRAGMENT),
        (DescriptorType::SAMPLED_IMAGE, ShaderStageFlags::FRAGMENT),
        (DescriptorType::SAMPLED_IMAGE, ShaderStageFlags::FRAGMENT),
    ],
    constant_bytes: size_of::<[f32; 16]>() as u32,
    constant_stages: VERTEX_AND_FRAGMENT,
};

pub struct FloorDraws {
    layout: Layout,
    pipeline: vk::Pipeline,
    target: (vk::Image, vk::ImageView),
    side: u32,
    transforms: Vec<[f32; 16]>,
    descriptors: Descriptors,
    /// For each frame in flight, a secondary for each unchanged pass.
    secondaries: [Vec<vk::CommandBuffer>; FRAMES_IN_FLIGHT],
}

/// The descriptors of each draw. On RADV, dynamic offsets into fewer sets are slower than these.
enum Descriptors {
    Sets(Vec<vk::DescriptorSet>),
    Pushed(Vec<[DescriptorData; 3]>),
    /// Draws in a row share an entry of `contents`, which is pushed for the first of them.
    Sorted {
        contents: Vec<[DescriptorData; 3]>,
        entries: Vec<u32>,
    },
    /// Each frame in flight has a range that the objects are copied to, and descriptors for it.
    Copied {
        objects: Vec<Object>,
        slots: [(MappedRange, Vec<[DescriptorData; 3]>); FRAMES_IN_FLIGHT],
    },
}

impl FloorDraws {
    pub fn new(vulkan: &mut Vulkan, workload: Draws, style: Style) -> Result<Self> {
        let layout = Layout::new(vulkan, INTERFACE, style)?;
        let draws = workload.list();
        let mut floor = Self {
            layout,
            pipeline: layout
                .graphics_pipeline(vulkan, &GraphicsState::plain(shaders::DRAWS, 0)?)?,
            target: vulkan.image(workload.side(), vk::ImageUsageFlags::COLOR_ATTACHMENT)?,
            side: workload.side(),
            transforms: draws.iter().map(|draw| draw.transform).collect(),
            descriptors: Descriptors::new(vulkan, &layout, workload, style)?,
            secondaries: Default::default(),
        };
        if let DrawStyle::Unchanged { passes } = workload.style {
            floor.secondaries = [
                floor.record_secondaries(vulkan, passes)?,
                floor.record_secondaries(vulkan, passes)?,
            ];
        }
        Ok(floor)
    }

    fn record_secondaries(&self, vulkan: &Vulkan, passes: usize) -> Result<Vec<vk::CommandBuffer>> {
        let device = &vulkan.device;
        let share = self.transforms.len() / passes;
        let mut rendering = vk::CommandBufferInheritanceRenderingInfo::default()
            .color_attachment_formats(&[FORMAT])
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let inheritance = vk::CommandBufferInheritanceInfo::default().push_next(&mut rendering);
        let begin = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE)
            .inheritance_info(&inheritance);
        // SAFETY: each new command buffer is recorded once, for the attachment that it inherits.
        unsafe {
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(device.create_command_pool(&Default::default(), None)?)
                .level(vk::CommandBufferLevel::SECONDARY)
                .command_buffer_count(passes as u32);
            let secondaries = device.allocate_command_buffers(&info)?;
            for (pass, &commands) in secondaries.iter().enumerate() {
                device.begin_command_buffer(commands, &begin)?;
                self.draw(vulkan, commands, pass * share..(pass + 1) * share, 0);
                device.end_command_buffer(commands)?;
            }
            Ok(secondaries)
        }
    }

    /// # Safety
    /// `commands` is recording inside the rendering scope, and the slot's last frame has finished.
    unsafe fn draw(
        &self,
        vulkan: &Vulkan,
        commands: vk::CommandBuffer,
        draws: Range<usize>,
        slot: usize,
    ) {
        let device = &vulkan.device;
        let layout = &self.layout;
        let bind_point = vk::PipelineBindPoint::GRAPHICS;
        // SAFETY: the caller's promise, and the sets or pushed descriptors match the layout.
        unsafe {
            device.cmd_bind_pipeline(commands, bind_point, self.pipeline);
            set_viewport(vulkan, commands, self.side);
            for (index, transform) in draws.clone().zip(&self.transforms[draws.clone()]) {
                match &self.descriptors {
                    Descriptors::Sets(sets) => device.cmd_bind_descriptor_sets(
                        commands,
                        bind_point,
                        layout.raw,
                        0,
                        &[sets[index]],
                        &[],
                    ),
                    Descriptors::Pushed(contents) => {
                        layout.push(vulkan, commands, &contents[index])
                    }
                    Descriptors::Sorted { contents, entries } => {
                        if index == draws.start || entries[index] != entries[index - 1] {
                            layout.push(vulkan, commands, &contents[entries[index] as usize]);
                        }
                    }
                    Descriptors::Copied { objects, slots } => {
                        let (ring, contents) = &slots[slot];
                        let block = ring.part(index as u64 * OBJECT_BYTES, OBJECT_BYTES);
                        block.write(bytemuck::bytes_of(&objects[index]));
                        layout.push(vulkan, commands, &contents[index]);
                    }
                }
                layout.push_constants(vulkan, commands, bytemuck::bytes_of(transform));
                device.cmd_draw(commands, 3, 1, 0, 0);
            }
        }
    }
}

impl Descriptors {
    fn new(vulkan: &mut Vulkan, layout: &Layout, workload: Draws, style: Style) -> Result<Self> {
        let objects = workload.objects();
        let mut draws = workload.list();
        let textures = (0..TEXTURES)
            .map(|index| vulkan.texture(1, &texture_texel(index)))
            .collect::<Result<Vec<_>>>()?;
        let contents_in = |buffer: MappedRange, draws: &[Draw]| {
            Vec::from_iter(draws.iter().map(|draw| {
                let [first, second] = draw.textures.map(|texture| textures[usize::from(texture)]);
                [
                    buffer
                        .part(draw.object_bytes().start, OBJECT_BYTES)
                        .descriptor(),
                    first,
                    second,
                ]
            }))
        };
        if workload.style == DrawStyle::Uniform {
            let slots = std::array::from_fn(|_| {
                let ring = vulkan.buffer(&vec![0; size_of_val(&*objects)]);
                (ring, contents_in(ring, &draws))
            });
            return Ok(Self::Copied { objects, slots });
        }
        let buffer = vulkan.buffer(bytemuck::cast_slice(&objects));
        Ok(if style == Style::Prebuilt {
            // SAFETY: the descriptors have the interface's types.
            Self::Sets(unsafe { layout.sets(vulkan, &contents_in(buffer, &draws)) }?)
        } else if workload.style == DrawStyle::Sorted {
            let entries = draws.iter().map(|draw| draw.object).collect();
            draws.dedup_by_key(|draw| draw.object);
            Self::Sorted {
                contents: contents_in(buffer, &draws),
                entries,
            }
        } else {
            Self::Pushed(contents_in(buffer, &draws))
        })
    }
}

impl FloorRecorder for FloorDraws {
    unsafe fn record(&self, vulkan: &Vulkan, part: FramePart) {
        let FramePart {
            commands,
            items,
            slot,
            ..
        } = part;
        let device = &vulkan.device;
        let secondaries = &self.secondaries[slot];
        let (image, layout) = self.output();
        let writes = (
            Stages::COLOR_ATTACHMENT_OUTPUT,
            Access::COLOR_ATTACHMENT_WRITE,
        );
        let colors = [vk::RenderingAttachmentInfo::default()
            .image_view(self.target.1)
            .image_layout(layout)
            .load_op(vk::AttachmentLoadOp::CLEAR)];
        let mut rendering = vk::RenderingInfo::default()
            .render_area(square(self.side))
            .layer_count(1)
            .color_attachments(&colors);
        if items.start > 0 {
            rendering.flags |= vk::RenderingFlags::RESUMING;
        }
        if items.end < self.transforms.len() {
            rendering.flags |= vk::RenderingFlags::SUSPENDING;
        }
        if !secondaries.is_empty() {
            rendering.flags |= vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS;
        }
        // SAFETY: the caller's promise, and the slot's secondaries are in no unfinished frame.
        unsafe {
            if items.start == 0 {
                let barriers = [barrier(
                    image,
                    writes,
                    writes,
                    [ImageLayout::UNDEFINED, layout],
                )];
                let dependency = vk::DependencyInfo::default().image_memory_barriers(&barriers);
                device.cmd_pipeline_barrier2(commands, &dependency);
            }
            device.cmd_begin_rendering(commands, &rendering);
            if secondaries.is_empty() {
                self.draw(vulkan, commands, items, slot);
            } else {
                device.cmd_execute_commands(commands, secondaries);
            }
            device.cmd_end_rendering(commands);
        }
    }

    fn output(&self) -> (vk::Image, ImageLayout) {
        (self.target.0, ImageLayout::COLOR_ATTACHMENT_OPTIMAL)
    }
}
