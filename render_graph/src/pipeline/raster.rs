//! Creates graphics pipelines. Each set of attachment formats needs a `VkPipeline` of its own,
//! called a variant.

use std::sync::Arc;

use ash::vk::{self, FormatFeatureFlags2 as Feature};

use super::cache::Cache;
use super::desc::PipelineDesc;
use super::extra_dynamic::ExtraDynamic;
use super::extra_rules;
use super::layering::Layering;
use super::mesh_rules;
use super::rules::{check_state, check_vertices, stage_without_point_size};
use super::scope_interface::{ScopeInterface, blends_in_scope};
use super::stage_module::StageModule;
use super::targets::FragmentOutputs;
use super::{AttachmentFormats, PassRates, PipelineLayout};
use crate::access::Access;
use crate::describe::{Blend, Compare, Format, LogicOp, RasterState, Stage};
use crate::device::{Device, DeviceSetup, Owned};
use crate::error::{Result, ensure};
use crate::layout::VertexInput;
use crate::reflect::{self, EntryPoint};
use crate::resource::{require_features, sample_count_flag};
use crate::warning::warning;

/// Everything that is needed to create the variants of a raster pipeline.
pub(crate) struct RasterVariants {
    pub state: RasterState,
    pub extra_dynamic: ExtraDynamic,
    pub vertices: VertexInput,
    pub layering: Layering,
    pub scope: ScopeInterface,
    /// What may not be as the user meant, whatever the attachments, as sentences for a warning.
    pub(super) doubts: Vec<String>,
    outputs: FragmentOutputs,
    /// The pipeline's name in warnings.
    name: String,
    modules: Vec<StageModule>,
    cache: Arc<Cache>,
}

impl RasterVariants {
    /// `entries` and `modules` are in the order of their stages.
    pub(super) fn new(
        device: &Device,
        desc: &PipelineDesc,
        entries: &[&EntryPoint],
        mut modules: Vec<StageModule>,
        cache: Arc<Cache>,
    ) -> Result<Self> {
        mesh_rules::check_stages(device, entries)?;
        // A task or mesh shader has no inputs with locations, and so gets no vertex input.
        let vertices = VertexInput::new(entries[0], &desc.vertices)
            .and_then(|vertices| check_vertices(device, &vertices).map(|()| vertices))
            .map_err(|error| error.in_stages(Stage::Vertex.vk()))?;
        let mut state = desc.raster_state();
        check_state(device, &state, entries)?;
        if let Some(stage) = stage_without_point_size(device, state.topology, entries)
            && let Some(module) = modules.iter_mut().find(|module| module.stage == stage)
        {
            *module = module.with_code(reflect::with_point_size(&module.code, stage))?;
        }
        let fragment = entries
            .iter()
            .find(|entry| entry.stage() == Some(Stage::Fragment));
        let outputs = fragment.map(|entry| FragmentOutputs::of(entry));
        let mut doubts = vertices.doubts.clone();
        let layering = Layering::of(entries, &mut doubts)?;
        if state.alpha_to_coverage && outputs.is_none() {
            doubts.push("alpha to coverage is ignored without a fragment shader".into());
            state.alpha_to_coverage = false;
        }
        let outputs = outputs.unwrap_or_default();
        // VUID-VkGraphicsPipelineCreateInfo-alphaToCoverageEnable-08891
        ensure!(
            !state.alpha_to_coverage || outputs.has_coverage_alpha(),
            Shader,
            "alpha to coverage needs the fragment shader to write four channels of floats to target 0"
        );
        doubts.extend(extra_rules::check(device, &state, entries)?);
        let limit = device.properties.limits.max_fragment_dual_src_attachments;
        doubts.extend(outputs.check_second_source(&state, limit)?);
        Ok(Self {
            extra_dynamic: ExtraDynamic::new(&state, extra_rules::writes_shading_rate(entries)),
            state,
            vertices,
            layering,
            scope: ScopeInterface::default(),
            doubts,
            outputs,
            name: desc.name(),
            modules,
            cache,
        })
    }

