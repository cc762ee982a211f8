//! Attachments that are loaded or cleared, and then wholly overwritten.

use std::ops::Range;

use super::*;
use crate::vulkan::fixture::TracedGpu;
use crate::vulkan::host::HostProgram;

/// The lints of a pass that draws over an image of sevens, which is then read.
fn over_sevens(
    graph: &mut RenderGraph,
    pipeline: &RasterPipeline,
    format: Format,
    draw: impl FnOnce(Pass<'_, '_, Raster>),
) -> Vec<Lint> {
    lints_of(graph, |frame| {
        let target = sevens(frame, format);
        draw(frame.raster("draw", pipeline).color(target));
        _ = frame.read_back(target);
    })
}

#[test]
fn a_load_is_needless_only_if_the_draws_reach_every_texel() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(zeros())?;
    let graph = &mut linting(&gpu);
    let mut drawn = |draws: &[Range<u32>], scissor: [u32; 4]| {
        let draws = draws.to_vec();
        over_sevens(graph, &pipeline, WORDS, |pass| {
            pass.scissor(scissor)
                .draw_each(draws, |cmd, vertices| cmd.draw(vertices, 0..1))
        })
    };
    let all = [0, 0, 4, 4];
    for covering in [[0..3, 0..0], [3..6, 6..9]] {
        let words = ["\"sevens\"", "overwritten()"];
        assert_one(
            &drawn(&covering, all),
            LintKind::NeedlessLoad,
            "draw",
            &words,
        );
    }
    assert_eq!(drawn(&[0..3, 0..0], [0, 0, 4, 3]), []);
    // These have the area of the target, but cover one half twice.
    assert_eq!(drawn(&[3..6, 9..12], all), []);
    assert_eq!(drawn(&[], all), []);
    Ok(())
}

#[test]
fn a_load_is_needed_by_a_pipeline_that_may_leave_something() -> Result<()> {
    let gpu = TestGpu::new();
    let format = Format::R8G8B8A8_UNORM;
    let opaque = || shaded("float4 main() : SV_Target { return 1; }");
    let drawn = |desc: RasterDesc| {
        let pipeline = gpu.raster_pipeline(desc).unwrap();
        over_sevens(&mut linting(&gpu), &pipeline, format, |pass| {
            pass.draw(0..3, 0..1)
        })
    };
    assert_one(&drawn(opaque()), LintKind::NeedlessLoad, "draw", &[]);
    // In this frame, neither the blend nor the discard lets anything through.
    assert_eq!(drawn(opaque().blend(Blend::ALPHA)), []);
    let discarding =
        "float4 main(float4 at : SV_Position) : SV_Target { clip(99 - at.x); return 1; }";
    assert_eq!(drawn(shaded(discarding)), []);
    let without_alpha = Blend::REPLACE.channels([true, true, true, false]);
    assert_eq!(drawn(opaque().blend(without_alpha)), []);

    let tested = gpu.raster_pipeline(opaque().depth(Compare::Less))?;
    let lints = lints_of(&mut linting(&gpu), |frame| {
        let target = sevens(frame, format);
        let depth = frame.image("depth", SIZE, Format::D32_SFLOAT);
        let pass = frame.raster("draw", &tested).color(target);
        pass.depth(depth.cleared(1.0)).draw(0..3, 0..1);
        _ = frame.read_back(target);
    });
    assert_eq!(lints, []);
    Ok(())
}

#[test]
fn a_clear_or_an_earlier_pass_under_a_covering_draw_is_found() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(zeros())?;
    let graph = &mut linting(&gpu);
    let mut drawn = |attach: fn(Image) -> Attachment, draws: &[Range<u32>]| {
        lints_of(graph, |frame| {
            let target = frame.image("target", SIZE, WORDS);
            frame
                .raster("first", &pipeline)
                .color(attach(target))
                .draw(draws[0].clone(), 0..1);
            for vertices in &draws[1..] {
                frame
                    .raster("second", &pipeline)
                    .color(target)
                    .draw(vertices.clone(), 0..1);
            }
            _ = frame.read_back(target);
        })
    };
    let cleared = |image: Image| image.cleared(7);
    let whole = 0..3;
    let whole = std::slice::from_ref(&whole);
    assert_one(
        &drawn(cleared, whole),
        LintKind::UnseenClear,
        "first",
        &["\"target\""],
    );
    assert_one(
        &drawn(cleared, &[3..6, 0..3]),
        LintKind::NeedlessLoad,
        "second",
        &[],
    );
    assert_eq!(drawn(cleared, &[3..6, 6..9]), []);
    assert_eq!(drawn(|image| image.overwritten(), whole), []);
    // A transient that has no contents yet is not loaded.
    assert_eq!(drawn(Attachment::from, whole), []);
    Ok(())
}

