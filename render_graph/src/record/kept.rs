//! Secondary command buffers that are executed again while their pass is unchanged.
//!
//! A kept pass has a lane of its own in each workspace. Its pass-level uniforms have a ring of
//! their own too, which is rewritten in every frame, so that they land where the buffer expects.

use std::sync::Arc;

use ash::vk::{self, Handle};

use super::workspace::Lane;
use super::{DynamicState, Inputs, Job, Place, RasterWork, Workspace};
use crate::device::Device;
use crate::error::Result;
use crate::lock::Lock;
use crate::pipeline::Targets;
use crate::resource::{Context, DescriptorData, Ring};

/// A pass that this many frames of a workspace have not had loses its buffer.
const IDLE_FRAMES: u32 = 60;

pub(super) struct Kept {
    name: String,
    /// This frame's pass, if it has one.
    pub pass: Option<usize>,
    idle: u32,
    uniforms: Ring,
    /// All that is baked into `commands`, as it was then and as it is now.
    recorded: Signature,
    current: Signature,
    pub recording: Lock<Recording>,
}

pub(super) struct Recording {
    pub lane: Lane,
    /// Null unless it has been recorded whole.
    pub commands: vk::CommandBuffer,
    /// A draw set a member of one of the pass's uniform blocks, and so took a copy of the others.
    pub has_copied_blocks: bool,
}

#[derive(Default, PartialEq)]
struct Signature {
    /// The burials when its frame began. What is buried later may be baked in, and once that is
    /// freed, another object can get its handle.
    handle_generation: u64,
    state: Option<(Targets, DynamicState, Inputs)>,
    words: Vec<u64>,
    constants: Vec<u8>,
    blocks: Vec<u8>,
}

impl Kept {
    fn new(device: &Arc<Device>, name: &str) -> Self {
        let recording = Recording {
            lane: Lane::new(device),
            commands: vk::CommandBuffer::null(),
            has_copied_blocks: false,
        };
        let (recorded, current) = Default::default();
        Self {
            name: name.to_owned(),
            pass: None,
            idle: 0,
            uniforms: Ring::new(device),
            recorded,
            current,
            recording: Lock::new(recording),
        }
    }

    /// Whether it is still worth keeping.
    pub fn age(&mut self) -> bool {
        self.idle = if self.pass.take().is_some() {
            0
        } else {
            self.idle + 1
        };
        self.idle < IDLE_FRAMES
    }

    /// The buffer, if nothing that is baked into it has changed. Otherwise it is to be recorded.
    fn check(&mut self, job: &Job<'_>, pass: usize) -> Option<vk::CommandBuffer> {
        self.current.describe(job, pass);
        let (old, new, recording) = (&self.recorded, &self.current, self.recording.get_mut());
        let is_same = old.handle_generation == job.context.retirement.handle_generation()
            && (old.state, &old.words, &old.constants) == (new.state, &new.words, &new.constants)
            && (!recording.has_copied_blocks || old.blocks == new.blocks);
        if !is_same {
            recording.commands = vk::CommandBuffer::null();
        }
        std::mem::swap(&mut self.recorded, &mut self.current);
        Some(recording.commands).filter(|commands| !commands.is_null())
    }
}

impl Signature {
    fn describe(&mut self, job: &Job<'_>, pass: usize) {
        let (raster, words) = (job.raster(pass), &mut self.words);
        self.state = Some((raster.targets, raster.state, raster.inputs));
        words.clear();
        self.constants.clear();
        self.blocks.clear();
        let timers = job
            .probes
            .timers
            .map_or([0; 2], |pool| [pool.as_raw(), pass as u64]);
        words.extend([raster.key.unwrap_or_default(), raster.items as u64]);
        words.extend(namesakes(job, pass));
        words.extend(raster.size.map(u64::from).into_iter().chain(timers));
        for (index, (id, pipeline)) in job.declaration.program_range(pass).zip(&*raster.pipelines) {
            let (program, records) = (&job.programs[index], job.records(index));
            words.extend([*id, pipeline.as_raw()]);
            words.extend(bytemuck::cast::<_, [u64; 4]>([
                program.bound,
                program.members,
            ]));
            for binding_slot in program
                .version
                .binding_slots
                .iter()
                .filter(|binding_slot| program.bound & binding_slot.bit != 0)
            {
                words.extend(bytemuck::cast_slice::<DescriptorData, u64>(
                    &records[binding_slot.requirements.descriptor.elements()],
                ));
            }
            let (constants, blocks) = program.values[..program.version.value_bytes()]
                .split_at(program.version.constant_range().end);
            self.constants.extend(constants);
            self.blocks.extend(blocks);
        }
        for index in job.declaration.use_range(pass) {
            let used = &job.declaration.uses[index];
            if !used.role.is_attachment() && !used.role.is_resolve() {
                words.push(
                    job.handle::<vk::Buffer>(Place::Tracked(used.resource))
                        .as_raw(),
                );
                words.extend(bytemuck::cast::<DescriptorData, [u64; 3]>(
                    job.script.views[index],
                ));
                words.push(bytemuck::cast(used.access));
            }
        }
    }
}

/// How many unchanged passes with the name of `pass` are declared before it, and how many in all.
/// Culling and reordering change neither.
fn namesakes(job: &Job<'_>, pass: usize) -> [u64; 2] {
    let name = |pass: usize| job.passes[pass].name(job.names);
    let (own, rasters) = (name(pass), job.rasters.iter());
    let same = rasters.filter(|other| other.key.is_some() && name(other.pass) == own);
    same.fold([0; 2], |[before, all], other| {
        [before + u64::from(other.pass < pass), all + 1]
    })
}

impl Workspace {
    /// The buffer of a pass that was given to `keep`, unless it is to be recorded.
    pub(super) fn unchanged(&mut self, job: &Job<'_>, pass: usize) -> Option<vk::CommandBuffer> {
        let mut kept = self.kept.iter_mut();
        kept.find(|kept| kept.pass == Some(pass))?.check(job, pass)
    }

    /// Finds the pass's kept buffer by its name, and writes its uniforms into `records`.
    pub fn keep(
        &mut self,
        context: &Context,
        pass: usize,
        name: &str,
        raster: &RasterWork<'_>,
        records: &mut [DescriptorData],
    ) -> Result<()> {
        let kept = match self
            .kept
            .iter()
            .position(|kept| kept.pass.is_none() && kept.name == name)
        {
            Some(index) => &mut self.kept[index],
            None => self.kept.push_mut(Kept::new(&context.device, name)),
        };
        (kept.pass, kept.current.handle_generation) = (Some(pass), self.handle_generation);
        // SAFETY: the workspace has been reset, so its last frame has finished.
        if unsafe { kept.uniforms.reset() } {
            context.retirement.invalidate_handles();
        }
        for &(record, bytes) in raster.uniforms {
            records[record as usize] = kept.uniforms.write(bytes)?.descriptor();
        }
        Ok(())
    }
}
