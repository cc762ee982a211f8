//! Devices on which some formats lack a feature that others have.

use pushgraph::embed::ash::vk::{self, FormatFeatureFlags2 as Feature};
use pushgraph::*;
use pushgraph_test_layer::{Detail, DeviceOverrides};
use pushgraph_tests::assert_refused;

use super::fixture::TracedGpu;

/// Intel's Gen9 reads `R32_SFLOAT` without a declared format, and `R8G8B8A8_UNORM` only with one.
fn gpus_that_need_rgba8_declared() -> impl Iterator<Item = TracedGpu> {
    [
        Feature::STORAGE_READ_WITHOUT_FORMAT,
        Feature::STORAGE_WRITE_WITHOUT_FORMAT,
    ]
    .into_iter()
    .map(|feature| {
        let overrides = DeviceOverrides {
            format_lacks: Some((vk::Format::R8G8B8A8_UNORM, feature)),
            ..DeviceOverrides::default()
        };
        TracedGpu::with_overrides(overrides, GpuOptions::default())
    })
}

#[test]
fn a_storage_image_can_be_used_in_the_format_that_the_shader_declares() -> Result<()> {
    for gpu in gpus_that_need_rgba8_declared() {
        // `wide` is declared as `rgba32f`, and still takes another format.
        let invert = gpu.compute(
            r#"[[vk::image_format("rgba8")]] RWTexture2D<float4> picture; RWTexture2D<float4> wide;
            [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) {
                picture[at] = 1 - picture[at];
                wide[at] = 1;
            }"#,
        );
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        let picture = frame.image("picture", [1, 1], Format::R8G8B8A8_UNORM);
        let wide = frame.image("wide", [1, 1], Format::R16G16B16A16_SFLOAT);
        frame.clear(picture, [0.0, 1.0, 0.0, 1.0]);
        frame
            .compute("invert", &invert)
            .bind("picture", picture)
            .bind("wide", wide)
            .dispatch([1; 3]);
        let pixel = frame.read_back(picture);
        frame.submit()?;
        assert_eq!(pixel.to_vec::<u8>()?, [255, 0, 255, 0]);
    }
    Ok(())
}

#[test]
fn a_storage_texel_buffer_can_be_used_in_the_format_that_the_shader_declares() -> Result<()> {
    for gpu in gpus_that_need_rgba8_declared() {
        let invert = gpu.compute(
            r#"[[vk::image_format("rgba8")]] RWBuffer<float4> texels;
            [numthreads(1, 1, 1)] void main() { texels[0] = 1 - texels[0]; }"#,
        );
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        let buffer = frame.buffer("texels", 4);
        frame.fill(buffer, 0xff00_ff00);
        frame
            .compute("invert", &invert)
            .bind("texels", buffer.texels(Format::R8G8B8A8_UNORM))
            .dispatch([1; 3]);
        let texel = frame.read_back(buffer);
        frame.submit()?;
        assert_eq!(texel.to_vec::<u32>()?, [0x00ff_00ff]);
    }
    Ok(())
}

