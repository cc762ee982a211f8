//! Knows what is pushed, and is the one seam through which a push reaches Vulkan.
//!
//! Nothing is pushed at the start of a command buffer, after `vkCmdExecuteCommands`, and after a
//! change of layout. Each bind point has its own descriptors. Layouts are interned, so two are
//! compatible exactly when their handles are equal.

use std::sync::Arc;

use ash::vk::{self, PipelineBindPoint as BindPoint};

use super::sets::Sets;
use super::writes::Writes;
use crate::device::{BindingPath, Device};
use crate::error::Result;
use crate::layout::{Mask, bits};
use crate::pipeline::{BINDLESS_SET, CompiledPipeline};
use crate::resource::DescriptorData;

pub(super) const GRAPHICS: usize = BindPoint::GRAPHICS.as_raw() as usize;
pub(super) const COMPUTE: usize = BindPoint::COMPUTE.as_raw() as usize;
const PUSHED: usize = 0;
const POOLED: usize = 1;

#[derive(Default)]
pub(super) struct Point {
    /// The slots whose records are not known to be what Vulkan has.
    pub dirty: Mask,
    pub records: Vec<DescriptorData>,
    /// Null while nothing is known.
    pub layout: vk::PipelineLayout,
    /// Whether the pushed and the pooled set have been given with this layout.
    has_set: [bool; 2],
    pipeline: vk::Pipeline,
}

/// Its methods that record are safe to call because of what [`begin`](Self::begin) is promised.
pub(super) struct Binder {
    pub commands: vk::CommandBuffer,
    pub device: Arc<Device>,
    pub points: [Point; 2],
    /// A raster program's values; their push constants are Vulkan's, for `values_layout`.
    pub values: Vec<u8>,
    pub values_layout: vk::PipelineLayout,
    /// What Vulkan has as push constants, while a draw changes `values` member by member.
    pub sent_constants: Vec<u8>,
    pub sets: Sets,
    path: BindingPath,
    is_on_graphics_queue: bool,
    writes: Writes,
}

impl Binder {
    pub fn new(device: &Arc<Device>) -> Self {
        Self {
            commands: vk::CommandBuffer::null(),
            device: device.clone(),
            points: Default::default(),
            values: Vec::new(),
            values_layout: vk::PipelineLayout::null(),
            sent_constants: Vec::new(),
            sets: Sets::default(),
            path: device.push.path,
            is_on_graphics_queue: false,
            writes: Writes::default(),
        }
    }

    /// # Safety
    /// `commands` is recording, on this thread only, until the next `begin`. Whatever is then given
    /// to this binder is of its device, fits its slot, and lives until the frame has finished.
    #[inline]
    pub unsafe fn begin(&mut self, commands: vk::CommandBuffer, is_graphics_queue: bool) {
        (self.commands, self.is_on_graphics_queue) = (commands, is_graphics_queue);
        self.forget();
    }

    pub fn is_on_graphics_queue(&self) -> bool {
        self.is_on_graphics_queue
    }

    #[inline]
    pub fn forget(&mut self) {
        for point in &mut self.points {
            (point.layout, point.pipeline) = Default::default();
        }
        self.values_layout = vk::PipelineLayout::null();
    }

    #[inline(always)]
    pub fn bind_pipeline(&mut self, point: usize, pipeline: vk::Pipeline) {
        if std::mem::replace(&mut self.points[point].pipeline, pipeline) != pipeline {
            // SAFETY: see `begin`.
            unsafe {
                self.device.cmd_bind_pipeline(
                    self.commands,
                    BindPoint::from_raw(point as i32),
                    pipeline,
                )
            };
        }
    }

    /// Takes `slots` of `records` as what `point` should have, and notes which of them differ.
    pub fn load(
        &mut self,
        point: usize,
        version: &CompiledPipeline,
        slots: Mask,
        records: &[DescriptorData],
    ) {
        let layout = &version.interface.layout;
        let point = self.points[point].with_layout(version);
        for slot in bits(slots) {
            let range = layout.descriptors[slot].elements();
            if point.records[range.clone()] != records[range.clone()] {
                point.records[range.clone()].copy_from_slice(&records[range]);
                point.dirty |= 1 << slot;
            }
        }
    }

