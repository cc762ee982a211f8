//! The Vulkan calls that bind and push, on each binding path. They track nothing.

use std::sync::Arc;

use ash::vk;

use super::pools::DescriptorPools;
use super::writes::Writes;
use crate::device::{BindingPath, Device};
use crate::error::Result;
use crate::layout::Mask;
use crate::pipeline::CompiledPipeline;
use crate::plan::BindPoint;
use crate::record::commands::UpdateTemplate;
use crate::resource::DescriptorData;

/// The number of the push descriptor set in every layout that has one.
const PUSHED_SET: u32 = 0;

/// Its methods are safe to call because of what the caller of [`begin`](Self::begin) promises.
pub(super) struct BindingCalls {
    device: Arc<Device>,
    commands: vk::CommandBuffer,
    path: BindingPath,
    writes: Writes,
    pools: DescriptorPools,
}

impl BindingCalls {
    pub fn new(device: &Arc<Device>) -> Self {
        Self {
            device: device.clone(),
            commands: vk::CommandBuffer::null(),
            path: device.push.path,
            writes: Writes::default(),
            pools: DescriptorPools::default(),
        }
    }

    /// # Safety
    /// As for [`PushState::begin`](super::PushState::begin).
    #[inline]
    pub unsafe fn begin(&mut self, commands: vk::CommandBuffer) {
        self.commands = commands;
    }

