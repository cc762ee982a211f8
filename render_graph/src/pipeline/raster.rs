//! Creates graphics pipelines. Each set of attachment formats needs a `VkPipeline` of its own,
//! called a variant.

use std::ffi::CString;
use std::sync::Arc;

use ash::vk::{self, FormatFeatureFlags2 as Feature};

use super::PipelineLayout;
use super::cache::Cache;
use super::desc::PipelineDesc;
use super::rules::{check_state, check_vertices};
use crate::access::Access;
use crate::describe::{Aspects, Compare, Format, Numeric, RasterState, Scalar, Stage};
use crate::device::{Device, DeviceSetup, Owned};
use crate::error::{Result, bail, ensure};
use crate::layout::VertexInput;
use crate::reflect::EntryPoint;
use crate::resource::{require_features, sample_count_flag};

pub(crate) const MAX_COLORS: usize = 8;
/// No device has this many colour attachments. Bounds the work for an absurdly long output array.
const MAX_OUTPUT_LOCATIONS: u32 = 64;

/// The formats of a pass's attachments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct AttachmentFormats {
    /// The attachments come first, and every entry after them is `None`.
    pub colors: [Option<Format>; MAX_COLORS],
    pub depth: Option<Format>,
    pub samples: u8,
}

impl AttachmentFormats {
    #[inline]
    pub fn color_count(&self) -> usize {
        self.colors
            .iter()
            .take_while(|color| color.is_some())
            .count()
    }

    /// The colour, depth and stencil formats, as `VkPipelineRenderingCreateInfo` takes them.
    pub fn vk(&self) -> ([vk::Format; MAX_COLORS], vk::Format, vk::Format) {
        let vk = |format: Option<Format>| format.map_or(vk::Format::UNDEFINED, Format::vk);
        (
            self.colors.map(vk),
            vk(self.depth),
            vk(self.depth.filter(|format| format.has_stencil())),
        )
    }
}

pub(super) struct StageModule {
    pub stage: Stage,
    pub entry: CString,
    pub module: Owned<vk::ShaderModule>,
}

impl StageModule {
    pub fn vk(&self) -> vk::PipelineShaderStageCreateInfo<'_> {
        vk::PipelineShaderStageCreateInfo::default()
            .stage(self.stage.vk())
            .module(*self.module)
            .name(&self.entry)
    }
}

/// Everything that is needed to create the variants of a raster pipeline.
pub(crate) struct RasterVariants {
    pub state: RasterState,
    pub vertices: VertexInput,
    /// Each location that the fragment shader writes, with the numeric type that is written.
    outputs: Vec<(u32, Numeric)>,
    modules: Vec<StageModule>,
    cache: Arc<Cache>,
}

impl RasterVariants {
    /// `entries` and `modules` are in the order of their stages.
    pub(super) fn new(
        device: &Device,
        desc: &PipelineDesc,
        entries: &[&EntryPoint],
        modules: Vec<StageModule>,
        cache: Arc<Cache>,
    ) -> Result<Self> {
        let vertices = VertexInput::new(entries[0], &desc.vertices)?;
        check_vertices(device, &vertices)?;
        check_state(device, &desc.state, entries)?;
        if !vertices.doubts.is_empty() {
            log::warn!("{}: {}", desc.stages[0].1, vertices.doubts.join(". Also, "));
        }
        let fragment = entries
            .iter()
            .filter(|entry| entry.stage() == Some(Stage::Fragment));
        let outputs = fragment
            .flat_map(|entry| &entry.outputs)
            .flat_map(|output| {
                let (numeric, count) = match output.vectors() {
                    Some((Scalar::Sint(_), _, count)) => (Numeric::Sint, count),
                    Some((Scalar::Uint(_), _, count)) => (Numeric::Uint, count),
                    other => (Numeric::Float, other.map_or(1, |(.., count)| count)),
                };
                (0..count.min(MAX_OUTPUT_LOCATIONS))
                    .map(move |index| (output.location.saturating_add(index), numeric))
            });
        Ok(Self {
            state: desc.raster_state(),
            vertices,
            outputs: outputs.collect(),
            modules,
            cache,
        })
    }

