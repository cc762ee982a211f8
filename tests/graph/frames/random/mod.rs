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

struct PassPipelines {
    /// Indexed by the kind of the source, the kind of the target, and whether the target is read.
    compute: [[[ComputePipeline; 2]; 2]; 3],
    /// Indexed by the kind of the source, and by whether depth is written.
    raster: [[RasterPipeline; 2]; 3],
}

impl PassPipelines {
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

enum Persistent {
    Image(PersistentImage),
    Buffer(PersistentBuffer),
    /// A history has two entries in the model: the previous resource, then the current one.
    History(History),
}

/// The resources that outlive a frame, and what they hold.
struct PersistentResources {
    persistent: Vec<Persistent>,
    model: Vec<Contents>,
}

impl PersistentResources {
    fn new(gpu: &Gpu, rng: &mut Rng) -> Result<Self> {
        let mut persistent = Vec::new();
        let mut model = Vec::new();
        for _ in 0..rng.u32(1..4) {
            let contents = random_contents(rng, Some(0));
            persistent.push(if rng.u32(..3) == 0 {
                model.push(contents.clone());
                Persistent::History(History::new("history"))
            } else if contents.kind == Kind::Buffer {
                Persistent::Buffer(gpu.persistent_buffer("persistent", buffer_bytes(&contents))?)
            } else {
                Persistent::Image(gpu.persistent_image("persistent", image_desc(&contents))?)
            });
            model.push(contents);
        }
        Ok(Self { persistent, model })
    }

    fn import(&self, frame: &mut Frame<'_>) -> Vec<Handle> {
        let mut handles = Vec::new();
        for persistent in &self.persistent {
            let contents = &self.model[handles.len()];
            match persistent {
                Persistent::Image(image) => handles.push(Handle::Image(frame.import_image(image))),
                Persistent::Buffer(words) => {
                    handles.push(Handle::Buffer(frame.import_buffer(words)))
                }
                Persistent::History(history) if contents.kind == Kind::Buffer => {
                    let pair = frame.history_buffer(history, buffer_bytes(contents));
                    handles.extend([pair.previous, pair.current].map(Handle::Buffer));
                }
                Persistent::History(history) => {
                    let pair = frame.history_image(history, image_desc(contents));
                    handles.extend([pair.previous, pair.current].map(Handle::Image));
                }
            }
        }
        handles
    }