#[test]
fn every_layer_must_be_covered() -> Result<()> {
    let gpu = TestGpu::new();
    if !gpu.info().has_multiview {
        return Ok(());
    }
    let vertices = "
        uint views;
        float4 main(uint id : SV_VertexID, uint view : SV_ViewID) : SV_Position {
            return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0, 1) * float4(view < views, 1, 1, 1);
        }";
    let fragment = hlsl_shader("uint main() : SV_Target { return 0; }");
    let pipeline =
        gpu.raster_pipeline(RasterDesc::vertex(hlsl_shader(vertices)).fragment(fragment))?;
    let graph = &mut linting(&gpu);
    for views in [1, 2] {
        let lints = lints_of(graph, |frame| {
            let target = frame.image_with("target", ImageDesc::new(SIZE, WORDS).array(2));
            frame.clear(target, 7);
            frame
                .raster("draw", &pipeline)
                .color(target)
                .set("views", views)
                .draw(0..3, 0..1);
            _ = frame.read_back(target);
        });
        assert_eq!(lints.len(), usize::from(views == 2), "{lints:?}");
    }
    Ok(())
}

/// Declares a pass that writes the sum of two values over an image of sevens, row by row.
fn declare_rows(
    frame: &mut Frame<'_>,
    pipeline: &RasterPipeline,
    rows: u32,
    is_unchanged: bool,
) -> ReadBack {
    let target = sevens(frame, WORDS);
    let mut pass = frame.raster("draw", pipeline).color(target).set("base", 10);
    if is_unchanged {
        pass = pass.unchanged(rows.into());
    }
    pass.draw_each(0..rows, |cmd, row| {
        cmd.scissor([0, row, 4, 1]);
        cmd.set("row", row);
        cmd.draw(0..3, 0..1);
    });
    frame.read_back(target)
}

fn rows() -> RasterDesc {
    let fragment = "uint base; [[vk::push_constant]] struct { uint row; } own;
        uint main() : SV_Target { return base + own.row; }";
    shaded(fragment).prepare_for(&[WORDS], None, 1)
}

#[test]
fn measuring_changes_no_picture_on_any_path_inline_on_threads_or_unchanged() -> Result<()> {
    for gpu in TracedGpu::on_each_path() {
        let pipeline = gpu.raster_pipeline(rows())?;
        for (recording, threads) in [(Recording::Inline, 1), (Recording::Secondary, 3)] {
            let mut graph = gpu.graph(recording, threads);
            graph.set_lint(true);
            for (count, is_unchanged) in [
                (4, false),
                (3, false),
                (4, true),
                (4, true),
                (4, true),
                (3, true),
            ] {
                let mut frame = graph.frame()?;
                let texels = declare_rows(&mut frame, &pipeline, count, is_unchanged);
                frame.submit()?;
                let kinds = Vec::from_iter(graph.lints()?.iter().map(|lint| lint.kind));
                assert_eq!(
                    kinds,
                    Vec::from_iter((count == 4).then_some(LintKind::NeedlessLoad))
                );
                let expected =
                    (0..16).map(|texel| if texel / 4 < count { 10 + texel / 4 } else { 7 });
                assert_eq!(texels.to_vec::<u32>()?, Vec::from_iter(expected));
            }
        }
    }
    Ok(())
}

#[test]
fn a_frame_in_a_command_buffer_of_a_host_has_its_lints_once_it_has_finished() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu()?;
    let pipeline = gpu.raster_pipeline(rows())?;
    let mut graph = linting(&gpu);
    let commands = program.begin();
    let mut frame = graph.frame()?;
    _ = declare_rows(&mut frame, &pipeline, 4, false);
    // SAFETY: `commands` is a primary that is recording, and is submitted below.
    let ticket = unsafe { frame.record_into(commands) }?;
    program.submit(commands, &[], &[]);
    program.wait();
    assert!(graph.lints().is_err());
    ticket.finished();
    assert_one(&graph.lints()?, LintKind::NeedlessLoad, "draw", &[]);
    Ok(())
}
