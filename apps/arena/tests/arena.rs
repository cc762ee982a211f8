//! The game: its rules, and recorded input.

use pushgraph_arena::Arena;
use pushgraph_arena::game::{Command, GOAL, Game, RADIUS};
use pushgraph_engine::glam::Vec2;
use pushgraph_engine::{Result, Screenshot};
use pushgraph_tests::{Sample, golden};

const VERSION_1: &str = include_str!("version_1.replay");

fn sample() -> Sample {
    Sample::new(env!("CARGO_BIN_EXE_pushgraph-arena"))
}

#[test]
fn it_looks_like_the_golden() -> Result<()> {
    // By then the first crystal is collected, so the picture includes the game's shock-wave pass.
    Screenshot::new(golden("arena"))
        .lint(true)
        .frames(56)
        .run(|gpu| Arena::new(gpu, true))
}

/// Plays a round to its end, or for two minutes.
fn played(command: impl Fn(&Game) -> Command) -> Game {
    let mut game = Game::default();
    for _ in 0..120 * 60 {
        game.step(command(&game), 1.0 / 60.0);
        assert!(game.player.at.length() < RADIUS);
    }
    game
}

#[test]
fn good_play_wins() {
    let game = played(Game::autopilot);
    assert!(game.is_over() && game.lives > 0);
    assert_eq!(game.gathered, GOAL);
    assert!(game.score > 100 * GOAL, "shot hunters count too");
}

#[test]
fn running_into_the_wall_loses() {
    let game = played(|_| Command {
        way: Vec2::NEG_X,
        shoot_at: None,
    });
    assert_eq!((game.is_over(), game.lives, game.score), (true, 0, 0));
}

#[test]
fn a_replay_of_version_1_moves_the_player_and_is_recorded_as_it_was() {
    let sample = sample();
    sample.write("in", VERSION_1);
    sample.write("idle", "pushgraph-replay 1\n8 end\n");
    let moved = sample.screenshot("--size 96x54 --replay in --save-replay out");
    assert!(moved != sample.screenshot("--size 96x54 --replay idle --engine-find-nan"));
    let recorded = String::from_utf8(sample.read("out")).unwrap();
    let events = VERSION_1.lines().filter(|line| !line.starts_with('#'));
    assert_eq!(Vec::from_iter(recorded.lines()), Vec::from_iter(events));
}

#[test]
fn a_tap_between_two_ticks_shoots() {
    let sample = sample();
    let shoot = |events: &str| {
        sample.write("in", format!("pushgraph-replay 1\n{events}\n6 end"));
        sample.screenshot("--size 96x54 --replay in")
    };
    let tapped = shoot("1 down Space\n1 up Space");
    assert!(tapped == shoot("1 down MouseLeft\n2 up MouseLeft"));
    assert!(tapped != shoot(""));
}

#[test]
fn a_replay_reads_the_same_however_it_was_saved() {
    let sample = sample();
    let recorded = |bytes: &[u8]| {
        sample.write("in", bytes);
        sample
            .run("--headless --size 8x8 --replay in --save-replay out")
            .assert_done();
        sample.read("out")
    };
    let marked = format!("\u{feff}{}", VERSION_1.replace('\n', "\r\n"));
    let expected = recorded(VERSION_1.as_bytes());
    let variants: [Vec<u8>; 5] = [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        VERSION_1
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect(),
        VERSION_1.chars().map(|letter| letter as u8).collect(),
        VERSION_1
            .trim_end()
            .replace('\n', " \r")
            .replace(' ', "\t")
            .into(),
    ];
    for (index, variant) in variants.iter().enumerate() {
        assert!(recorded(variant) == expected, "variant {index}");
    }
}