    /// Whether every fragment that is rasterized is written, whatever the attachments hold and whatever
    /// the fragment shader computes.
    pub fn keeps_every_fragment(&self) -> bool {
        let state = &self.state;
        let mut fragment = self
            .modules
            .iter()
            .filter(|each| each.stage == Stage::Fragment);
        matches!(state.depth_test, None | Some(Compare::Always))
            && state.extra.depth_bounds.is_none()
            && state.stencil.is_none()
            && !state.alpha_to_coverage
            && !fragment.any(|module| reflect::may_discard(&module.code))
    }

    fn check_targets(&self, device: &Device, targets: &AttachmentFormats) -> Result<()> {
        let stages = self.modules.iter().map(|module| module.stage);
        self.layering.check_views(device, stages, targets.views)?;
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
        colors: &[Format],
    ) -> Result<Vec<vk::PipelineColorBlendAttachmentState>> {
        let mut blends = Vec::new();
        for (index, &format) in colors.iter().enumerate() {
            let blend = self.outputs.blend(&self.state, index, format)?;
            // VUID-VkGraphicsPipelineCreateInfo-renderPass-06062
            let features = device.format_features(format);
            ensure!(
                !blend.blends() || features.contains(Feature::COLOR_ATTACHMENT_BLEND),
                Unsupported,
                "on this device {format:?} cannot be blended"
            );
            blends.push(blend);
        }
        if blends.iter().any(|blend| *blend != blends[0]) {
            DeviceSetup::require(
                device.setup.v10.independent_blend,
                "independentBlend",
                "blending that differs between attachments",
            )?;
        }
        Ok(blends.iter().map(Blend::vk).collect())
    }

    /// The fragment shader without the outputs that have no attachment, if there are any. Vulkan
    /// would discard their values, but the validation layer warns of each. In a scope with local
    /// reads, the shader is also renumbered.
    fn trimmed_fragment(
        &self,
        device: &Device,
        targets: &AttachmentFormats,
    ) -> Result<Option<StageModule>> {
        let dropped = (self.outputs).without_attachment(&self.state, &targets.own_colors());
        if let Some((mapping, last)) = targets.mapping.as_ref().zip(self.modules.last()) {
            return self.scope.renumbered(device, last, &dropped, mapping);
        }
        let fragment = self.modules.last().filter(|_| !dropped.is_empty());
        fragment
            .map(|module| module.with_code(reflect::without_outputs(&module.code, &dropped)))
            .transpose()
    }

    /// Logs one warning for all that has no effect, or no defined effect, with these attachments.
    fn warn_of_ignored(&self, colors: &[Format], depth: Option<Format>, rates: PassRates) {
        let mut doubts = self.outputs.doubts(&self.state, colors);
        if self.state.depth_test.is_some() && depth.is_none() {
            doubts.push("the depth test is ignored in a pass without a depth attachment".into());
        }
        if self.state.stencil.is_some() && !depth.is_some_and(Format::has_stencil) {
            doubts.push("the stencil test is ignored in a pass without a stencil aspect".into());
        }
        doubts.extend(extra_rules::doubts(&self.state, colors, depth, rates));
        if !doubts.is_empty() {
            warning!("{}: {}", self.name, doubts.join(". Also, "));
        }
    }

