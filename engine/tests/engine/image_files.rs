//! Images in the variants that tools write keep their values, to the last level.

use image::{ImageBuffer, ImageFormat, LumaA, Rgb, Rgb32FImage, RgbImage};
use pushgraph::{Format, Gpu, RenderGraph, Texture};
use pushgraph_engine::ColorSpace::{Linear, Srgb};
use pushgraph_engine::*;
use pushgraph_tests::TestGpu;
use tempfile::tempdir;

use crate::file::{encode, write};
use crate::logged::assert_warns;
use crate::rig::assert_error_contains;

pub fn texels_of(gpu: &Gpu, texture: &Texture) -> Vec<[f32; 4]> {
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame().unwrap();
    let read = frame.read_back(texture);
    frame.submit().unwrap();
    read.texels().unwrap()
}

fn load(gpu: &Gpu, bytes: &[u8], space: ColorSpace) -> Result<Texture> {
    load_texture(gpu, write(tempdir().unwrap().path(), "image", bytes), space)
}

#[test]
fn sixteen_bits_keep_each_level_of_data_of_colour_and_of_alpha() {
    let gpu = TestGpu::new();
    let levels = [1u16, 2, 3, 30_000, 30_001, 65_534];
    let image = ImageBuffer::from_fn(6, 1, |x, _| LumaA([levels[x as usize]; 2]));
    let png = encode(image, ImageFormat::Png);
    let to_srgb = |light: f32| match light {
        ..0.003_130_8 => light * 12.92,
        _ => 1.055 * light.powf(1.0 / 2.4) - 0.055,
    };
    for space in [Linear, Srgb] {
        let texture = assert_warns(&[], || load(&gpu, &png, space)).unwrap();
        for ([red, green, blue, alpha], level) in texels_of(&gpu, &texture).into_iter().zip(levels)
        {
            let stored = |value| if space == Srgb { to_srgb(value) } else { value };
            let found = [stored(red), stored(green), stored(blue), alpha];
            assert_eq!(
                found.map(|value| (value * 65_535.0).round() as u16),
                [level; 4]
            );
        }
    }
}

#[test]
fn a_texture_is_no_wider_than_its_values_need() {
    let gpu = TestGpu::new();
    let widened = encode(
        ImageBuffer::from_pixel(2, 2, Rgb([0x1212u16; 3])),
        ImageFormat::Png,
    );
    assert_eq!(
        load(&gpu, &widened, Srgb).unwrap().desc().format(),
        Format::R8G8B8A8_SRGB
    );
    for (exponent, format) in [
        (15, Format::R16G16B16A16_SFLOAT),
        (18, Format::R32G32B32A32_SFLOAT),
        (-30, Format::R32G32B32A32_SFLOAT),
    ] {
        let value = 1.25 * 2f32.powi(exponent);
        let hdr = encode(
            Rgb32FImage::from_pixel(2, 2, Rgb([value; 3])),
            ImageFormat::Hdr,
        );
        let texture = load(&gpu, &hdr, Linear).unwrap();
        assert_eq!(texture.desc().format(), format);
        assert_eq!(texels_of(&gpu, &texture)[0], [value, value, value, 1.0]);
    }
}

/// A Radiance file of grey texels, whose values are the given integers.
fn hdr(header: &str, values: [u8; 6]) -> Vec<u8> {
    const EXPONENT_OF_ONE: u8 = 136;
    let texels = values.map(|value| [value, value, value, EXPONENT_OF_ONE]);
    [header.as_bytes(), texels.as_flattened()].concat()
}