    /// Sends all that `version` uses and `point` does not have yet. Where one layout spans both bind
    /// points, a pass's first push goes to `both`.
    pub fn flush(&mut self, point: usize, version: &CompiledPipeline, both: bool) -> Result<()> {
        let (layout, required) = (&version.interface.layout, version.interface.required);
        let bind_point = BindPoint::from_raw(point as i32);
        let pushed = self.points[point].dirty & required & layout.pushed;
        if pushed != 0 {
            self.points[point].give(PUSHED, layout.pooled | BINDLESS_SET);
        }
        if self.points[point].dirty & required & layout.pooled != 0 {
            self.points[point].give(POOLED, BINDLESS_SET);
        }
        let dirty = self.points[point].dirty;
        if pushed != 0 && both && layout.spans_bind_points && self.is_on_graphics_queue {
            self.push_to_both(point, version, pushed)?;
        } else if pushed != 0 {
            let is_whole = pushed == required & layout.pushed;
            let template = if is_whole {
                version.template
            } else {
                version.layout.template(bind_point, pushed)?
            };
            self.push_own(point, version, template, pushed);
        }
        if let Some(set_layout) = version
            .layout
            .pooled
            .as_ref()
            .filter(|_| dirty & required & layout.pooled != 0)
        {
            let set = self.sets.allocate(&version.layout, **set_layout)?;
            let writes = self.writes.of(
                layout,
                required & layout.pooled,
                &self.points[point].records,
                set,
            );
            // SAFETY: see `begin`. The set is new.
            unsafe {
                self.device.update_descriptor_sets(writes, &[]);
                self.device.cmd_bind_descriptor_sets(
                    self.commands,
                    bind_point,
                    version.raw_layout,
                    layout.pooled_set(),
                    &[set],
                    &[],
                );
            }
            self.points[point].dirty |= layout.pooled;
        }
        // The table comes last, since binding a lower set with a new layout disturbs the higher ones.
        if let Some(table) = version
            .layout
            .table
            .as_ref()
            .filter(|_| dirty & BINDLESS_SET != 0)
        {
            // SAFETY: see `begin`.
            unsafe {
                self.device.cmd_bind_descriptor_sets(
                    self.commands,
                    bind_point,
                    version.raw_layout,
                    layout.table_set(),
                    &[table.set],
                    &[],
                )
            };
        }
        self.points[point].dirty &= !(required | BINDLESS_SET);
        Ok(())
    }

    /// Pushes `slots` of the point's own records. `template` is for exactly those.
    #[inline(always)]
    pub fn push_own(
        &mut self,
        point: usize,
        version: &CompiledPipeline,
        template: vk::DescriptorUpdateTemplate,
        slots: Mask,
    ) {
        let records = std::ptr::from_ref(self.points[point].records.as_slice());
        // SAFETY: `push` does not touch the points.
        self.push(point, version, template, slots, unsafe { &*records });
    }

    /// Pushes `slots` of `records`. `template` is for exactly those.
    #[inline(always)]
    pub fn push(
        &mut self,
        point: usize,
        version: &CompiledPipeline,
        template: vk::DescriptorUpdateTemplate,
        slots: Mask,
        records: &[DescriptorData],
    ) {
        if self.path == BindingPath::Template {
            let push = self
                .device
                .push
                .push_descriptor
                .cmd_push_descriptor_set_with_template_khr;
            // SAFETY: see `begin`. The template reads no record beyond the layout's.
            unsafe {
                push(
                    self.commands,
                    template,
                    version.raw_layout,
                    0,
                    records.as_ptr().cast(),
                )
            };
        } else {
            self.push_otherwise(point, version, template, slots, records);
        }
    }

    #[inline(never)]
    fn push_otherwise(
        &mut self,
        point: usize,
        version: &CompiledPipeline,
        template: vk::DescriptorUpdateTemplate,
        slots: Mask,
        records: &[DescriptorData],
    ) {
        let push = &self.device.push;
        if self.path == BindingPath::Maintenance6 {
            let info = vk::PushDescriptorSetWithTemplateInfoKHR {
                descriptor_update_template: template,
                layout: version.raw_layout,
                p_data: records.as_ptr().cast(),
                ..Default::default()
            };
            // SAFETY: as in `push`.
            return unsafe {
                (push.maintenance6.cmd_push_descriptor_set_with_template2_khr)(self.commands, &info)
            };
        }
        let writes = self.writes.of(
            &version.interface.layout,
            slots,
            records,
            vk::DescriptorSet::null(),
        );
        let (bind_point, count) = (BindPoint::from_raw(point as i32), writes.len() as u32);
        // SAFETY: see `begin`. The writes point into `records`.
        unsafe {
            (push.push_descriptor.cmd_push_descriptor_set_khr)(
                self.commands,
                bind_point,
                version.raw_layout,
                0,
                count,
                writes.as_ptr(),
            )
        };
    }

