//! What is refused or warned of, on any device and on one that lacks a feature.

use pushgraph::embed::DeviceSetup;
use pushgraph::embed::ash::vk;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::{assert_one_warning, with_warnings};

use super::*;
use crate::vulkan::fixture::TracedGpu;
use crate::vulkan::host::HostProgram;

#[test]
fn attachments_and_pipelines_must_agree_on_their_layers() -> Result<()> {
    let gpu = TestGpu::new();
    let plain = gpu.raster_pipeline(paint(""))?;
    let views = gpu.raster_pipeline(paint(VIEWS))?;
    let layers = gpu.raster_pipeline(paint(LAYERS))?;
    let refused = |pipelines: &[&RasterPipeline],
                   attach: fn(Image, Image) -> Vec<Attachment>,
                   words: &[&str]| {
        let outcome = one_frame(&gpu, |frame| {
            let desc = ImageDesc::new([2, 2], WORDS).array(3);
            let single = frame.image_with("single", desc.mips(2));
            let samples = frame.image_with("samples", desc.samples(4));
            let pass = frame.raster_with("mistake", pipelines.iter().copied());
            let pass = attach(single, samples)
                .into_iter()
                .fold(pass, |pass, each| pass.color(each));
            pass.set("base", 0u32).draw(0..3, 0..1);
        });
        let error = assert_refused(outcome, ErrorKind::Invalid, words);
        assert!(error.to_string().contains("\"mistake\""), "{error}");
    };
    let whole = |single: Image, _| vec![single.mip(0).cleared(0)];
    let neither = [
        "3 layers of \"single\"",
        "SV_ViewID",
        "SV_RenderTargetArrayIndex",
    ];
    refused(&[&plain], whole, &neither);
    refused(&[&layers, &plain], whole, &neither);
    if has_multiview(&gpu) {
        refused(&[&views, &plain], whole, &neither);
        refused(&[&views, &layers], whole, &["either multiview or layered"]);
    }
    refused(&[&views], |single, _| vec![single.cleared(0)], &["one mip"]);
    refused(
        &[&views],
        |single, _| Vec::from([0..1, 1..3].map(|range| single.mip(0).layers(range).cleared(0))),
        &["1 and 2 layers"],
    );
    refused(
        &[&layers],
        |single, samples| vec![samples.cleared(0).resolve_to(single.mip(0).layers(..2))],
        &["resolve", "3 layer(s) to 2"],
    );
    let both = gpu.raster_pipeline(paint("VERTEX_LAYER FRAGMENT_VIEW"));
    assert_refused(
        both,
        ErrorKind::Shader,
        &["fragment stage reads the view", "Layer"],
    );
    Ok(())
}

#[test]
fn a_layer_that_cannot_be_chosen_gets_one_warning() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(paint(LAYERS))?;
    let (texels, warnings) =
        with_warnings(|| [2, 1, 1].map(|layers| painted(&gpu, &pipeline, layers).unwrap()));
    assert_eq!(texels.concat(), [10, 11, 10, 10]);
    assert_one_warning(&warnings, &["paint.hlsl", "\"paint\"", "chooses a layer"]);

    let geometry = defining(Shader::hlsl("paint.hlsl", PAINT), "GEOMETRY");
    let (built, warnings) = with_warnings(|| gpu.raster_pipeline(paint(LAYERS).geometry(geometry)));
    assert_one_warning(
        &warnings,
        &["Layer of the vertex stage is ignored", "geometry"],
    );
    assert_refused(painted(&gpu, &built?, 2), ErrorKind::Invalid, &["neither"]);
    Ok(())
}

