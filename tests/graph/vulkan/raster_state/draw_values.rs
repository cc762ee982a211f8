//! The blend constant and the depth bias of passes and of single draws.

use super::*;

const WIDTH: u32 = 16;
const BY_CONSTANT: Blend = Blend::new(BlendFactor::Constant, BlendOp::Add, BlendFactor::Zero);

/// The depth of [`COVER`] in a column, with a bias of `slope` times its slope.
fn depth_at(column: u32, slope: f32) -> f32 {
    (column as f32 + 0.5 + slope) / (2 * WIDTH) as f32
}

/// Of each four items, one inherits from the pass, one sets both values, one binds a pipeline in
/// which both are static, and one sets them without a change.
#[test]
fn each_draw_has_its_own_values_or_the_pass_s_in_every_mode() -> Result<()> {
    for gpu in TracedGpu::on_each_path() {
        let plain = white().depth(Compare::Always);
        let both = gpu.raster_pipeline(plain.clone().blend(BY_CONSTANT).depth_bias(0.0, 1.0))?;
        let plain = gpu.raster_pipeline(plain)?;
        for (recording, is_unchanged) in [
            (Recording::Inline, false),
            (Recording::Secondary, false),
            (Recording::Secondary, true),
        ] {
            let mut graph = gpu.graph(recording, 3);
            for (of_pass, slope) in [(0.5, None), (0.5, None), (0.5, None), (0.25, Some(2.0))] {
                let mut frame = graph.frame()?;
                let color = frame.image("color", [WIDTH, 1], Format::R32_SFLOAT);
                let depth = frame.image("depth", [WIDTH, 1], Format::D32_SFLOAT);
                let mut pass = frame
                    .raster_with("columns", [&both, &plain])
                    .color(color.cleared(0.0))
                    .depth(depth.cleared(0.0))
                    .blend_constant([of_pass; 4]);
                if let Some(slope) = slope {
                    pass = pass.depth_bias(0.0, slope);
                }
                if is_unchanged {
                    pass = pass.unchanged(0);
                }
                pass.draw_each(0..WIDTH, |cmd, column| {
                    match column % 4 {
                        1 | 3 => {
                            cmd.blend_constant([0.125; 4]);
                            cmd.depth_bias(0.0, 4.0);
                        }
                        2 => cmd.pipeline(&plain),
                        _ => {}
                    }
                    cmd.scissor([column, 0, 1, 1]);
                    cmd.draw(0..3, 0..1);
                });
                let [colors, depths] = [color, depth].map(|image| frame.read_back(image));
                frame.submit()?;
                let colors = colors.to_vec::<f32>()?;
                let depths = depths.to_vec::<f32>()?;
                for (column, (color, depth)) in (0..).zip(colors.into_iter().zip(depths)) {
                    let (expected, slope) = match column % 4 {
                        0 => (of_pass, slope.unwrap_or(1.0)),
                        2 => (1.0, 0.0),
                        _ => (0.125, 4.0),
                    };
                    assert_eq!(color, expected, "{recording} {column}");
                    assert!(
                        (depth - depth_at(column, slope)).abs() < 1e-5,
                        "{recording} {column}: {depth}"
                    );
                }
            }
        }
    }
    Ok(())
}

#[test]
fn a_pipeline_without_those_values_records_no_command_for_them() -> Result<()> {
    let gpu = TracedGpu::new();
    let plain = gpu.raster_pipeline(white())?;
    let biased = gpu.raster_pipeline(white().depth_bias(1.0, 1.0))?;
    for (pipeline, expected) in [(&plain, 0), (&biased, 1)] {
        let (_, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, _| {
            let target = frame.image("target", [WIDTH, 1], FLOATS);
            let pass = frame
                .raster("columns", pipeline)
                .color(target.cleared(0.0))
                .keep();
            pass.draw_each(0..WIDTH, |cmd, column| {
                cmd.scissor([column, 0, 1, 1]);
                cmd.draw(0..3, 0..1);
            });
        })?;
        let count = |name| calls.iter().filter(|call| call.name == name).count();
        assert_eq!(count("vkCmdSetDepthBias"), expected);
        assert_eq!(count("vkCmdSetBlendConstants"), 0);
    }
    Ok(())
}

