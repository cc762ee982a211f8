//! Runs the frames of one seed, and carries the model from each frame to the next.

use fastrand::Rng;
use pushgraph::*;

use super::author::{Author, Handle, buffer_bytes, image_desc, random_contents};
use super::model::{Contents, Kind, Word};
use super::pipelines::PassPipelines;
use super::triangle::MovingTriangle;

const FRAMES: u32 = 7;
/// The last of every so many seeds also has passes of the device's optional features.
const FEATURE_PERIOD: u64 = 4;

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

/// Counts what the graphs have exercised. The caller that compares the read-backs counts the words.
#[derive(Debug, Default)]
pub struct Coverage {
    pub frames: usize,
    pub passes: usize,
    pub culled_passes: usize,
    /// The passes that were declared for optional features, without those that prepare their inputs.
    pub feature_passes: usize,
    pub cached_frames: usize,
    pub aliased_frames: usize,
    pub frames_on_two_queues: usize,
    pub compared_words: usize,
    pub undefined_words: usize,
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
pub fn run_graph(
    gpu: &Gpu,
    pipelines: &PassPipelines,
    graph: &mut RenderGraph,
    seed: u64,
    coverage: &mut Coverage,
) -> Result<Vec<(ReadBack, Vec<Word>)>> {
    let mut rng = Rng::with_seed(seed);
    let mut resources = PersistentResources::new(gpu, &mut rng)?;
    let structures = [0; 3].map(|_| rng.u64(..));
    let has_features = seed % FEATURE_PERIOD == FEATURE_PERIOD - 1;
    let features = has_features.then(|| pipelines.features(gpu)).transpose()?;
    let mut triangle = if has_features {
        MovingTriangle::new(gpu)?
    } else {
        None
    };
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
            receipts: Vec::new(),
            triangle: triangle.clone(),
        };
        author.declare(|author| {
            if let Some(features) = features.filter(|_| author.rng.bool()) {
                coverage.feature_passes += usize::from(author.feature_pass(features).is_some());
            }
        });
        let moved_triangle = author.triangle;
        let model = author.model;
        let read_backs = author.expected;
        match rng.u32(..16) {
            0 => continue,
            1 => drop(frame.submit_and_inspect()?),
            _ => frame.submit()?,
        }
        resources.advance(model);
        triangle = moved_triangle;
        expected.extend(read_backs);
        coverage.add(graph.stats());
    }
    Ok(expected)
}
