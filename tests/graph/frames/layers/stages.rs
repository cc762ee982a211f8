//! Each stage and language that can read the view index or write the layer.

use super::*;

/// A pipeline for each way to reach three layers.
fn every_way() -> Vec<(String, RasterDesc)> {
    let hlsl = [
        VIEWS,
        "FRAGMENT_VIEW",
        "VERTEX_VIEW GEOMETRY",
        "VERTEX_VIEW TESSELLATION",
        LAYERS,
        "LATER_LAYER GEOMETRY",
        "LATER_LAYER TESSELLATION",
    ];
    let mut ways = Vec::from_iter(hlsl.map(|macros| (format!("HLSL {macros}"), paint(macros))));
    for macros in [VIEWS, LAYERS] {
        ways.push((format!("GLSL {macros}"), paint_in_glsl(macros)));
        ways.push((format!("Slang {macros}"), paint_in_slang(macros)));
    }
    let wgsl = Shader::wgsl("paint.wgsl", include_str!("shaders/paint.wgsl"));
    ways.push(("WGSL".to_owned(), wgsl.into()));
    ways
}

#[test]
fn the_shaders_decide_between_multiview_and_layered_rendering() {
    let gpu = TestGpu::new();
    let has_multiview = has_multiview(&gpu);
    let is_offered = |(way, _): &(String, RasterDesc)| has_multiview || way.contains("LAYER");
    for (way, desc) in every_way().into_iter().filter(is_offered) {
        let pipeline = gpu.raster_pipeline(desc);
        let texels = pipeline.and_then(|pipeline| painted(&gpu, &pipeline, 3));
        let texels = texels.map_err(|error| error.to_string());
        assert_eq!(texels, Ok(vec![10, 11, 12]), "{way}");
    }
}

#[test]
fn a_multiview_shader_draws_view_0_to_a_single_layer() -> Result<()> {
    let gpu = TestGpu::new();
    assert_eq!(painted(&gpu, &gpu.raster_pipeline(paint(VIEWS))?, 1)?, [10]);
    Ok(())
}

mod any_driver {
    use super::*;

    /// A validation layer that knows `maintenance9` warns of a barrier that names one layer of a volume.
    #[test]
    fn every_barrier_of_an_attached_volume_covers_all_slices() -> Result<()> {
        let gpu = TestGpu::new();
        let pipeline = gpu.raster_pipeline(paint(LAYERS))?;
        let desc = ImageDesc::new_3d([4, 4, 4], WORDS);
        let kept = gpu.persistent_image_for("kept", desc, Usages::ATTACHMENT)?;
        let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().poison(true));
        let mut frame = graph.frame()?;
        for volume in [frame.import_image(&kept), frame.image_with("volume", desc)] {
            let pass = frame.raster("paint", &pipeline).color(volume.cleared(0));
            pass.set("base", 0u32).keep().draw(0..3, 0..4);
        }
        assert_eq!(frame.submit_and_inspect()?.outputs().len(), 2);
        gpu.validation().check()
    }

    #[test]
    fn views_layers_and_viewports_are_valid_in_secondaries_and_with_timers() -> Result<()> {
        let gpu = TestGpu::new();
        let options = GraphOptions::default().recording(Recording::Secondary);
        let mut graph = RenderGraph::with_options(&gpu, options.threads(2).timers(true));
        let pipelines = [
            if has_multiview(&gpu) {
                "VERTEX_VIEW GEOMETRY"
            } else {
                "LATER_LAYER GEOMETRY"
            },
            "VERTEX_LAYER VERTEX_VIEWPORT",
            "LATER_LAYER TESSELLATION",
        ]
        .map(|macros| gpu.raster_pipeline(paint(macros).depth(Compare::Always)));
        let mut frame = graph.frame()?;
        let cube = frame.image_with("cube", ImageDesc::cube(4, Format::D32_SFLOAT));
        let volume = frame.image_with("volume", ImageDesc::new_3d([4, 4, 6], WORDS));
        for pipeline in pipelines {
            frame
                .raster("paint", &pipeline?)
                .color(volume.cleared(0))
                .depth(cube.cleared(1.0))
                .viewports(&[[0.0, 0.0, 2.0, 2.0]; 6])
                .set("base", 10u32)
                .keep()
                .draw_each(0..6, |cmd, instance| cmd.draw(0..3, instance..instance + 1));
        }
        frame.submit()?;
        assert_eq!(graph.stats().rendering_scopes, 3);
        Ok(())
    }
}
