//! Asserts that the random graphs match the model.

use std::ops::Range;

use fastrand::Rng;
use pushgraph::*;

use super::graphs::{Coverage, Feature, PassPipelines, Receipts, run_graph};

pub fn random_options(seed: u64) -> GraphOptions {
    let mut rng = Rng::with_seed(!seed);
    let options = GraphOptions::default()
        .aliasing(rng.u32(..4) != 0)
        .reorder(rng.u32(..4) != 0)
        .async_compute(rng.u32(..8) != 0)
        .memory_budget([0.0, 0.02, f32::INFINITY][rng.usize(..3)])
        .recording([Recording::Auto, Recording::Inline, Recording::Secondary][rng.usize(..3)])
        .threads(rng.usize(1..5))
        .frames_in_flight(rng.usize(1..4))
        .cached_plans([0, 2, 16, 16][rng.usize(..4)])
        .timers(rng.u32(..4) == 0)
        .lint(rng.u32(..4) == 0);
    if rng.u32(..3) == 0 {
        options.shuffle(seed)
    } else {
        options
    }
}

pub fn match_the_model(gpu: &Gpu, seeds: Range<u64>, poison: bool) -> Result<()> {
    let pipelines = PassPipelines::new(gpu, Receipts::Off)?;
    match_the_model_with(gpu, &pipelines, seeds, poison)
}

pub fn match_the_model_with(
    gpu: &Gpu,
    pipelines: &PassPipelines,
    seeds: Range<u64>,
    poison: bool,
) -> Result<()> {
    let mut coverage = Coverage::default();
    for seed in seeds {
        let mut graph = RenderGraph::with_options(gpu, random_options(seed).poison(poison));
        let expected = run_graph(gpu, pipelines, &mut graph, seed, &mut coverage)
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
    let has_features = !Feature::of(gpu.info()).is_empty();
    assert_eq!(coverage.feature_passes * 2 > coverage.frames, has_features);
    let rare = [
        coverage.cached_frames,
        coverage.aliased_frames,
        coverage.culled_passes,
    ];
    assert!(rare.iter().all(|&count| count * 20 > coverage.frames));
    Ok(())
}
