//! The floor's layouts, descriptor sets and pipelines. Creating them is not timed.

use std::ffi::CString;

use anyhow::Result;
use ash::vk::{self, DescriptorType, ShaderStageFlags};

use super::recorder::Style;
use super::vulkan::{DEPTH_FORMAT, DescriptorData, FORMAT, Vulkan};
use crate::shaders::{Hlsl, Spirv};
use crate::workload::game::Vertex;

pub const VERTEX_AND_FRAGMENT: ShaderStageFlags = ShaderStageFlags::from_raw(
    ShaderStageFlags::VERTEX.as_raw() | ShaderStageFlags::FRAGMENT.as_raw(),
);

/// What a pipeline's shaders take.
#[derive(Clone, Copy)]
pub struct Interface {
    /// The type of each binding of set 0, and the stages that use the binding.
    pub bindings: &'static [(DescriptorType, ShaderStageFlags)],
    pub constant_bytes: u32,
    pub constant_stages: ShaderStageFlags,
}

#[derive(Clone, Copy)]
pub struct Layout {
    pub raw: vk::PipelineLayout,
    pub template: vk::DescriptorUpdateTemplate,
    pub interface: Interface,
    set: vk::DescriptorSetLayout,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DepthTest {
    Off,
    ReadOnly,
    ReadWrite,
}

pub struct GraphicsState<'a> {
    pub vertex: Spirv,
    pub fragment: Option<Spirv>,
    pub attributes: &'a [vk::VertexInputAttributeDescription],
    pub colors: usize,
    pub depth: DepthTest,
}

impl GraphicsState<'_> {
    /// The file's `vs_main` and `ps_main`, with one colour attachment and no vertex buffer.
    pub fn plain(hlsl: Hlsl, kind: usize) -> Result<Self> {
        Ok(Self {
            vertex: hlsl.entry("vs_main")?,
            fragment: Some(hlsl.variant("ps_main", kind)?),
            attributes: &[],
            colors: 1,
            depth: DepthTest::Off,
        })
    }
}

impl Layout {
    pub fn new(vulkan: &Vulkan, interface: Interface, style: Style) -> Result<Self> {
        let bindings = Vec::from_iter((0..).zip(interface.bindings).map(
            |(binding, &(kind, stages))| {
                vk::DescriptorSetLayoutBinding::default()
                    .binding(binding)
                    .descriptor_type(kind)
                    .descriptor_count(1)
                    .stage_flags(stages)
            },
        ));
        let mut set = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        if style != Style::Prebuilt {
            set.flags = vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR;
        }
        let range = vk::PushConstantRange::default()
            .stage_flags(interface.constant_stages)
            .size(interface.constant_bytes);
        let ranges = Vec::from_iter((range.size > 0).then_some(range));
        // SAFETY: so few descriptors and constants are within every device's limits.
        let mut layout = unsafe {
            let sets = [vulkan.device.create_descriptor_set_layout(&set, None)?];
            let info = vk::PipelineLayoutCreateInfo::default()
                .set_layouts(&sets)
                .push_constant_ranges(&ranges);
            Self {
                raw: vulkan.device.create_pipeline_layout(&info, None)?,
                template: vk::DescriptorUpdateTemplate::null(),
                interface,
                set: sets[0],
            }
        };
        layout.template = layout.template_from(vulkan, 0, style)?;
        Ok(layout)
    }

    /// Creates a template that writes the bindings from `first` on.
    pub fn template_from(
        &self,
        vulkan: &Vulkan,
        first: usize,
        style: Style,
    ) -> Result<vk::DescriptorUpdateTemplate> {
        let bindings = self.interface.bindings;
        let entries = Vec::from_iter(bindings[first..].iter().enumerate().map(
            |(index, &(kind, _))| {
                vk::DescriptorUpdateTemplateEntry::default()
                    .dst_binding((first + index) as u32)
                    .descriptor_type(kind)
                    .descriptor_count(1)
                    .offset(index * size_of::<DescriptorData>())
            },
        ));
        let template_type = if style == Style::Prebuilt {
            vk::DescriptorUpdateTemplateType::DESCRIPTOR_SET
        } else {
            vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR
        };
        let bind_point = if bindings[0].1 == ShaderStageFlags::COMPUTE {
            vk::PipelineBindPoint::COMPUTE
        } else {
            vk::PipelineBindPoint::GRAPHICS
        };
        let info = vk::DescriptorUpdateTemplateCreateInfo::default()
            .template_type(template_type)
            .descriptor_update_entries(&entries)
            .pipeline_bind_point(bind_point)
            .pipeline_layout(self.raw)
            .descriptor_set_layout(self.set);
        // SAFETY: the entries are bindings of the layout.
        Ok(unsafe { vulkan.device.create_descriptor_update_template(&info, None) }?)
    }

    /// Creates a set for each entry of `contents`.
    ///
    /// # Safety
    /// The layout was created for `Style::Prebuilt`, and `contents` has descriptors of its types.
    pub unsafe fn sets(
        &self,
        vulkan: &Vulkan,
        contents: &[[DescriptorData; 3]],
    ) -> Result<Vec<vk::DescriptorSet>> {
        let device = &vulkan.device;
        let count = contents.len() as u32;
        let layouts = vec![self.set; contents.len()];
        let kinds = self.interface.bindings.iter();
        let sizes = Vec::from_iter(kinds.map(|&(ty, _)| vk::DescriptorPoolSize {
            ty,
            descriptor_count: count,
        }));
        let info = vk::DescriptorPoolCreateInfo::default()
            .max_sets(count)
            .pool_sizes(&sizes);
        // SAFETY: the caller's promise, and the pool has room.
        unsafe {
            let pool = device.create_descriptor_pool(&info, None)?;
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(pool)
                .set_layouts(&layouts);
            let sets = device.allocate_descriptor_sets(&info)?;
            for (&set, descriptors) in sets.iter().zip(contents) {
                device.update_descriptor_set_with_template(
                    set,
                    self.template,
                    descriptors.as_ptr().cast(),
                );
            }
            Ok(sets)
        }
    }

