//! The search for the first NaN and the markers, in a screenshot test and as flags.

use pushgraph::{ErrorKind, Format, Gpu};
use pushgraph_engine::{App, Error, Options, Result, Screenshot, from_fn};

/// A program whose screen is always grey, but whose second frame has an infinity on the way there.
fn flash(_: &Gpu) -> Result<impl App + use<>> {
    let frames = std::cell::Cell::new(0);
    Ok(from_fn(move |frame, screen, _time| {
        frames.set(frames.get() + 1);
        let light = frame.image("light", [2, 2], Format::R32_SFLOAT);
        frame.clear(light, 1.0 / (frames.get() as f32 - 2.0));
        _ = frame.read_back(light);
        frame.clear(screen, 0.5);
    }))
}

#[track_caller]
fn assert_finds_the_flash(outcome: Result<()>) {
    let Err(Error::Graph(error)) = outcome else {
        panic!("nothing is found: {outcome:?}");
    };
    assert_eq!(error.kind(), ErrorKind::NotFinite, "{error}");
    assert_eq!(error.first_nan().unwrap().output.resource, "light");
}

#[test]
fn a_nan_in_any_frame_fails_a_screenshot_test() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let test = Screenshot::new(folder.path().join("grey.png")).size([4, 4]);
    let test = test.failures_in(folder.path()).frames(3);
    test.clone().bless(true).run(flash)?;
    let test = test.bless(false).find_nan(true).markers(true);
    test.clone().frames(1).run(flash)?;
    assert_finds_the_flash(test.run(flash));
    Ok(())
}

#[test]
fn the_report_is_of_the_frame_that_wrote_the_nan() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("frame.json");
    let mut options = Options::default();
    options.headless = true;
    options.validate = true;
    options.no_cache = true;
    options.size = Some([4, 4]);
    options.frames = Some(3);
    options.engine_find_nan = true;
    options.report = Some(path.clone());
    assert_finds_the_flash(pushgraph_engine::run_with("flash", options, flash));
    let report: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert_eq!(report["first_nan"]["output"]["count"], 4);
}
