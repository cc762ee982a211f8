//! Sprites, the 2D camera, and the font that needs no file.

use std::f32::consts::FRAC_PI_2;

use pushgraph::{Filter, Format, ImageDesc};
use pushgraph_engine::glam::{Vec2, Vec4, uvec2, vec2, vec4};
use pushgraph_engine::{Camera2d, Hud, Picture, Sprite};

use crate::canvas::{assert_pixels, black_screen, coordinates, pixels, with_canvas};
use crate::logged::assert_warns;
use crate::rig::srgb_to_linear;

const GREEN: [u8; 4] = [0, 255, 0, 255];
const MAGENTA: [u8; 4] = [255, 0, 255, 255];
const BLACK: [u8; 3] = [0; 3];

/// A texel that tells where it is.
fn numbered(x: u32, y: u32) -> [u8; 4] {
    [(x * 16) as u8, (y * 16) as u8, 255, 255]
}

fn opaque([red, green, blue, _]: [u8; 4]) -> [u8; 3] {
    [red, green, blue]
}

#[test]
fn a_magnified_part_of_a_sprite_sheet_shows_nothing_of_its_neighbour() {
    with_canvas(|canvas| {
        let sheet = canvas.texture([16, 8], |x, _| if x < 8 { GREEN } else { MAGENTA });
        let left = [Vec2::ZERO, vec2(0.5, 1.0)];
        let picture = canvas.show(|hud| {
            hud.sprite_part(&sheet, left, Vec2::splat(8.0), Vec2::splat(48.0), Vec4::ONE);
        });
        let is_inside = |at| (8..56).contains(&at);
        assert_pixels(&picture, |x, y| {
            [0, u8::from(is_inside(x) && is_inside(y)) * 255, 0]
        });
    });
}

#[test]
fn no_scale_angle_or_mip_shows_a_neighbour() {
    with_canvas(|canvas| {
        // Neither the sheet nor the part is aligned with the texels of any mip.
        let is_inside = |x, y| (13..42).contains(&x) && (7..40).contains(&y);
        let sheet = canvas.texture(
            [61, 50],
            |x, y| if is_inside(x, y) { GREEN } else { MAGENTA },
        );
        let uvs = [vec2(42.0, 40.0), vec2(13.0, 7.0)].map(|texel| texel / vec2(61.0, 50.0));
        for side in [1.3, 3.0, 7.7, 20.0, 45.0] {
            let at = Vec2::splat(9.3);
            let sprite = Sprite::new(&sheet).with_part([13, 7, 29, 33]).at(at);
            let sprite = sprite.with_size(Vec2::splat(side)).with_rotation(0.2);
            for picture in [
                canvas.show(|hud| hud.add(&sprite)),
                canvas.show(|hud| hud.add(&sprite.clone().with_antialiased(true))),
                canvas.show(|hud| hud.add(&sprite.clone().with_filter(Filter::Nearest))),
                canvas.show(|hud| hud.sprite_part(&sheet, uvs, at, Vec2::splat(side), Vec4::ONE)),
            ] {
                assert!(pixels(&picture).any(|[_, green, _]| green > 100), "{side}");
                assert!(pixels(&picture).all(|[red, ..]| red <= 1), "{side}");
            }
        }
    });
}

#[test]
fn a_nearest_sprite_shows_its_texels_flipped_and_turned_about_its_pivot() {
    with_canvas(|canvas| {
        let sheet = canvas.texture([16, 16], numbered);
        let sprite = Sprite::new(&sheet)
            .with_part([5, 2, 4, 6])
            .with_filter(Filter::Nearest)
            .with_scale(3.0)
            .with_pivot(vec2(0.25, 1.0))
            .at(vec2(30.0, 32.0));
        for (turns, flips) in [
            (0, [false; 2]),
            (0, [true, false]),
            (1, [false, true]),
            (3, [true; 2]),
        ] {
            let sprite = sprite.clone().with_rotation(turns as f32 * FRAC_PI_2);
            let sprite = sprite.with_flipped_x(flips[0]).with_flipped_y(flips[1]);
            assert_pixels(&canvas.show(|hud| hud.add(&sprite)), |x, y| {
                let offset = uvec2(x, y).as_vec2() + 0.5 - sprite.position;
                // With Y down, a clockwise quarter turn takes X to Y.
                let unturned = (0..turns).fold(offset, |at, _| vec2(at.y, -at.x));
                let [u, v] = (unturned / 3.0 + vec2(1.0, 6.0))
                    .floor()
                    .as_ivec2()
                    .to_array();
                if !(0..4).contains(&u) || !(0..6).contains(&v) {
                    return BLACK;
                }
                let u = if flips[0] { 3 - u } else { u };
                let v = if flips[1] { 5 - v } else { v };
                opaque(numbered(5 + u as u32, 2 + v as u32))
            });
        }
    });
}

