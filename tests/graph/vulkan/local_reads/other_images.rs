//! Inputs that are depth, stencil, multisampled, parts of images, or images that outlive the frame.

use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::{TestGpu, assert_refused};

use super::rig::*;
use crate::vulkan::fixture::TracedGpu;

const DEPTH_AND_STENCIL: &str = "
    [[vk::input_attachment_index(0)]] SubpassInput<float> depth;
    [[vk::input_attachment_index(1)]] SubpassInput<uint> stencil;
    uint ps_main() : SV_Target { return uint(100 * depth.SubpassLoad()) + stencil.SubpassLoad(); }";

const SAMPLES: &str = "
    [[vk::input_attachment_index(0)]] SubpassInputMS<uint> source;
    uint ps_main() : SV_Target { return 10 * source.SubpassLoad(1) + source.SubpassLoad(3); }";

/// Draws the depth 0.5 and the stencil 7 over the left half, and reads both. With `tests`, the reader
/// also tests the depth, which only the right half passes.
fn read_depth(gpu: &Gpu, is_parted: bool, tests: bool) -> Result<([u32; 4], usize)> {
    let mark = Stencil::test(Compare::Always).on_pass(StencilOp::Replace);
    let writer = RasterDesc::vertex(pushgraph_tests::hlsl_shader(COVER));
    let writer = gpu.raster_pipeline(writer.depth(Compare::Less).stencil(mark))?;
    let mut reader = covering(DEPTH_AND_STENCIL);
    if tests {
        reader = reader.depth_read_only(Compare::Less);
    }
    let reader = gpu.raster_pipeline(reader)?;
    run(&mut RenderGraph::new(gpu), |frame| {
        let both = frame.image("both", SIZE, Format::D32_SFLOAT_S8_UINT);
        let pass = frame.raster("writer", &writer).depth(both.cleared(1.0));
        cover(pass.stencil_reference(7).scissor([0, 0, 2, 1]));
        if is_parted {
            frame.clear(both.stencil(), 3);
        }
        let target = words(frame, "target");
        let pass = frame.raster("reader", &reader).color(target.cleared(0));
        let pass = if tests { pass.depth(both) } else { pass };
        cover(
            pass.bind("depth", both.depth())
                .bind("stencil", both.stencil()),
        );
        target
    })
}

/// Draws each sample's index plus its `x`, reads two samples, and resolves the result.
fn read_samples(gpu: &Gpu) -> Result<([u32; 4], usize)> {
    let writer = "uint ps_main(float4 at : SV_Position, uint index : SV_SampleIndex) : SV_Target {
        return uint(at.x) + index;
    }";
    let writer = gpu.raster_pipeline(covering(writer))?;
    let reader = gpu.raster_pipeline(covering(SAMPLES))?;
    run(&mut RenderGraph::new(gpu), |frame| {
        let desc = ImageDesc::new(SIZE, Format::R32_UINT).samples(4);
        let [source, target] = ["source", "target"].map(|name| frame.image_with(name, desc));
        let resolved = words(frame, "resolved");
        cover(frame.raster("writer", &writer).color(source.cleared(0)));
        let pass = frame.raster("reader", &reader).bind("source", source);
        cover(pass.color(target.cleared(0).resolve_to(resolved)));
        resolved
    })
}

#[test]
fn depth_stencil_and_samples_are_read() -> Result<()> {
    let gpu = TestGpu::new();
    if Rig::new(&gpu).is_some() {
        assert_eq!(read_depth(&gpu, false, false)?, ([57, 57, 100, 100], 1));
        assert_eq!(read_depth(&gpu, false, true)?, ([0, 0, 100, 100], 1));
        assert_eq!(read_depth(&gpu, true, false)?, ([53, 53, 103, 103], 2));
        assert_eq!(read_samples(&gpu)?, ([13, 24, 35, 46], 1));
    }
    Ok(())
}

