//! WebP, EXR, KTX2 and DDS files.

use std::fs;

use ash::vk;
use pushgraph::{ComputePipeline, Format, Gpu, GpuOptions, RenderGraph, Shader, Texture};
use pushgraph_engine::ColorSpace::{Linear, Srgb};
use pushgraph_engine::glam::{Vec3, Vec4, vec4};
use pushgraph_engine::{ColorSpace, Error, Map, Material, Result, load_texture};
use pushgraph_test_layer::{DeviceOverrides, TestLayer};
use pushgraph_tests::TestGpu;
use serde_json::json;
use tempfile::tempdir;

use super::{QUARTERS, damaged, file};
use crate::file::{GltfFile, write};
use crate::logged::assert_warns;
use crate::rig::{assert_error_contains, assert_near, rig, srgb_to_linear, wall};

/// Reads a texel from each quarter of one mip of one layer.
struct Probe<'g> {
    gpu: &'g Gpu,
    pipeline: ComputePipeline,
}

impl<'g> Probe<'g> {
    fn new(gpu: &'g Gpu) -> Self {
        let source = "Texture2DArray<float4> source; RWStructuredBuffer<float4> texels;
            struct Place { uint mip, layer; }; [[vk::push_constant]] Place place;
            [numthreads(2, 2, 1)] void cs_main(uint2 id : SV_DispatchThreadID) {
                uint4 size; source.GetDimensions(place.mip, size.x, size.y, size.z, size.w);
                texels[id.y * 2 + id.x] = source.Load(uint4(size.xy * (id * 2 + 1) / 4, place.layer, place.mip));
            }";
        let pipeline = gpu.compute_pipeline(Shader::hlsl("probe", source)).unwrap();
        Self { gpu, pipeline }
    }

    fn quarters(&self, texture: &Texture, mip: u32, layer: u32) -> Vec<Vec4> {
        let mut graph = RenderGraph::new(self.gpu);
        let mut frame = graph.frame().unwrap();
        let texels = frame.buffer("texels", 64);
        (frame.compute("probe", &self.pipeline))
            .bind("source", texture)
            .set("mip", mip)
            .set("layer", layer)
            .bind("texels", texels)
            .dispatch([1, 1, 1]);
        let texels = frame.read_back(texels);
        frame.submit().unwrap();
        Vec::from_iter(texels.to_vec().unwrap().into_iter().map(Vec4::from_array))
    }
}

fn data(levels: [u8; 4]) -> Vec4 {
    Vec4::from(levels.map(f32::from)) / 255.0
}

fn light([red, green, blue, alpha]: [u8; 4]) -> Vec4 {
    Vec3::from([red, green, blue].map(srgb_to_linear)).extend(f32::from(alpha) / 255.0)
}

fn opaque(levels: [u8; 4]) -> Vec4 {
    light(levels).with_w(1.0)
}

fn two_channels(levels: [u8; 4]) -> Vec4 {
    data(levels).with_z(0.0).with_w(1.0)
}

#[track_caller]
fn assert_quarters(name: &str, found: &[Vec4], expected: impl Fn([u8; 4]) -> Vec4, within: f32) {
    for (found, expected) in found.iter().zip(QUARTERS.map(expected)) {
        let is_near = found.abs_diff_eq(expected, within);
        assert!(is_near, "{name} has {found}, and not {expected}");
    }
}

fn load_bytes(gpu: &Gpu, bytes: &[u8], space: ColorSpace) -> Result<Texture> {
    load_texture(gpu, write(tempdir().unwrap().path(), "file", bytes), space)
}

fn gpu_without_compression(layer: &TestLayer) -> TestGpu {
    // SAFETY: the test layer forwards to the loader.
    #[expect(unsafe_code, reason = "loads Vulkan through the test layer")]
    TestGpu::with(unsafe { GpuOptions::default().vulkan(layer.entry()) })
}

