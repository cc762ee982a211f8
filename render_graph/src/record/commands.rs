//! A plan with its Vulkan handles filled in, in the form in which it is recorded.
//!
//! It decides nothing: every barrier, layout, template and push is the plan's.
#![forbid(unsafe_code)]

use std::ops::Range;

use ash::vk::{self, Handle};

use super::PassPipeline;
use crate::access::Access;
use crate::declaration::{Declaration, PassType, ResourceKind, Role, Use};
use crate::describe::Shape;
use crate::device::{Device, Retirement};
use crate::error::Result;
use crate::layout::Mask;
use crate::plan::{Barrier, MemoryBarrier, Plan, Push, QueueKind, Step, Usage};
use crate::resource::{DescriptorData, Object, StructureObject, ViewKey, ViewLifetime};

#[derive(Clone, Debug)]
pub(super) enum Command {
    /// One `vkCmdPipelineBarrier2`.
    Barriers(BarrierRanges),
    /// A compute pass, with the index of its pipeline in the declaration and the plan's push for it.
    Dispatch {
        pass: u32,
        pipeline: u32,
        push: Push,
    },
    /// A transfer, a trace or a raw pass.
    Pass { pass: u32 },
    /// The builds among `groups`, which are a range of the groups of one step.
    Builds { groups: Range<u32> },
    /// A rendering scope. `passes` is a range of the plan's order: the whole group, or a single pass
    /// if outputs are captured.
    Rendering { group: u32, passes: Range<u32> },
    /// Fills the undefined regions of a step with garbage.
    Poison { step: u32 },
    /// Fills the plan's stale regions with garbage.
    PoisonStale,
    /// Copies what a pass wrote to the host.
    Capture { pass: u32 },
}

/// The parts of the command list's three lists of barriers that make up one call.
#[derive(Clone, Debug)]
pub(super) struct BarrierRanges {
    memory: Range<u32>,
    images: Range<u32>,
    buffers: Range<u32>,
}

/// An update template, and the slots that it writes. The handle is null on a binding path that
/// uses no templates.
#[derive(Clone, Copy, Default)]
pub(super) struct UpdateTemplate {
    pub slots: Mask,
    pub raw: vk::DescriptorUpdateTemplate,
}

#[derive(Default)]
pub(crate) struct CommandList {
    pub(super) commands: Vec<Command>,
    /// The commands of each of the plan's submits.
    pub(super) submits: Vec<Range<usize>>,
    /// For each resource, its `VkImage` or `VkBuffer`.
    pub(super) handles: Vec<u64>,
    /// For each resource, whether it was created for the copies and clears that poison needs.
    pub(super) is_transferable: Vec<bool>,
    /// One for each of the plan's templates. Their pipeline layouts own them, and a frame that has
    /// this plan's declaration keeps those very layouts alive.
    pub(super) templates: Vec<UpdateTemplate>,
    /// For each use that has a view or a buffer range, the descriptor of that.
    pub(super) views: Vec<DescriptorData>,
    /// The frame's descriptor array, which the templates read in place.
    pub descriptors: Vec<DescriptorData>,
    /// The live uses of external resources, whose objects may differ in each frame.
    pub external_uses: Vec<u32>,
    /// The barriers of external resources: the resource, and an index into the list for its kind.
    external_barriers: Vec<(u32, usize)>,
    memory_barriers: Vec<vk::MemoryBarrier2<'static>>,
    image_barriers: Vec<vk::ImageMemoryBarrier2<'static>>,
    buffer_barriers: Vec<vk::BufferMemoryBarrier2<'static>>,
}

