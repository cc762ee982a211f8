//! Swapchains on a headless surface, whose size and results the test layer controls.

use std::collections::{HashMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};

use pushgraph::embed::ash::vk::{self, PipelineStageFlags2 as Stages};
use pushgraph::*;
use pushgraph_test_layer::{Call, Detail};
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::fixture::{ADD, TracedGpu, add_in, add_now, names};

const ACQUIRE: &str = "vkAcquireNextImageKHR";
const PRESENT: &str = "vkQueuePresentKHR";
const OUT_OF_DATE: vk::Result = vk::Result::ERROR_OUT_OF_DATE_KHR;

const WHITE: &str = "
    float4 vs_main(uint id : SV_VertexID) : SV_Position { return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0, 1); }
    float4 ps_main() : SV_Target { return 1; }";

fn with_window(
    test: impl FnOnce(&TracedGpu, &mut RenderGraph, &mut Swapchain) -> Result<()>,
) -> Result<()> {
    let gpu = TracedGpu::new();
    let swapchain = gpu.swapchain([8, 6]);
    swapchain.map_or(Ok(()), |mut swapchain| {
        test(
            &gpu,
            &mut gpu.graph(Recording::Secondary, 2),
            &mut swapchain,
        )
    })
}

/// Presents a half-size image. Returns the swapchain image's size, or `None` if no image was
/// acquired.
fn show(graph: &mut RenderGraph, swapchain: &mut Swapchain) -> Result<Option<[u32; 2]>> {
    let mut frame = graph.frame()?;
    let Some(screen) = frame.acquire(swapchain)? else {
        return Ok(None);
    };
    let half = frame.image(
        "half",
        screen.size().map(|side| side.div_ceil(2)),
        Format::R8G8B8A8_UNORM,
    );
    frame.clear(half, 1.0);
    frame.blit(half, screen);
    frame.submit().map(|()| Some(screen.size()))
}

fn count(calls: &[Call], name: &str) -> usize {
    calls.iter().filter(|call| call.name == name).count()
}

#[test]
fn each_image_has_its_own_semaphore_to_be_presented_with() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        let (shown, calls) = gpu
            .layer
            .trace(|| (0..12).try_for_each(|_| show(graph, swapchain).map(drop)));
        let mut semaphores = HashMap::new();
        for call in &calls {
            if let Detail::Present(image, semaphore) = call.detail {
                assert_eq!(*semaphores.entry(image).or_insert(semaphore), semaphore);
            }
        }
        assert_eq!(
            HashSet::<_>::from_iter(semaphores.values()).len(),
            semaphores.len()
        );
        assert_eq!(count(&calls, PRESENT), 12);
        shown
    })
}

#[test]
fn a_suboptimal_image_is_presented_and_then_the_swapchain_is_made_anew() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        for command in [ACQUIRE, PRESENT] {
            show(graph, swapchain)?;
            gpu.layer.script(command, &[vk::Result::SUBOPTIMAL_KHR]);
            for remade in [0, 1] {
                let (shown, calls) = gpu.layer.trace(|| show(graph, swapchain));
                assert_eq!(shown?, Some([8, 6]));
                assert_eq!(
                    (
                        count(&calls, PRESENT),
                        count(&calls, "vkCreateSwapchainKHR")
                    ),
                    (1, remade)
                );
            }
        }
        Ok(())
    })
}

#[test]
fn a_swapchain_that_is_out_of_date_once_costs_no_frame() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        for command in [ACQUIRE, PRESENT] {
            gpu.layer.script(command, &[OUT_OF_DATE]);
            assert_eq!(
                [show(graph, swapchain)?, show(graph, swapchain)?],
                [Some([8, 6]); 2]
            );
        }
        Ok(())
    })
}