#[test]
fn the_colours_of_transparent_texels_make_no_fringe() {
    with_canvas(|canvas| {
        let disc = canvas.texture([32, 32], |x, y| {
            let is_inside = uvec2(x, y).as_vec2().distance(Vec2::splat(15.5)) < 11.0;
            if is_inside { [255; 4] } else { [0; 4] }
        });
        let darkest = |picture: Picture| pixels(&picture).flatten().min().unwrap();
        let paper = |hud: &mut Hud| hud.rect(Vec2::ZERO, Vec2::splat(64.0), Vec4::ONE);
        for side in [60.0, 32.0, 19.0, 9.0] {
            let sprite = Sprite::new(&disc).at(Vec2::splat(1.4));
            let sprite = sprite.with_size(Vec2::splat(side));
            let on_white = canvas.show(|hud| {
                paper(hud);
                hud.add(&sprite);
            });
            assert!(darkest(on_white) >= 254, "{side}");
            let on_black = canvas.show(|hud| hud.add(&sprite));
            let area: f32 = pixels(&on_black).map(|[red, ..]| srgb_to_linear(red)).sum();
            let expected = std::f32::consts::PI * (11.0 * side / 32.0f32).powi(2);
            assert!((area / expected - 1.0).abs() < 0.04, "{area} of {expected}");
        }
        let filtered_plainly = canvas.show(|hud| {
            paper(hud);
            hud.sprite(&disc, Vec2::ZERO, Vec2::splat(60.0), Vec4::ONE);
        });
        assert!(darkest(filtered_plainly) < 235);
    });
}

#[test]
fn an_antialiased_edge_has_the_coverage_of_its_pixel() {
    with_canvas(|canvas| {
        let white = canvas.texture([2, 2], |_, _| [255; 4]);
        let sprite = Sprite::new(&white).at(vec2(4.25, 8.0)).with_scale(5.0);
        let picture = canvas.show(|hud| hud.add(&sprite.with_antialiased(true)));
        for (x, coverage) in [(3, 0.0), (4, 0.75), (5, 1.0), (14, 0.25), (15, 0.0)] {
            assert!((srgb_to_linear(picture.pixel(x, 12)[0]) - coverage).abs() < 0.01);
        }
    });
}

#[test]
fn tiles_have_no_seams_at_any_zoom() {
    with_canvas(|canvas| {
        let is_tile = |x, y| (4..12).contains(&x) && (4..12).contains(&y);
        let sheet = canvas.texture([16, 16], |x, y| if is_tile(x, y) { GREEN } else { [0; 4] });
        // A translucent tile also shows where two overlap. Tenths are not exact as floats.
        for (side, alpha, level) in [(8.0, 0.5, 188u8), (0.1, 1.0, 255)] {
            canvas.hud.clear();
            for (x, y) in coordinates([24, 24]) {
                let tile = Sprite::new(&sheet)
                    .with_part([4, 4, 8, 8])
                    .with_filter([Filter::Nearest, Filter::Linear][(x + y) as usize % 2])
                    .with_color(Vec4::ONE.with_w(alpha))
                    .with_size(Vec2::splat(side));
                canvas
                    .hud
                    .add(&tile.at((uvec2(x, y) + 9000).as_vec2() * side));
            }
            canvas.size = [33, 32];
            for step in 0..24 {
                let zoom = 2.3 * 1.17f32.powi(step) / side;
                let position = (9012.0 + vec2(0.013, 0.029) * step as f32) * side;
                let rotation = (step % 3) as f32 * 0.4;
                canvas.camera = Some(Camera2d::new(position, zoom).with_rotation(rotation));
                let picture = canvas.draw();
                let is_even = pixels(&picture).all(|[_, green, _]| green.abs_diff(level) <= 1);
                assert!(is_even, "tiles of {side} at a zoom of {zoom}");
            }
        }
    });
}

#[test]
fn the_cursor_finds_what_the_camera_shows() {
    with_canvas(|canvas| {
        let camera = Camera2d::new(vec2(100.0, -40.0), 4.0).with_rotation(FRAC_PI_2);
        let point = vec2(105.0, -38.0);
        // The camera's right is the world's down.
        let pixel = vec2(32.0 + 2.0 * 4.0, 32.0 - 5.0 * 4.0);
        assert_eq!(camera.world_to_screen(point, canvas.size), pixel);
        assert_eq!(camera.screen_to_world(pixel, canvas.size), point);
        canvas.camera = Some(camera);
        let picture = canvas.show(|hud| hud.rect(point - 0.5, Vec2::ONE, Vec4::ONE));
        assert_pixels(&picture, |x, y| {
            [u8::from((38..42).contains(&x) && (10..14).contains(&y)) * 255; 3]
        });
    });
}

