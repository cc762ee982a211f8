//! A plan with its handles filled in, in the form in which it is replayed.
#![forbid(unsafe_code)]

use std::ops::Range;

use ash::vk::{self, Handle};

use crate::access::{Access, Scope};
use crate::declaration::{Declaration, PassKind, Role, Use};
use crate::describe::Shape;
use crate::device::{Device, EVERYTHING};
use crate::error::Result;
use crate::plan::{Barrier, Plan, Queue, Step, Usage};
use crate::resource::{DescriptorData, LayoutNames, Object, ViewKey};

#[derive(Clone, Debug)]
pub(crate) enum Node {
    /// Its memory, image and buffer barriers.
    Barrier([Range<u32>; 3]),
    /// A pass that is not a raster pass, with its first program.
    Pass {
        pass: u32,
        program: u32,
        records: Range<u32>,
    },
    /// A rendering scope for some passes of a group: for all, unless outputs are captured.
    Scope { group: u32, passes: Range<u32> },
    /// Fills a step's undefined regions with garbage.
    Poison { step: u32 },
    /// Copies what a pass wrote to the host.
    Capture { pass: u32 },
}

#[derive(Default)]
pub(crate) struct Script {
    pub nodes: Vec<Node>,
    /// The nodes of each submit.
    pub submits: Vec<Range<usize>>,
    /// For each resource, its `VkImage` or `VkBuffer`.
    pub handles: Vec<u64>,
    layouts: Vec<LayoutNames>,
    /// For each resource, whether it was made for copies and clears, as probes need.
    pub is_transferable: Vec<bool>,
    /// The descriptor records of every program. Templates read them in place.
    pub records: Vec<DescriptorData>,
    /// For each use that has a view or a descriptor, its record.
    pub views: Vec<DescriptorData>,
    /// The uses, and the places in the lists below, that change with an external resource.
    pub external_uses: Vec<u32>,
    external_barriers: Vec<(u32, usize, [vk::ImageLayout; 2])>,
    memory_barriers: Vec<vk::MemoryBarrier2<'static>>,
    image_barriers: Vec<vk::ImageMemoryBarrier2<'static>>,
    buffer_barriers: Vec<vk::BufferMemoryBarrier2<'static>>,
}

impl Script {
    /// `transients` has the object of each transient that a live pass uses. Those that are `resting` are
    /// in `GENERAL` already.
    pub fn new(
        device: &Device,
        declaration: &Declaration,
        plan: &Plan,
        transients: &[Option<&Object>],
        resting: &[bool],
        captures: bool,
    ) -> Result<Self> {
        let images = plan
            .barriers
            .iter()
            .filter(|barrier| declaration.resources[barrier.resource as usize].is_image)
            .count();
        let mut script = Self {
            nodes: Vec::with_capacity(plan.steps.len() + plan.groups.len()),
            handles: transients
                .iter()
                .map(|object| object.map_or(0, Object::handle))
                .collect(),
            layouts: transients
                .iter()
                .map(|object| object.map(Object::layouts).unwrap_or_default())
                .collect(),
            is_transferable: transients.iter().map(Option::is_some).collect(),
            records: vec![
                DescriptorData::default();
                plan.pushes.last().map_or(0, |push| push.records.end)
            ],
            views: vec![DescriptorData::default(); declaration.uses.len()],
            memory_barriers: Vec::with_capacity(plan.memory_barriers.len()),
            image_barriers: Vec::with_capacity(images),
            buffer_barriers: Vec::with_capacity(plan.barriers.len() - images),
            ..Self::default()
        };
        for index in plan
            .order
            .iter()
            .flat_map(|&pass| declaration.use_range(pass as usize))
        {
            let used = &declaration.uses[index];
            match transients[used.resource as usize] {
                Some(object) => script.views[index] = view(object, used)?,
                None => script.external_uses.push(index as u32),
            }
        }
        for &fill in &plan.fills {
            script.records[declaration.uses[fill as usize].index as usize] =
                script.views[fill as usize];
        }
        let mut has_restated = !device.options.validate;
        for submit in &plan.submits {
            let first = script.nodes.len();
            if submit.queue == Queue::Compute && !std::mem::replace(&mut has_restated, true) {
                script.restate_earlier_frames();
            }
            for index in submit.steps.clone() {
                script.add_barriers(device, declaration, plan, &plan.steps[index], resting);
                script.add_passes(declaration, plan, index, captures);
            }
            script.submits.push(first..script.nodes.len());
        }
        Ok(script)
    }

