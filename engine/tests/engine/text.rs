//! Text in fonts from files, read back from pictures of a font of bars.

use std::f32::consts::FRAC_PI_2;

use pushgraph_engine::glam::{Vec2, vec2};
use pushgraph_engine::{Camera2d, Font, Picture, Text, TextAlign};

use crate::canvas::{Canvas, assert_pixels, black_screen, pixels, with_canvas};
use crate::font_file::{self, BEH_FORMS, FI, bars, glyph};
use crate::logged::assert_warns;
use crate::rig::{assert_error_contains, srgb_to_linear};

const LINE: u32 = 24;

fn text(string: &str) -> Text {
    Text::new(&bars(), 16.0, string)
}

/// The left edge and the glyph of each bar in one line of a picture.
fn bars_in(picture: &Picture, line: u32) -> Vec<(u32, u16)> {
    let height = |x: u32| {
        let rows = line * LINE..(line + 1) * LINE;
        rows.filter(|&y| picture.pixel(x, y)[0] == 255).count() as u16
    };
    let edges = (0..picture.size()[0]).filter(|&x| height(x) > 0 && (x == 0 || height(x - 1) == 0));
    edges.map(|x| (x, height(x) - 1)).collect()
}

fn lines(canvas: &mut Canvas, text: &Text) -> [Vec<(u32, u16)>; 3] {
    canvas.size = [48, 3 * LINE];
    let picture = canvas.show(|hud| hud.add_text(text));
    [0, 1, 2].map(|line| bars_in(&picture, line))
}

/// The bars of `characters`, if they stand side by side from `left`.
fn row(left: u32, characters: &str) -> Vec<(u32, u16)> {
    let all = (left..).step_by(4).zip(characters.chars().map(glyph));
    all.filter(|&(_, id)| id != font_file::SPACE).collect()
}

#[test]
fn text_is_kerned_and_has_ligatures_joined_arabic_and_reordered_vowels() {
    with_canvas(|canvas| {
        let [latin, arabic, devanagari] = lines(canvas, &text("bafi\nببب ب\r\nकि"));
        assert_eq!(latin, [(0, glyph('b')), (6, glyph('a')), (10, FI)]);
        let [initial, medial, last] = BEH_FORMS;
        assert_eq!(
            arabic,
            [(0, glyph('ب')), (8, last), (12, medial), (16, initial)]
        );
        assert_eq!(devanagari, row(0, "िक"));
    });
}

#[test]
fn mixed_directions_are_ordered_as_unicode_says() {
    with_canvas(|canvas| {
        let [left_to_right, right_to_left, with_marks] =
            lines(canvas, &text("ab אב 1 f\nאב ab\n\u{200f}ab א\u{7}"));
        assert_eq!(left_to_right, row(0, "ab 1 בא f"));
        assert_eq!(right_to_left, row(16, "ab בא"));
        assert_eq!(with_marks, row(20, "א ab"));
    });
}

#[test]
fn lines_break_between_words_between_ideographs_and_else_anywhere() {
    with_canvas(|canvas| {
        let mut wrapped = |string, width| lines(canvas, &text(string).with_wrap_width(width));
        assert_eq!(
            wrapped("a ab  abb a", 16.0),
            [row(0, "a ab"), row(0, "abb"), row(0, "a")]
        );
        assert_eq!(
            wrapped("a 中中中", 13.0),
            [row(0, "a 中"), row(0, "中中"), vec![]]
        );
        assert_eq!(
            wrapped("aaaaa b", 8.0),
            [row(0, "aa"), row(0, "aa"), row(0, "a")]
        );
        assert_eq!(wrapped("ab", 0.0), [row(0, "a"), row(0, "b"), vec![]]);
        assert_eq!(
            wrapped("אב א בב", 16.0),
            [row(0, "א בא"), row(8, "בב"), vec![]]
        );
        assert_eq!(
            wrapped("a\tb", 48.0)[0],
            [row(0, "a"), row(32, "b")].concat()
        );
    });
}

#[test]
fn text_is_measured_aligned_and_placed_by_its_pivot() {
    assert_eq!(text("").measure(), vec2(0.0, 24.0));
    assert_eq!(text("ba \nfi\n").measure(), vec2(14.0, 72.0));
    let spaced = text("a\nb").with_size(32.0).with_line_spacing(1.5);
    assert_eq!(spaced.measure(), vec2(8.0, 120.0));
    let phrase = text("ab ab ab").with_size(13.7);
    let fitted = phrase.clone().with_wrap_width(phrase.measure().x);
    assert_eq!(fitted.measure(), phrase.measure());
    with_canvas(|canvas| {
        for (align, left) in [
            (TextAlign::Left, 0),
            (TextAlign::Center, 4),
            (TextAlign::Right, 8),
        ] {
            assert_eq!(
                lines(canvas, &text("aaa\nא").with_align(align))[1],
                row(left, "א")
            );
        }
        let centred = text("ab").with_pivot(Vec2::splat(0.5)).at(vec2(24.0, 36.0));
        assert_eq!(lines(canvas, &centred)[1], row(20, "ab"));
    });
}

