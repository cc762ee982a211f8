//! A shuffled order with poison exposes what a frame does not declare.

use pushgraph::*;
use pushgraph_tests::TestGpu;

const POISON: u32 = 0x7fc0_dead;

fn shuffled(gpu: &Gpu, seed: u64) -> RenderGraph {
    RenderGraph::with_options(gpu, GraphOptions::default().shuffle(seed).poison(true))
}

#[test]
fn an_unlisted_address_finds_poison_in_some_orders_and_a_listed_one_never() -> Result<()> {
    let gpu = TestGpu::new();
    let follow = gpu.compute(
        "uint64_t address;
        RWStructuredBuffer<uint> results;
        [numthreads(1, 1, 1)] void main() { results[0] = vk::RawBufferLoad<uint>(address); }",
    );
    let table = gpu.persistent_buffer("table", 4)?;
    let decoy = gpu.persistent_buffer("decoy", 4)?;
    let address = table.address()?;
    // The table has the same contents in every frame, so without poison its old contents would pass.
    let second_frame = |mut graph: RenderGraph, listed: &PersistentBuffer| {
        let mut word = 0;
        for _ in 0..2 {
            let mut frame = graph.frame().unwrap();
            let results = frame.buffer("results", 4);
            frame.fill(&table, 42);
            let pass = frame.compute("follow", &follow).set("address", address);
            pass.reads(listed).bind("results", results).dispatch([1; 3]);
            let results = frame.read_back(results);
            frame.submit().unwrap();
            word = results.to_vec::<u32>().unwrap()[0];
        }
        word
    };
    let words =
        |listed| Vec::from_iter((0..4).map(|seed| second_frame(shuffled(&gpu, seed), listed)));
    assert_eq!(second_frame(RenderGraph::new(&gpu), &decoy), 42);
    assert_eq!(words(&table), [42; 4]);
    let unlisted = words(&decoy);
    assert!(
        unlisted.contains(&POISON) && unlisted.contains(&42),
        "{unlisted:x?}"
    );
    assert_eq!(words(&decoy), unlisted);
    Ok(())
}

#[test]
fn a_false_overwrites_leaves_poison_in_every_order() -> Result<()> {
    let gpu = TestGpu::new();
    let first_word = gpu.compute(
        "RWStructuredBuffer<uint> words; [numthreads(1, 1, 1)] void main() { words[0] = 1; }",
    );
    let words = gpu.persistent_buffer("words", 8)?;
    for seed in 0..2 {
        for (is_promised, expected) in [(false, [1, 7]), (true, [1, POISON])] {
            let mut graph = shuffled(&gpu, seed);
            let mut frame = graph.frame()?;
            frame.fill(&words, 7);
            let pass = frame
                .compute("first word", &first_word)
                .bind("words", &words);
            if is_promised {
                pass.overwrites(&words)
            } else {
                pass
            }
            .dispatch([1; 3]);
            let found = frame.read_back(&words);
            frame.submit()?;
            assert_eq!(found.to_vec::<u32>()?, expected);
        }
    }
    Ok(())
}

#[test]
fn two_reports_differ_from_the_first_pass_that_wrote_something_else() -> Result<()> {
    let gpu = TestGpu::new();
    let report = |seed, word| {
        let mut graph = shuffled(&gpu, seed);
        let mut frame = graph.frame()?;
        let [same, varied, copy] = ["same", "varied", "copy"].map(|name| frame.buffer(name, 4));
        frame.fill(same, 1);
        frame.fill(varied, word);
        frame.copy(varied, copy);
        _ = [same, copy].map(|buffer| frame.read_back(buffer));
        frame.submit_and_inspect()
    };
    let first = report(0, 2)?;
    assert_eq!(first.differences(&report(1, 2)?).count(), 0);
    let other = report(1, 3)?;
    let names = first.differences(&other).map(WrittenPart::resource);
    assert_eq!(Vec::from_iter(names), ["varied", "copy"]);
    Ok(())
}