    fn push_to_both(
        &mut self,
        point: usize,
        version: &CompiledPipeline,
        mut slots: Mask,
    ) -> Result<()> {
        let is_one_call = self.device.push.has_maintenance6 && self.path != BindingPath::Writes;
        if is_one_call {
            slots |= self.forget_differences(version) & version.interface.required;
        }
        let records = std::mem::take(&mut self.points[point].records);
        self.load(1 - point, version, slots, &records);
        self.points[point].records = records;
        self.points[1 - point].dirty &= !slots;
        self.points[1 - point].give(PUSHED, version.interface.layout.pooled | BINDLESS_SET);
        if !is_one_call {
            for point in [GRAPHICS, COMPUTE] {
                self.push_own(
                    point,
                    version,
                    version
                        .layout
                        .template(BindPoint::from_raw(point as i32), slots)?,
                    slots,
                );
            }
            return Ok(());
        }
        let writes = self.writes.of(
            &version.interface.layout,
            slots,
            &self.points[point].records,
            vk::DescriptorSet::null(),
        );
        let info = vk::PushDescriptorSetInfoKHR::default()
            .stage_flags(vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::COMPUTE)
            .layout(version.raw_layout)
            .descriptor_writes(writes);
        // SAFETY: see `begin`. One stage of a bind point stands for all of it.
        unsafe {
            (self.device.push.maintenance6.cmd_push_descriptor_set2_khr)(self.commands, &info)
        };
        Ok(())
    }

    /// After one call for both bind points, lavapipe gives both what one of them had in the slots
    /// that were not pushed. So only those in which they agree stay known. Gives the others.
    fn forget_differences(&mut self, version: &CompiledPipeline) -> Mask {
        let layout = &version.interface.layout;
        let [graphics, compute] = self
            .points
            .each_mut()
            .map(|point| point.with_layout(version));
        let differs = |&slot: &usize| {
            let range = layout.descriptors[slot].elements();
            graphics.records[range.clone()] != compute.records[range]
        };
        let unknown = (graphics.dirty | compute.dirty) & layout.pushed;
        let unknown = bits(layout.pushed & !unknown)
            .filter(differs)
            .fold(unknown, |all, slot| all | 1 << slot);
        graphics.dirty |= unknown;
        compute.dirty |= unknown;
        unknown
    }

    /// `bytes` lie at `offset`, within the layout's one range, in whole words.
    #[inline(always)]
    pub fn push_constants(&self, version: &CompiledPipeline, offset: usize, bytes: &[u8]) {
        let stages = version.interface.layout.constant_stages;
        if self.path != BindingPath::Maintenance6 {
            // SAFETY: see `begin`.
            return unsafe {
                self.device.cmd_push_constants(
                    self.commands,
                    version.raw_layout,
                    stages,
                    offset as u32,
                    bytes,
                )
            };
        }
        let info = vk::PushConstantsInfoKHR::default()
            .layout(version.raw_layout)
            .stage_flags(stages)
            .offset(offset as u32)
            .values(bytes);
        // SAFETY: see `begin`.
        unsafe { (self.device.push.maintenance6.cmd_push_constants2_khr)(self.commands, &info) };
    }
}

impl Point {
    fn with_layout(&mut self, version: &CompiledPipeline) -> &mut Self {
        let layout = &version.interface.layout;
        if std::mem::replace(&mut self.layout, version.raw_layout) != version.raw_layout {
            self.records
                .resize(layout.descriptor_count as usize, DescriptorData::default());
            (self.dirty, self.has_set) = (Mask::MAX, [false; 2]);
        }
        self
    }

    /// The first time that a set is given with a layout, the `higher` ones are disturbed. Another
    /// pipeline of a shared layout may have bound those already.
    fn give(&mut self, set: usize, higher: Mask) {
        if !std::mem::replace(&mut self.has_set[set], true) {
            self.dirty |= higher;
        }
    }
}
