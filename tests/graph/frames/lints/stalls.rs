//! Waits for the driver's compiler and for the GPU.

use super::*;

fn draw(frame: &mut Frame<'_>, pipeline: &RasterPipeline) {
    let target = frame.image("target", SIZE, WORDS);
    frame
        .raster("draw", pipeline)
        .color(target)
        .draw(0..3, 0..1);
    _ = frame.read_back(target);
}

#[test]
fn a_pipeline_is_late_if_an_open_frame_waits_for_the_compiler() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = linting(&gpu);
    let mut drawn = |pipeline: &dyn Fn() -> RasterPipeline| {
        let mut frame = graph.frame().unwrap();
        draw(&mut frame, &pipeline());
        frame.submit().unwrap();
        graph.lints().unwrap()
    };
    let kind = LintKind::LatePipeline;
    let unprepared = gpu.raster_pipeline(zeros())?;
    let call = ".prepare_for(&[Format::R32_UINT], None, 1)";
    assert_one(&drawn(&|| unprepared.clone()), kind, "draw", &[call]);
    assert_eq!(drawn(&|| unprepared.clone()), []);
    let prepared = gpu.raster_pipeline(zeros().prepare_for(&[WORDS], None, 1))?;
    assert_eq!(drawn(&|| prepared.clone()), []);
    let built_inside = drawn(&|| gpu.raster_pipeline(zeros()).unwrap());
    assert_one(&built_inside, kind, "draw", &["test.hlsl", "build it once"]);
    let built_elsewhere = drawn(&|| {
        let shared: &Gpu = &gpu;
        let build = || shared.raster_pipeline(zeros().prepare_for(&[WORDS], None, 1));
        std::thread::scope(|scope| scope.spawn(build).join().unwrap().unwrap())
    });
    assert_eq!(built_elsewhere, []);
    Ok(())
}

#[test]
fn a_read_back_is_a_wait_only_before_its_frame_has_finished() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = linting(&gpu);
    let submit = |graph: &mut RenderGraph| {
        let mut frame = graph.frame()?;
        let large = frame.buffer("large", 16 << 20);
        frame.fill(large, 1);
        let word = frame.read_back(large.slice(0..4));
        frame.submit().map(|()| word)
    };
    // The driver's thread may win the race now and then.
    let waited = (0..100).find_map(|_| {
        assert_eq!(submit(&mut graph).unwrap().to_vec::<u32>().unwrap(), [1]);
        Some(graph.lints().unwrap()).filter(|lints| !lints.is_empty())
    });
    let words = [concat!("at ", file!()), "is_ready"];
    assert_one(
        &waited.unwrap(),
        LintKind::ReadBackWait,
        "read back",
        &words,
    );
    // A wait belongs to the frame that it holds up, too.
    for count in [1, 0] {
        let word = submit(&mut graph)?;
        gpu.wait()?;
        assert_eq!(word.to_vec::<u32>()?, [1]);
        assert_eq!(graph.lints()?.len(), count);
    }
    // With two frames in flight, the next frame waits for the frame before the last in any case.
    let mut previous = submit(&mut graph)?;
    for _ in 0..8 {
        let before_last = std::mem::replace(&mut previous, submit(&mut graph)?);
        assert_eq!(before_last.to_vec::<u32>()?, [1]);
        assert_eq!(graph.lints()?, []);
    }
    Ok(())
}
