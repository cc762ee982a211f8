//! Image files, their colour spaces and mips, and panoramas.

use std::f32::consts::{PI, TAU};

use image::{ImageBuffer, ImageFormat, Luma, Rgb, Rgb32FImage, RgbImage};
use pushgraph::Texture;
use pushgraph_engine::ColorSpace::{Linear, Srgb};
use pushgraph_engine::glam::{Affine2, Vec2, Vec3};
use pushgraph_engine::*;
use tempfile::tempdir;

use crate::file::{encode, hdr_header, png, write};
use crate::rig::{Rig, assert_error_contains, assert_near, rig, srgb_to_linear, unlit, wall};

/// Loads `bytes` from a file whose extension is PNG in any case, since the contents decide the format.
fn load(rig: &Rig, bytes: &[u8], space: ColorSpace) -> Result<Texture> {
    load_texture(
        &rig.gpu,
        write(tempdir().unwrap().path(), "été 1.PNG", bytes),
        space,
    )
}

/// The colour of the texture's last mip, found by repeating the texture many times over a wall.
fn last_mip_color(rig: &mut Rig, texture: Texture) -> Vec3 {
    rig.clear();
    let mut map = Map::new(rig.scene.textures.add(texture));
    map.transform = Affine2::from_scale(Vec2::splat(100.0));
    let id = rig.add(&wall(1.0), unlit(Vec3::ONE), Vec3::ZERO);
    rig.material(id).base_color_map = Some(map);
    rig.shoot().at(0.0, 0.0)
}

#[test]
fn each_kind_of_file_gives_its_colour_in_its_space() {
    let mut rig = rig();
    let levels = [200, 120, 40];
    let flat = RgbImage::from_pixel(9, 5, Rgb(levels));
    let light = Vec3::from(levels.map(srgb_to_linear));
    let data = Vec3::from(levels.map(f32::from)) / 255.0;
    let grey = ImageBuffer::from_pixel(3, 3, Luma([0x3333u16]));
    let bright = encode(
        Rgb32FImage::from_pixel(9, 5, Rgb([8.0, 2.0, 0.5])),
        ImageFormat::Hdr,
    );
    for (bytes, space, expected) in [
        (encode(flat.clone(), ImageFormat::Png), Srgb, light),
        (encode(flat.clone(), ImageFormat::Png), Linear, data),
        (encode(flat, ImageFormat::Jpeg), Srgb, light),
        (encode(grey, ImageFormat::Png), Linear, Vec3::splat(0.2)),
        (bright, Srgb, Vec3::new(8.0, 2.0, 0.5)),
    ] {
        let texture = load(&rig, &bytes, space).unwrap();
        assert_near(last_mip_color(&mut rig, texture), expected, 0.012);
    }
}

#[test]
fn mips_are_means_of_light_and_not_of_levels() {
    let mut rig = rig();
    let stripes = png(8, &[[255; 4], [0, 0, 0, 255]].repeat(32));
    for space in [Srgb, Linear] {
        let texture = load(&rig, &stripes, space).unwrap();
        assert_near(last_mip_color(&mut rig, texture), Vec3::splat(0.5), 0.01);
    }
}

#[test]
fn many_textures_come_in_their_order_or_give_the_first_error() {
    let mut rig = rig();
    let folder = tempdir().unwrap();
    let file = |level: u8| {
        (
            write(
                folder.path(),
                &format!("{level}.png"),
                png(1, &[[level; 4]]),
            ),
            Linear,
        )
    };
    let files = [0, 51, 102, 153, 204].map(file);
    for (index, texture) in load_textures(&rig.gpu, &files)
        .unwrap()
        .into_iter()
        .enumerate()
    {
        assert_near(
            last_mip_color(&mut rig, texture),
            Vec3::splat(index as f32 / 5.0),
            0.001,
        );
    }
    for name in ["51.png", "153.png"] {
        write(folder.path(), name, "text");
    }
    assert_error_contains(
        load_textures(&rig.gpu, &files),
        &["51.png", "not a PNG, JPEG or HDR"],
    );
}

#[test]
fn an_image_that_is_cut_or_too_large_is_named() {
    let rig = rig();
    let noise = RgbImage::from_fn(64, 64, |x, y| Rgb([(x * y * 37) as u8; 3]));
    let bright = image::DynamicImage::from(noise.clone()).into_rgb32f();
    for whole in [
        encode(noise.clone(), ImageFormat::Png),
        encode(bright, ImageFormat::Hdr),
        encode(noise, ImageFormat::Jpeg),
    ] {
        assert_error_contains(
            load(&rig, &whole[..whole.len() / 2], Srgb),
            &["été 1.PNG", "cut short"],
        );
    }
    assert_error_contains(load(&rig, b"", Srgb), &["été 1.PNG", "empty"]);
    assert_error_contains(
        load(&rig, hdr_header([1, 16_385]).as_bytes(), Srgb),
        &["16384"],
    );
    assert_error_contains(
        load(&rig, hdr_header([16_384; 2]).as_bytes(), Srgb),
        &["2147483648"],
    );
}

#[test]
fn a_panorama_has_minus_z_at_its_middle_and_is_seen_mirrored_and_diffused_where_it_lies() {
    let mut rig = rig();
    // Each texel's colour is its direction plus 1, so that no channel is negative.
    let panorama = Rgb32FImage::from_fn(128, 64, |x, y| {
        let around = ((x as f32 + 0.5) / 128.0 - 0.5) * TAU;
        let down = (y as f32 + 0.5) / 64.0 * PI;
        Rgb((Vec3::new(
            around.sin() * down.sin(),
            down.cos(),
            -around.cos() * down.sin(),
        ) + 1.0)
            .into())
    });
    rig.scene.sky = Sky::panorama(load(&rig, &encode(panorama, ImageFormat::Hdr), Srgb).unwrap());
    rig.renderer.effects.sky_light = true;
    rig.size = [33; 2];
    let ball = rig.add(
        &MeshData::sphere(0.2),
        Material::new(Vec3::ONE, 1.0),
        Vec3::ZERO,
    );
    for forward in Vec3::AXES.into_iter().flat_map(|axis| [axis, -axis]) {
        rig.camera = Camera::looking_at(-forward, Vec3::ZERO);
        *rig.material(ball) = Material::metal(Vec3::ONE, 0.0);
        let shot = rig.shoot();
        assert_near(
            shot.light[0],
            1.0 + rig.camera.ray(Vec2::splat(0.5), rig.size).direction,
            0.03,
        );
        assert_near(shot.at(0.0, 0.0), 1.0 - forward, 0.05);
        // The mean of the cosine over a hemisphere, weighted by itself, is two thirds.
        *rig.material(ball) = Material::new(Vec3::ONE, 1.0);
        assert_near(rig.shoot().at(0.0, 0.0), 1.0 - forward * 2.0 / 3.0, 0.08);
    }
}

#[test]
fn detail_that_is_finer_than_the_skys_cube_counts_by_its_mean() {
    let mut rig = rig();
    let stripes = Rgb32FImage::from_fn(4096, 2, |x, _| Rgb([f32::from(x % 4 == 0) * 4.0; 3]));
    rig.scene.sky = Sky::panorama(load(&rig, &encode(stripes, ImageFormat::Hdr), Srgb).unwrap());
    rig.camera = Camera::looking_at(Vec3::Z, Vec3::ZERO);
    rig.shoot()
        .light
        .iter()
        .for_each(|&texel| assert_near(texel, Vec3::ONE, 0.02));
}
