//! Seeded random scenes, whose hits must be those of a ray caster on the CPU.

use fastrand::Rng;
use pushgraph::*;
use pushgraph_test_layer::{DeviceOverrides, Schedule};
use pushgraph_tests::{TestGpu, is_on_shim};

use super::caster::{self, ModelInstance, ModelPart};
use super::rig::{Caster, Hit, MISS, Matrix, Ray};
use crate::vulkan::fixture::TracedGpu;

const RAYS: usize = 96;
const STATIC_MODELS: usize = 3;
const MOVING_MODELS: usize = 2;

/// Copies words, so that the vertices of a refit are what a pass wrote.
const COPY: &str = "
    StructuredBuffer<uint> source; RWStructuredBuffer<uint> target;
    [numthreads(1, 1, 1)] void main(uint at : SV_DispatchThreadID) { target[at] = source[at]; }";

/// What a frame does to the moving models before it casts.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Change {
    Nothing,
    Refit,
    Rebuild,
}

#[derive(Debug, Default)]
struct Tally {
    hits: usize,
    moving_hits: usize,
    misses: usize,
    undecided: usize,
}

fn point(rng: &mut Rng, reach: f32) -> [f32; 3] {
    [(); 3].map(|()| (2.0 * rng.f32() - 1.0) * reach)
}

fn random_model(rng: &mut Rng) -> Vec<ModelPart> {
    let part = |rng: &mut Rng| {
        let count = rng.u32(3..12);
        let positions = (0..count).map(|_| point(rng, 1.5)).collect();
        // No two triangles have the same corners, which would make their hits tie.
        let indices =
            (0..count - 2).flat_map(|first| [first, first + 1, rng.u32(first + 2..count)]);
        ModelPart {
            indices: indices.collect(),
            positions,
        }
    };
    (0..rng.usize(1..4)).map(|_| part(rng)).collect()
}

/// A transform that shears, scales and may mirror, and is far from singular.
fn random_transform(rng: &mut Rng) -> Matrix {
    let mut columns = [0, 1, 2, 3].map(|column| {
        let [x, y, z] = point(rng, if column == 3 { 4.0 } else { 0.35 });
        [x, y, z, f32::from(column == 3)]
    });
    for (axis, column) in columns[..3].iter_mut().enumerate() {
        column[axis] += if rng.bool() { 1.3 } else { -1.3 };
    }
    columns
}

fn random_ray(rng: &mut Rng) -> Ray {
    let origin = point(rng, 7.0);
    let target = point(rng, 3.0);
    Ray {
        origin,
        mask: if rng.bool() { 255 } else { rng.u32(1..256) },
        direction: [0, 1, 2].map(|axis| (target[axis] - origin[axis]) / 4.0),
        flags: 0,
    }
}

fn describe(model: &[ModelPart]) -> BlasDesc<'_> {
    BlasDesc::parts((model.iter()).map(|part| BlasDesc::triangles(&part.positions, &part.indices)))
}

/// Moves each vertex, and declares the passes that write the new positions to ranges of one transient.
fn deform(
    frame: &mut Frame<'_>,
    copy: &ComputePipeline,
    model: &mut [ModelPart],
    rng: &mut Rng,
) -> Vec<Buffer> {
    let mut all = vec![[0.0; 3]; rng.usize(0..3)];
    let mut ranges = Vec::new();
    for part in model {
        for position in &mut part.positions {
            let step = point(rng, 1.0);
            *position = [0, 1, 2].map(|axis| position[axis] + step[axis]);
        }
        let start = size_of_val(&all[..]) as u64;
        all.extend(&part.positions);
        ranges.push(start..size_of_val(&all[..]) as u64);
    }
    let source = frame.data(&all);
    let target = frame.buffer("moved", source.size());
    frame
        .compute("move", copy)
        .bind("source", source)
        .bind("target", target)
        .dispatch_over(3 * all.len() as u32);
    ranges
        .into_iter()
        .map(|range| target.slice(range))
        .collect()
}

