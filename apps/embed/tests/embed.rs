//! The sample that embeds the graph in a host.

use pushgraph_engine::{Picture, Result, Screenshot};
use pushgraph_tests::{Sample, TestGpu, golden};

const WAYS: [&str; 2] = ["--way record", "--way submit"];

fn sample() -> Sample {
    Sample::new(env!("CARGO_BIN_EXE_pushgraph-embed"))
}

#[test]
fn it_looks_like_the_golden() -> Result<()> {
    let gpu = TestGpu::new();
    let sample = sample();
    sample.screenshot("--size 320x180 --frames 30 --validate");
    let driver = format!("{}, {}", gpu.info().name, gpu.info().driver);
    Screenshot::new(golden("embed")).check(&Picture::open(sample.path("shot.png"))?, &driver)
}

#[test]
fn both_ways_give_one_picture_which_moves() {
    let sample = sample();
    let shoot = |flags: &str| sample.screenshot(&format!("--size 96x54 --validate {flags}"));
    let [recorded, submitted] = WAYS.map(|way| shoot(&format!("--frames 9 {way}")));
    assert!(recorded == submitted);
    assert!(recorded != shoot("--frames 8"));
}

#[test]
fn wrong_usage_is_status_2() {
    sample().assert_usage_is_checked();
}

#[test]
fn what_is_missing_is_named() {
    sample().assert_what_is_missing_is_named();
}

#[test]
fn a_screenshot_is_saved_or_refused() {
    sample().assert_screenshots_are_saved_or_refused("");
}

#[cfg(target_os = "linux")]
#[test]
fn its_window_follows_resizes_and_closes_with_frames_in_flight() {
    for way in WAYS {
        let sample = sample();
        let mut command = sample.command(&format!("--size 96x54 --validate {way}"));
        let mut window = pushgraph_tests::Window::open(&mut command);
        for size in [[120, 80], [1, 1], [300, 200]] {
            window.resize(size);
        }
        window.close().assert_done();
    }
}

#[cfg(target_os = "linux")]
#[test]
fn no_vendor_neutral_best_practice_check_warns_in_a_window() {
    sample().assert_window_follows_best_practices("");
}

mod any_driver {
    use super::*;

    #[test]
    fn it_is_silent_under_a_layer_attached_from_outside() {
        sample().assert_silent_under_outside_layer(&["--way record", "--way submit"]);
    }

    #[test]
    fn no_vendor_neutral_best_practice_check_warns() {
        sample().assert_follows_best_practices(&WAYS);
    }

    #[test]
    fn it_is_valid_on_each_card() {
        for way in WAYS {
            sample().assert_valid_on_each_card(way);
        }
    }

    #[test]
    fn a_failed_call_is_an_error_and_leaks_nothing() {
        for way in WAYS {
            sample().assert_faults_are_survived(way);
        }
    }
}
