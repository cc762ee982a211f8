//! The particles' life on the GPU. Their number stays there, and sizes its own dispatches and draw.

use std::cell::Cell;

use pushgraph::{Buffer, ComputePipeline, Frame, Gpu, PersistentBuffer, Result, ShaderData};

/// As in `particles_step.hlsl`.
const GROUP: u32 = 256;

/// One particle, as `particle.hlsli` has it.
#[derive(Clone, Copy, Debug, PartialEq, ShaderData)]
#[repr(C)]
pub struct Particle {
    /// Where it is.
    pub position: [f32; 3],
    /// The seconds that it has left.
    pub life: f32,
    /// Where it goes.
    pub velocity: [f32; 3],
    /// The seconds that it has lived.
    pub age: f32,
}

/// The buffers and passes of the simulation.
pub struct Simulation {
    /// The living ones come first, in the order of their birth.
    pub particles: PersistentBuffer,
    /// Their number, and then the arguments of a dispatch over them and of their draw.
    pub state: PersistentBuffer,
    /// How many there is room for.
    pub capacity: u32,
    /// Whether the dead are replaced.
    pub emits: bool,
    seed: u32,
    steps: Cell<u32>,
    simulate: ComputePipeline,
    scan: ComputePipeline,
    compact: ComputePipeline,
    emit: ComputePipeline,
}

impl Simulation {
    /// With no particles yet. The first step fills it.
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
            state: gpu.persistent_buffer("particle state", 32)?,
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

    /// Declares so many steps, on the compute queue where there is one.
    pub fn advance<'a>(&'a self, frame: &mut Frame<'a>, steps: u32) {
        let (first, end) = (self.steps.get(), self.steps.get().wrapping_add(steps));
        (0..steps).for_each(|step| self.step(frame, first.wrapping_add(step)));
        frame.when_submitted(move || self.steps.set(end));
    }

    /// One triangle for each living particle.
    pub fn draw_arguments(&self, frame: &mut Frame<'_>) -> Buffer {
        frame.import_buffer(&self.state).slice(16..32)
    }

    fn step(&self, frame: &mut Frame<'_>, step: u32) {
        let (state, words) = (
            frame.import_buffer(&self.state),
            u64::from(self.capacity.next_multiple_of(GROUP) / 32),
        );
        let (moved, survivors) = (
            frame.buffer("moved particles", self.particles.size()),
            frame.buffer("survivors", 4),
        );
        let (alive, before) = (
            frame.buffer("alive bits", 4 * words),
            frame.buffer("survivors before", 4 * words),
        );
        let most = match step {
            _ if !self.emits => 0,
            0 => self.capacity,
            _ => self.capacity.div_ceil(100),
        };
        frame
            .compute("simulate", &self.simulate)
            .on_compute_queue()
            .bind("state", state)
            .bind("particles", &self.particles)
            .bind("moved", moved)
            .bind("alive", alive)
            .dispatch_indirect(state.slice(4..16));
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
            .dispatch_indirect(state.slice(4..16));
        frame
            .compute("emit", &self.emit)
            .on_compute_queue()
            .bind("survivors", survivors)
            .bind("particles", &self.particles)
            .bind("state", state)
            .constants(&[self.capacity, most, self.seed, step])
            .dispatch_over(most.max(1));
    }
}
