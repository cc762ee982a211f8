//! Frames whose structure keeps changing create no objects, and end up packed tightly.

use pushgraph::*;

use super::fixture::{TracedGpu, names};

/// Declares a chain of copies through images of these sides, and returns the names of the commands by
/// which the frame created objects or allocated memory.
fn chain(gpu: &TracedGpu, graph: &mut RenderGraph, sides: &[u32]) -> Result<Vec<&'static str>> {
    let mut frame = graph.frame()?;
    let mut last = frame.image("first", [1, 1], Format::R8G8B8A8_UNORM);
    frame.clear(last, 1.0);
    for &side in sides {
        let next = frame.image("next", [side; 2], Format::R8G8B8A8_UNORM);
        frame.blit(last, next);
        last = next;
    }
    let result = frame.image("result", [1, 1], Format::R8G8B8A8_UNORM);
    frame.blit(last, result);
    let pixel = frame.read_back(result);
    let (submitted, calls) = gpu.layer.trace(|| frame.submit());
    submitted?;
    assert_eq!(pixel.to_vec::<u8>()?, [255; 4]);
    Ok([
        names(&calls, "vkCreateImage"),
        names(&calls, "vkAllocateMemory"),
    ]
    .concat())
}

#[test]
fn a_cycle_of_more_sizes_than_there_are_plans_creates_each_image_once() -> Result<()> {
    const SIZES: u32 = 40;
    let gpu = TracedGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut compiled = 0;
    for number in 0..7 * SIZES {
        let created = chain(&gpu, &mut graph, &[32 + number % SIZES * 2; 2])?;
        // The first cycle grows the heap, and the second creates the images in the grown heap.
        assert!(
            number < 2 * SIZES || created.is_empty(),
            "{number}: {created:?}"
        );
        compiled += u32::from(number >= 6 * SIZES && graph.stats().was_compiled);
    }
    assert!(compiled < SIZES, "no plan of the cycle stayed in the cache");
    Ok(())
}

#[test]
fn a_plan_that_was_packed_in_haste_is_packed_tightly_once_it_lasts() -> Result<()> {
    const LASTING: [u32; 4] = [256, 256, 64, 256];
    let gpu = TracedGpu::new();
    let mut calm = RenderGraph::new(&gpu);
    chain(&gpu, &mut calm, &LASTING)?;
    let tight = calm.stats().transient_bytes;

    let mut graph = RenderGraph::new(&gpu);
    for side in 1..10 {
        chain(&gpu, &mut graph, &[side])?;
    }
    chain(&gpu, &mut graph, &LASTING)?;
    let loose = graph.stats().transient_bytes;
    assert!(
        tight < loose && loose <= tight + tight / 4,
        "{tight}, {loose}"
    );
    for _ in 0..10 {
        chain(&gpu, &mut graph, &LASTING)?;
    }
    assert_eq!(graph.stats().transient_bytes, tight);
    assert!(!graph.stats().was_compiled);
    Ok(())
}
