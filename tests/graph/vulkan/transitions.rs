//! Which barriers reach Vulkan as transitions, and which as memory barriers.

use pushgraph::*;
use pushgraph_test_layer::{Call, Detail, DeviceOverrides, Schedule};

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

/// One barrier call: its numbers of global and of buffer barriers, and the old and new layout of
/// each image barrier.
#[derive(Debug, Default, PartialEq)]
struct BarrierCall {
    global: usize,
    buffers: usize,
    image_layouts: Vec<[String; 2]>,
}

fn issued_barrier_calls(calls: &[Call]) -> Vec<BarrierCall> {
    let describe = |call: &Call| {
        let Detail::Barrier(barriers) = &call.detail else {
            return None;
        };
        let layouts = barriers.images.iter().map(|image| image.layouts);
        Some(BarrierCall {
            global: barriers.global,
            buffers: barriers.buffers,
            image_layouts: layouts
                .map(|pair| pair.map(|layout| format!("{layout:?}")))
                .collect(),
        })
    };
    calls.iter().filter_map(describe).collect()
}

/// One call for each step of the report that has a barrier.
fn reported_barrier_calls(report: &Report) -> Vec<BarrierCall> {
    let json: serde_json::Value = serde_json::from_str(&report.to_json()).expect("JSON");
    let mut calls = Vec::new();
    for step in json["steps"].as_array().expect("steps") {
        let mut call = BarrierCall::default();
        for barrier in step["barriers"].as_array().expect("barriers") {
            if barrier["resource"].is_null() {
                call.global += 1;
            } else if barrier["layouts"].is_null() {
                call.buffers += 1;
            } else {
                let layouts = serde_json::from_value(barrier["layouts"].clone());
                call.image_layouts.push(layouts.expect("two layouts"));
            }
        }
        calls.extend((call != BarrierCall::default()).then_some(call));
    }
    calls
}

/// Runs frames whose plans repeat and change, and compares each frame's statistics and report with
/// its Vulkan calls. Returns all the barrier calls.
fn compare_with_issued_barriers(compute_queue: Option<Schedule>) -> Result<Vec<BarrierCall>> {
    let overrides = DeviceOverrides {
        compute_queue,
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let [start, double, store] = [START, DOUBLE, STORE].map(|hlsl| gpu.compute(hlsl));
    let last = gpu.persistent_image("last", ImageDesc::new([1, 1], Format::R32_UINT))?;
    let mut graph = gpu.graph(Recording::Inline, 1);
    let own = [64; 4];
    let other = [32; 4];
    let sharing = [256, 256, 192, 192];
    let run = [
        own, own, own, own, other, own, own, sharing, sharing, sharing, own, own,
    ];
    let mut all = Vec::new();
    for (number, widths) in run.into_iter().enumerate() {
        let mut frame = graph.frame()?;
        let mut images = widths
            .map(|width| frame.image("link", [width, 64], Format::R32_UINT))
            .to_vec();
        images.push(frame.import_image(&last));
        let result = frame.buffer("result", 4);
        frame
            .compute("start", &start)
            .bind("target", images[0])
            .set("value", 1u32)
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
            .on_compute_queue()
            .bind("source", &last)
            .bind("result", result)
            .dispatch([1; 3]);
        let result = frame.read_back(result);
        // Frame 2 has no report, so that the statistics of a plain submit are compared too.
        let (report, calls) = gpu.layer.trace(|| match number {
            2 => frame.submit().map(|()| None),
            _ => frame.submit_and_report().map(Some),
        });
        let report = report?;
        assert_eq!(result.to_vec::<u32>()?, [16]);

        let mut issued = issued_barrier_calls(&calls);
        if report.is_some() {
            // A report times the passes, for which lavapipe needs calls that have no barriers.
            issued.retain(|call| call.global + call.buffers + call.image_layouts.len() > 0);
        }
        let barriers = issued
            .iter()
            .map(|call| call.global + call.buffers + call.image_layouts.len());
        let stats = graph.stats();
        assert_eq!(stats.barrier_calls, issued.len(), "frame {number}");
        assert_eq!(stats.barriers, barriers.sum::<usize>(), "frame {number}");
        if let Some(report) = report {
            assert_eq!(reported_barrier_calls(&report), issued, "frame {number}");
        }
        all.extend(issued);
    }
    Ok(all)
}

#[test]
fn statistics_and_reports_show_the_barriers_that_reach_vulkan() -> Result<()> {
    let calls = compare_with_issued_barriers(None)?;
    assert!(calls.iter().any(|call| call.global > 0));
    assert!(calls.iter().any(|call| !call.image_layouts.is_empty()));
    Ok(())
}

#[test]
fn statistics_and_reports_show_the_barriers_of_two_queues() -> Result<()> {
    let calls = compare_with_issued_barriers(Some(Schedule::ComputeLast))?;
    assert!(calls.iter().any(|call| call.buffers > 0));
    Ok(())
}
