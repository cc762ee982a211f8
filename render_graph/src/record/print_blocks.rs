//! The buffers that the shaders of one frame in flight print into, and their descriptor sets.
//!
//! Each printing pipeline of each live pass gets a block. A block's set is written once, and a frame
//! takes the blocks in the order of the frame before, so the secondary of an `unchanged` pass stays valid.

use std::ops::Range;
use std::panic::Location;
use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;

use crate::device::{self, Device, Owned, Status};
use crate::error::{Result, error};
use crate::pipeline::{CompiledPipeline, PipelineLayout, PipelinePrints};
use crate::printing::{PrintFilter, ShaderMessage};
use crate::resource::BufferObject;

/// The set that one pipeline of one pass prints through.
#[derive(Clone, Copy, Default)]
pub(crate) struct PrintSet {
    pub raw: vk::DescriptorSet,
    /// Unlike the handle, this number is never used again by the same frame in flight.
    pub id: u64,
}

/// A live pass that has a printing pipeline.
#[derive(Clone)]
pub(crate) struct PrintingPass {
    pub index: usize,
    pub name: String,
    pub location: &'static Location<'static>,
    /// The size of the first image that the pass writes.
    pub image: Option<[u32; 2]>,
}

#[derive(Default)]
pub(crate) struct PrintBlocks {
    /// One for each of the declaration's pipelines, or none if no live pass prints.
    pub sets: Vec<PrintSet>,
    /// The blocks of the frame, in the order in which their passes run.
    taken: Vec<(PrintingPass, PrintBlock)>,
    has_unread_messages: bool,
    last_id: u64,
}

struct PrintBlock {
    set: PrintSet,
    _pool: Owned<vk::DescriptorPool>,
    buffer: BufferObject,
    /// The bytes of each area.
    ranges: Vec<Range<usize>>,
    prints: Arc<PipelinePrints>,
    _layout: Arc<PipelineLayout>,
}

impl PrintBlocks {
    /// Gives a block to each of `printing`, which has the pass, the pipeline's index among the
    /// `pipeline_count` of the declaration, and the pipeline. Blocks that are left over are destroyed.
    ///
    /// # Safety
    /// The last frame that used these blocks has finished, or was never submitted.
    pub unsafe fn prepare(
        &mut self,
        printing: Vec<(PrintingPass, usize, &CompiledPipeline)>,
        pipeline_count: usize,
        filter: PrintFilter,
    ) -> Result<()> {
        let mut spare: FxHashMap<_, Vec<PrintBlock>> = FxHashMap::default();
        for (_, block) in self.taken.drain(..).rev() {
            let key = Arc::as_ptr(&block.prints);
            spare.entry(key).or_default().push(block);
        }
        self.sets.clear();
        self.has_unread_messages = !printing.is_empty();
        for (pass, index, pipeline) in printing {
            let Some(prints) = &pipeline.prints else {
                continue;
            };
            let mut block = match spare.get_mut(&Arc::as_ptr(prints)).and_then(Vec::pop) {
                Some(block) => block,
                None => {
                    self.last_id += 1;
                    PrintBlock::new(&pipeline.layout, prints, self.last_id).map_err(|error| {
                        let error = error.about("the buffer for printf");
                        error.in_pass(&pass.name, pass.location)
                    })?
                }
            };
            for ((_, area), bytes) in prints.areas.iter().zip(&block.ranges) {
                let words = bytemuck::cast_slice_mut(&mut block.buffer.bytes_mut()[bytes.clone()]);
                area.reset(words, filter, pass.image);
            }
            self.sets.resize(pipeline_count, PrintSet::default());
            self.sets[index] = block.set;
            self.taken.push((pass, block));
        }
        Ok(())
    }

    pub fn has_unread_messages(&self) -> bool {
        self.has_unread_messages
    }