#[test]
fn a_value_that_is_missing_or_that_no_pipeline_takes_is_refused() -> Result<()> {
    use ErrorKind::{Binding, Invalid};
    type End = fn(Pass<'_, '_, Raster>);
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let plain = gpu.raster_pipeline(white())?;
    let both = gpu.raster_pipeline(white().blend(BY_CONSTANT).depth_bias(0.0, 0.0))?;
    let cases: [(_, End, _, _); 6] = [
        (
            &both,
            |pass| pass.draw(0..3, 0..1),
            Binding,
            "`blend_constant`",
        ),
        (
            &both,
            |pass| pass.depth_bias(f32::NAN, 0.0).draw(0..3, 0..1),
            Invalid,
            "not finite",
        ),
        (
            &plain,
            |pass| pass.blend_constant([0.0; 4]).draw(0..3, 0..1),
            Invalid,
            "`BlendFactor`",
        ),
        (
            &plain,
            |pass| pass.depth_bias(1.0, 0.0).draw(0..3, 0..1),
            Invalid,
            "`RasterDesc::depth_bias`",
        ),
        (
            &plain,
            |pass| pass.draw_with(|cmd| cmd.blend_constant([0.0; 4])),
            Invalid,
            "`BlendFactor`",
        ),
        (
            &plain,
            |pass| pass.draw_with(|cmd| cmd.depth_bias(1.0, 0.0)),
            Invalid,
            "`RasterDesc::depth_bias`",
        ),
    ];
    for (pipeline, end, kind, word) in cases {
        let drawn = read::<f32, _>(&mut graph, |frame| {
            let target = frame.image("target", [1, 1], FLOATS);
            end(frame.raster("faulty", pipeline).color(target.cleared(0.0)));
            target
        });
        assert_refused(drawn, kind, &["\"faulty\"", word]);
    }
    Ok(())
}

#[test]
fn the_clamp_limits_the_bias_and_the_bounds_test_the_stored_depth() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let desc = RasterDesc::vertex(hlsl_shader(COVER)).depth(Compare::Always);
    let clamped = gpu.raster_pipeline(desc.depth_bias(0.0, 100.0).depth_bias_clamp(0.25))?;
    let ramp = |frame: &mut Frame<'_>| {
        let depth = frame.image("depth", [WIDTH, 1], Format::D32_SFLOAT);
        frame
            .raster("ramp", &clamped)
            .depth(depth.cleared(0.0))
            .draw(0..3, 0..1);
        depth
    };
    let stored = |column| depth_at(column, 0.0) + 0.25;
    for (column, depth) in (0..).zip(read::<f32, _>(&mut graph, ramp)?) {
        assert!((depth - stored(column)).abs() < 1e-5, "{column}: {depth}");
    }
    let bounded = gpu.raster_pipeline(white().depth_bounds(0.375, 0.5));
    if let Some(bounded) = if_supported(gpu.info().has_depth_bounds, "depthBounds", bounded) {
        let drawn: Vec<f32> = read(&mut graph, |frame| {
            let depth = ramp(frame);
            let color = frame.image("color", [WIDTH, 1], Format::R32_SFLOAT);
            frame
                .raster("band", &bounded)
                .color(color.cleared(0.0))
                .depth(depth)
                .draw(0..3, 0..1);
            color
        })?;
        let inside = (0..WIDTH).map(|column| f32::from((0.375..=0.5).contains(&stored(column))));
        assert_eq!(drawn, Vec::from_iter(inside));
    }
    Ok(())
}