#[test]
fn sprites_of_alternating_textures_keep_their_order() {
    with_canvas(|canvas| {
        let textures = [0, 5, 10].map(|x| canvas.texture([1, 1], |_, _| numbered(x, 0)));
        let mut random = fastrand::Rng::with_seed(1);
        let mut expected = [[BLACK; 64]; 64];
        for _ in 0..1500 {
            let index = random.usize(..3);
            let corner = uvec2(random.u32(..60), random.u32(..60));
            let sprite = Sprite::new(&textures[index]).with_scale(4.0);
            canvas.hud.add(&sprite.at(corner.as_vec2()));
            for (x, y) in coordinates([4, 4]) {
                expected[(corner.y + y) as usize][(corner.x + x) as usize] =
                    opaque(numbered(index as u32 * 5, 0));
            }
        }
        assert_pixels(&canvas.draw(), |x, y| expected[y as usize][x as usize]);
    });
}

#[test]
fn a_rendered_image_shows_what_the_frame_drew_to_it() {
    with_canvas(|canvas| {
        let desc = ImageDesc::new([8, 8], Format::R16G16B16A16_SFLOAT);
        let image = canvas.gpu.persistent_image("minimap", desc).unwrap();
        let mut inner = Hud::new(&canvas.gpu).unwrap();
        let sprite = Sprite::rendered(&image).with_scale(8.0);
        canvas.hud.add(&sprite.with_filter(Filter::Nearest));
        for width in [2, 5] {
            inner.clear();
            inner.rect(
                Vec2::ZERO,
                vec2(width as f32, 8.0),
                vec4(0.0, 1.0, 0.0, 0.5),
            );
            let mut frame = canvas.graph.frame().unwrap();
            let target = frame.import_image(&image);
            frame.clear(target, [0.0; 4]);
            inner.draw(&mut frame, target);
            let screen = black_screen(&mut frame, canvas.size);
            canvas.hud.draw(&mut frame, screen);
            let screen = frame.read_back(screen);
            frame.submit().unwrap();
            // Half of green is level 188, as if the rectangle had been drawn to the screen.
            let picture = Picture::from_read_back(&screen).unwrap();
            assert!(picture.pixel(width * 8 - 1, 30)[1].abs_diff(188) <= 1);
            assert_eq!(picture.pixel(width * 8, 30), BLACK);
        }
    });
}

#[test]
fn a_part_outside_its_image_warns_once() {
    with_canvas(|canvas| {
        let sprite = Sprite::new(&canvas.texture([8, 8], numbered)).with_part([4, 0, 5, 8]);
        let fill = |hud: &mut Hud| (0..2).for_each(|_| hud.add(&sprite));
        let picture = assert_warns(&["[4, 0, 5, 8]"], || canvas.show(fill));
        assert_pixels(&picture, |_, _| BLACK);
    });
}

#[test]
fn hud_text_has_a_euro_sign_and_warns_once_of_what_it_lacks() {
    with_canvas(|canvas| {
        let mut shown = |text: &str| canvas.show(|hud| hud.text(Vec2::ZERO, 32.0, Vec4::ONE, text));
        let mut pictures = vec![shown(" "), shown("?")];
        for character in "€–—−‘’‚“”„‹›…•←→↑↓Łőſ".chars() {
            let picture = assert_warns(&[], || shown(&character.to_string()));
            assert!(!pictures.contains(&picture), "{character}");
            pictures.push(picture);
        }
        assert!(assert_warns(&["'Ж'"], || shown("ЖЖ")) == shown("??"));
    });
}

mod any_driver {
    use super::*;

    #[test]
    fn a_layer_of_every_kind_of_quad_is_valid() {
        with_canvas(|canvas| {
            let desc = ImageDesc::new([8, 8], Format::R8G8B8A8_SRGB);
            let image = canvas.gpu.persistent_image("minimap", desc).unwrap();
            let sheet = canvas.texture([8, 8], numbered);
            canvas.show(|hud| {
                hud.text(Vec2::ZERO, 16.0, Vec4::ONE, "1 €");
                hud.add(&Sprite::new(&sheet));
                hud.add(&Sprite::rendered(&image));
                #[cfg(feature = "text")]
                hud.add_text(&pushgraph_engine::Text::new(
                    &crate::font_file::bars(),
                    16.0,
                    "ab",
                ));
            });
        });
    }
}
