//! Secondary command buffers that are executed again while their pass is `unchanged`.
//!
//! In each frame in flight, an unchanged pass has a command pool of its own. The uniforms that the
//! pass binds have a buffer of their own too. That is rewritten in every frame, so the new values land
//! where the recorded descriptors point.

use std::sync::Arc;

use ash::vk::{self, Handle};

use super::ThreadContext;
use crate::device::Device;
use crate::error::Result;
use crate::lock::Lock;
use crate::pipeline::AttachmentFormats;
use crate::record::{DynamicState, Job, RasterWork, ResourceRef, VertexInputs};
use crate::resource::{Context, DescriptorData, Ring};

/// A pass loses its secondary after this many frames of one context without it.
const IDLE_FRAMES: u32 = 60;

/// The unchanged passes of one frame in flight.
#[derive(Default)]
pub(crate) struct UnchangedPasses {
    passes: Vec<UnchangedPass>,
    /// The device's handle generation when the frame began.
    handle_generation: u64,
}

struct UnchangedPass {
    name: String,
    /// Its index in the open frame, if that has it.
    pass: Option<usize>,
    idle_frames: u32,
    uniforms: Ring,
    /// All that is baked into the secondary: as it was recorded, and as the open frame has it.
    recorded: Signature,
    current: Signature,
    secondary: Lock<ReusedSecondary>,
}

pub(super) struct ReusedSecondary {
    pub context: ThreadContext,
    /// `None` unless it has been recorded whole.
    pub commands: Option<vk::CommandBuffer>,
    /// A draw set one member of a uniform block of the pass, and so baked in a copy of the others.
    pub has_copied_blocks: bool,
}

#[derive(Default, PartialEq)]
struct Signature {
    /// The handle generation when the signature's frame began. An object that is dropped later may
    /// be baked in, and once that is destroyed, another object can get its handle.
    handle_generation: u64,
    state: Option<(AttachmentFormats, DynamicState, VertexInputs)>,
    /// The key, sizes, pipelines, descriptors and buffers.
    words: Vec<u64>,
    constants: Vec<u8>,
    blocks: Vec<u8>,
}

impl UnchangedPasses {
    /// Starts a frame, and drops the secondaries that have long gone unused. The context's last frame
    /// has finished.
    #[inline]
    pub(super) fn begin_frame(&mut self, handle_generation: u64) {
        self.handle_generation = handle_generation;
        self.passes.retain_mut(|each| {
            each.idle_frames = if each.pass.take().is_some() {
                0
            } else {
                each.idle_frames + 1
            };
            each.idle_frames < IDLE_FRAMES
        });
    }

    /// Finds a pass's secondary by the pass's name, and writes its uniforms and their `descriptors`.
    pub fn prepare(
        &mut self,
        context: &Context,
        name: &str,
        raster: &RasterWork<'_>,
        descriptors: &mut [DescriptorData],
    ) -> Result<()> {
        let known = self
            .passes
            .iter()
            .position(|each| each.pass.is_none() && each.name == name);
        let unchanged = match known {
            Some(index) => &mut self.passes[index],
            None => self
                .passes
                .push_mut(UnchangedPass::new(&context.device, name)),
        };
        unchanged.pass = Some(raster.pass);
        unchanged.current.handle_generation = self.handle_generation;
        // SAFETY: the context's last frame has finished.
        let has_freed_buffer = unsafe { unchanged.uniforms.reset() };
        if has_freed_buffer {
            context.retirement.invalidate_handles();
        }
        for uniform in raster.uniforms {
            descriptors[uniform.descriptor as usize] =
                unchanged.uniforms.write(uniform.bytes)?.descriptor();
        }
        Ok(())
    }

    /// The secondary of a prepared pass, unless something baked into it has changed.
    pub(in crate::record) fn reusable(
        &mut self,
        job: &Job<'_>,
        pass: usize,
    ) -> Option<vk::CommandBuffer> {
        let unchanged = self
            .passes
            .iter_mut()
            .find(|each| each.pass == Some(pass))?;
        unchanged.current.describe(job, pass);
        let UnchangedPass {
            recorded,
            current,
            secondary,
            ..
        } = unchanged;
        let secondary = secondary.get_mut();
        let is_same = recorded.handle_generation == job.context.retirement.handle_generation()
            && recorded.state == current.state
            && recorded.words == current.words
            && recorded.constants == current.constants
            && (!secondary.has_copied_blocks || recorded.blocks == current.blocks);
        if !is_same {
            secondary.commands = None;
        }
        std::mem::swap(recorded, current);
        secondary.commands
    }