    /// Adopts the contents that a submitted frame has left, and swaps each history.
    fn advance(&mut self, mut model: Vec<Contents>) {
        model.truncate(self.model.len());
        let mut place = 0;
        for persistent in &self.persistent {
            if matches!(persistent, Persistent::History(_)) {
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

/// Counts what the graphs have exercised, so that each test can assert that it covered enough.
#[derive(Debug, Default)]
struct Coverage {
    frames: usize,
    passes: usize,
    culled_passes: usize,
    cached_frames: usize,
    aliased_frames: usize,
    frames_on_two_queues: usize,
    compared_words: usize,
    undefined_words: usize,
}

impl Coverage {
    fn add(&mut self, stats: FrameStats) {
        self.frames += 1;
        self.passes += stats.passes;
        self.culled_passes += stats.culled_passes;
        self.cached_frames += usize::from(!stats.was_compiled);
        self.aliased_frames += usize::from(stats.transient_bytes < stats.transient_bytes_unaliased);
        self.frames_on_two_queues += usize::from(stats.submits > 1);
    }
}

/// Runs the frames of one seed. Returns each read-back with its expected words. No read-back is
/// waited for, so that frames overlap.
fn run_graph(
    gpu: &Gpu,
    pipelines: &PassPipelines,
    graph: &mut RenderGraph,
    seed: u64,
    coverage: &mut Coverage,
) -> Result<Vec<(ReadBack, Vec<Word>)>> {
    let mut rng = Rng::with_seed(seed);
    let mut resources = PersistentResources::new(gpu, &mut rng)?;
    let structures = [0; 3].map(|_| rng.u64(..));
    let mut expected = Vec::new();
    for tick in 0..FRAMES {
        let mut frame = graph.frame()?;
        let mut author = Author {
            handles: resources.import(&mut frame),
            model: resources.model.clone(),
            frame: &mut frame,
            pipelines,
            rng: Rng::with_seed(structures[[0, 0, 0, 1, 2][rng.usize(..5)]]),
            tick,
            expected: Vec::new(),
        };
        author.declare();
        let model = author.model;
        let read_backs = author.expected;
        match rng.u32(..16) {
            0 => continue,
            1 => drop(frame.submit_and_inspect()?),
            _ => frame.submit()?,
        }
        resources.advance(model);
        expected.extend(read_backs);
        coverage.add(graph.stats());
    }
    Ok(expected)
}

fn match_the_model(gpu: &Gpu, seeds: Range<u64>, poison: bool) -> Result<()> {
    let pipelines = PassPipelines::new(gpu);
    let mut coverage = Coverage::default();
    for seed in seeds {
        let mut graph = RenderGraph::with_options(gpu, random_options(seed).poison(poison));
        let expected = run_graph(gpu, &pipelines, &mut graph, seed, &mut coverage)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        for (number, (read_back, words)) in expected.iter().enumerate() {
            let found = read_back.to_vec::<u32>()?;
            assert_eq!(found.len(), words.len(), "seed {seed}");
            let defined = found
                .iter()
                .zip(words)
                .map(|(&word, is)| is.and(Some(word)));
            assert_eq!(&Vec::from_iter(defined), words, "seed {seed}, {number}");
            coverage.compared_words += words.iter().flatten().count();
            coverage.undefined_words += words.iter().filter(|word| word.is_none()).count();
        }
    }
    println!("{coverage:?}");
    assert!(coverage.compared_words > 3 * coverage.undefined_words);
    let rare = [
        coverage.cached_frames,
        coverage.aliased_frames,
        coverage.culled_passes,
    ];
    assert!(rare.iter().all(|&count| count * 20 > coverage.frames));
    Ok(())
}

#[test]
fn two_hundred_poisoned_graphs_match_the_model() -> Result<()> {
    match_the_model(&TestGpu::new(), 0..200, true)
}

/// Poison is written between full barriers, which would hide a missing barrier from the validation
/// layer.
#[test]
fn graphs_without_poison_match_the_model() -> Result<()> {
    match_the_model(&TestGpu::new(), 200..300, false)
}

/// Barriers, poison and the inspector's copies go into secondaries only when validation is off.
#[test]
fn graphs_match_the_model_with_validation_off_too() -> Result<()> {
    match_the_model(&Gpu::new()?, 0..100, true)
}

mod any_driver {
    use super::*;

    #[test]
    fn two_hundred_graphs_are_valid_and_use_the_compute_queue_if_there_is_one() {
        let gpu = TestGpu::new();
        let pipelines = PassPipelines::new(&gpu);
        let mut coverage = Coverage::default();
        // RADV's no-op shim runs out of memory once a process has created the command pools of some
        // 270 `RenderGraph`s, destroyed or not. So each graph serves several seeds.
        for first in (0..200).step_by(5) {
            let options = random_options(first).poison(first % 40 == 0);
            let mut graph = RenderGraph::with_options(&gpu, options);
            for seed in first..first + 5 {
                run_graph(&gpu, &pipelines, &mut graph, seed, &mut coverage)
                    .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            }
        }
        println!("{coverage:?}");
        gpu.wait().expect("a device");
        assert_eq!(gpu.memory().used_bytes, 0);
        if gpu.info().has_compute_queue {
            assert!(coverage.frames_on_two_queues * 3 > coverage.frames);
        } else {
            assert_eq!(coverage.frames_on_two_queues, 0);
        }
    }
}
