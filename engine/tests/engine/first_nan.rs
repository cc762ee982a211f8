//! The search for the first NaN and the markers, in a screenshot test and as flags.

use std::ffi::OsString;
use std::process::{Command, ExitCode};

use clap::{Args, FromArgMatches};
use pushgraph::{ErrorKind, Format, Gpu};
use pushgraph_engine::{App, Error, Options, Result, Screenshot, from_fn, run_with};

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

/// `run_with` installs a logger, so the program gets a process to itself.
#[test]
fn the_flag_fails_the_run_and_the_report_is_of_the_frame_that_wrote_the_nan() {
    const REPORT: &str = "PUSHGRAPH_TEST_NAN_REPORT";
    if let Some(path) = std::env::var_os(REPORT) {
        let flags = "flash --headless --no-cache --size 4x4 --frames 3 --engine-find-nan --report";
        let words = flags.split(' ').map(OsString::from).chain([path]);
        let matches = Options::augment_args(clap::Command::new("flash")).get_matches_from(words);
        let options = Options::from_arg_matches(&matches).unwrap();
        return assert_eq!(run_with("flash", options, flash), ExitCode::FAILURE);
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("frame.json");
    let launcher = std::env::var_os("PUSHGRAPH_LAUNCHER");
    let mut words = launcher.into_iter().chain(std::env::args_os().take(1));
    let mut command = Command::new(words.next().unwrap());
    let command = command.args(words).env(REPORT, &path);
    let command = command.args(["the_flag_fails_the_run_and", "--nocapture"]);
    let output = command.output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{errors}");
    assert!(
        errors.contains("an infinity to \"light\" at texel (0, 0)"),
        "{errors}"
    );
    let report: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert_eq!(report["first_nan"]["output"]["count"], 4);
}
