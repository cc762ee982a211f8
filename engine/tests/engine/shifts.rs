//! The screenshot verdict on broad changes of brightness and tint, which have no high peak.

use pushgraph_engine::{Comparison, Picture};

const SIZE: [u32; 2] = [160, 90];

fn compare(change: impl Fn(u32, u32) -> [i8; 3]) -> Comparison {
    let level = |x: u32, y: u32| (60 + x / 2 + y) as u8;
    let changed = |x, y| change(x, y).map(|by| level(x, y).strict_add_signed(by));
    Comparison::new(
        &Picture::from_fn(SIZE, |x, y| [level(x, y); 3]),
        &Picture::from_fn(SIZE, changed),
    )
}

#[test]
fn three_levels_of_any_channel_fail_and_two_pass() {
    for direction in [
        [1, 1, 1],
        [-1, -1, -1],
        [1, 0, 0],
        [0, -1, 0],
        [0, 0, 1],
        [1, 0, -1],
    ] {
        let by = |levels: i8| compare(|_, _| direction.map(|sign| sign * levels));
        assert!(by(2).is_within(Comparison::TOLERANCE), "{}", by(2));
        assert!(by(3).peak() < Comparison::TOLERANCE);
        assert!(!by(3).is_within(Comparison::TOLERANCE), "{}", by(3));
    }
}

#[test]
fn a_shift_fails_in_a_corner_and_where_opposite_shifts_cancel_over_the_picture() {
    let corner = compare(|x, y| [0, 0, 5 * i8::from(x >= 120 && y >= 58)]);
    let halves = compare(|x, _| [if x < 80 { 5 } else { -5 }; 3]);
    for comparison in [&corner, &halves] {
        assert!(comparison.peak() < Comparison::TOLERANCE, "{comparison}");
        assert!(!comparison.is_within(Comparison::TOLERANCE), "{comparison}");
    }
    let words = "+0.0, +0.0 and +5.0 levels around 140, 74";
    assert!(corner.to_string().contains(words), "{corner}");
}

#[test]
fn noise_is_no_shift() {
    let dithered = compare(|x, y| [if (x + y) % 2 == 0 { 4 } else { -4 }; 3]);
    assert!(dithered.is_within(Comparison::TOLERANCE), "{dithered}");
}

#[test]
fn a_higher_tolerance_allows_more_and_a_lower_one_still_allows_rounding() {
    let by = |levels: i8| compare(|_, _| [levels; 3]);
    assert!(by(4).is_within(0.5) && !by(6).is_within(0.5));
    assert!(by(-50).is_within(1.0));
    assert!(by(2).is_within(by(2).peak()));
}