/// Runs the frames of one seed without waiting between them. Returns, for each ray of each frame, the
/// GPU's hit, the CPU's, and whether the CPU's is on a moving model.
fn run_scene(
    gpu: &TestGpu,
    graph: &mut RenderGraph,
    pipelines: &(Caster, ComputePipeline),
    seed: u64,
) -> Result<Vec<(Hit, Option<Hit>, bool)>> {
    let (caster, copy) = pipelines;
    let rng = &mut Rng::with_seed(seed);
    let mut models: Vec<_> = (0..STATIC_MODELS + MOVING_MODELS)
        .map(|_| random_model(rng))
        .collect();
    let (still, moving) = models.split_at(STATIC_MODELS);
    let assets = gpu.blases(still.iter().map(|model| ("still", describe(model))))?;
    let tracked = moving
        .iter()
        .map(|model| gpu.persistent_blas("moving", describe(model)));
    let tracked = tracked.collect::<Result<Vec<_>>>()?;
    let mut frames = Vec::new();
    use Change::{Nothing, Rebuild, Refit};
    for change in [Nothing, Refit, Refit, Nothing, Rebuild, Refit] {
        let mut frame = graph.frame()?;
        let mut declare = |frame: &mut Frame<'_>, rng: &mut Rng| {
            for (blas, model) in tracked.iter().zip(&mut models[STATIC_MODELS..]) {
                if change != Nothing {
                    let vertices = deform(frame, copy, model, rng);
                    match change {
                        Rebuild => frame.rebuild(blas, vertices),
                        _ => frame.refit(blas, vertices),
                    }
                }
            }
            let kinds = Vec::from_iter((0..rng.usize(4..24)).map(|_| rng.usize(..models.len())));
            let instances = Vec::from_iter(kinds.iter().map(|&kind| ModelInstance {
                parts: &models[kind],
                transform: random_transform(rng),
                id: rng.u32(..1 << 24),
                mask: rng.u8(..),
            }));
            let placed = kinds.iter().zip(&instances).map(|(&kind, model)| {
                let instance = match kind.checked_sub(STATIC_MODELS) {
                    Some(moving) => tracked[moving].at(model.transform),
                    None => assets[kind].at(model.transform),
                };
                instance.id(model.id).mask(model.mask)
            });
            let scene = frame.tlas("scene", placed);
            let rays: Vec<_> = (0..RAYS).map(|_| random_ray(rng)).collect();
            let expected = rays.iter().map(|ray| {
                let hit = caster::cast(&instances, ray);
                let is_moving = |hit: Hit| kinds[hit.instance as usize] >= STATIC_MODELS;
                (hit, hit.is_some_and(is_moving))
            });
            (caster.cast(frame, scene, &rays), Vec::from_iter(expected))
        };
        frames.push(if rng.bool() {
            frame.builds_on_compute_queue(|frame| declare(frame, rng))
        } else {
            declare(&mut frame, rng)
        });
        frame.submit()?;
    }
    let mut results = Vec::new();
    for (found, expected) in frames {
        let pairs = found.to_vec::<Hit>()?.into_iter().zip(expected);
        results.extend(pairs.map(|(found, (expected, is_moving))| (found, expected, is_moving)));
    }
    Ok(results)
}

fn match_the_caster(gpu: &TestGpu, seeds: std::ops::Range<u64>) -> Result<()> {
    let Some(caster) = Caster::new(gpu) else {
        return Ok(());
    };
    let pipelines = (caster, gpu.compute(COPY));
    let mut tally = Tally::default();
    for seed in seeds {
        let recording = [Recording::Inline, Recording::Secondary][seed as usize % 2];
        let options = GraphOptions::default().recording(recording).threads(3);
        let mut graph = RenderGraph::with_options(gpu, options.poison(seed % 3 == 0));
        for (found, expected, is_moving) in run_scene(gpu, &mut graph, &pipelines, seed)? {
            let Some(expected) = expected else {
                tally.undecided += 1;
                continue;
            };
            if expected.distance == MISS {
                tally.misses += 1;
            } else {
                tally.hits += 1;
                tally.moving_hits += usize::from(is_moving);
            }
            let is_near = (found.distance - expected.distance).abs() < 1e-3;
            let distance = expected.distance;
            assert!(
                is_on_shim() || is_near && Hit { distance, ..found } == expected,
                "seed {seed}: the GPU has {found:?}, and the CPU {expected:?}"
            );
        }
    }
    println!("{tally:?}");
    assert!(
        tally.hits > tally.misses / 2 && tally.misses > tally.hits / 8,
        "{tally:?}"
    );
    assert!(tally.moving_hits > tally.hits / 5, "{tally:?}");
    assert!(tally.undecided < tally.hits / 20, "{tally:?}");
    Ok(())
}

#[test]
fn hits_match_a_cpu_ray_caster_also_after_refits_and_rebuilds() -> Result<()> {
    match_the_caster(&TestGpu::new(), 0..12)
}

#[test]
fn hits_match_when_the_builds_run_on_a_compute_queue() -> Result<()> {
    for schedule in [Schedule::ComputeFirst, Schedule::ComputeLast] {
        let overrides = DeviceOverrides {
            compute_queue: Some(schedule),
            ..DeviceOverrides::default()
        };
        let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
        match_the_caster(&gpu, 20..23)?;
        let counts = gpu.layer.queue_counts();
        let has_run = counts.compute_submits > 3 && counts.ownership_transfers > 3;
        assert_eq!(has_run, gpu.info().has_ray_queries, "{counts:?}");
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn random_scenes_are_valid() -> Result<()> {
        match_the_caster(&TestGpu::new(), 30..33)
    }
}