    /// Fills in this frame's external resources, which `object` gives by their index.
    pub fn set_externals<'o>(
        &mut self,
        declaration: &Declaration,
        object: impl Fn(u32) -> &'o Object,
    ) -> Result<()> {
        for &index in &self.external_uses {
            let used = &declaration.uses[index as usize];
            let (object, resource) = (object(used.resource), used.resource as usize);
            (self.handles[resource], self.is_transferable[resource]) =
                (object.handle(), object.is_transferable());
            self.layouts[resource] = object.layouts();
            self.views[index as usize] = view(object, used)?;
            if used.role == Role::Binding {
                self.records[used.index as usize] = self.views[index as usize];
            }
        }
        for &(resource, index, layouts) in &self.external_barriers {
            match object(resource) {
                Object::Image(image) => {
                    let barrier = &mut self.image_barriers[index];
                    barrier.image = image.raw;
                    [barrier.old_layout, barrier.new_layout] =
                        layouts.map(|layout| image.layouts.of(layout));
                }
                Object::Buffer(buffer) => self.buffer_barriers[index].buffer = buffer.raw,
            }
        }
        Ok(())
    }

    /// The argument of a barrier node's call.
    #[inline(always)]
    pub fn dependency(
        &self,
        [memory, images, buffers]: &[Range<u32>; 3],
    ) -> vk::DependencyInfo<'_> {
        let span = |range: &Range<u32>| range.start as usize..range.end as usize;
        vk::DependencyInfo::default()
            .memory_barriers(&self.memory_barriers[span(memory)])
            .image_memory_barriers(&self.image_barriers[span(images)])
            .buffer_memory_barriers(&self.buffer_barriers[span(buffers)])
    }

    /// What Vulkan is told for a `layout` of the plan.
    pub fn layout(&self, resource: u32, layout: vk::ImageLayout) -> vk::ImageLayout {
        self.layouts[resource as usize].of(layout)
    }

    fn add_barriers(
        &mut self,
        device: &Device,
        declaration: &Declaration,
        plan: &Plan,
        step: &Step,
        resting: &[bool],
    ) {
        let (memory, images, buffers) = (
            self.memory_barriers.len(),
            self.image_barriers.len(),
            self.buffer_barriers.len(),
        );
        self.memory_barriers.extend(
            plan.memory_barriers[step.memory_barriers.clone()]
                .iter()
                .map(|barrier| memory_barrier(barrier.source, barrier.destination)),
        );
        for barrier in &plan.barriers[step.barriers.clone()] {
            let (resource, handle) = (
                &declaration.resources[barrier.resource as usize],
                self.handles[barrier.resource as usize],
            );
            let [old, new] = [barrier.old_layout, barrier.new_layout]
                .map(|layout| self.layout(barrier.resource, layout));
            let stays = [old, new] == [vk::ImageLayout::GENERAL; 2]
                || resting.get(barrier.resource as usize) == Some(&true);
            if stays && resource.is_transient() && barrier.transfer_to.is_none() {
                self.add_to_memory_barriers(barrier, memory);
                continue;
            }
            let index = if resource.is_image {
                self.image_barriers.push(image_barrier(
                    device,
                    barrier,
                    handle,
                    self.layouts[barrier.resource as usize],
                ));
                self.image_barriers.len() - 1
            } else {
                self.buffer_barriers
                    .push(buffer_barrier(device, barrier, handle));
                self.buffer_barriers.len() - 1
            };
            if device.options.validate && barrier.transfer_to.is_none() {
                self.restate_order(barrier, memory);
            }
            let layouts = [barrier.old_layout, barrier.new_layout];
            self.external_barriers
                .extend((!resource.is_transient()).then_some((barrier.resource, index, layouts)));
        }
        if step.has_barrier() {
            let spans = [
                memory..self.memory_barriers.len(),
                images..self.image_barriers.len(),
                buffers..self.buffer_barriers.len(),
            ];
            self.nodes.push(Node::Barrier(
                spans.map(|span| span.start as u32..span.end as u32),
            ));
        }
    }

    /// Has a memory barrier from `first` on do all that `barrier` does, which changes no layout.
    fn add_to_memory_barriers(&mut self, barrier: &Barrier, first: usize) {
        let (source, destination) = (barrier.source, barrier.destination);
        let mut others = self.memory_barriers[first..].iter_mut();
        match others.find(|other| {
            (other.src_stage_mask, other.dst_stage_mask) == (source.stages, destination.stages)
        }) {
            Some(other) => {
                other.src_access_mask |= source.access;
                other.dst_access_mask |= destination.access;
            }
            None => self
                .memory_barriers
                .push(memory_barrier(source, destination)),
        }
    }

    /// Repeats the execution dependency of `barrier` as a global one with no access, unless a
    /// memory barrier from `first` on has its stages.
    ///
    /// By the specification this adds nothing. But the validation layer (1.4.309) applies that
    /// dependency to the barrier's own image alone, and so loses the chain from one use of an image
    /// to the next if it leads through another image in the same memory.
    fn restate_order(&mut self, barrier: &Barrier, first: usize) {
        let stages @ (from, to) = (barrier.source.stages, barrier.destination.stages);
        let mut stated = self.memory_barriers[first..].iter();
        if !stated.any(|other| (other.src_stage_mask, other.dst_stage_mask) == stages) {
            let order = vk::MemoryBarrier2::default()
                .src_stage_mask(from)
                .dst_stage_mask(to);
            self.memory_barriers.push(order);
        }
    }

    /// Has the compute queue wait for its own work of earlier frames.
    ///
    /// The semaphores to the graphics queue and back do that already. But once a fence has been
    /// waited for, the validation layer (1.4.309) forgets the graphics queue's part of that chain,
    /// and still holds the compute queue's older accesses against the new ones.
    fn restate_earlier_frames(&mut self) {
        let first = self.memory_barriers.len() as u32;
        self.memory_barriers
            .push(memory_barrier(EVERYTHING, EVERYTHING));
        self.nodes
            .push(Node::Barrier([first..first + 1, 0..0, 0..0]));
    }

    fn add_passes(&mut self, declaration: &Declaration, plan: &Plan, step: usize, captures: bool) {
        if !plan.steps[step].undefined.is_empty() {
            self.nodes.push(Node::Poison { step: step as u32 });
        }
        for group in plan.steps[step].groups.clone() {
            let passes =
                plan.groups[group].passes.start as u32..plan.groups[group].passes.end as u32;
            let is_raster = declaration.passes[plan.order[passes.start as usize] as usize].kind
                == PassKind::Raster;
            if is_raster && !captures {
                self.nodes.push(Node::Scope {
                    group: group as u32,
                    passes,
                });
                continue;
            }
            for place in passes {
                let pass = plan.order[place as usize];
                let programs = declaration.program_range(pass as usize);
                let records = plan.pushes[programs.clone()].first().map_or(0..0, |push| {
                    push.records.start as u32..push.records.end as u32
                });
                self.nodes.push(match is_raster {
                    true => Node::Scope {
                        group: group as u32,
                        passes: place..place + 1,
                    },
                    false => Node::Pass {
                        pass,
                        program: programs.start as u32,
                        records,
                    },
                });
                self.nodes
                    .extend(captures.then_some(Node::Capture { pass }));
            }
        }
    }
}