    fn check_targets(&self, device: &Device, targets: &AttachmentFormats) -> Result<()> {
        let count = targets.color_count();
        let limits = &device.properties.limits;
        ensure!(
            count <= limits.max_color_attachments as usize,
            Limit,
            "there are {count} colour attachments, and maxColorAttachments is {}",
            limits.max_color_attachments
        );
        let samples = sample_count_flag(targets.samples);
        ensure!(
            targets.samples.is_power_of_two()
                && (limits.framebuffer_color_sample_counts
                    | limits.framebuffer_depth_sample_counts)
                    .contains(samples),
            Unsupported,
            "the device cannot draw with {} samples",
            targets.samples
        );
        for &(location, written) in &self.outputs {
            let Some(&Some(format)) = targets.colors.get(location as usize) else {
                bail!(
                    Binding,
                    "the fragment shader writes target {location}, and the pass has {count} colour attachment(s)"
                );
            };
            let stored = format.numeric(Aspects::COLOR);
            ensure!(
                written == stored,
                Binding,
                "the fragment shader writes {written} to target {location}, and {format:?} holds {stored}"
            );
            ensure!(
                !self.state.blend(location as usize).blends()
                    || device
                        .format_features(format)
                        .contains(Feature::COLOR_ATTACHMENT_BLEND),
                Unsupported,
                "on this device {format:?} cannot be blended"
            );
        }
        for (format, is_depth) in targets
            .colors
            .iter()
            .flatten()
            .map(|format| (format, false))
            .chain(targets.depth.iter().map(|format| (format, true)))
        {
            ensure!(
                format.has_depth() == is_depth,
                Invalid,
                "{format:?} cannot be a {} attachment",
                if is_depth { "depth" } else { "colour" }
            );
            require_features(device, *format, Access::ATTACHMENT)?;
        }
        Ok(())
    }

    fn blends(
        &self,
        device: &Device,
        count: usize,
    ) -> Result<Vec<vk::PipelineColorBlendAttachmentState>> {
        let is_written = |index: usize| {
            self.outputs
                .iter()
                .any(|&(location, _)| location as usize == index)
        };
        let blend = |index: usize| {
            if is_written(index) {
                self.state.blend(index)
            } else {
                crate::describe::Blend::REPLACE.channels([false; 4])
            }
        };
        if (1..count).any(|index| blend(index) != blend(0)) {
            DeviceSetup::require(
                device.setup.v10.independent_blend,
                "independentBlend",
                "blending that differs between attachments",
            )?;
        }
        Ok((0..count).map(|index| blend(index).vk()).collect())
    }

    pub(super) fn create(
        &self,
        layout: &PipelineLayout,
        targets: &AttachmentFormats,
    ) -> Result<Owned<vk::Pipeline>> {
        let device = &layout.raw.device;
        let state = &self.state;
        self.check_targets(device, targets)?;
        let stages: Vec<_> = self.modules.iter().map(StageModule::vk).collect();
        let vertices = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&self.vertices.bindings)
            .vertex_attribute_descriptions(&self.vertices.attributes);
        let topology = match state.patch_points {
            0 => state.topology.vk(),
            _ => vk::PrimitiveTopology::PATCH_LIST,
        };
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default().topology(topology);
        let tessellation = vk::PipelineTessellationStateCreateInfo::default()
            .patch_control_points(state.patch_points.max(1));
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewport_count(1)
            .scissor_count(1);
        let [constant, slope] = state.depth_bias.unwrap_or_default();
        let rasterization = vk::PipelineRasterizationStateCreateInfo::default()
            .depth_clamp_enable(state.depth_clamp)
            .polygon_mode(if state.wireframe {
                vk::PolygonMode::LINE
            } else {
                vk::PolygonMode::FILL
            })
            .depth_bias_enable(state.depth_bias.is_some())
            .depth_bias_constant_factor(constant)
            .depth_bias_slope_factor(slope)
            .line_width(1.0);
        let multisample = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(sample_count_flag(targets.samples))
            .alpha_to_coverage_enable(state.alpha_to_coverage);
        let [front, back] = state
            .stencil
            .map(|faces| faces.map(|face| face.vk()))
            .unwrap_or_default();
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(state.depth_test.is_some())
            .depth_write_enable(state.depth_write)
            .depth_compare_op(state.depth_test.unwrap_or(Compare::Always).vk())
            .stencil_test_enable(state.stencil.is_some())
            .front(front)
            .back(back);
        let blends = self.blends(device, targets.color_count())?;
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&blends);
        use vk::DynamicState as D;
        let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&[
            D::VIEWPORT,
            D::SCISSOR,
            D::CULL_MODE,
            D::FRONT_FACE,
            D::STENCIL_REFERENCE,
        ]);
        let (colors, depth_format, stencil_format) = targets.vk();
        let mut rendering = vk::PipelineRenderingCreateInfo::default()
            .color_attachment_formats(&colors[..blends.len()])
            .depth_attachment_format(depth_format)
            .stencil_attachment_format(stencil_format);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&vertices)
            .input_assembly_state(&assembly)
            .tessellation_state(&tessellation)
            .viewport_state(&viewport)
            .rasterization_state(&rasterization)
            .multisample_state(&multisample)
            .depth_stencil_state(&depth)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(*layout.raw)
            .push_next(&mut rendering);
        // SAFETY: the state, the vertex input and the formats have been checked, and the modules'
        // bindings were rewritten to match the layout.
        let created = unsafe { device.create_graphics_pipelines(*self.cache.raw, &[info], None) };
        Owned::new(
            device,
            created
                .map(|pipelines| pipelines[0])
                .map_err(|(_, code)| code),
            "create the pipeline",
        )
    }
}