#[test]
fn a_swapchain_that_stays_out_of_date_skips_the_frame_and_changes_nothing() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        let add = gpu.compute(ADD);
        let total = gpu.persistent_buffer("total", 4)?;
        gpu.layer.script(ACQUIRE, &[OUT_OF_DATE; 100]);
        let mut frame = graph.frame()?;
        drop(add_in(&mut frame, &add, &total, 1));
        assert!(frame.acquire(swapchain)?.is_none());
        drop(frame);
        gpu.layer.script(ACQUIRE, &[]);
        assert_eq!(
            (show(graph, swapchain)?, add_now(graph, &add, &total, 2)?),
            (Some([8, 6]), 2)
        );
        Ok(())
    })
}

#[test]
fn a_surface_without_area_skips_frames_and_comes_back() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        for size in [[8, 6], [0, 0], [800, 0], [1, 1], [0, 0], [8, 6]] {
            gpu.layer.set_surface_size(Some(size));
            swapchain.resize(size);
            let (shown, calls) = gpu.layer.trace(|| show(graph, swapchain));
            let expected = Some(size).filter(|size| !size.contains(&0));
            assert_eq!(shown?, expected);
            assert_eq!(count(&calls, ACQUIRE), usize::from(expected.is_some()));
        }
        Ok(())
    })
}

#[test]
fn the_surface_decides_the_size_unless_it_has_none() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        gpu.layer.set_surface_size(Some([u32::MAX; 2]));
        swapchain.resize([100, 100]);
        swapchain.resize([20, 10]);
        assert_eq!(show(graph, swapchain)?, Some([20, 10]));
        gpu.layer.set_surface_size(Some([40, 20]));
        gpu.layer.script(ACQUIRE, &[OUT_OF_DATE]);
        assert_eq!(show(graph, swapchain)?, Some([40, 20]));
        Ok(())
    })
}

#[test]
fn the_wait_for_an_image_and_its_barrier_are_at_its_first_use() -> Result<()> {
    const STORE: &str = "RWTexture2D<float4> screen; [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) { screen[at] = 1; }";
    with_window(|gpu, graph, swapchain| {
        let white = gpu.raster_pipeline(hlsl_shader(WHITE))?;
        let store = gpu.compute(STORE);
        let texture = gpu.texture(
            "white",
            ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM),
            &[255u8; 4],
        )?;
        swapchain.set_srgb(false);
        for stage in [
            Stages::COLOR_ATTACHMENT_OUTPUT,
            Stages::BLIT,
            Stages::COMPUTE_SHADER,
        ] {
            let mut graph = gpu.graph(Recording::Inline, 1);
            let mut frame = graph.frame()?;
            let screen = frame.acquire(swapchain)?.unwrap();
            match stage {
                Stages::BLIT => frame.blit(&texture, screen),
                Stages::COMPUTE_SHADER => frame
                    .compute("store", &store)
                    .bind("screen", screen)
                    .dispatch_over(screen),
                _ => frame
                    .raster("white", &white)
                    .color(screen.overwritten())
                    .draw(0..3, 0..1),
            }
            let pixels = frame.read_back(screen);
            let (submitted, calls) = gpu.layer.trace(|| frame.submit());
            submitted?;
            let first = calls.iter().find_map(|call| match &call.detail {
                Detail::Barrier(barriers) => barriers.images.first().map(|image| image.stages),
                _ => None,
            });
            assert_eq!(first, Some([stage; 2]));
            assert!(
                calls
                    .iter()
                    .any(|call| call.detail == Detail::Submit(vec![stage]))
            );
            assert_eq!(pixels.bytes()?, [255; 8 * 6 * 4]);
        }
        show(graph, swapchain).map(drop)
    })
}

#[test]
fn an_image_that_no_pass_draws_to_is_presented() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        let mut frame = graph.frame()?;
        frame.acquire(swapchain)?;
        let (submitted, calls) = gpu.layer.trace(|| frame.submit());
        assert_eq!(count(&calls, PRESENT), 1);
        submitted
    })
}