fn view(object: &Object, used: &Use) -> Result<DescriptorData> {
    let region = used.region();
    match object {
        Object::Image(image) => {
            let access = used.access & (Access::SAMPLED | Access::STORAGE | Access::ATTACHMENT);
            if access.is_empty() {
                return Ok(DescriptorData::default());
            }
            let usage = Usage {
                access,
                reinterpreted: false,
            }
            .image_flags(used.format);
            let view = image.view(ViewKey {
                region,
                format: used.format,
                shape: used.shape,
                usage,
            })?;
            Ok(DescriptorData::image(
                view,
                image.layouts.of(used.access.layout()),
            ))
        }
        Object::Buffer(buffer) if used.shape == Shape::D1 => buffer
            .view(used.format, region.start, region.len())
            .map(DescriptorData::texels),
        Object::Buffer(buffer) => Ok(DescriptorData::buffer(
            buffer.raw,
            region.start,
            region.len(),
        )),
    }
}

fn families(device: &Device, barrier: &Barrier) -> [u32; 2] {
    match (barrier.transfer_to, &device.families[..]) {
        (Some(Queue::Compute), &[graphics, compute]) => [graphics, compute],
        (Some(Queue::Graphics), &[graphics, compute]) => [compute, graphics],
        _ => [vk::QUEUE_FAMILY_IGNORED; 2],
    }
}

fn memory_barrier(source: Scope, destination: Scope) -> vk::MemoryBarrier2<'static> {
    vk::MemoryBarrier2::default()
        .src_stage_mask(source.stages)
        .src_access_mask(source.access)
        .dst_stage_mask(destination.stages)
        .dst_access_mask(destination.access)
}

fn image_barrier(
    device: &Device,
    barrier: &Barrier,
    image: u64,
    layouts: LayoutNames,
) -> vk::ImageMemoryBarrier2<'static> {
    let [from, to] = families(device, barrier);
    vk::ImageMemoryBarrier2::default()
        .src_stage_mask(barrier.source.stages)
        .src_access_mask(barrier.source.access)
        .dst_stage_mask(barrier.destination.stages)
        .dst_access_mask(barrier.destination.access)
        .old_layout(layouts.of(barrier.old_layout))
        .new_layout(layouts.of(barrier.new_layout))
        .src_queue_family_index(from)
        .dst_queue_family_index(to)
        .image(vk::Image::from_raw(image))
        .subresource_range(barrier.region.subresources())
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