    /// # Safety
    /// No frame that uses a pooled set from here is still running.
    #[inline]
    pub unsafe fn reset_pools(&mut self) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe { self.pools.reset() }
    }

    pub fn allocate_mip_set(
        &mut self,
        set_layout: vk::DescriptorSetLayout,
    ) -> Result<vk::DescriptorSet> {
        self.pools.allocate_mip_set(&self.device, set_layout)
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    #[inline(always)]
    pub fn bind_pipeline(&self, point: BindPoint, pipeline: vk::Pipeline) {
        // SAFETY: see `begin`.
        unsafe {
            self.device
                .cmd_bind_pipeline(self.commands, point.vk(), pipeline)
        };
    }

    /// Pushes the template's slots. `descriptors` are all of the pipeline's.
    #[inline(always)]
    pub fn push(
        &mut self,
        point: BindPoint,
        pipeline: &CompiledPipeline,
        template: &UpdateTemplate,
        descriptors: &[DescriptorData],
    ) {
        // One comparison picks the default path. A jump table would cost every draw more.
        if self.path == BindingPath::Template {
            self.push_with_template(pipeline, template, descriptors);
        } else {
            self.push_on_any_path(point, pipeline, template, descriptors);
        }
    }

    #[inline(never)]
    fn push_on_any_path(
        &mut self,
        point: BindPoint,
        pipeline: &CompiledPipeline,
        template: &UpdateTemplate,
        descriptors: &[DescriptorData],
    ) {
        match self.path {
            BindingPath::Auto | BindingPath::Template => {
                self.push_with_template(pipeline, template, descriptors)
            }
            BindingPath::Maintenance6 => self.push_with_template2(pipeline, template, descriptors),
            BindingPath::Writes => self.push_writes(point, pipeline, template.slots, descriptors),
            BindingPath::Pooled => unreachable!("no layout has a pushed slot on the pooled path"),
        }
    }

    #[inline(always)]
    fn push_with_template(
        &self,
        pipeline: &CompiledPipeline,
        template: &UpdateTemplate,
        descriptors: &[DescriptorData],
    ) {
        let push = self
            .device
            .push
            .push_descriptor
            .cmd_push_descriptor_set_with_template_khr;
        // SAFETY: see `begin`. The template reads no descriptor beyond the layout's.
        unsafe {
            push(
                self.commands,
                template.raw,
                pipeline.raw_layout,
                PUSHED_SET,
                descriptors.as_ptr().cast(),
            )
        };
    }

    fn push_with_template2(
        &self,
        pipeline: &CompiledPipeline,
        template: &UpdateTemplate,
        descriptors: &[DescriptorData],
    ) {
        let info = vk::PushDescriptorSetWithTemplateInfoKHR {
            descriptor_update_template: template.raw,
            layout: pipeline.raw_layout,
            set: PUSHED_SET,
            p_data: descriptors.as_ptr().cast(),
            ..Default::default()
        };
        let push = self
            .device
            .push
            .maintenance6
            .cmd_push_descriptor_set_with_template2_khr;
        // SAFETY: see `begin`. The template reads no descriptor beyond the layout's.
        unsafe { push(self.commands, &info) };
    }

    fn push_writes(
        &mut self,
        point: BindPoint,
        pipeline: &CompiledPipeline,
        slots: Mask,
        descriptors: &[DescriptorData],
    ) {
        let writes = self
            .writes
            .of(&pipeline.interface.layout, slots, descriptors, None);
        let push = self.device.push.push_descriptor.cmd_push_descriptor_set_khr;
        // SAFETY: see `begin`. The writes point into `descriptors`.
        unsafe {
            push(
                self.commands,
                point.vk(),
                pipeline.raw_layout,
                PUSHED_SET,
                writes.len() as u32,
                writes.as_ptr(),
            )
        };
    }

    /// Whether [`push_to_both_bind_points`](Self::push_to_both_bind_points) may be called.
    pub fn can_push_to_both_bind_points(&self) -> bool {
        match self.path {
            BindingPath::Auto | BindingPath::Template | BindingPath::Maintenance6 => {
                self.device.push.has_maintenance6
            }
            BindingPath::Writes | BindingPath::Pooled => false,
        }
    }

    /// Pushes `slots` to the graphics and the compute bind point in one `vkCmdPushDescriptorSet2`.
    pub fn push_to_both_bind_points(
        &mut self,
        pipeline: &CompiledPipeline,
        slots: Mask,
        descriptors: &[DescriptorData],
    ) {
        let writes = self
            .writes
            .of(&pipeline.interface.layout, slots, descriptors, None);
        // One stage of a bind point stands for all of its stages.
        let info = vk::PushDescriptorSetInfoKHR::default()
            .stage_flags(vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::COMPUTE)
            .layout(pipeline.raw_layout)
            .set(PUSHED_SET)
            .descriptor_writes(writes);
        // SAFETY: see `begin`. The writes point into `descriptors`.
        unsafe {
            (self.device.push.maintenance6.cmd_push_descriptor_set2_khr)(self.commands, &info)
        };
    }

    /// Allocates the layout's pooled set, writes the slots that the shaders use, and binds it.
    pub fn bind_pooled_set(
        &mut self,
        point: BindPoint,
        pipeline: &CompiledPipeline,
        descriptors: &[DescriptorData],
    ) -> Result<()> {
        let Some(set_layout) = &pipeline.layout.pooled else {
            return Ok(());
        };
        let layout = &pipeline.interface.layout;
        let set = self.pools.allocate(&pipeline.layout, **set_layout)?;
        let writes = self.writes.of(
            layout,
            pipeline.interface.required & layout.pooled,
            descriptors,
            Some(set),
        );
        // SAFETY: see `begin`. The set is new, so no command buffer uses it yet.
        unsafe { self.device.update_descriptor_sets(writes, &[]) };
        self.bind_set(point, pipeline, layout.pooled_set(), set);
        Ok(())
    }

    /// Binds the bindless set, if the layout has it.
    pub fn bind_bindless_set(&self, point: BindPoint, pipeline: &CompiledPipeline) {
        if let Some(bindless) = &pipeline.layout.bindless_set {
            self.bind_set(
                point,
                pipeline,
                pipeline.interface.layout.bindless_set_number(),
                bindless.set,
            );
        }
    }

    pub fn bind_set(
        &self,
        point: BindPoint,
        pipeline: &CompiledPipeline,
        number: u32,
        set: vk::DescriptorSet,
    ) {
        // SAFETY: see `begin`. The set has the layout that the pipeline has at this number.
        unsafe {
            self.device.cmd_bind_descriptor_sets(
                self.commands,
                point.vk(),
                pipeline.raw_layout,
                number,
                &[set],
                &[],
            )
        };
    }

    /// `bytes` are whole words, and lie at `offset` within the layout's one range.
    #[inline(always)]
    pub fn push_constants(&self, pipeline: &CompiledPipeline, offset: u32, bytes: &[u8]) {
        let stages = pipeline.interface.layout.constant_stages;
        match self.path {
            BindingPath::Auto
            | BindingPath::Template
            | BindingPath::Writes
            | BindingPath::Pooled => {
                // SAFETY: see `begin`.
                unsafe {
                    self.device.cmd_push_constants(
                        self.commands,
                        pipeline.raw_layout,
                        stages,
                        offset,
                        bytes,
                    )
                };
            }
            BindingPath::Maintenance6 => {
                let info = vk::PushConstantsInfoKHR::default()
                    .layout(pipeline.raw_layout)
                    .stage_flags(stages)
                    .offset(offset)
                    .values(bytes);
                // SAFETY: see `begin`.
                unsafe {
                    (self.device.push.maintenance6.cmd_push_constants2_khr)(self.commands, &info)
                };
            }
        }
    }
}
