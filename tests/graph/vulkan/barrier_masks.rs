//! No barrier has all commands on both sides, and none names all memory accesses where the real
//! ones are known.

use pushgraph::embed::ash::vk::{AccessFlags2 as A, ImageLayout, PipelineStageFlags2 as S};
use pushgraph::*;
use pushgraph_test_layer::{BarrierMasks, Call, Detail, DeviceOverrides, Schedule};

use super::fixture::{ADD, TracedGpu};
use super::host::{HostProgram, SIDE};

fn masks(calls: &[Call]) -> Vec<BarrierMasks> {
    let of_call = |call: &Call| match &call.detail {
        Detail::Barrier(barriers) => barriers.masks.clone(),
        _ => Vec::new(),
    };
    calls.iter().flat_map(of_call).collect()
}

fn drains_queue(barrier: &BarrierMasks) -> bool {
    let [source, destination] = barrier.stages;
    source.intersects(S::ALL_COMMANDS | S::BOTTOM_OF_PIPE)
        && destination.intersects(S::ALL_COMMANDS | S::TOP_OF_PIPE)
}

fn names_all_accesses(barrier: &BarrierMasks) -> bool {
    (barrier.accesses.iter()).any(|mask| mask.intersects(A::MEMORY_READ | A::MEMORY_WRITE))
}

/// Asserts that `calls` have barriers, and that each is narrow.
#[track_caller]
pub fn assert_narrow(calls: &[Call]) {
    let masks = masks(calls);
    assert!(!masks.is_empty());
    for barrier in masks {
        assert!(!drains_queue(&barrier), "{barrier:?}");
        assert!(!names_all_accesses(&barrier), "{barrier:?}");
    }
}

#[test]
fn an_upload_waits_only_for_transfers_and_blocks_only_readers() -> Result<()> {
    let gpu = TracedGpu::new();
    let desc = ImageDesc::new([4, 4], Format::R8_UNORM);
    let (created, calls) = gpu.layer.trace(|| {
        gpu.persistent_image("zeros", desc)?;
        gpu.persistent_buffer("zeros", 4)?;
        gpu.buffer("buffer", &[1u32])?;
        gpu.texture("one mip", desc, &[9u8; 16])?;
        gpu.texture("given mips", desc.all_mips(), &[9u8; 21])?;
        gpu.texture("blitted mips", desc.all_mips(), &[9u8; 16])
    });
    let texture = created?;
    assert_narrow(&calls);
    for BarrierMasks { stages, .. } in masks(&calls) {
        let [source, destination] = stages;
        assert!((S::COPY | S::BLIT).contains(source), "{source:?}");
        let others = S::ALL_COMMANDS | S::ALL_GRAPHICS | S::COLOR_ATTACHMENT_OUTPUT;
        assert!(!destination.intersects(others), "{destination:?}");
    }

    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let texels = frame.read_back(&texture);
    frame.submit()?;
    assert_eq!(texels.to_vec::<u8>()?, [9; 16]);
    Ok(())
}

#[test]
fn frames_have_narrow_barriers_with_poison_captures_swapchains_and_two_queues() -> Result<()> {
    let overrides = DeviceOverrides {
        compute_queue: Some(Schedule::ComputeLast),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let add = gpu.compute(ADD);
    let mut swapchain = gpu.swapchain([8, 8]);
    let history = History::new("history");
    let kept = gpu.persistent_buffer("kept", 4)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().poison(true));
    for number in 0..4 {
        let (result, calls) = gpu.layer.trace(|| {
            let mut frame = graph.frame()?;
            let total = frame.buffer("total", 4);
            frame.copy(&kept, total);
            frame
                .compute("add", &add)
                .on_compute_queue()
                .bind("total", total)
                .set("step", 2)
                .dispatch([1; 3]);
            frame.copy(total, &kept);
            let pair = frame.history_image(&history, ImageDesc::new([1, 1], Format::R32_UINT));
            frame.copy(total, pair.current);
            let previous = frame.read_back(pair.previous);
            if let Some(swapchain) = &mut swapchain {
                let screen = frame.acquire(swapchain)?.expect("an image");
                // An image that no pass writes is poisoned too.
                if number != 1 {
                    frame.clear(screen, 0.5);
                }
            }
            if number == 2 {
                frame.submit_and_inspect()?;
            } else {
                frame.submit()?;
            }
            previous.to_vec::<u32>()
        });
        assert_eq!(result?, [2 * number]);
        assert_narrow(&calls);
    }
    assert!(gpu.layer.queue_counts().ownership_transfers > 0);
    Ok(())
}

/// The barriers of a frame that borrows a host's image in `layout`, and may write to the image.
fn barriers_of_borrow(layout: ImageLayout, is_used: bool) -> Result<Vec<BarrierMasks>> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu()?;
    let store = gpu.compute_pipeline(pushgraph_tests::hlsl_shader(
        "RWTexture2D<uint> image; [numthreads(1, 1, 1)] void main() { image[uint2(0, 0)] = 1; }",
    ))?;
    let desc = ImageDesc::new([SIDE; 2], Format::R32_UINT);
    // SAFETY: the host created the image with this description and usage, and outlives the wrapper.
    let image = unsafe { gpu.wrap_image("host's", program.image, desc, HostProgram::IMAGE_USAGE) };
    let mut graph = RenderGraph::new(&gpu);
    let mut last = Vec::new();
    for before in [ImageLayout::UNDEFINED, layout] {
        let mut frame = graph.frame()?;
        // SAFETY: the first frame leaves the image in `layout`.
        let image = unsafe { frame.borrow_image(&image, before, layout) };
        if is_used {
            let pass = frame.compute("store", &store);
            pass.bind("image", image).dispatch([1; 3]);
        }
        let (submitted, calls) = traced.layer.trace(|| frame.submit());
        submitted?;
        last = masks(&calls);
    }
    Ok(last)
}

#[test]
fn a_layout_tells_which_accesses_a_host_can_make() -> Result<()> {
    let barriers = barriers_of_borrow(ImageLayout::TRANSFER_SRC_OPTIMAL, true)?;
    assert!(!barriers.iter().any(drains_queue));
    assert!(!barriers.iter().any(names_all_accesses));
    let handover = BarrierMasks {
        stages: [S::COMPUTE_SHADER, S::ALL_COMMANDS],
        accesses: [A::SHADER_STORAGE_WRITE, A::TRANSFER_READ],
    };
    assert!(barriers.contains(&handover), "{barriers:?}");
    Ok(())
}

#[test]
fn a_host_keeps_the_wide_masks_where_its_accesses_are_unknown() -> Result<()> {
    let used = barriers_of_borrow(ImageLayout::GENERAL, true)?;
    assert!(used.iter().any(names_all_accesses));
    assert!(!used.iter().any(drains_queue));
    // No pass stands between the host's earlier and later work here.
    let unused = barriers_of_borrow(ImageLayout::GENERAL, false)?;
    assert!(unused.iter().any(drains_queue));
    Ok(())
}
