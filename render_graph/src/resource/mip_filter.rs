//! The compute pipelines that average a mip which a blit cannot.
//!
//! A linear blit weighs two texels along each axis. Where a size is odd, a texel of the next mip covers
//! parts of three, so a blit would lose texels. The shader writes 32-bit floats, which every device can
//! store, and a blit then converts those to the image's format. The shader is baked, and needs no DXC.

use std::sync::Arc;

use ash::vk;

use crate::describe::{Format, ImageDesc, Shape, Stage};
use crate::device::{Device, Owned};
use crate::error::Result;
use crate::shader::{Loader, Shader};

/// The width and height of a workgroup in `hlsl/mip_filter.hlsl`.
const GROUP_SIDE: u32 = 8;

/// The descriptor types of the shader's source and target, in the order of their bindings.
pub(crate) const MIP_DESCRIPTORS: [vk::DescriptorType; 2] = [
    vk::DescriptorType::SAMPLED_IMAGE,
    vk::DescriptorType::STORAGE_IMAGE,
];

/// The pipeline for one shape of view.
pub(crate) struct MipFilter {
    pub shape: Shape,
    pipeline: Owned<vk::Pipeline>,
    layout: Owned<vk::PipelineLayout>,
    set_layout: Owned<vk::DescriptorSetLayout>,
}

/// The handles of a [`MipFilter`], which are valid as long as the `Context` that made them.
#[derive(Clone, Copy)]
pub(crate) struct MipKernel {
    pipeline: vk::Pipeline,
    layout: vk::PipelineLayout,
    pub set_layout: vk::DescriptorSetLayout,
}

impl MipFilter {
    /// Whether a blit from a mip of this format and extent to the next mip would lose texels that can be
    /// averaged.
    pub fn is_needed(device: &Device, format: Format, extent: [u32; 3]) -> bool {
        let is_odd = extent.iter().any(|&size| size > 1 && size % 2 == 1);
        !format.has_depth()
            && !format.is_integer()
            && (is_odd || device.blit_filter(format) != vk::Filter::LINEAR)
    }

    /// Describes the image into which the shader writes a mip of the size and layers of `mip`.
    pub fn output_desc(mip: ImageDesc) -> ImageDesc {
        ImageDesc {
            mips: 1,
            format: Format::R32G32B32A32_SFLOAT,
            shape: mip.shape.as_array(),
            ..mip
        }
    }

    pub(super) fn new(device: &Arc<Device>, shape: Shape) -> Result<Self> {
        let baked = include_bytes!("hlsl/mip_filter.hlsl.baked").as_slice();
        let shader = Shader::baked("mip_filter.hlsl", baked);
        let shader = match shape {
            Shape::D1 | Shape::D1Array => shader.define("DIMENSIONS", 1),
            Shape::D2 | Shape::D2Array | Shape::Cube | Shape::CubeArray => shader,
            Shape::D3 => shader.define("DIMENSIONS", 3),
        };
        let loaded = Loader::default().load(&[(Stage::Compute, shader)])?;
        let bindings = Vec::from_iter((0..).zip(MIP_DESCRIPTORS).map(|(binding, kind)| {
            vk::DescriptorSetLayoutBinding::default()
                .binding(binding)
                .descriptor_type(kind)
                .descriptor_count(1)
                .stage_flags(vk::ShaderStageFlags::COMPUTE)
        }));
        // SAFETY: the shader has these two bindings, and needs no optional feature.
        unsafe {
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let created = device.create_descriptor_set_layout(&info, None);
            let set_layout = Owned::new(device, created, "create a descriptor set layout")?;
            let set_layouts = [*set_layout];
            let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&set_layouts);
            let created = device.create_pipeline_layout(&info, None);
            let layout = Owned::new(device, created, "create a pipeline layout")?;
            let info = vk::ShaderModuleCreateInfo::default().code(loaded[0].module.words());
            let created = device.create_shader_module(&info, None);
            let module = Owned::new(device, created, "create a shader module")?;
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(*module)
                .name(c"main");
            let info = vk::ComputePipelineCreateInfo::default()
                .stage(stage)
                .layout(*layout);
            let created = device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None);
            let created = created
                .map(|pipelines| pipelines[0])
                .map_err(|(_, code)| code);
            Ok(Self {
                shape,
                pipeline: Owned::new(device, created, "create the pipeline for mips")?,
                layout,
                set_layout,
            })
        }
    }

    pub(super) fn kernel(&self) -> MipKernel {
        MipKernel {
            pipeline: *self.pipeline,
            layout: *self.layout,
            set_layout: *self.set_layout,
        }
    }
}

impl MipKernel {
    /// Writes the source and the target into `set`, and records the dispatch that fills `output`. This
    /// replaces the compute pipeline and its first descriptor set.
    ///
    /// # Safety
    /// `commands` is recording outside a rendering scope. `set` has the kernel's set layout, and nothing
    /// else uses it. Both views have the kernel's shape and one mip, and are in the stated layouts.
    pub unsafe fn record(
        &self,
        device: &Device,
        commands: vk::CommandBuffer,
        set: vk::DescriptorSet,
        views: [(vk::ImageView, vk::ImageLayout); 2],
        output: ImageDesc,
    ) {
        let infos = views.map(|(view, layout)| {
            [vk::DescriptorImageInfo::default()
                .image_view(view)
                .image_layout(layout)]
        });
        let writes: [_; 2] = std::array::from_fn(|binding| {
            vk::WriteDescriptorSet::default()
                .dst_set(set)
                .dst_binding(binding as u32)
                .descriptor_type(MIP_DESCRIPTORS[binding])
                .image_info(&infos[binding])
        });
        let [width, height, depth] = output.extent;
        let point = vk::PipelineBindPoint::COMPUTE;
        // SAFETY: the caller's promise.
        unsafe {
            device.update_descriptor_sets(&writes, &[]);
            device.cmd_bind_pipeline(commands, point, self.pipeline);
            device.cmd_bind_descriptor_sets(commands, point, self.layout, 0, &[set], &[]);
            device.cmd_dispatch(
                commands,
                width.div_ceil(GROUP_SIDE),
                height.div_ceil(GROUP_SIDE),
                depth.max(output.layers),
            );
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_bake_is_current() {
        let source = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/src/resource/hlsl/mip_filter.hlsl"
        );
        let is_current = crate::bake_is_current(source).unwrap();
        assert!(is_current, "{source} has changed; run `cargo xtask bake`");
    }
}