#[test]
fn a_damaged_replay_is_refused_by_name_and_overwrites_no_recording() {
    let sample = sample();
    sample.write("kept", VERSION_1);
    for (text, word) in [
        ("", "empty"),
        ("hello", "not a replay"),
        ("pushgraph-replay 2\n0 end", "version 2"),
        (VERSION_1.trim_end_matches("8 end\n"), "cut short"),
        (VERSION_1.trim_end_matches("nd\n"), "cut short"),
        (&VERSION_1.replace("6 up", "2 up"), "line 10"),
        (&VERSION_1.replace("0.25", "NaN"), "line 4"),
        (&VERSION_1.repeat(2), "after the end"),
    ] {
        sample.write("bad.replay", text);
        sample
            .run("--headless --replay bad.replay --save-replay kept")
            .assert_failed(1, &["bad.replay", word]);
    }
    assert_eq!(sample.read("kept"), VERSION_1.as_bytes());
}

#[test]
fn wrong_usage_is_status_2() {
    sample().assert_usage_is_checked();
}

#[test]
fn what_is_missing_is_named() {
    sample().assert_what_is_missing_is_named();
}

#[cfg(target_os = "linux")]
#[test]
fn a_game_in_a_window_replays_to_the_same_picture() {
    let sample = sample();
    // Antialiasing mixes frames, so the two runs must have the same ones: one for each tick.
    sample.write("none", "pushgraph-replay 1\n0 end\n");
    let arguments =
        "--size 96x54 --frames 600 --replay none --save-replay game --screenshot window.png";
    let mut window = pushgraph_tests::Window::open(&mut sample.command(arguments));
    window.wait_for_frame([96, 54]);
    window.act(
        "keydown d mousemove 3 50 sleep 0.5 mousedown 1 sleep 0.5 mouseup 1 keyup d key Escape",
    );
    window.wait().assert_done();
    let game = String::from_utf8(sample.read("game")).unwrap();
    for event in ["down D", "up D", "cursor ", "down MouseLeft", "down Escape"] {
        assert!(game.contains(event), "no {event} in {game}");
    }
    assert!(sample.screenshot("--size 96x54 --replay game") == sample.read("window.png"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_window_takes_text_only_when_asked_and_goes_fullscreen() {
    let sample = sample();
    sample.write("none", "pushgraph-replay 1\n0 end\n");
    let arguments = "--size 96x54 --frames 100000 --replay none --save-replay game --no-overlay";
    let mut window = pushgraph_tests::Window::open(&mut sample.command(arguments));
    window.wait_for_frame([96, 54]);
    assert!(window.fullscreen_request_after("key q F11"));
    assert!(!window.fullscreen_request_after("key F11"));
    let shows_field = |window: &pushgraph_tests::Window| window.pixel([95, 27]) == [255; 3];
    window.act("key F2");
    window.until("the field", |window| shows_field(window).then_some(()));
    window.act("key shift+a space numbersign ctrl+c e BackSpace Return");
    window.until("the field's end", |window| {
        (!shows_field(window)).then_some(())
    });
    window.act("key q Escape");
    window.wait().assert_done();
    let game = String::from_utf8(sample.read("game")).unwrap();
    let typed = game.lines().filter_map(|line| line.split_once(" text "));
    let typed = String::from_iter(typed.map(|(_, text)| text.trim_matches('"')));
    assert_eq!(typed, "A #e", "{game}");
    assert!(game.starts_with("pushgraph-replay 1.1\n") && game.contains("down Backspace"));
}

#[test]
fn a_gamepad_in_a_replay_moves_the_player_as_a_key_does() {
    let sample = sample();
    let after = |event: &str| {
        sample.write("in", format!("pushgraph-replay 1.1\n0 {event}\n6 end"));
        sample.screenshot("--size 96x54 --replay in")
    };
    assert!(after("pad 1 axis LeftY 1") == after("down S"));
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
        sample().assert_silent_under_outside_layer(&[
            "--recording inline",
            "--threads 2 --recording secondary",
        ]);
    }

    #[test]
    fn no_vendor_neutral_best_practice_check_warns() {
        sample().assert_follows_best_practices(&["", "--threads 2 --recording secondary"]);
    }

    #[test]
    fn it_is_valid_on_each_card() {
        sample().assert_valid_on_each_card("");
    }

    #[test]
    fn a_failed_call_is_an_error_and_leaks_nothing() {
        sample().assert_faults_are_survived("");
    }
}
