//! Transients share memory, safely and tightly.

use ash::vk::{ImageLayout, PipelineStageFlags2 as S};

use super::builder::{FrameBuilder, clear, overwrite, rgba};
use super::inspect::{barriers_before, heap_bytes, only};
use crate::compile::Settings;
use crate::declaration::{Role, State};
use crate::describe::{Format, ImageDesc};

#[test]
fn the_next_occupant_of_memory_waits_for_the_last_in_every_frame() {
    let mut frame = FrameBuilder::default();
    let a = frame.transient(rgba());
    let b = frame.transient(rgba());
    let target = frame.external(rgba());
    frame.compute([a.written()]);
    frame.raster([target.color(), a.sampled()]);
    frame.compute([b.written()]);
    frame.read_back(b);
    for earlier_frame in [S::NONE, S::COPY, S::COPY] {
        let plan = frame.plan();
        assert_eq!(heap_bytes(&plan), 64 * 64 * 4);
        assert_eq!(
            only(barriers_before(&plan, 0, a)).source.stages,
            earlier_frame
        );
        let transition = only(barriers_before(&plan, 2, b));
        assert_eq!(transition.old_layout, ImageLayout::UNDEFINED);
        assert_eq!(transition.source.stages, S::FRAGMENT_SHADER);
        frame.follow(&plan);
    }
    let apart = Settings {
        aliasing: false,
        ..Settings::default()
    };
    assert_eq!(heap_bytes(&frame.plan_with(&apart)), 2 * 64 * 64 * 4);
}

#[test]
fn transients_that_may_be_used_on_both_queues_at_once_lie_apart() {
    let mut frame = FrameBuilder::default();
    for on_compute_queue in [true, false] {
        let image = frame.transient(rgba());
        let pass = frame.compute([image.written()]);
        pass.keep = true;
        pass.asks_for_compute_queue = on_compute_queue;
    }
    assert_eq!(heap_bytes(&frame.plan()), 2 * 64 * 64 * 4);
}

/// Shadows, a G-buffer, ambient occlusion, lighting, sky, TAA, bloom and tone mapping.
fn deferred(size: [u32; 2], occlusion_is_async: bool) -> FrameBuilder {
    let full = |format| ImageDesc::new(size, format);
    let half = |format| ImageDesc::new(size.map(|n| n / 2), format);
    let wide = Format::R16G16B16A16_SFLOAT;
    let mut frame = FrameBuilder::default();
    let screen = frame.swapchain(full(Format::B8G8R8A8_UNORM));
    let history = frame.external(full(wide));
    let resolved = frame.external(full(wide));
    let state = State {
        layout: ImageLayout::READ_ONLY_OPTIMAL,
        ..State::default()
    };
    frame.enter(history, state);

    let shadows = frame.transient(ImageDesc::new([2048; 2], Format::D32_SFLOAT).array(4));
    for cascade in 0..4 {
        frame.raster([clear(shadows.slice(cascade..cascade + 1).depth())]);
    }
    let depth = frame.transient(full(Format::D32_SFLOAT));
    let formats = [
        Format::R8G8B8A8_SRGB,
        Format::A2B10G10R10_UNORM_PACK32,
        Format::R8G8_UNORM,
        Format::R16G16_SFLOAT,
    ];
    let g_buffer = formats.map(|format| frame.transient(full(format)));
    let colors = (0..)
        .zip(g_buffer)
        .map(|(index, view)| view.color().with_role(Role::Color, index));
    frame.raster(colors.chain([depth.depth()]).map(clear));
    let [albedo, normal, material, motion] = g_buffer.map(|view| view.sampled());

    let noisy = frame.transient(half(Format::R8_UNORM));
    let occlusion = frame.transient(full(Format::R8_UNORM));
    for (input, output) in [(normal, noisy), (noisy.sampled(), occlusion)] {
        let pass = frame.compute([depth.sampled(), input, output.written()]);
        pass.asks_for_compute_queue = occlusion_is_async;
    }
    let hdr = frame.transient(full(wide));
    let inputs = [depth, shadows, occlusion].map(|view| view.sampled());
    frame.compute(
        inputs
            .into_iter()
            .chain([albedo, normal, material, hdr.written()]),
    );
    frame.raster([hdr.color(), depth.read_only_depth()]);
    let inputs = [hdr, history, depth].map(|view| view.sampled());
    frame.compute(
        inputs
            .into_iter()
            .chain([motion, overwrite(resolved.written())]),
    );

    let bloom = frame.transient(half(wide).mips(6));
    let level = |mip| bloom.mips(mip..mip + 1);
    frame.compute([resolved.sampled(), level(0).written()]);
    for mip in 1..6 {
        frame.compute([level(mip - 1).sampled(), level(mip).written()]);
    }
    for mip in (1..6).rev() {
        frame.compute([level(mip).sampled(), level(mip - 1).updated()]);
    }
    frame.raster([screen.color(), resolved.sampled(), level(0).sampled()]);
    frame
}

#[test]
fn a_deferred_frame_is_within_a_tenth_of_its_lower_bound() {
    for size in [[1280, 720], [1920, 1080], [3840, 2160]] {
        for occlusion_is_async in [false, true] {
            let frame = deferred(size, occlusion_is_async);
            let plan = frame.plan();
            assert_eq!(plan.order.len(), frame.declaration.passes.len());
            let ratio = heap_bytes(&plan) as f64 / plan.lower_bound as f64;
            println!("{size:?}, async {occlusion_is_async}: {ratio:.3}");
            assert!(ratio <= 1.10);
        }
    }
}
