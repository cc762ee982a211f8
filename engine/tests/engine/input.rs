//! What a program sees of a replay, and what a screenshot test returns.

use std::cell::RefCell;

use pushgraph::{Frame, Image};
use pushgraph_engine::glam::{Vec2, vec2};
use pushgraph_engine::*;

use crate::rig::assert_error_contains;

/// Keeps what each tick and each frame saw. Its screen's red is the number of ticks, in hundredths.
#[derive(Debug, Default)]
struct Witness {
    inputs: Vec<Input>,
    texts: Vec<TextInput>,
    interpolations: Vec<Interpolation>,
    drawn_after: RefCell<Vec<usize>>,
}

impl App for Witness {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        self.inputs.push(tick.input.clone());
        self.texts.push(tick.text_input(Vec2::ZERO).clone());
        if tick.input.was_pressed(Key::Z) {
            tick.set_dead_zone(0.5);
        }
        if tick.input.was_pressed(Key::Escape) {
            tick.exit();
        }
        Ok(())
    }

    fn interpolate(&mut self, between: Interpolation) {
        self.interpolations.push(between);
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        self.drawn_after.borrow_mut().push(self.inputs.len());
        frame.clear(screen, [self.inputs.len() as f32 / 100.0, 0.0, 0.0, 1.0]);
    }
}

fn play(screenshot: Screenshot, replay: &str) -> Result<Captured<Witness>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("test.replay");
    std::fs::write(&path, format!("pushgraph-replay {replay}"))?;
    let screenshot = screenshot.size([4, 4]).replay(path);
    screenshot.capture(|_| Ok(Witness::default()))
}

fn witness(replay: &str) -> Witness {
    let screenshot = Screenshot::without_golden().draw_last(1);
    play(screenshot, replay).unwrap().app
}

#[test]
fn gamepads_have_their_own_buttons_and_round_dead_zones() {
    let Witness { inputs, .. } = witness(
        "1.1
        0 pad 0 connect
        0 pad 0 axis LeftX 0.1
        0 pad 2 down South
        1 pad 0 axis LeftX 0.345
        1 pad 0 axis LeftY -0.46
        1 pad 0 axis RightX 1
        1 pad 0 axis RightY 1
        1 pad 0 axis LeftTrigger 0.575
        1 down Z
        2 pad 0 axis LeftTrigger 0.45
        2 pad 2 disconnect
        3 pad 0 axis LeftTrigger 0.39
        3 pad 0 down RightTrigger
        4 end",
    );
    let indices = |tick: usize| Vec::from_iter(inputs[tick].gamepads().map(Gamepad::index));
    let first = |tick: usize| inputs[tick].gamepad(0).unwrap();
    assert_eq!([indices(1), indices(2)], [vec![0, 2], vec![0]]);
    assert!(inputs[0].was_pressed(PadButton::South) && !first(0).is_down(PadButton::South));
    assert!(inputs[1].is_down(PadButton::South) && !inputs[1].was_pressed(PadButton::South));
    assert!(inputs[2].was_released(PadButton::South) && !inputs[2].is_down(PadButton::South));
    assert_eq!(first(0).left_stick(), Vec2::ZERO);
    // A length of 0.575 is halfway from the dead zone of 0.15 to 1.
    assert!(first(1).left_stick().abs_diff_eq(vec2(0.3, -0.4), 1e-6));
    assert!((first(1).left_trigger() - 0.5).abs() < 1e-6);
    assert!(first(1).right_stick().is_normalized());
    assert!(first(2).left_stick().abs_diff_eq(vec2(0.09, -0.12), 1e-6));
    let is_pulled = [0, 1, 2, 3].map(|tick| first(tick).is_down(PadButton::LeftTrigger));
    assert_eq!(is_pulled, [false, true, true, false]);
    assert_eq!(first(3).right_trigger(), 1.0);
}

#[test]
fn text_is_edited_in_the_order_typed() {
    let Witness { texts, .. } = witness(
        r##"1.1
        0 text "a  #1 \"é\"" # a comment
        0 down Backspace
        0 repeat Backspace
        0 text "Ж\n"
        1 composition "にほ"
        1 repeat Backspace
        3 composition ""
        3 text "日本"
        4 end"##,
    );
    let mut string = String::new();
    let edited = Vec::from_iter(texts.iter().map(|typed| {
        typed.edit(&mut string);
        format!("{string}|{}", typed.composition())
    }));
    let start = "a  #1 \"";
    assert_eq!(
        edited,
        ["Ж|", "|にほ", "|にほ", "日本|"].map(|end| format!("{start}{end}"))
    );
    assert_eq!(texts[0].text(), "a  #1 \"é\"Ж");
    assert!(texts[1].was_typed(Key::Backspace) && !texts[2].was_typed(Key::Backspace));
}

#[test]
fn fast_forwarding_runs_every_tick_and_draws_the_last() {
    let fast = Screenshot::without_golden().draw_last(3);
    let Captured { picture, app, .. } = play(fast.clone(), "1\n50 end").unwrap();
    assert_eq!(app.inputs.len(), 50);
    assert_eq!(app.drawn_after.into_inner(), [48, 49, 50]);
    assert!(picture.pixel(0, 0)[0].abs_diff(188) <= 1);
    let shown = Vec::from_iter(
        app.interpolations
            .iter()
            .map(|each| (each.fraction, each.time)),
    );
    assert_eq!(shown, [47.0, 48.0, 49.0].map(|index| (1.0, index / 60.0)));
    let exited = play(fast, "1\n9 down Escape\n50 end").unwrap();
    assert_eq!(exited.app.drawn_after.into_inner(), [10]);
}

#[test]
fn a_capture_is_still_compared_with_its_golden() {
    let folder = tempfile::tempdir().unwrap();
    let golden = Screenshot::new(folder.path().join("red.png")).failures_in(folder.path());
    let red = play(golden.clone().draw_last(1).bless(true), "1\n90 end").unwrap();
    assert!(Picture::open(folder.path().join("red.png")).unwrap() == red.picture);
    assert_error_contains(play(golden.bless(false), "1\n2 end"), &["differs"]);
    let unchecked = Screenshot::without_golden().check(&red.picture, "");
    assert_error_contains(unchecked, &["no golden"]);
}
