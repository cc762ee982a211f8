//! Lists of viewports and scissors.

use pushgraph_tests::{assert_one_warning, with_warnings};

use super::*;

const CHOOSES: &str = "VERTEX_VIEWPORT";
const LEFT: [f32; 4] = [0.0, 0.0, 2.0, 1.0];
const RIGHT: [f32; 4] = [2.0, 0.0, 2.0, 1.0];

/// A target of four columns, cleared to 0 and then drawn to with the base 10.
fn drawn<'a>(
    graph: &'a mut RenderGraph,
    pipelines: &[&RasterPipeline],
    rows: u32,
    draw: impl FnOnce(Pass<'_, 'a, Raster>),
) -> Result<Vec<u32>> {
    let mut frame = graph.frame()?;
    let target = frame.image("target", [4, rows], WORDS);
    let pass = frame.raster_with("split", pipelines.iter().copied());
    draw(pass.color(target.cleared(0)).set("base", 10u32));
    let texels = frame.read_back(target);
    frame.submit()?;
    texels.to_vec()
}

#[test]
fn each_stage_and_language_chooses_a_viewport_with_its_scissor() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    for desc in [
        paint(CHOOSES),
        paint("LATER_VIEWPORT GEOMETRY"),
        paint("LATER_VIEWPORT TESSELLATION"),
        paint_in_glsl(CHOOSES),
        paint_in_slang(CHOOSES),
    ] {
        let texels = drawn(&mut graph, &[&gpu.raster_pipeline(desc)?], 2, |pass| {
            // The fourth instance chooses a viewport that is not in the list, and draws nothing.
            pass.viewports(&[RIGHT, [0.0, 1.0, 4.0, 1.0], LEFT])
                .scissors(&[[0, 0, 9, 9], [1, 0, 2, 2], [0, 0, 1, 2]])
                .draw(0..3, 0..4);
        })?;
        assert_eq!(texels, [12, 0, 10, 10, 0, 11, 11, 0]);
    }
    Ok(())
}

#[test]
fn viewports_combine_with_views_and_with_layers() -> Result<()> {
    let gpu = TestGpu::new();
    for macros in both_kinds(&gpu) {
        let pipeline = gpu.raster_pipeline(paint(&format!("{macros} {CHOOSES}")))?;
        let texels = one_frame(&gpu, |frame| {
            let target = frame.image_with("target", ImageDesc::new([4, 1], WORDS).array(2));
            frame
                .raster("split", &pipeline)
                .color(target.cleared(0))
                .viewports(&[RIGHT, LEFT])
                .set("base", 10u32)
                .draw(0..3, 0..2);
            frame.read_back(target)
        })?;
        assert_eq!(
            texels.to_vec::<u32>()?,
            [0, 0, 10, 10, 11, 11, 0, 0],
            "{macros}"
        );
    }
    Ok(())
}

#[test]
fn an_item_overrides_the_lists_and_the_next_has_the_pass_s_again() -> Result<()> {
    let gpu = TestGpu::new();
    let chooses = gpu.raster_pipeline(paint(CHOOSES))?;
    let plain = gpu.raster_pipeline(paint(""))?;
    let row = |y: u32, x: u32, width: u32| [x, y, width, 1];
    let tall = |[x, y, width, _]: [f32; 4]| [x, y, width, 5.0];
    for (recording, threads) in [(Recording::Inline, 1), (Recording::Secondary, 3)] {
        let options = GraphOptions::default().recording(recording);
        let mut graph = RenderGraph::with_options(&gpu, options.threads(threads));
        let texels = drawn(&mut graph, &[&chooses, &plain], 5, |pass| {
            let pass = pass.viewports(&[LEFT, RIGHT].map(tall));
            pass.scissors(&[row(4, 0, 1), row(4, 3, 1)])
                .draw_each(0..5, |cmd, y| {
                    match y {
                        0 => cmd.scissor(row(0, 1, 2)),
                        1 => {
                            cmd.viewports(&[RIGHT, LEFT].map(tall));
                            cmd.scissor(row(1, 0, 4));
                        }
                        2 => cmd.scissors(&[row(2, 0, 1), row(2, 2, 1)]),
                        3 => {
                            cmd.pipeline(&plain);
                            cmd.viewport([1.0, 3.0, 3.0, 1.0]);
                            cmd.scissor(row(3, 0, 4));
                        }
                        _ => {}
                    }
                    cmd.draw(0..3, 0..2);
                });
        })?;
        let expected = [
            [0, 10, 11, 0],
            [11, 11, 10, 10],
            [10, 0, 11, 0],
            [0, 11, 11, 11],
            [10, 0, 0, 11],
        ];
        assert_eq!(texels, expected.concat());
    }
    Ok(())
}

#[test]
fn an_unchanged_pass_follows_every_entry_of_its_lists() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(paint(CHOOSES))?;
    let mut graph = RenderGraph::new(&gpu);
    for (second, end, expected) in [
        (RIGHT, 4, [10, 10, 11, 11]),
        (RIGHT, 3, [10, 10, 11, 0]),
        (LEFT, 3, [11, 11, 0, 0]),
    ] {
        for _ in 0..4 {
            let texels = drawn(&mut graph, &[&pipeline], 1, |pass| {
                let pass = pass.unchanged(1).viewports(&[LEFT, second]);
                pass.scissors(&[[0, 0, 4, 1], [0, 0, end, 1]])
                    .draw(0..3, 0..2);
            })?;
            assert_eq!(texels, expected);
        }
    }
    Ok(())
}

#[test]
fn lists_that_do_not_suit_the_shader_are_refused_or_warned_of() -> Result<()> {
    type Set = fn(&mut DrawCommands<'_>);
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut draw = |pipeline: &RasterPipeline, set: Set| {
        drawn(&mut graph, &[pipeline], 1, |pass| {
            pass.draw_with(move |cmd| {
                set(cmd);
                cmd.draw(0..3, 0..1);
            });
        })
    };
    let chooses = gpu.raster_pipeline(paint(CHOOSES))?;
    let uneven: Set = |cmd| {
        cmd.viewports(&[LEFT; 3]);
        cmd.scissors(&[[0; 4]; 2]);
    };
    let mistakes: [(Set, ErrorKind, &str); 5] = [
        (|_| {}, ErrorKind::Invalid, "chooses a viewport"),
        (|cmd| cmd.viewports(&[]), ErrorKind::Invalid, "is empty"),
        (
            |cmd| cmd.viewports(&[LEFT; 17]),
            ErrorKind::Limit,
            "the limit is 16",
        ),
        (
            |cmd| cmd.viewports(&[LEFT, [0.0; 4]]),
            ErrorKind::Invalid,
            "[0.0, 0.0, 0.0, 0.0]",
        ),
        (uneven, ErrorKind::Invalid, "3 viewports and 2 scissors"),
    ];
    for (set, kind, words) in mistakes {
        assert_refused(draw(&chooses, set), kind, &["\"split\"", words]);
    }
    assert_eq!(
        draw(&chooses, |cmd| cmd.viewports(&[RIGHT]))?,
        [0, 0, 10, 10]
    );

    let plain = gpu.raster_pipeline(paint(""))?;
    let (texels, warnings) = with_warnings(|| {
        [(); 2].map(|()| draw(&plain, |cmd| cmd.viewports(&[RIGHT, LEFT])).unwrap())
    });
    assert_eq!(texels, [[0, 0, 10, 10]; 2]);
    assert_one_warning(&warnings, &["\"split\"", "SV_ViewportArrayIndex"]);
    Ok(())
}