    pub(super) fn create(
        &self,
        layout: &PipelineLayout,
        targets: &AttachmentFormats,
    ) -> Result<Owned<vk::Pipeline>> {
        let device = &layout.raw.device;
        let state = &self.state;
        self.check_targets(device, targets)?;
        ensure!(
            self.scope.fits(targets),
            Shader,
            "the fragment shader's inputs or outputs have changed"
        );
        let color_formats = targets.own_colors();
        let blends = blends_in_scope(device, targets, self.blends(device, &color_formats)?)?;
        // A pass without inputs has had its warning with the variant for its own attachments.
        if targets.mapping.is_none() || !self.scope.inputs.is_empty() {
            self.warn_of_ignored(&color_formats, targets.own_depth(), targets.rates);
        }
        let trimmed = self.trimmed_fragment(device, targets)?;
        let stages = Vec::from_iter(self.modules.iter().map(|module| match &trimmed {
            Some(trimmed) if trimmed.stage == module.stage => trimmed.vk(),
            _ => module.vk(),
        }));
        let vertices = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&self.vertices.bindings)
            .vertex_attribute_descriptions(&self.vertices.attributes);
        let topology = match state.patch_points {
            0 => state.topology.vk(),
            _ => vk::PrimitiveTopology::PATCH_LIST,
        };
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(topology)
            .primitive_restart_enable(state.extra.primitive_restart);
        let tessellation = vk::PipelineTessellationStateCreateInfo::default()
            .patch_control_points(state.patch_points.max(1));
        let viewport_count = self.layering.viewport_count(device);
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewport_count(viewport_count)
            .scissor_count(viewport_count);
        let mut rasterization = vk::PipelineRasterizationStateCreateInfo::default()
            .depth_clamp_enable(state.depth_clamp)
            .polygon_mode(if state.wireframe {
                vk::PolygonMode::LINE
            } else {
                vk::PolygonMode::FILL
            })
            .depth_bias_enable(state.depth_bias.is_some())
            .line_width(state.extra.line_width.unwrap_or(1.0));
        let mut conservative = state.extra.conservative.map(|mode| {
            vk::PipelineRasterizationConservativeStateCreateInfoEXT::default()
                .conservative_rasterization_mode(mode.vk())
        });
        if let Some(conservative) = &mut conservative {
            rasterization = rasterization.push_next(conservative);
        }
        let multisample = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(sample_count_flag(targets.samples))
            .sample_shading_enable(state.extra.sample_shading.is_some())
            .min_sample_shading(state.extra.sample_shading.unwrap_or_default())
            .sample_mask(state.extra.sample_mask.as_ref().map_or(&[], |words| words))
            .alpha_to_coverage_enable(state.alpha_to_coverage);
        let [front, back] = state
            .stencil
            .map(|faces| faces.map(|face| face.vk()))
            .unwrap_or_default();
        let [min_depth, max_depth] = state.extra.depth_bounds.unwrap_or_default();
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(state.depth_test.is_some())
            .depth_write_enable(state.depth_write)
            .depth_compare_op(state.depth_test.unwrap_or(Compare::Always).vk())
            .depth_bounds_test_enable(state.extra.depth_bounds.is_some())
            .min_depth_bounds(min_depth)
            .max_depth_bounds(max_depth)
            .stencil_test_enable(state.stencil.is_some())
            .front(front)
            .back(back);
        let depth = targets.own_depth().map_or(Default::default(), |_| depth);
        let blend = vk::PipelineColorBlendStateCreateInfo::default()
            .attachments(&blends)
            .logic_op_enable(state.extra.logic_op.is_some())
            .logic_op(state.extra.logic_op.unwrap_or(LogicOp::Copy).vk());
        use vk::DynamicState as D;
        let mut dynamic = vec![
            D::VIEWPORT,
            D::SCISSOR,
            D::CULL_MODE,
            D::FRONT_FACE,
            D::STENCIL_REFERENCE,
        ];
        dynamic.extend(self.extra_dynamic.in_pass(targets.rates).vk());
        let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&dynamic);
        // VUID-vkCmdDraw-imageView-06183
        let flags = if targets.rates == PassRates::Image {
            vk::PipelineCreateFlags::RENDERING_FRAGMENT_SHADING_RATE_ATTACHMENT_KHR
        } else {
            vk::PipelineCreateFlags::empty()
        };
        let (colors, depth_format, stencil_format) = targets.vk();
        let mut rendering = vk::PipelineRenderingCreateInfo::default()
            .view_mask(targets.view_mask())
            .color_attachment_formats(&colors[..blends.len()])
            .depth_attachment_format(depth_format)
            .stencil_attachment_format(stencil_format);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .flags(flags)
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