#[test]
fn the_limits_on_views_layers_and_instances_are_kept() -> Result<()> {
    const LAST_INSTANCE: u32 = (1 << 27) - 1;
    let overrides = DeviceOverrides {
        limits: Some(|limits| limits.max_framebuffer_layers = 256),
        properties: Some(|v11, _| {
            v11.max_multiview_view_count = 6;
            v11.max_multiview_instance_index = LAST_INSTANCE;
        }),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let views = gpu.raster_pipeline(paint(VIEWS))?;
    let layers = gpu.raster_pipeline(paint(LAYERS))?;
    assert_refused(
        painted(&gpu, &layers, 257),
        ErrorKind::Limit,
        &["maxFramebufferLayers is 256"],
    );
    assert_eq!(painted(&gpu, &layers, 256)?, Vec::from_iter(10..266));
    if !has_multiview(&gpu) {
        return Ok(());
    }
    assert_refused(
        painted(&gpu, &views, 7),
        ErrorKind::Limit,
        &["maxMultiviewViewCount is 6"],
    );
    let draw = |layers: u32, instance: u32| {
        one_frame(&gpu, |frame| {
            let target = stack(frame, layers).cleared(0);
            let pass = frame.raster("far", &views).color(target).keep();
            pass.set("base", 0u32).draw(0..3, instance..instance + 1);
        })
    };
    draw(2, LAST_INSTANCE)?;
    draw(1, LAST_INSTANCE + 1)?;
    assert_refused(
        draw(2, LAST_INSTANCE + 1),
        ErrorKind::Limit,
        &["maxMultiviewInstanceIndex"],
    );
    Ok(())
}

#[test]
fn a_host_s_device_has_what_the_host_accepts_and_the_rest_is_refused_by_name() -> Result<()> {
    let traced = TracedGpu::new();
    let (instance, physical, _) = traced.vulkan();
    let accepting = |accepted: &'static str| {
        HostProgram::new(&traced, |setup: &mut DeviceSetup| {
            // SAFETY: the device is the instance's, and has Vulkan 1.3.
            let more = unsafe {
                setup
                    .clone()
                    .with_optional(instance, physical, &[], |name| name == accepted)
            };
            *setup = more.unwrap();
            setup.v12.shader_output_layer = vk::FALSE;
        })
    };
    let lacks = |gpu: &Gpu, macros: &str, feature: &str| {
        let pipeline = gpu.raster_pipeline(paint(macros));
        let texels = pipeline.and_then(|pipeline| painted(gpu, &pipeline, 2));
        assert_refused(texels, ErrorKind::Unsupported, &[feature]);
    };

    let program = accepting("multiview");
    let gpu = program.gpu()?;
    let info = gpu.info();
    assert_eq!(info.has_multiview, traced.info().has_multiview);
    assert!(!info.has_multi_viewport && !info.has_shader_output_layer);
    if has_multiview(&gpu) {
        assert_eq!(
            painted(&gpu, &gpu.raster_pipeline(paint(VIEWS))?, 2)?,
            [10, 11]
        );
        lacks(&gpu, "VERTEX_VIEW GEOMETRY", "multiviewGeometryShader");
        lacks(
            &gpu,
            "VERTEX_VIEW TESSELLATION",
            "multiviewTessellationShader",
        );
    }
    lacks(&gpu, LAYERS, "shaderOutputLayer");
    lacks(&gpu, "LATER_VIEWPORT GEOMETRY", "multiViewport");
    let plain = gpu.raster_pipeline(paint(""))?;
    let listed = one_frame(&gpu, |frame| {
        let target = stack(frame, 1).cleared(0);
        let pass = frame.raster("split", &plain).color(target);
        pass.viewports(&[[0.0, 0.0, 1.0, 1.0]; 2]).draw(0..3, 0..1);
    });
    assert_refused(listed, ErrorKind::Unsupported, &["multiViewport"]);

    let other_program = accepting("multiViewport");
    let other = other_program.gpu()?;
    assert!(!other.info().has_multiview && other.info().has_multi_viewport);
    lacks(&other, VIEWS, "multiview");
    lacks(&other, "VERTEX_VIEWPORT", "shaderOutputViewportIndex");
    Ok(())
}