#[test]
fn an_hdr_file_may_have_any_signature_line_ending_and_scanline_order() {
    let gpu = TestGpu::new();
    for (resolution, values) in [
        ("-Y 2 +X 3", [11, 12, 13, 21, 22, 23]),
        ("-Y 2 -X 3", [13, 12, 11, 23, 22, 21]),
        ("+Y 2 +X 3", [21, 22, 23, 11, 12, 13]),
        ("+Y 2 -X 3", [23, 22, 21, 13, 12, 11]),
        ("+X 3 -Y 2", [11, 21, 12, 22, 13, 23]),
        ("+X 3 +Y 2", [21, 11, 22, 12, 23, 13]),
        ("-X 3 -Y 2", [13, 23, 12, 22, 11, 21]),
        ("-X 3 +Y 2", [23, 13, 22, 12, 21, 11]),
    ] {
        let header = format!("#?RGBE\r\n# A comment\r\nEXPOSURE= 1.0\r\n\r\n{resolution}\r\n");
        let texture = assert_warns(&[], || load(&gpu, &hdr(&header, values), Linear)).unwrap();
        let reds = Vec::from_iter(texels_of(&gpu, &texture).iter().map(|texel| texel[0] as u8));
        assert_eq!(texture.size(), [3, 2], "{resolution}");
        assert_eq!(reds, [11, 12, 13, 21, 22, 23], "{resolution}");
    }
    let xyz = hdr("#?RADIANCE\nFORMAT=32-bit_rle_xyze\n\n-Y 2 +X 3\n", [9; 6]);
    assert_error_contains(load(&gpu, &xyz, Linear), &["32-bit_rle_xyze"]);
}

#[test]
fn metadata_that_is_not_applied_gets_one_warning() {
    let gpu = TestGpu::new();
    let exposed = hdr("#?RADIANCE\nEXPOSURE=2\nEXPOSURE=4\n\n-Y 2 +X 3\n", [9; 6]);
    assert_warns(&["EXPOSURE"], || load(&gpu, &exposed, Linear)).unwrap();
    let jpeg = encode(RgbImage::new(8, 4), ImageFormat::Jpeg);
    let with_segment = |marker: u8, data: &[u8]| {
        let header = [0xff, marker, 0, data.len() as u8 + 2];
        [&jpeg[..2], &header, data, &jpeg[2..]].concat()
    };
    let turned = b"Exif\0\0MM\0\x2a\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    let turned = with_segment(0xe1, turned);
    assert_warns(&["Exif orientation"], || load(&gpu, &turned, Srgb)).unwrap();
    let wide = with_segment(0xe2, b"ICC_PROFILE\0\x01\x01Display P3");
    assert_warns(&["colour profile"], || load(&gpu, &wide, Srgb)).unwrap();
    assert_warns(&[], || load(&gpu, &wide, Linear)).unwrap();
    let standard = with_segment(0xe2, b"ICC_PROFILE\0\x01\x01sRGB IEC61966-2.1");
    assert_warns(&[], || load(&gpu, &standard, Srgb)).unwrap();
}

/// The files in `images/` were saved by libjpeg-turbo, Pillow and PyPNG from this 8×40 pattern.
fn pattern(x: usize, y: usize) -> [usize; 3] {
    [40 + 4 * x, 200 - 3 * y, 60 + 2 * x + 2 * y]
}

#[test]
fn each_layout_of_a_jpeg_or_png_gives_the_pattern_that_it_was_saved_from() {
    const JPEG_ERROR: f32 = 8.0;
    let gpu = TestGpu::new();
    let load = |name: &str| load_texture(&gpu, format!("tests/engine/images/{name}"), Linear);
    for name in [
        "cmyk.jpg",
        "fine-chroma.jpg",
        "jfif-and-adobe.jpg",
        "progressive.jpg",
        "rgb.jpg",
        "separate-scans.jpg",
        "ycck.jpg",
        "interlaced.png",
    ] {
        let within = if name.ends_with("jpg") {
            JPEG_ERROR
        } else {
            0.01
        };
        for (at, texel) in texels_of(&gpu, &load(name).unwrap()).iter().enumerate() {
            let mut levels = texel.iter().zip(pattern(at % 8, at / 8));
            let is_near =
                levels.all(|(found, level)| (found * 255.0 - level as f32).abs() < within);
            assert!(is_near, "{name} has {texel:?} at {at}");
        }
    }
    assert_error_contains(load("arithmetic.jpg"), &["arithmetic coding"]);
    // Two bits a pixel, with a palette that has alpha, or in grey with one transparent level.
    let palette = [
        [1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, 1.0],
        [0.0, 0.0, 1.0, 1.0],
    ];
    assert_eq!(texels_of(&gpu, &load("palette.png").unwrap()), palette);
    let grey = [[0.0, 0.0, 0.0, 1.0], [1.0, 1.0, 1.0, 0.0]];
    assert_eq!(texels_of(&gpu, &load("grey.png").unwrap()), grey);
}
