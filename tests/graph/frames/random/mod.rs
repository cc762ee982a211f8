//! Seeded random graphs, each of several frames, against a model of declaration order.
//!
//! The graphs and the model are those of `pushgraph selftest`, and live with the tool.

mod compare;
#[path = "../../../../apps/cli/src/selftest/graphs/mod.rs"]
mod graphs;
mod second_queue;

use pushgraph::*;
use pushgraph_tests::TestGpu;

use compare::{match_the_model, match_the_model_with, random_options};
use graphs::{Coverage, PassPipelines, Receipts, run_graph};

#[test]
fn two_hundred_poisoned_graphs_match_the_model() -> Result<()> {
    match_the_model(&TestGpu::new(), 0..200, true)
}

/// Poison has barriers of its own, which could hide a missing barrier from the validation layer.
#[test]
fn graphs_without_poison_match_the_model() -> Result<()> {
    match_the_model(&TestGpu::new(), 200..300, false)
}

/// Barriers, poison and the inspector's copies go into secondaries only when validation is off.
#[test]
fn graphs_match_the_model_with_validation_off_too() -> Result<()> {
    match_the_model(&Gpu::new()?, 0..100, true)
}

/// `pushgraph selftest` runs these graphs, but without validation.
#[test]
fn graphs_with_receipts_match_the_model() -> Result<()> {
    let gpu = TestGpu::new();
    let pipelines = PassPipelines::new(&gpu, Receipts::On)?;
    match_the_model_with(&gpu, &pipelines, 0..20, false)
}

mod any_driver {
    use super::*;

    #[test]
    fn two_hundred_graphs_are_valid_and_use_the_compute_queue_if_there_is_one() {
        let gpu = TestGpu::new();
        let pipelines = PassPipelines::new(&gpu, Receipts::Off).expect("the pipelines");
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
