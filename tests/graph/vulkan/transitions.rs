//! Which barriers reach Vulkan as transitions, and which as memory barriers.

use pushgraph::*;
use pushgraph_test_layer::Detail;

use super::fixture::TracedGpu;

const START: &str = "
    RWTexture2D<uint> target; uint value;
    [numthreads(1, 1, 1)] void main() { target[uint2(0, 0)] = value; }";
const DOUBLE: &str = "
    Texture2D<uint> source; RWTexture2D<uint> target;
    [numthreads(1, 1, 1)] void main() { target[uint2(0, 0)] = 2 * source[uint2(0, 0)]; }";
const STORE: &str = "
    Texture2D<uint> source; RWStructuredBuffer<uint> result;
    [numthreads(1, 1, 1)] void main() { result[0] = source[uint2(0, 0)]; }";

/// Runs one frame for each entry of `widths`, with a chain of four images of those widths. Returns
/// each frame's number of image barriers.
fn transitions(widths: &[[u32; 4]]) -> Result<Vec<usize>> {
    let gpu = TracedGpu::new();
    let [start, double, store] = [START, DOUBLE, STORE].map(|hlsl| gpu.compute(hlsl));
    let mut graph = RenderGraph::new(&gpu);
    let run = |(value, widths): (u32, &[u32; 4])| {
        let mut frame = graph.frame()?;
        let images = widths.map(|width| frame.image("link", [width, 64], Format::R32_UINT));
        let result = frame.buffer("result", 4);
        frame
            .compute("start", &start)
            .bind("target", images[0])
            .set("value", value)
            .dispatch([1; 3]);
        for pair in images.windows(2) {
            frame
                .compute("double", &double)
                .bind("source", pair[0])
                .bind("target", pair[1])
                .dispatch([1; 3]);
        }
        frame
            .compute("store", &store)
            .bind("source", images[3])
            .bind("result", result)
            .dispatch([1; 3]);
        let result = frame.read_back(result);
        let (submitted, calls) = gpu.layer.trace(|| frame.submit());
        submitted?;
        assert_eq!(result.to_vec::<u32>()?, [8 * value]);
        Ok(calls
            .iter()
            .map(|call| {
                if let Detail::Barrier(barriers) = &call.detail {
                    barriers.images.len()
                } else {
                    0
                }
            })
            .sum())
    };
    (1..).zip(widths).map(run).collect()
}

#[test]
fn an_image_with_its_memory_to_itself_needs_no_transition_when_its_plan_runs_again() -> Result<()> {
    // The first frame has no predecessor to wait for, so its plan differs from the second frame's.
    assert_eq!(transitions(&[[64; 4]; 4])?, [4, 4, 0, 0]);
    Ok(())
}

#[test]
fn it_needs_one_again_after_another_plan_has_had_the_memory() -> Result<()> {
    let own = [64; 4];
    let other = [32; 4];
    assert_eq!(
        transitions(&[own, own, own, other, own, own])?,
        [4, 4, 0, 4, 4, 0]
    );
    Ok(())
}

#[test]
fn images_that_differ_and_share_memory_need_one_in_every_frame() -> Result<()> {
    assert_eq!(transitions(&[[256, 256, 192, 192]; 4])?, [4; 4]);
    Ok(())
}