/// Lavapipe's properties deny both, and under another name the driver is believed.
#[test]
fn depth_and_samples_are_refused_by_the_name_of_the_property_that_denies_them() {
    let overrides = DeviceOverrides {
        driver_name: Some(c"another"),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    if Rig::new(&gpu).is_none() {
        return;
    }
    assert!(!gpu.info().has_local_read_multisampled);
    let words = [
        "\"reader\"",
        "dynamicRenderingLocalReadMultisampledAttachments",
    ];
    assert_refused(read_samples(&gpu), ErrorKind::Unsupported, &words);
    if !gpu.info().has_local_read_depth {
        let words = ["dynamicRenderingLocalReadDepthStencilAttachments"];
        assert_refused(
            read_depth(&gpu, false, false),
            ErrorKind::Unsupported,
            &words,
        );
    }
}

#[test]
fn mips_layers_persistent_images_and_histories_are_inputs() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let mut graph = RenderGraph::new(&gpu);
    let parts = run(&mut graph, |frame| {
        let desc = ImageDesc::new([8, 2], Format::R32_UINT).mips(2).array(3);
        let image = frame.image_with("parts", desc).mip(1);
        let pass = frame
            .raster("pair", &rig.pair)
            .color(image.layer(2).cleared(0));
        cover(pass.color(image.layer(1).cleared(0)));
        rig.read_digits(frame, [image.layer(2), image.layer(1)])
    })?;
    assert_eq!(parts, (DIGITS_OF_PAIR, 1));

    let desc = ImageDesc::new(SIZE, Format::R32_UINT);
    let any_use = gpu.persistent_image("any use", desc)?;
    let for_inputs = gpu.persistent_image_for("for inputs", desc, Usages::INPUT_ATTACHMENT)?;
    let history = History::new("history");
    for expected in [1, 4, 13] {
        for persistent in [&any_use, &for_inputs] {
            let seen = run(&mut graph, |frame| {
                let image = frame.import_image(persistent);
                rig.triple(frame, image, image);
                image
            })?;
            assert_eq!(seen, ([expected; 4], 1));
        }
        let seen = run(&mut graph, |frame| {
            let pair = frame.history_image(&history, desc);
            rig.triple(frame, pair.previous, pair.current.overwritten());
            pair.current
        })?;
        assert_eq!(seen, ([expected; 4], 1));
    }
    Ok(())
}

/// Writes `x + 10 * layer` to two layers, and reads that. `vertex` decides how a layer is chosen.
fn read_layers(gpu: &Gpu, vertex: &str) -> Result<([u32; 4], usize)> {
    let pipeline = |fragment: &str| {
        let source = format!("{vertex}\n{fragment}");
        gpu.raster_pipeline(pushgraph_tests::hlsl_shader(&source))
    };
    let writer = "uint ps_main(float4 at : SV_Position, uint layer : LAYER) : SV_Target {
        return uint(at.x) + 10 * layer;
    }";
    let writer = pipeline(writer)?;
    let reader = pipeline(TRIPLE)?;
    run(&mut RenderGraph::new(gpu), |frame| {
        let desc = ImageDesc::new([2, 1], Format::R32_UINT).array(2);
        let [source, target] = ["source", "target"].map(|name| frame.image_with(name, desc));
        let pass = frame.raster("writer", &writer);
        pass.color(source.cleared(0)).draw(0..3, 0..2);
        let pass = frame.raster("reader", &reader).bind("source", source);
        pass.color(target.cleared(0)).draw(0..3, 0..2);
        target
    })
}

const BY_VIEW: &str = "
    float4 vs_main(uint id : SV_VertexID, uint view : SV_ViewID, out uint layer : LAYER) : SV_Position {
        layer = view;
        return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0, 1);
    }";

const BY_INSTANCE: &str = "
    float4 vs_main(uint id : SV_VertexID, uint instance : SV_InstanceID, out uint layer : LAYER,
                   out uint target : SV_RenderTargetArrayIndex) : SV_Position {
        layer = target = instance;
        return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0, 1);
    }";

#[test]
fn each_view_and_each_layer_reads_its_own_texels() -> Result<()> {
    let gpu = TestGpu::new();
    if Rig::new(&gpu).is_some() {
        let expected = (tripled([0, 1, 10, 11]), 1);
        assert_eq!(read_layers(&gpu, BY_VIEW)?, expected);
        let layered = read_layers(&gpu, BY_INSTANCE);
        if gpu.info().driver.starts_with("llvmpipe") {
            assert_refused(layered, ErrorKind::Unsupported, &["first layer only"]);
        } else {
            assert_eq!(layered?, expected);
        }
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn depth_multisampled_and_multiview_inputs_are_valid() -> Result<()> {
        let gpu = TestGpu::new();
        if Rig::new(&gpu).is_none() {
            return Ok(());
        }
        let info = gpu.info();
        let results = [
            (info.has_local_read_depth, read_depth(&gpu, false, true)),
            (info.has_local_read_multisampled, read_samples(&gpu)),
            (true, read_layers(&gpu, BY_VIEW)),
        ];
        for (is_supported, result) in results {
            if is_supported {
                assert_eq!(result?.1, 1);
            } else {
                assert_refused(
                    result,
                    ErrorKind::Unsupported,
                    &["dynamicRenderingLocalRead"],
                );
            }
        }
        if !info.is_software {
            assert_eq!(read_layers(&gpu, BY_INSTANCE)?.1, 1);
        }
        Ok(())
    }
}