#[test]
fn text_is_sharp_at_any_size_and_under_a_camera() {
    with_canvas(|canvas| {
        // The top right corner of the bar of `a`, which is 3 by 3 pixels at a size of 16.
        let corner = vec2(3.0, 17.0);
        for zoom in [1.0, 5.0, 100.0, 20_000.0] {
            let side = 3 * zoom as u32;
            let left = |at: u32| at < 32 && 32 - at <= side;
            let below = |at: u32| at >= 32 && at - 32 < side;
            let expected = |x, y| [u8::from(left(x) && below(y)) * 255; 3];
            canvas.camera = None;
            let large = text("a").with_size(16.0 * zoom).at(32.0 - corner * zoom);
            assert_pixels(&canvas.show(|hud| hud.add_text(&large)), expected);
            canvas.camera = Some(Camera2d::new(corner, zoom));
            assert_pixels(&canvas.show(|hud| hud.add_text(&text("a"))), expected);
            canvas.camera = Some(Camera2d::new(corner, zoom).with_rotation(-FRAC_PI_2));
            assert_pixels(&canvas.draw(), |x, y| {
                [u8::from(left(x) && left(y)) * 255; 3]
            });
        }
        canvas.camera = None;
        let slanted = text("b")
            .with_size(40.0)
            .at(vec2(40.3, 0.6))
            .with_rotation(0.5);
        let picture = canvas.show(|hud| hud.add_text(&slanted));
        let area: f32 = pixels(&picture).map(|[red, ..]| srgb_to_linear(red)).sum();
        assert!((area - 7.5 * 10.0).abs() < 1.0, "{area}");
        for size in [0.0, -3.0, f32::NAN, f32::INFINITY, 1e30] {
            let picture = canvas.show(|hud| hud.add_text(&text("ab").with_size(size)));
            assert_pixels(&picture, |_, _| [0; 3]);
        }
    });
}

#[test]
fn glyphs_survive_a_dropped_frame_and_a_second_camera() {
    with_canvas(|canvas| {
        canvas.hud.add_text(&text("ab"));
        let mut frame = canvas.graph.frame().unwrap();
        let screen = black_screen(&mut frame, [16, LINE]);
        canvas.hud.draw(&mut frame, screen);
        drop(frame);
        let mut frame = canvas.graph.frame().unwrap();
        let screens = [1.0, 2.0].map(|zoom| {
            let screen = black_screen(&mut frame, [16, LINE]);
            let camera =
                Camera2d::new(vec2(8.0, 12.0) / zoom + Vec2::Y * 10.0 * (zoom - 1.0), zoom);
            canvas.hud.draw_with_camera(&mut frame, camera, screen);
            frame.read_back(screen)
        });
        frame.submit().unwrap();
        let [near, nearer] =
            screens.map(|screen| bars_in(&Picture::from_read_back(&screen).unwrap(), 0));
        assert_eq!(near, row(0, "ab"));
        assert_eq!(nearer, [(0, 5), (8, 7)]);
    });
}

#[test]
fn a_character_comes_from_a_fallback_or_warns_once() {
    let hack = Font::from_bytes("Hack", epaint_default_fonts::HACK_REGULAR).unwrap();
    with_canvas(|canvas| {
        let lacking = text("aЖЖ\u{200d}\n☃");
        let [first, ..] = assert_warns(&["U+0416", "U+2603"], || lines(canvas, &lacking));
        assert_eq!(first, [(0, glyph('a')), (4, 0), (8, 0)]);
        assert_warns(&[], || Text::new(&lacking.font, 9.0, "Ж").measure());
        let mixed = Text::new(&bars().with_fallback(&hack), 16.0, "Жa");
        // Each glyph of Hack advances by 1233 of 2048 units.
        let width = assert_warns(&[], || mixed.measure().x);
        assert!((width - (16.0 * 1233.0 / 2048.0 + 4.0)).abs() < 1e-3);
        let picture = canvas.show(|hud| hud.add_text(&mixed));
        assert!((0..LINE).any(|y| picture.pixel(4, y)[0] > 200));
    });
}

#[test]
fn what_is_no_usable_font_is_refused_by_name() {
    let file = font_file::file();
    let refused = |bytes: &[u8], word| {
        assert_error_contains(
            Font::from_bytes("title.ttf", bytes.to_vec()),
            &["title.ttf", word],
        );
    };
    refused(b"<html>", "not a TTF");
    refused(b"wOF2 and more", "WOFF");
    refused(&file[..file.len() - 8], "cut short");
    assert_error_contains(Font::load("absent.otf"), &["absent.otf"]);
    assert_error_contains(bars().with_face(1), &["bars.ttf", "no face 1"]);
    assert_error_contains(bars().with_weight(700.0), &["bars.ttf", "one weight"]);
}

#[test]
fn no_damaged_byte_of_a_font_causes_a_panic() {
    with_canvas(|canvas| {
        let file = font_file::file();
        let mut loaded = 0;
        for at in (0..file.len()).step_by(5) {
            let mut damaged = file.clone();
            damaged[at] ^= 0xff;
            if let Ok(font) = Font::from_bytes("damaged.ttf", damaged) {
                canvas
                    .hud
                    .add_text(&Text::new(&font, 4.0, "fi بب").with_wrap_width(3.0));
                loaded += 1;
            }
        }
        assert!(loaded > 100);
        canvas.size = [8, 8];
        canvas.draw();
    });
}
