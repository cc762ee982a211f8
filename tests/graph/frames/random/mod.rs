//! Seeded random graphs, each of several frames, against a model of declaration order.

mod author;
mod model;

use std::ops::Range;

use fastrand::Rng;
use pushgraph::*;
use pushgraph_tests::{TestGpu, hlsl_shader};

use author::{Author, Handle, buffer_bytes, image_desc, random_contents};
use model::{Contents, Kind, Word};

const FRAMES: u32 = 7;

struct Pipelines {
    /// By the kind of the source, the kind of the target, and whether the target is read.
    compute: [[[ComputePipeline; 2]; 2]; 3],
    /// By the kind of the source, and whether depth is written.
    raster: [[RasterPipeline; 2]; 3],
}

impl Pipelines {
    fn new(gpu: &Gpu) -> Self {
        let shader =
            |source: u32| hlsl_shader(include_str!("passes.hlsl")).define("SOURCE", source);
        let compute = |source, target: u32, accumulates: u32| {
            let shader = shader(source).define("TARGET", target);
            gpu.compute_pipeline(shader.define("ACCUMULATES", accumulates))
                .expect("a pipeline")
        };
        let raster = |source| {
            let desc = RasterDesc::new(shader(source));
            let read_only = desc.clone().depth_read_only(Compare::Less);
            [read_only, desc.depth(Compare::Less)]
                .map(|desc| gpu.raster_pipeline(desc).expect("a pipeline"))
        };
        Self {
            compute: [0, 1, 2].map(|source| {
                [0, 1].map(|target| [0, 1].map(|accumulates| compute(source, target, accumulates)))
            }),
            raster: [0, 1, 2].map(raster),
        }
    }
}

enum Lasting {
    Image(PersistentImage),
    Buffer(PersistentBuffer),
    /// It has two places in the model: the previous, and the current.
    History(History),
}

/// The resources that outlive a frame, and what they hold.
struct World {
    lasting: Vec<Lasting>,
    model: Vec<Contents>,
}

impl World {
    fn new(gpu: &Gpu, rng: &mut Rng) -> Result<Self> {
        let (mut lasting, mut model) = (Vec::new(), Vec::new());
        for _ in 0..rng.u32(1..4) {
            let contents = random_contents(rng, Some(0));
            lasting.push(if rng.u32(..3) == 0 {
                model.push(contents.clone());
                Lasting::History(History::new("history"))
            } else if contents.kind == Kind::Buffer {
                Lasting::Buffer(gpu.persistent_buffer("lasting", buffer_bytes(&contents))?)
            } else {
                Lasting::Image(gpu.persistent_image("lasting", image_desc(&contents))?)
            });
            model.push(contents);
        }
        Ok(Self { lasting, model })
    }

    fn import(&self, frame: &mut Frame<'_>) -> Vec<Handle> {
        let mut handles = Vec::new();
        for lasting in &self.lasting {
            let contents = &self.model[handles.len()];
            match lasting {
                Lasting::Image(image) => handles.push(Handle::Image(frame.import_image(image))),
                Lasting::Buffer(words) => handles.push(Handle::Buffer(frame.import_buffer(words))),
                Lasting::History(history) if contents.kind == Kind::Buffer => {
                    let pair = frame.history_buffer(history, buffer_bytes(contents));
                    handles.extend([pair.previous, pair.current].map(Handle::Buffer));
                }
                Lasting::History(history) => {
                    let pair = frame.history_image(history, image_desc(contents));
                    handles.extend([pair.previous, pair.current].map(Handle::Image));
                }
            }
        }
        handles
    }

    /// Takes over what a submitted frame has left.
    fn advance(&mut self, mut model: Vec<Contents>) {
        model.truncate(self.model.len());
        let mut place = 0;
        for lasting in &self.lasting {
            if matches!(lasting, Lasting::History(_)) {
                model.swap(place, place + 1);
                place += 1;
            }
            place += 1;
        }
        self.model = model;
    }
}

fn random_options(seed: u64) -> GraphOptions {
    let mut rng = Rng::with_seed(!seed);
    GraphOptions::default()
        .aliasing(rng.u32(..4) != 0)
        .reorder(rng.u32(..4) != 0)
        .async_compute(rng.u32(..8) != 0)
        .memory_budget([0.0, 0.02, f32::INFINITY][rng.usize(..3)])
        .recording([Recording::Auto, Recording::Inline, Recording::Secondary][rng.usize(..3)])
        .threads(rng.usize(1..5))
        .frames_in_flight(rng.usize(1..4))
        .cached_plans([0, 2, 16, 16][rng.usize(..4)])
        .timers(rng.u32(..4) == 0)
}

