//! The random graphs on a compute queue that executes, which the test layer emulates.

use pushgraph::*;
use pushgraph_test_layer::{DeviceOverrides, Schedule, TestLayer};

use super::compare::match_the_model;
use super::graphs::{Coverage, PassPipelines, Receipts, run_graph};
use crate::vulkan::barrier_masks::assert_narrow;
use crate::vulkan::fixture::{TracedGpu, through_layer};

fn with_compute_queue(schedule: Schedule) -> DeviceOverrides {
    DeviceOverrides {
        compute_queue: Some(schedule),
        ..DeviceOverrides::default()
    }
}

/// The same seeds match the same model on one queue, so the pixels are those of one queue.
fn match_the_model_on_two_queues(schedule: Schedule) -> Result<()> {
    let gpu = TracedGpu::with_overrides(with_compute_queue(schedule), GpuOptions::default());
    assert!(gpu.info().has_compute_queue);
    match_the_model(&gpu, 0..100, true)?;
    match_the_model(&gpu, 200..300, false)?;
    let counts = gpu.layer.queue_counts();
    println!("{counts:?}");
    assert!(counts.compute_submits > 500);
    assert!(counts.ownership_transfers > 500);
    assert!(counts.reordered_submits > 50);
    assert_eq!(counts.unfenced_submits, 0);
    Ok(())
}

#[test]
fn graphs_match_the_model_when_the_compute_queue_runs_first() -> Result<()> {
    match_the_model_on_two_queues(Schedule::ComputeFirst)
}

#[test]
fn graphs_match_the_model_when_the_compute_queue_runs_last() -> Result<()> {
    match_the_model_on_two_queues(Schedule::ComputeLast)
}

#[test]
fn no_barrier_of_a_random_graph_names_all_commands_twice_or_all_accesses() -> Result<()> {
    let overrides = with_compute_queue(Schedule::ComputeFirst);
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let (matched, calls) = gpu.layer.trace(|| match_the_model(&gpu, 0..20, true));
    assert_narrow(&calls);
    matched
}

/// Runs the frames of `seed`, and returns whether every defined word matches the model.
fn is_correct(gpu: &Gpu, pipelines: &PassPipelines, seed: u64) -> Result<bool> {
    let mut graph = RenderGraph::new(gpu);
    let mut is_correct = true;
    for (read_back, words) in run_graph(gpu, pipelines, &mut graph, seed, &mut Coverage::default())?
    {
        let mut pairs = read_back.to_vec::<u32>()?.into_iter().zip(words);
        is_correct &= pairs.all(|(found, word)| word.is_none_or(|word| word == found));
    }
    gpu.wait()?;
    Ok(is_correct)
}

/// Validation is off, so that the wrong frames run to their end and only their pixels count.
///
/// Not every removed wait changes a pixel. Each schedule moves only one of the two queues ahead,
/// and the words that a race spoils may never be read back.
#[test]
fn a_plan_with_one_wait_removed_gives_wrong_pixels() -> Result<()> {
    for schedule in [Schedule::ComputeFirst, Schedule::ComputeLast] {
        let layer = TestLayer::new(with_compute_queue(schedule));
        let gpu = Gpu::with_options(through_layer(&layer, GpuOptions::default()))?;
        let pipelines = PassPipelines::new(&gpu, Receipts::Off)?;
        let mut removed = 0;
        let mut noticed = 0;
        // The driver crashes on an acceleration structure that a race has spoiled, so the seeds that
        // use optional features are left out.
        for seed in [0, 1, 2, 4, 5, 6, 8, 9] {
            let before = layer.queue_counts().waits;
            assert!(is_correct(&gpu, &pipelines, seed)?, "seed {seed}");
            for nth in 0..layer.queue_counts().waits - before {
                layer.drop_wait(nth);
                removed += 1;
                noticed += usize::from(!is_correct(&gpu, &pipelines, seed)?);
            }
        }
        println!("{schedule:?}: {noticed} of {removed} removed waits changed a pixel");
        assert!(noticed * 10 > removed, "{schedule:?}");
        if schedule == Schedule::ComputeLast {
            // Without the wait of a frame's last submit, the fence does not cover the compute queue.
            assert!(layer.queue_counts().unfenced_submits > 0);
        }
    }
    Ok(())
}