#[test]
fn after_a_panic_on_a_worker_the_next_frame_presents_the_same_image() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        let white = gpu.raster_pipeline(hlsl_shader(WHITE))?;
        let mut frame = graph.frame()?;
        let screen = frame.acquire(swapchain)?.unwrap();
        let caller = std::thread::current().id();
        frame
            .raster("white", &white)
            .color(screen.cleared(0.0))
            .draw_each(0..8, move |cmd, _| {
                cmd.draw(0..3, 0..1);
                if std::thread::current().id() != caller {
                    std::panic::resume_unwind(Box::new(7u8));
                }
            });
        let payload = catch_unwind(AssertUnwindSafe(|| frame.submit())).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&7u8));
        let (shown, calls) = gpu.layer.trace(|| show(graph, swapchain));
        assert_eq!(
            (shown?, count(&calls, ACQUIRE), count(&calls, PRESENT)),
            (Some([8, 6]), 0, 1)
        );
        Ok(())
    })
}

#[test]
fn an_image_that_is_never_presented_survives_a_resize_and_a_drop() -> Result<()> {
    with_window(|_, graph, swapchain| {
        graph.frame()?.acquire(swapchain)?;
        swapchain.resize([4, 4]);
        assert_eq!(show(graph, swapchain)?, Some([4, 4]));
        let mut frame = graph.frame()?;
        frame.acquire(swapchain)?;
        std::mem::forget(frame);
        Ok(())
    })
}

#[test]
fn a_lost_surface_is_an_error_and_a_new_swapchain_works() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        for command in [ACQUIRE, PRESENT] {
            gpu.layer
                .script(command, &[vk::Result::ERROR_SURFACE_LOST_KHR]);
            assert_refused(show(graph, swapchain), ErrorKind::Vulkan, &["SURFACE_LOST"]);
            *swapchain = Swapchain::headless(gpu, [2, 2])?;
            assert_eq!(show(graph, swapchain)?, Some([2, 2]));
        }
        Ok(())
    })
}

#[test]
fn one_frame_presents_to_two_windows_that_close_while_it_is_in_flight() -> Result<()> {
    with_window(|gpu, graph, first| {
        let mut second = Swapchain::headless(gpu, [2, 2])?;
        let mut frame = graph.frame()?;
        let screens = [
            frame.acquire(first)?.unwrap(),
            frame.acquire(&mut second)?.unwrap(),
        ];
        frame.clear(screens[0], 1.0);
        frame.blit(screens[0], screens[1]);
        let pixels = frame.read_back(screens[1]);
        frame.submit()?;
        let ((), calls) = gpu.layer.trace(|| drop(second));
        assert_eq!(
            names(&calls, "vkDestroyS"),
            [
                "vkDestroySemaphore",
                "vkDestroySurfaceKHR",
                "vkDestroySwapchainKHR"
            ]
        );
        assert_eq!(pixels.bytes()?, [255; 16]);
        Ok(())
    })
}

#[test]
fn a_swapchain_of_another_gpu_is_refused() -> Result<()> {
    with_window(|_, _, swapchain| {
        let other = TracedGpu::new();
        assert_refused(
            show(&mut RenderGraph::new(&other), swapchain),
            ErrorKind::Invalid,
            &["another Gpu"],
        );
        Ok(())
    })
}

#[test]
fn a_frame_whose_effect_panics_has_been_presented() -> Result<()> {
    with_window(|gpu, graph, swapchain| {
        let (sent, calls) = gpu.layer.trace(|| {
            catch_unwind(AssertUnwindSafe(|| {
                let mut frame = graph.frame()?;
                let screen = frame.acquire(swapchain)?.expect("an image");
                frame.clear(screen, 0.0);
                frame.when_submitted(|| panic!("an effect"));
                frame.submit()
            }))
        });
        assert!(sent.is_err());
        assert_eq!(count(&calls, PRESENT), 1);
        assert_eq!(show(graph, swapchain)?, Some([8, 6]));
        Ok(())
    })
}