/// How much the graphs have exercised. Each test asserts that it is enough to mean something.
#[derive(Debug, Default)]
struct Tally {
    frames: usize,
    passes: usize,
    culled_passes: usize,
    cached_frames: usize,
    aliased_frames: usize,
    frames_on_two_queues: usize,
    compared_words: usize,
    undefined_words: usize,
}

impl Tally {
    fn add(&mut self, stats: FrameStats) {
        self.frames += 1;
        self.passes += stats.passes;
        self.culled_passes += stats.culled_passes;
        self.cached_frames += usize::from(!stats.was_compiled);
        self.aliased_frames += usize::from(stats.transient_bytes < stats.transient_bytes_unaliased);
        self.frames_on_two_queues += usize::from(stats.submits > 1);
    }
}

/// Gives each read-back with what it should hold. None is waited for, so that frames overlap.
fn run_graph(
    gpu: &Gpu,
    pipelines: &Pipelines,
    graph: &mut RenderGraph,
    seed: u64,
    tally: &mut Tally,
) -> Result<Vec<(ReadBack, Vec<Word>)>> {
    let mut rng = Rng::with_seed(seed);
    let mut world = World::new(gpu, &mut rng)?;
    let structures = [0; 3].map(|_| rng.u64(..));
    let mut expected = Vec::new();
    for tick in 0..FRAMES {
        let mut frame = graph.frame()?;
        let mut author = Author {
            handles: world.import(&mut frame),
            model: world.model.clone(),
            frame: &mut frame,
            pipelines,
            rng: Rng::with_seed(structures[[0, 0, 0, 1, 2][rng.usize(..5)]]),
            tick,
            expected: Vec::new(),
        };
        author.declare();
        let (model, read_backs) = (author.model, author.expected);
        match rng.u32(..16) {
            0 => continue,
            1 => drop(frame.submit_and_inspect()?),
            _ => frame.submit()?,
        }
        world.advance(model);
        expected.extend(read_backs);
        tally.add(graph.stats());
    }
    Ok(expected)
}

fn match_the_model(gpu: &Gpu, seeds: Range<u64>, poison: bool) -> Result<()> {
    let (pipelines, mut tally) = (Pipelines::new(gpu), Tally::default());
    for seed in seeds {
        let mut graph = RenderGraph::with_options(gpu, random_options(seed).poison(poison));
        let expected = run_graph(gpu, &pipelines, &mut graph, seed, &mut tally)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        for (number, (read_back, words)) in expected.iter().enumerate() {
            let found = read_back.to_vec::<u32>()?;
            assert_eq!(found.len(), words.len(), "seed {seed}");
            let defined = found
                .iter()
                .zip(words)
                .map(|(&word, is)| is.and(Some(word)));
            assert_eq!(&Vec::from_iter(defined), words, "seed {seed}, {number}");
            tally.compared_words += words.iter().flatten().count();
            tally.undefined_words += words.iter().filter(|word| word.is_none()).count();
        }
    }
    println!("{tally:?}");
    assert!(tally.compared_words > 3 * tally.undefined_words);
    let rare = [
        tally.cached_frames,
        tally.aliased_frames,
        tally.culled_passes,
    ];
    assert!(rare.iter().all(|&count| count * 20 > tally.frames));
    Ok(())
}

#[test]
fn two_hundred_poisoned_graphs_match_the_model() -> Result<()> {
    match_the_model(&TestGpu::new(), 0..200, true)
}

/// Poison stands between full barriers, which would hide a missing one from the validation layer.
#[test]
fn graphs_without_poison_match_the_model() -> Result<()> {
    match_the_model(&TestGpu::new(), 200..300, false)
}

/// Only without the layer do barriers, poison and the inspector's copies go into secondaries.
#[test]
fn graphs_match_the_model_with_validation_off_too() -> Result<()> {
    match_the_model(&Gpu::new()?, 0..100, true)
}

mod any_driver {
    use super::*;

    #[test]
    fn two_hundred_graphs_are_valid_and_use_the_compute_queue_if_there_is_one() {
        let gpu = TestGpu::new();
        let (pipelines, mut tally) = (Pipelines::new(&gpu), Tally::default());
        // The shim runs out of memory once a process has made the command pools of some 270
        // `RenderGraph`s, destroyed or not. So each serves several seeds.
        for first in (0..200).step_by(5) {
            let options = random_options(first).poison(first % 40 == 0);
            let mut graph = RenderGraph::with_options(&gpu, options);
            for seed in first..first + 5 {
                run_graph(&gpu, &pipelines, &mut graph, seed, &mut tally)
                    .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            }
        }
        println!("{tally:?}");
        gpu.wait().expect("a device");
        assert_eq!(gpu.memory().used_bytes, 0);
        match gpu.info().has_compute_queue {
            true => assert!(tally.frames_on_two_queues * 3 > tally.frames),
            false => assert_eq!(tally.frames_on_two_queues, 0),
        }
    }
}