impl CommandList {
    /// `transients` has, for each resource, its object if it is a transient that a live pass uses.
    pub fn instantiate(
        device: &Device,
        declaration: &Declaration,
        plan: &Plan,
        pipelines: &[PassPipeline<'_>],
        transients: &[Option<&Object>],
        captures_outputs: bool,
    ) -> Result<Self> {
        let mut list = Self {
            commands: Vec::with_capacity(plan.steps.len() + plan.groups.len()),
            handles: transients
                .iter()
                .map(|object| object.map_or(0, Object::handle))
                .collect(),
            is_transferable: transients.iter().map(Option::is_some).collect(),
            templates: update_templates(plan, pipelines)?,
            memory_barriers: Vec::with_capacity(plan.memory_barriers.len()),
            image_barriers: Vec::with_capacity(plan.barriers.len()),
            ..Self::default()
        };
        list.set_transients(declaration, plan, transients)?;
        for submit in &plan.submits {
            let first = list.commands.len();
            if list.submits.is_empty() && !plan.stale.is_empty() {
                list.commands.push(Command::PoisonStale);
            }
            for step in submit.steps.clone() {
                list.add_barriers(device, declaration, plan, &plan.steps[step]);
                list.add_passes(declaration, plan, step, captures_outputs);
            }
            list.submits.push(first..list.commands.len());
        }
        Ok(list)
    }

    /// Fills in this frame's external resources. `object_of` finds one by its index.
    pub fn set_externals<'o>(
        &mut self,
        declaration: &Declaration,
        plan: &Plan,
        retirement: &Retirement,
        object_of: impl Fn(u32) -> &'o Object,
    ) -> Result<()> {
        for index in self.external_uses.iter().map(|&index| index as usize) {
            let used = &declaration.uses[index];
            let object = object_of(used.resource);
            self.handles[used.resource as usize] = object.handle();
            self.is_transferable[used.resource as usize] = object.is_transferable();
            self.views[index] = view(
                object,
                used,
                plan.layouts[index],
                ViewLifetime::Frame(retirement),
            )?;
            if used.role == Role::Binding {
                self.descriptors[used.index as usize] = self.views[index];
            }
        }
        for &(resource, index) in &self.external_barriers {
            match object_of(resource) {
                Object::Image(image) => self.image_barriers[index].image = image.raw,
                Object::Buffer(buffer) | Object::Structure(StructureObject { buffer, .. }) => {
                    self.buffer_barriers[index].buffer = buffer.raw
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn dependency_info(&self, ranges: &BarrierRanges) -> vk::DependencyInfo<'_> {
        // `add_barriers` made the ranges from the lengths of these lists, so they need no bounds checks.
        let BarrierRanges {
            memory,
            images,
            buffers,
        } = ranges;
        vk::DependencyInfo {
            memory_barrier_count: memory.end - memory.start,
            p_memory_barriers: (self.memory_barriers.as_ptr()).wrapping_add(memory.start as usize),
            image_memory_barrier_count: images.end - images.start,
            p_image_memory_barriers: (self.image_barriers.as_ptr())
                .wrapping_add(images.start as usize),
            buffer_memory_barrier_count: buffers.end - buffers.start,
            p_buffer_memory_barriers: (self.buffer_barriers.as_ptr())
                .wrapping_add(buffers.start as usize),
            ..Default::default()
        }
    }

    #[inline(always)]
    pub(super) fn descriptors_of(&self, push: &Push) -> &[DescriptorData] {
        &self.descriptors[indices(&push.descriptors)]
    }

    /// The template of `push`, or one with no slots if it has none.
    pub(super) fn template_of(&self, push: &Push) -> UpdateTemplate {
        push.template
            .map(|index| self.templates[index as usize])
            .unwrap_or_default()
    }

    fn set_transients(
        &mut self,
        declaration: &Declaration,
        plan: &Plan,
        transients: &[Option<&Object>],
    ) -> Result<()> {
        self.views = vec![DescriptorData::default(); declaration.uses.len()];
        for &pass in &plan.order {
            for index in declaration.use_range(pass as usize) {
                let used = &declaration.uses[index];
                match transients[used.resource as usize] {
                    Some(object) => {
                        self.views[index] =
                            view(object, used, plan.layouts[index], ViewLifetime::Resource)?
                    }
                    None => self.external_uses.push(index as u32),
                }
            }
        }
        let count = plan.pushes.last().map_or(0, |push| push.descriptors.end);
        self.descriptors = vec![DescriptorData::default(); count as usize];
        for index in plan.descriptor_uses.iter().map(|&index| index as usize) {
            self.descriptors[declaration.uses[index].index as usize] = self.views[index];
        }
        Ok(())
    }

    fn add_barriers(
        &mut self,
        device: &Device,
        declaration: &Declaration,
        plan: &Plan,
        step: &Step,
    ) {
        if !step.has_barrier() {
            return;
        }
        let first_memory = self.memory_barriers.len() as u32;
        let first_image = self.image_barriers.len() as u32;
        let first_buffer = self.buffer_barriers.len() as u32;
        let global = plan.memory_barriers[step.memory_barriers.clone()].iter();
        self.memory_barriers.extend(global.map(memory_barrier));
        for barrier in &plan.barriers[step.barriers.clone()] {
            let resource = &declaration.resources[barrier.resource as usize];
            let handle = self.handles[barrier.resource as usize];
            let index = match resource.kind {
                ResourceKind::Image => {
                    self.image_barriers.push(image_barrier(
                        device,
                        barrier,
                        handle,
                        resource.image.shape,
                    ));
                    self.image_barriers.len() - 1
                }
                ResourceKind::Buffer | ResourceKind::Structure => {
                    self.buffer_barriers
                        .push(buffer_barrier(device, barrier, handle));
                    self.buffer_barriers.len() - 1
                }
            };
            if !resource.is_transient() {
                self.external_barriers.push((barrier.resource, index));
            }
        }
        self.commands.push(Command::Barriers(BarrierRanges {
            memory: first_memory..self.memory_barriers.len() as u32,
            images: first_image..self.image_barriers.len() as u32,
            buffers: first_buffer..self.buffer_barriers.len() as u32,
        }));
    }

    fn add_passes(
        &mut self,
        declaration: &Declaration,
        plan: &Plan,
        step: usize,
        captures_outputs: bool,
    ) {
        if !plan.steps[step].undefined.is_empty() {
            self.commands.push(Command::Poison { step: step as u32 });
        }
        let mut first_builds = None;
        for group in plan.steps[step].groups.clone() {
            let passes = plan.groups[group].passes.clone();
            if !captures_outputs {
                match command_for(declaration, plan, group, passes) {
                    Command::Builds { groups } => self.add_builds(&mut first_builds, groups),
                    command => self.commands.push(command),
                }
                continue;
            }
            for position in passes {
                self.commands.push(command_for(
                    declaration,
                    plan,
                    group,
                    position..position + 1,
                ));
                self.commands.push(Command::Capture {
                    pass: plan.order[position],
                });
            }
        }
    }

    /// Adds `groups` to the one command for the builds of a step. `first` is that command's index.
    #[cold]
    fn add_builds(&mut self, first: &mut Option<usize>, groups: Range<u32>) {
        let index = *first.get_or_insert(self.commands.len());
        match self.commands.get_mut(index) {
            Some(Command::Builds { groups: earlier }) => earlier.end = groups.end,
            _ => self.commands.push(Command::Builds { groups }),
        }
    }
}

#[inline(always)]
pub(super) fn indices(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

/// The command for `passes` of a group, which are a range of the plan's order.
fn command_for(
    declaration: &Declaration,
    plan: &Plan,
    group: usize,
    passes: Range<usize>,
) -> Command {
    let pass = plan.order[passes.start];
    let pipeline = declaration.pipeline_range(pass as usize).next();
    match (declaration.passes[pass as usize].kind, pipeline) {
        (PassType::Raster, _) => Command::Rendering {
            group: group as u32,
            passes: passes.start as u32..passes.end as u32,
        },
        (PassType::Compute, Some(pipeline)) => Command::Dispatch {
            pass,
            pipeline: pipeline as u32,
            push: plan.pushes[pipeline].clone(),
        },
        (PassType::Build, _) => Command::Builds {
            groups: group as u32..group as u32 + 1,
        },
        (PassType::Compute, None) | (PassType::Trace | PassType::Transfer, _) => {
            Command::Pass { pass }
        }
    }
}

fn update_templates(plan: &Plan, pipelines: &[PassPipeline<'_>]) -> Result<Vec<UpdateTemplate>> {
    let templates = plan.templates.iter().map(|template| {
        let layout = &pipelines[template.pipeline as usize].compiled.layout;
        let raw = layout.template(template.bind_point.vk(), template.slots)?;
        Ok(UpdateTemplate {
            slots: template.slots,
            raw,
        })
    });
    templates.collect()
}

/// The image view, texel view or buffer range of a use. An image that is only transferred has none.
#[inline]
fn view(
    object: &Object,
    used: &Use,
    layout: vk::ImageLayout,
    lifetime: ViewLifetime<'_>,
) -> Result<DescriptorData> {
    let mut region = used.region();
    if used.access.intersects(Access::ATTACHMENT) {
        // Depth and stencil must be attached through one view (VUID-VkRenderingInfo-pDepthAttachment-06085).
        region.aspects = used.format.aspects();
        let layers = used.attached_layers();
        region.start = layers.start;
        region.end = layers.end;
    }
    match object {
        Object::Image(image) => {
            let mut access = used.access
                & (Access::SAMPLED | Access::STORAGE | Access::ATTACHMENT | Access::SHADING_RATE);
            // An input's view must equal the attachment's (#compatibility-inputattachment).
            if layout == vk::ImageLayout::RENDERING_LOCAL_READ_KHR {
                access = Access::INPUT_ATTACHMENT;
            }
            if access.is_empty() {
                return Ok(DescriptorData::default());
            }
            let usage = Usage::of(access).image_flags(used.format);
            let key = ViewKey {
                region,
                format: used.format,
                shape: used.shape,
                usage,
            };
            Ok(DescriptorData::image(image.view(key, lifetime)?, layout))
        }
        Object::Buffer(buffer) if used.shape == Shape::D1 => buffer
            .view(used.format, region.start, region.len(), lifetime)
            .map(DescriptorData::texels),
        Object::Buffer(buffer) => Ok(DescriptorData::buffer(
            buffer.raw,
            region.start,
            region.len(),
        )),
        Object::Structure(structure) => Ok(DescriptorData::structure(*structure.raw)),
    }
}

/// The source and the destination queue family.
fn families(device: &Device, barrier: &Barrier) -> [u32; 2] {
    match (barrier.transfer_to, &device.families[..]) {
        (Some(QueueKind::Compute), &[graphics, compute]) => [graphics, compute],
        (Some(QueueKind::Graphics), &[graphics, compute]) => [compute, graphics],
        _ => [vk::QUEUE_FAMILY_IGNORED; 2],
    }
}

fn memory_barrier(barrier: &MemoryBarrier) -> vk::MemoryBarrier2<'static> {
    vk::MemoryBarrier2::default()
        .src_stage_mask(barrier.source.stages)
        .src_access_mask(barrier.source.access)
        .dst_stage_mask(barrier.destination.stages)
        .dst_access_mask(barrier.destination.access)
}

fn image_barrier(
    device: &Device,
    barrier: &Barrier,
    image: u64,
    shape: Shape,
) -> vk::ImageMemoryBarrier2<'static> {
    let [from, to] = families(device, barrier);
    vk::ImageMemoryBarrier2::default()
        .src_stage_mask(barrier.source.stages)
        .src_access_mask(barrier.source.access)
        .dst_stage_mask(barrier.destination.stages)
        .dst_access_mask(barrier.destination.access)
        .old_layout(barrier.old_layout)
        .new_layout(barrier.new_layout)
        .src_queue_family_index(from)
        .dst_queue_family_index(to)
        .image(vk::Image::from_raw(image))
        .subresource_range(barrier.region.barrier_range(shape))
}

fn buffer_barrier(
    device: &Device,
    barrier: &Barrier,
    buffer: u64,
) -> vk::BufferMemoryBarrier2<'static> {
    let [from, to] = families(device, barrier);
    vk::BufferMemoryBarrier2::default()
        .src_stage_mask(barrier.source.stages)
        .src_access_mask(barrier.source.access)
        .dst_stage_mask(barrier.destination.stages)
        .dst_access_mask(barrier.destination.access)
        .src_queue_family_index(from)
        .dst_queue_family_index(to)
        .buffer(vk::Buffer::from_raw(buffer))
        .offset(barrier.region.start)
        .size(barrier.region.len())
}
