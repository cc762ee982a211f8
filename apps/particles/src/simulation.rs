//! The particle simulation. The particle count stays on the GPU, where indirect commands read it.

use std::cell::Cell;
use std::ops::Range;

use pushgraph::{Buffer, ComputePipeline, Frame, Gpu, PersistentBuffer, Result, ShaderData};

/// The workgroup size in `particles_step.hlsl`.
const WORKGROUP_SIZE: u32 = 256;
/// The bytes of [`Simulation::state`] that are a `VkDispatchIndirectCommand`.
const DISPATCH_ARGUMENTS: Range<u64> = 4..16;
/// The bytes of [`Simulation::state`] that are a `VkDrawIndirectCommand`.
const DRAW_ARGUMENTS: Range<u64> = 16..32;
const WORD_BYTES: u64 = size_of::<u32>() as u64;
/// After the first step, the emitter needs at least this many steps to refill the whole buffer.
const STEPS_TO_REFILL: u32 = 100;

/// One particle, laid out as in `particle.hlsli`.
#[derive(Clone, Copy, Debug, PartialEq, ShaderData)]
#[repr(C)]
pub struct Particle {
    /// The position in world space.
    pub position: [f32; 3],
    /// The remaining lifetime, in seconds.
    pub life: f32,
    /// The velocity, in world units per second.
    pub velocity: [f32; 3],
    /// The time since emission, in seconds.
    pub age: f32,
}

/// The buffers and passes of the simulation.
pub struct Simulation {
    /// The [`Particle`]s. The live ones come first, in the order of their emission.
    pub particles: PersistentBuffer,
    /// The number of live particles, followed by the indirect arguments of a dispatch and of a draw.
    pub state: PersistentBuffer,
    /// The most particles that can be alive.
    pub capacity: u32,
    /// Whether new particles replace the dead ones.
    pub emits: bool,
    seed: u32,
    steps: Cell<u32>,
    simulate: ComputePipeline,
    scan: ComputePipeline,
    compact: ComputePipeline,
    emit: ComputePipeline,
}

impl Simulation {
    /// Creates an empty simulation. The first step fills it to `capacity`.
    ///
    /// # Errors
    ///
    /// If a pipeline or buffer cannot be created, as when `capacity` needs more memory than the device has.
    pub fn new(gpu: &Gpu, capacity: u32, seed: u64) -> Result<Self> {
        let pipeline =
            |entry: &str| gpu.compute_pipeline(pushgraph_shaders::particles_step().entry(entry));
        let simulate = pipeline("simulate")?;
        simulate.check_buffer::<Particle>("particles")?;
        Ok(Self {
            particles: gpu.persistent_buffer(
                "particles",
                u64::from(capacity) * size_of::<Particle>() as u64,
            )?,
            state: gpu.persistent_buffer("particle state", DRAW_ARGUMENTS.end)?,
            capacity,
            emits: true,
            seed: (seed ^ (seed >> 32).wrapping_mul(0x9e37_79b9)) as u32,
            steps: Cell::new(0),
            simulate,
            scan: pipeline("scan")?,
            compact: pipeline("compact")?,
            emit: pipeline("emit")?,
        })
    }

    /// Declares the passes of `steps` steps, on the compute queue if the device has one.
    pub fn advance<'a>(&'a self, frame: &mut Frame<'a>, steps: u32) {
        let first = self.steps.get();
        let end = self.steps.get().wrapping_add(steps);
        (0..steps).for_each(|step| self.step(frame, first.wrapping_add(step)));
        frame.when_submitted(move || self.steps.set(end));
    }

    /// The indirect arguments of a draw with one triangle for each live particle.
    pub fn draw_arguments(&self, frame: &mut Frame<'_>) -> Buffer {
        frame.import_buffer(&self.state).slice(DRAW_ARGUMENTS)
    }

    fn step(&self, frame: &mut Frame<'_>, step: u32) {
        let state = frame.import_buffer(&self.state);
        let words = u64::from(self.capacity.next_multiple_of(WORKGROUP_SIZE) / u32::BITS);
        let moved = frame.buffer("moved particles", self.particles.size());
        let survivors = frame.buffer("survivors", WORD_BYTES);
        let alive = frame.buffer("alive bits", WORD_BYTES * words);
        let before = frame.buffer("survivors before", WORD_BYTES * words);
        let max_emitted = match step {
            _ if !self.emits => 0,
            0 => self.capacity,
            _ => self.capacity.div_ceil(STEPS_TO_REFILL),
        };
        frame
            .compute("simulate", &self.simulate)
            .on_compute_queue()
            .bind("state", state)
            .bind("particles", &self.particles)
            .bind("moved", moved)
            .bind("alive", alive)
            .dispatch_indirect(state.slice(DISPATCH_ARGUMENTS));
        frame
            .compute("scan", &self.scan)
            .on_compute_queue()
            .bind("state", state)
            .bind("alive", alive)
            .bind("before", before)
            .bind("survivors", survivors)
            .dispatch([1; 3]);
        frame
            .compute("compact", &self.compact)
            .on_compute_queue()
            .bind("alive", alive)
            .bind("before", before)
            .bind("moved", moved)
            .bind("particles", &self.particles)
            .dispatch_indirect(state.slice(DISPATCH_ARGUMENTS));
        frame
            .compute("emit", &self.emit)
            .on_compute_queue()
            .bind("survivors", survivors)
            .bind("particles", &self.particles)
            .bind("state", state)
            .constants(&[self.capacity, max_emitted, self.seed, step])
            .dispatch_over(max_emitted.max(1));
    }
}