#[test]
fn each_file_gives_its_texels_compressed_where_the_device_can_and_decoded_where_not() {
    type Case = (
        &'static str,
        ColorSpace,
        Format,
        u32,
        fn([u8; 4]) -> Vec4,
        f32,
    );
    fn grey([red, green, blue, alpha]: [u8; 4]) -> Vec4 {
        let level = data([red, green, blue, 0]).dot(vec4(0.299, 0.587, 0.114, 0.0));
        Vec3::splat(level).extend(f32::from(alpha) / 255.0)
    }
    #[rustfmt::skip]
    let cases: [Case; _] = [
        ("lossless.webp", Srgb, Format::R8G8B8A8_SRGB, 5, light, 0.003),
        ("lossy.webp", Linear, Format::R8G8B8A8_UNORM, 7, data, 0.02),
        ("etc1s.ktx2", Srgb, Format::BC7_SRGB_BLOCK, 5, light, 0.04),
        ("uastc-zstd.ktx2", Srgb, Format::BC7_SRGB_BLOCK, 5, light, 0.01),
        ("etc1s-rg.ktx2", Linear, Format::BC5_UNORM_BLOCK, 1, two_channels, 0.02),
        ("uastc-rg.ktx2", Linear, Format::BC5_UNORM_BLOCK, 1, two_channels, 0.01),
        ("dxt1.dds", Srgb, Format::BC1_RGBA_SRGB_BLOCK, 1, opaque, 0.04),
        ("dxt3.dds", Linear, Format::R8G8B8A8_UNORM, 5, data, 0.04),
        ("dxt5.dds", Linear, Format::BC3_UNORM_BLOCK, 1, data, 0.03),
        ("bc5.dds", Linear, Format::BC5_UNORM_BLOCK, 1, two_channels, 0.003),
        ("rgb24.dds", Srgb, Format::R8G8B8A8_SRGB, 5, opaque, 0.003),
        ("grey-alpha.dds", Linear, Format::R8G8B8A8_UNORM, 5, grey, 0.003),
        ("mips.dds", Linear, Format::R8G8B8A8_UNORM, 5, data, 0.003),
    ];
    let layer = TestLayer::new(DeviceOverrides {
        lacks_bc_formats: true,
        ..DeviceOverrides::default()
    });
    for (gpu, compresses) in [
        (TestGpu::new(), true),
        (gpu_without_compression(&layer), false),
    ] {
        let probe = Probe::new(&gpu);
        for (name, space, format, mips, expected, within) in cases {
            let texture = assert_warns(&[], || load_texture(&gpu, file(name), space)).unwrap();
            let desc = texture.desc();
            if compresses {
                assert_eq!(desc.format(), format, "{name}");
                assert_eq!(desc.mip_count(), mips, "{name}");
            } else {
                assert!(!format!("{:?}", desc.format()).contains("BLOCK"), "{name}");
                assert_eq!(desc, desc.all_mips(), "{name}");
            }
            assert_quarters(name, &probe.quarters(&texture, 0, 0), expected, within);
        }
        // Mip 2 is smaller than a block, and mip 1 of the DDS file follows mip 0 in the file.
        for (name, mip) in [("uastc-zstd.ktx2", 1), ("mips.dds", 1), ("mips.dds", 2)] {
            let texture = load_texture(&gpu, file(name), Srgb).unwrap();
            assert_quarters(name, &probe.quarters(&texture, mip, 0), light, 0.08);
        }
        let cube = load_texture(&gpu, file("cube.ktx2"), Linear).unwrap();
        for face in 0..6 {
            let level = (40 * face + 20) as f32 / 255.0;
            let found = probe.quarters(&cube, face % 4, face)[0].truncate();
            assert_near(found, Vec3::splat(level), 0.01);
        }
    }
}

#[test]
fn an_exr_file_gives_straight_colours_from_its_best_channels() {
    let rig = rig();
    let probe = Probe::new(&rig.gpu);
    for (name, warnings, within) in [
        ("half-piz.exr", &[][..], 0.001),
        ("dwaa.exr", &[], 0.02),
        ("layers.exr", &["ViewLayer.Depth.Z"], 1e-6),
    ] {
        let texture = assert_warns(warnings, || load_texture(&rig.gpu, file(name), Srgb)).unwrap();
        assert_quarters(name, &probe.quarters(&texture, 0, 0), data, within);
    }
    // This file is brighter than half floats can be.
    let texture = load_texture(&rig.gpu, file("grey.exr"), Srgb).unwrap();
    let grey = |levels| Vec3::splat(data(levels).x * 1e5).extend(1.0);
    assert_quarters("grey.exr", &probe.quarters(&texture, 0, 0), grey, 0.01);
}

/// A DDS file with the header of Direct3D 10. `numbers` are its DXGI format, mips, flags and array size.
fn dds(size: u32, numbers: [u32; 4], data: &[u8]) -> Vec<u8> {
    let [format, mips, flags, elements] = numbers;
    let mut words = [0u32; 37];
    words[..8].copy_from_slice(&[0x2053_4444, 124, 0x2_1007, size, size, 0, 0, mips]);
    words[19..22].copy_from_slice(&[32, 4, u32::from_le_bytes(*b"DX10")]);
    words[32..36].copy_from_slice(&[format, 3, flags, elements]);
    [pushgraph::bytemuck::cast_slice(&words), data].concat()
}