    /// Appends the frame's messages to `messages`, unless that has been done. The frame has finished,
    /// or was never submitted. Fails if one of the messages is an assertion.
    pub fn read(&mut self, messages: &mut Vec<ShaderMessage>) -> Result<()> {
        if !std::mem::take(&mut self.has_unread_messages) {
            return Ok(());
        }
        let mut first_failure = None;
        let mut failures = 0;
        for (pass, block) in &self.taken {
            for ((_, area), bytes) in block.prints.areas.iter().zip(&block.ranges) {
                let words = bytemuck::cast_slice(&block.buffer.bytes()[bytes.clone()]);
                for message in area.decode(words, &pass.name, pass.index) {
                    if message.is_assertion {
                        failures += 1 + u64::from(message.omitted);
                        first_failure.get_or_insert_with(|| {
                            let failure =
                                error!(Assertion, "{}: {}", message.place(), message.summary());
                            failure.in_pass(&pass.name, pass.location)
                        });
                    }
                    messages.push(message);
                }
            }
        }
        match first_failure {
            None => Ok(()),
            Some(failure) if failures == 1 => Err(failure),
            Some(failure) => Err(failure.with_note(format_args!(
                "it is one of {failures} failed assertions in the frame"
            ))),
        }
    }
}

impl PrintBlock {
    fn new(layout: &Arc<PipelineLayout>, prints: &Arc<PipelinePrints>, id: u64) -> Result<Self> {
        let device: &Arc<Device> = &layout.raw.device;
        let alignment = (device.properties.limits).min_storage_buffer_offset_alignment as usize;
        let mut end = 0usize;
        let ranges = Vec::from_iter(prints.areas.iter().map(|(_, area)| {
            let start = end.next_multiple_of(alignment);
            end = start + area.words * size_of::<u32>();
            start..end
        }));
        let limit = device.properties.limits.max_storage_buffer_range as usize;
        if ranges.iter().any(|bytes| bytes.len() > limit) {
            return Err(error!(
                Limit,
                "a shader has so many calls that their messages pass maxStorageBufferRange, which is {limit}"
            ));
        }
        let usage = vk::BufferUsageFlags::STORAGE_BUFFER;
        let buffer =
            BufferObject::new(device, end as u64, usage, device::Location::GpuToCpu, true)?;

        let set_layout = Vec::from_iter(layout.print_set.as_deref().copied());
        let sizes = [vk::DescriptorPoolSize {
            ty: vk::DescriptorType::STORAGE_BUFFER,
            descriptor_count: layout.derived.print_stages.as_raw().count_ones(),
        }];
        let info = vk::DescriptorPoolCreateInfo::default()
            .max_sets(1)
            .pool_sizes(&sizes);
        // SAFETY: a layout whose pipeline prints has at least one such stage.
        let created = unsafe { device.create_descriptor_pool(&info, None) };
        let pool = Owned::new(device, created, "create a descriptor pool")?;
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(*pool)
            .set_layouts(&set_layout);
        // SAFETY: the pool is new, and has room for the set.
        let raw = unsafe { device.allocate_descriptor_sets(&info) }.doing("allocate a set")?[0];
        for ((binding, _), bytes) in prints.areas.iter().zip(&ranges) {
            let range = [vk::DescriptorBufferInfo {
                buffer: buffer.raw,
                offset: bytes.start as u64,
                range: bytes.len() as u64,
            }];
            let write = vk::WriteDescriptorSet::default()
                .dst_set(raw)
                .dst_binding(*binding)
                .descriptor_type(vk::DescriptorType::STORAGE_BUFFER)
                .buffer_info(&range);
            // SAFETY: the set is new, and the range is aligned and lies in the buffer.
            unsafe { device.update_descriptor_sets(&[write], &[]) };
        }
        Ok(Self {
            set: PrintSet { raw, id },
            _pool: pool,
            buffer,
            ranges,
            prints: prints.clone(),
            _layout: layout.clone(),
        })
    }
}