    /// Where a prepared pass is recorded.
    pub(super) fn secondary(&self, pass: usize) -> &Lock<ReusedSecondary> {
        match self.passes.iter().find(|each| each.pass == Some(pass)) {
            Some(unchanged) => &unchanged.secondary,
            None => unreachable!("every live unchanged pass has been prepared"),
        }
    }
}

impl UnchangedPass {
    fn new(device: &Arc<Device>, name: &str) -> Self {
        Self {
            name: name.to_owned(),
            pass: None,
            idle_frames: 0,
            uniforms: Ring::new(device),
            recorded: Signature::default(),
            current: Signature::default(),
            secondary: Lock::new(ReusedSecondary {
                context: ThreadContext::new(device),
                commands: None,
                has_copied_blocks: false,
            }),
        }
    }
}

impl Signature {
    fn describe(&mut self, job: &Job<'_>, pass: usize) {
        let raster = job.raster(pass);
        self.state = Some((
            raster.targets,
            raster.state,
            raster
                .inputs
                .as_deref()
                .map_or(VertexInputs::NONE, |inputs| *inputs),
        ));
        self.words.clear();
        self.constants.clear();
        self.blocks.clear();
        self.words.extend([
            raster.unchanged_key.unwrap_or_default(),
            raster.items as u64,
        ]);
        self.words.extend(position_among_namesakes(job, pass));
        self.words.extend(raster.size.map(u64::from));
        self.words.extend(
            job.instrumentation
                .timers
                .map_or([0; 2], |pool| [pool.as_raw(), pass as u64]),
        );
        for (index, variant) in job.declaration.pipeline_range(pass).zip(&*raster.variants) {
            self.words.extend([variant.id, variant.raw.as_raw()]);
            self.describe_pipeline(job, index);
        }
        for index in job.declaration.use_range(pass) {
            let used = &job.declaration.uses[index];
            // A secondary inherits its attachments, so their handles are not baked in.
            if !used.role.is_attachment() && !used.role.is_resolve() {
                self.words.push(
                    job.handle::<vk::Buffer>(ResourceRef::Tracked(used.resource))
                        .as_raw(),
                );
                self.words
                    .extend(bytemuck::cast::<DescriptorData, [u64; 3]>(
                        job.list.views[index],
                    ));
                self.words.push(bytemuck::cast(used.access));
            }
        }
    }

    fn describe_pipeline(&mut self, job: &Job<'_>, index: usize) {
        let pipeline = &job.pipelines[index];
        let compiled = pipeline.compiled;
        let provided = pipeline.provided;
        self.words.extend(bytemuck::cast::<_, [u64; 4]>([
            provided.slots,
            provided.members,
        ]));
        for slot in compiled
            .binding_slots
            .iter()
            .filter(|slot| provided.slots & slot.bit != 0)
        {
            let descriptors = &job.descriptors(index)[slot.requirements.descriptor.elements()];
            self.words
                .extend(bytemuck::cast_slice::<DescriptorData, u64>(descriptors));
        }
        let (constants, blocks) =
            pipeline.values[..compiled.value_bytes()].split_at(compiled.constant_range().end);
        self.constants.extend(constants);
        self.blocks.extend(blocks);
    }
}

/// How many unchanged passes with the name of `pass` are declared before it, and how many in all.
/// Culling and reordering change neither number.
fn position_among_namesakes(job: &Job<'_>, pass: usize) -> [u64; 2] {
    let name = job.pass_name(pass);
    let rasters = job.rasters.iter();
    let namesakes =
        rasters.filter(|other| other.unchanged_key.is_some() && job.pass_name(other.pass) == name);
    namesakes.fold([0; 2], |[before, all], other| {
        [before + u64::from(other.pass < pass), all + 1]
    })
}