/// A KTX2 file of one 4×4 mip, with no data format descriptor.
fn ktx2(format: vk::Format, pairs: &[u8], data: &[u8]) -> Vec<u8> {
    let [pairs_length, length] = [pairs, data].map(|each| each.len() as u32);
    let header = [format.as_raw() as u32, 1, 4, 4, 0, 0, 1, 1, 0];
    let index = [104, 4, 108, pairs_length, 0, 0, 0, 0];
    let level = [108 + pairs_length, 0, length, 0, length, 0, 4];
    let words = [&header[..], &index, &level].concat();
    let words = pushgraph::bytemuck::cast_slice(&words);
    [b"\xabKTX 20\xbb\r\n\x1a\n", words, pairs, data].concat()
}

#[test]
fn layers_mips_and_rare_blocks_land_where_the_formats_put_them() {
    const R8_UNORM: u32 = 61;
    const BC4_SNORM: u32 = 81;
    const CUBE: u32 = 4;
    let rig = rig();
    let probe = Probe::new(&rig.gpu);
    // Two cubes of 2×2 texels with two mips. A texel's level is ten times its layer, plus its mip.
    let levels = (0..12).flat_map(|layer| [0, 0, 0, 0, 1].map(|mip| 10 * layer + mip));
    let bytes = dds(2, [R8_UNORM, 2, CUBE, 2], &Vec::from_iter(levels));
    let cubes = load_bytes(&rig.gpu, &bytes, Linear).unwrap();
    for (mip, layer) in [(0, 0), (1, 0), (0, 7), (1, 11)] {
        let found = probe.quarters(&cubes, mip, layer)[0].x * 255.0;
        assert_eq!(found.round() as u32, 10 * layer + mip);
    }
    let minus_one = dds(3, [BC4_SNORM, 1, 0, 1], &[0x81, 0x81, 0, 0, 0, 0, 0, 0]);
    let signed = load_bytes(&rig.gpu, &minus_one, Linear).unwrap();
    assert_eq!(probe.quarters(&signed, 0, 0)[3].x, -1.0);
    let mut luminance = dds(1, [0, 1, 0, 0], &[])[..128].to_vec();
    luminance[80..96].copy_from_slice(pushgraph::bytemuck::cast_slice(&[
        0x2_0000u32,
        0,
        16,
        0xffff,
    ]));
    luminance.extend(0x3334u16.to_le_bytes());
    let grey = load_bytes(&rig.gpu, &luminance, Linear).unwrap();
    let expected = Vec3::splat(f32::from(0x3334u16) / 65_535.0);
    assert_near(probe.quarters(&grey, 0, 0)[0].truncate(), expected, 1e-6);
    // Every texel has the fourth index of a block of three colours, which is black.
    let block = [0, 0, 255, 255, 255, 255, 255, 255];
    for (format, alpha) in [
        (vk::Format::BC1_RGBA_UNORM_BLOCK, 0.0),
        (vk::Format::BC1_RGB_UNORM_BLOCK, 1.0),
    ] {
        let texture = load_bytes(&rig.gpu, &ktx2(format, &[], &block), Linear).unwrap();
        assert_eq!(probe.quarters(&texture, 0, 0)[0], Vec4::W * alpha);
    }
}

#[test]
fn what_a_file_says_in_vain_is_warned_of_and_what_cannot_be_read_is_named() {
    const RGBA8: u32 = 28;
    let rig = rig();
    let gpu = &rig.gpu;
    for (name, space, warning) in [
        ("etc1s.ktx2", Linear, "says sRGB"),
        ("cube.ktx2", Srgb, "says linear"),
        ("bc5.dds", Srgb, "has no sRGB form"),
    ] {
        assert_warns(&[warning], || load_texture(gpu, file(name), space)).unwrap();
    }
    let pair = b"\x12\0\0\0KTXorientation\0ru\0\0\0";
    let flipped = ktx2(vk::Format::R8_UNORM, pair, &[0; 16]);
    assert_warns(&["KTXorientation"], || load_bytes(gpu, &flipped, Linear)).unwrap();
    for (bytes, words) in [
        (
            ktx2(vk::Format::ETC2_R8G8B8_SRGB_BLOCK, &[], &[0; 8]),
            "ETC2",
        ),
        (ktx2(vk::Format::R8_UNORM, &[], &[0; 15]), "mip 0 lacks"),
        (dds(2, [RGBA8, 1, 0, 1], &[0; 15]), "15 of 16 bytes"),
        (dds(2, [RGBA8, 3, 0, 1], &[0; 99]), "more mips"),
        (dds(16_385, [RGBA8, 1, 0, 1], &[]), "limit"),
        (dds(16_384, [RGBA8, 1, 0, 3], &[]), "limit"),
    ] {
        assert_error_contains(load_bytes(gpu, &bytes, Linear), &[words]);
    }
}