    pub fn compute_pipeline(&self, vulkan: &Vulkan, shader: &Spirv) -> Result<vk::Pipeline> {
        let info = vk::ComputePipelineCreateInfo::default()
            .stage(stage(vulkan, shader, ShaderStageFlags::COMPUTE)?)
            .layout(self.raw);
        // SAFETY: the layout matches the shader.
        let pipelines = unsafe {
            vulkan
                .device
                .create_compute_pipelines(Default::default(), &[info], None)
        };
        Ok(pipelines.map_err(|(_, code)| code)?[0])
    }

    /// Creates a pipeline whose viewport and scissor are dynamic, since a window can be resized.
    pub fn graphics_pipeline(
        &self,
        vulkan: &Vulkan,
        state: &GraphicsState<'_>,
    ) -> Result<vk::Pipeline> {
        let mut stages = vec![stage(vulkan, &state.vertex, ShaderStageFlags::VERTEX)?];
        if let Some(fragment) = &state.fragment {
            stages.push(stage(vulkan, fragment, ShaderStageFlags::FRAGMENT)?);
        }
        let buffer =
            vk::VertexInputBindingDescription::default().stride(size_of::<Vertex>() as u32);
        let buffers = Vec::from_iter((!state.attributes.is_empty()).then_some(buffer));
        let vertices = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&buffers)
            .vertex_attribute_descriptions(state.attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewport_count(1)
            .scissor_count(1);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let rasterization = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let multisample = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(state.depth != DepthTest::Off)
            .depth_write_enable(state.depth == DepthTest::ReadWrite)
            .depth_compare_op(vk::CompareOp::LESS);
        let opaque = vk::PipelineColorBlendAttachmentState::default()
            .color_write_mask(vk::ColorComponentFlags::RGBA);
        let blends = vec![opaque; state.colors];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&blends);
        let formats = vec![FORMAT; state.colors];
        let mut rendering =
            vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&formats);
        if state.depth != DepthTest::Off {
            rendering.depth_attachment_format = DEPTH_FORMAT;
        }
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&vertices)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .dynamic_state(&dynamic)
            .rasterization_state(&rasterization)
            .multisample_state(&multisample)
            .depth_stencil_state(&depth)
            .color_blend_state(&blend)
            .layout(self.raw)
            .push_next(&mut rendering);
        // SAFETY: the layout matches the shaders.
        let pipelines = unsafe {
            vulkan
                .device
                .create_graphics_pipelines(Default::default(), &[info], None)
        };
        Ok(pipelines.map_err(|(_, code)| code)?[0])
    }

    /// # Safety
    /// `commands` is recording, and `descriptors` has the types of the layout's bindings.
    #[inline]
    pub unsafe fn push(
        &self,
        vulkan: &Vulkan,
        commands: vk::CommandBuffer,
        descriptors: &[DescriptorData],
    ) {
        let data = descriptors.as_ptr().cast();
        // SAFETY: the caller's promise.
        unsafe {
            vulkan.push.cmd_push_descriptor_set_with_template(
                commands,
                self.template,
                self.raw,
                0,
                data,
            )
        }
    }

    /// # Safety
    /// `commands` is recording, and `bytes` fits the layout's constants.
    #[inline]
    pub unsafe fn push_constants(
        &self,
        vulkan: &Vulkan,
        commands: vk::CommandBuffer,
        bytes: &[u8],
    ) {
        let stages = self.interface.constant_stages;
        // SAFETY: the caller's promise.
        unsafe {
            vulkan
                .device
                .cmd_push_constants(commands, self.raw, stages, 0, bytes)
        }
    }
}

fn stage(
    vulkan: &Vulkan,
    shader: &Spirv,
    stage: ShaderStageFlags,
) -> Result<vk::PipelineShaderStageCreateInfo<'static>> {
    let info = vk::ShaderModuleCreateInfo::default().code(&shader.words);
    // SAFETY: DXC has validated the module.
    let module = unsafe { vulkan.device.create_shader_module(&info, None) }?;
    let name = Box::leak(CString::new(shader.entry)?.into_boxed_c_str());
    Ok(vk::PipelineShaderStageCreateInfo::default()
        .stage(stage)
        .module(module)
        .name(name))
}

pub fn square(side: u32) -> vk::Rect2D {
    vk::Extent2D {
        width: side,
        height: side,
    }
    .into()
}

/// Sets the viewport and the scissor to a whole attachment.
///
/// # Safety
/// `commands` is recording.
#[inline]
pub unsafe fn set_viewport(vulkan: &Vulkan, commands: vk::CommandBuffer, side: u32) {
    let viewport = vk::Viewport::default()
        .width(side as f32)
        .height(side as f32)
        .max_depth(1.0);
    // SAFETY: the caller's promise.
    unsafe {
        vulkan.device.cmd_set_viewport(commands, 0, &[viewport]);
        vulkan.device.cmd_set_scissor(commands, 0, &[square(side)]);
    }
}