#[test]
fn a_shader_whose_format_must_stay_declared_still_takes_other_formats() -> Result<()> {
    const PICTURE: &str = r#"[[vk::image_format("rgba8")]] RWTexture2D<float4> picture;"#;
    const INVERT: &str = "picture[uint2(0, 0)] = 1 - picture[uint2(0, 0)];";
    for gpu in gpus_that_need_rgba8_declared() {
        let compute = gpu.compute(&format!(
            "{PICTURE} [numthreads(1, 1, 1)] void main() {{ {INVERT} }}"
        ));
        let raster = gpu.raster_pipeline(Shader::hlsl("invert.hlsl", &format!(
            "{PICTURE} float4 vs_main(uint id : SV_VertexID) : SV_Position {{ return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0, 1); }}
            float4 ps_main() : SV_Target {{ {INVERT} return 0; }}"
        )))?;
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        let target = frame.image("target", [1, 1], Format::R8G8B8A8_UNORM);
        let mut read = Vec::new();
        for format in [
            Format::R16G16B16A16_SFLOAT,
            Format::R8G8B8A8_UNORM,
            Format::R32G32B32A32_SFLOAT,
        ] {
            let dispatched = frame.image("dispatched", [1, 1], format);
            let drawn = frame.image("drawn", [1, 1], format);
            frame.clear(dispatched, [0.0, 1.0, 0.0, 1.0]);
            frame.clear(drawn, [0.0, 1.0, 0.0, 1.0]);
            frame
                .compute("invert", &compute)
                .bind("picture", dispatched)
                .dispatch([1; 3]);
            frame
                .raster("invert", &raster)
                .color(target.cleared(0.0))
                .may_bind("picture", drawn)
                .draw_with(move |cmd| {
                    cmd.bind("picture", drawn);
                    cmd.draw(0..3, 0..1);
                });
            read.extend([dispatched, drawn].map(|image| frame.read_back(image)));
        }
        let (instance, physical, _) = gpu.vulkan();
        // SAFETY: the physical device belongs to this instance.
        let features = unsafe { instance.get_physical_device_features(physical) };
        if features.shader_storage_image_read_without_format == vk::FALSE {
            let words = ["declares R8G8B8A8_UNORM", "cannot leave that open"];
            assert_refused(frame.submit(), ErrorKind::Binding, &words);
            continue;
        }
        frame.submit()?;
        for pixel in read {
            assert_eq!(pixel.texels()?, [[1.0, 0.0, 1.0, 0.0]]);
        }
    }
    Ok(())
}

#[test]
fn a_module_declares_only_the_formatless_accesses_that_it_makes() {
    const READ_WITHOUT_FORMAT: u32 = 55;
    const WRITE_WITHOUT_FORMAT: u32 = 56;
    let gpu = TracedGpu::new();
    for (statement, needless) in [
        ("image[uint2(0, 0)] = value[0];", READ_WITHOUT_FORMAT),
        ("value[0] = image[uint2(0, 0)];", WRITE_WITHOUT_FORMAT),
    ] {
        let source = format!(
            "RWTexture2D<float> image; RWStructuredBuffer<float> value;
            [numthreads(1, 1, 1)] void main() {{ {statement} }}"
        );
        let (_pipeline, calls) = gpu.layer.trace(|| gpu.compute(&source));
        let created = calls
            .iter()
            .find(|call| call.name == "vkCreateShaderModule");
        let Some(Detail::Capabilities(declared)) = created.map(|call| &call.detail) else {
            panic!("no module was created");
        };
        assert!(
            !declared.is_empty() && !declared.contains(&needless),
            "{declared:?}"
        );
    }
}

/// Only `R8G8B8A8_UNORM` must be able to be a storage image, and surfaces mostly list BGRA first.
#[test]
fn a_swapchain_for_compute_takes_a_format_that_can_be_stored_to() -> Result<()> {
    for lacked in [
        Feature::STORAGE_IMAGE,
        Feature::STORAGE_WRITE_WITHOUT_FORMAT,
    ] {
        let overrides = DeviceOverrides {
            format_lacks: Some((vk::Format::B8G8R8A8_UNORM, lacked)),
            surface_formats: vec![vk::Format::B8G8R8A8_UNORM, vk::Format::R8G8B8A8_UNORM],
            ..DeviceOverrides::default()
        };
        let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
        let paint = gpu.compute(
            "RWTexture2D<float4> screen;
            [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) { screen[at] = 1; }",
        );
        let Some(mut swapchain) = gpu.swapchain([8, 8]) else {
            continue;
        };
        swapchain.set_srgb(false);
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        let screen = frame.acquire(&mut swapchain)?.unwrap();
        assert_eq!(screen.format(), Format::R8G8B8A8_UNORM);
        frame
            .compute("paint", &paint)
            .bind("screen", screen)
            .dispatch_over(screen);
        frame.submit()?;
    }
    Ok(())
}