#[test]
fn a_damaged_file_loads_or_is_named_and_never_panics() {
    let rig = rig();
    let paths = file("")
        .read_dir()
        .unwrap()
        .map(|each| each.unwrap().path());
    for path in paths.filter(|path| path.extension().unwrap() != "glb") {
        for bytes in damaged(&fs::read(&path).unwrap(), 24) {
            match load_bytes(&rig.gpu, &bytes, Linear) {
                Ok(_) | Err(Error::File { .. } | Error::Graph(_)) => {}
                Err(other) => panic!("{}: {other}", path.display()),
            }
        }
    }
}

#[test]
fn a_normal_map_of_two_channels_gets_its_third() {
    let mut rig = rig();
    let bytes = ktx2(vk::Format::R8G8_UNORM, &[], &[204, 128].repeat(16));
    let texture = load_bytes(&rig.gpu, &bytes, Linear).unwrap();
    let mut material = Material::new(Vec3::ONE, 1.0);
    material.normal_map = Some(Map::new(rig.scene.textures.add(texture)));
    rig.add(&wall(1.0), material, Vec3::ZERO);
    assert_near(
        rig.shoot().normal_at(0.0, 0.0),
        Vec3::new(0.6, 0.0, 0.8),
        0.01,
    );
}

/// A square that emits the file `name`, which the required `extension` gives to texture 0 as image 1.
fn with_image(extension: &str, name: &str) -> GltfFile {
    let mut model = GltfFile::square();
    // The fallback is white.
    let texture = model.texture(1, &[[255; 4]]);
    let view = model.view(&fs::read(file(name)).unwrap());
    let image = model.push("images", json!({"bufferView": view}));
    model.json["textures"][texture]["extensions"] = json!({extension: {"source": image}});
    model.json["extensionsRequired"] = json!([extension]);
    model.material()["emissiveTexture"] = json!({"index": texture});
    model
}

#[test]
fn a_gltf_texture_takes_the_image_of_its_extension() {
    let mut rig = rig();
    for (extension, name) in [
        ("KHR_texture_basisu", "uastc-zstd.ktx2"),
        ("EXT_texture_webp", "lossless.webp"),
        ("MSFT_texture_dds", "mips.dds"),
    ] {
        let shot = assert_warns(&[], || rig.show(&with_image(extension, name)));
        assert_near(shot.at(-0.25, 0.25), light(QUARTERS[0]).truncate(), 0.01);
        assert_near(shot.at(0.25, 0.25), light(QUARTERS[1]).truncate(), 0.01);
    }
    assert_warns(&["no mips"], || {
        rig.show(&with_image("MSFT_texture_dds", "dxt5.dds"))
    });
    let folder = tempdir().unwrap();
    let path = with_image("KHR_texture_basisu", "cube.ktx2").save(folder.path());
    assert_error_contains(rig.load(&path), &["image 1 is a cube map"]);
}

#[test]
fn the_plain_image_stands_in_for_an_optional_one_that_cannot_be_read() {
    let mut rig = rig();
    let mut missing = with_image("MSFT_texture_dds", "mips.dds");
    missing.json["images"][1] = json!({"uri": "absent.dds"});
    let cube = with_image("KHR_texture_basisu", "cube.ktx2");
    for (mut model, cause) in [(missing, "absent.dds"), (cube, "cube map")] {
        let folder = tempdir().unwrap();
        assert_error_contains(rig.load(&model.save(folder.path())), &[cause]);
        model.json["extensionsRequired"].take();
        let shot = assert_warns(&[cause], || rig.show(&model));
        assert_near(shot.at(-0.25, 0.25), Vec3::ONE, 0.0);
    }
}

#[test]
fn a_lobes_map_of_alpha_shares_the_srgb_texture_of_its_image() {
    let mut rig = rig();
    let mut model = with_image("KHR_texture_basisu", "uastc-zstd.ktx2");
    let packed = json!({"index": 0});
    *model.material() = json!({"extensions": {
        "KHR_materials_sheen": {"sheenColorTexture": packed, "sheenRoughnessTexture": packed},
        "KHR_materials_specular": {"specularTexture": packed},
    }});
    assert_warns(&[], || rig.spawn(&model));
    let textures = Vec::from_iter(rig.scene.textures.values());
    assert_eq!(textures.len(), 1);
    let found = Probe::new(&rig.gpu).quarters(textures[0], 0, 0);
    assert_quarters("the shared texture", &found, light, 0.01);
}
