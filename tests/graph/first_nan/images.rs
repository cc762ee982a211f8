//! Each format and shape of image, and each way to write one.

use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::{TestGpu, assert_one_warning, hlsl_shader, with_warnings};

use super::rig::*;
use crate::vulkan::fixture::TracedGpu;

#[test]
fn each_channel_of_each_float_format_is_searched() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = searching(&gpu);
    // The bytes of a texel, and the first bit and the bits of mantissa and exponent of each channel.
    let ieee = |channels: u32, mantissa: u32, exponent: u32| {
        let bits = mantissa + exponent + 1;
        let each = (0..channels).map(|channel| (channel * bits, mantissa, exponent));
        ((channels * bits / 8) as usize, Vec::from_iter(each))
    };
    let packed = (4, vec![(0, 6, 5), (11, 6, 5), (22, 5, 5)]);
    for (format, (bytes, channels)) in [
        (Format::R16_SFLOAT, ieee(1, 10, 5)),
        (Format::R16G16_SFLOAT, ieee(2, 10, 5)),
        (Format::R16G16B16A16_SFLOAT, ieee(4, 10, 5)),
        (Format::R32_SFLOAT, ieee(1, 23, 8)),
        (Format::R32G32_SFLOAT, ieee(2, 23, 8)),
        (Format::R32G32B32A32_SFLOAT, ieee(4, 23, 8)),
        (Format::B10G11R11_UFLOAT_PACK32, packed),
        (Format::D32_SFLOAT, ieee(1, 23, 8)),
        (Format::D32_SFLOAT_S8_UINT, ieee(1, 23, 8)),
    ] {
        let image = gpu.persistent_image("image", ImageDesc::new(SIZE, format))?;
        for (&(first, mantissa, exponent), name) in channels.iter().zip(["r", "g", "b", "a"]) {
            let infinity = ((1u128 << exponent) - 1) << mantissa;
            // The greatest finite number comes just before the infinity, and the NaNs just after.
            for value in [infinity - 1, infinity, infinity + 1] {
                let mut data = vec![0u8; 15 * bytes];
                for index in [7, 14] {
                    let texel = &(value << first).to_le_bytes()[..bytes];
                    data[index * bytes..][..bytes].copy_from_slice(texel);
                }
                let mut frame = graph.frame()?;
                frame.upload(&image, &data);
                if value < infinity {
                    frame.submit()?;
                    continue;
                }
                let output = found(frame, &["\"upload\"", "\"uploaded data\" had"]).output;
                let name = if format.has_depth() { "depth" } else { name };
                assert_eq!(output.member, name, "{format:?}");
                assert_eq!(output.is_infinity, value == infinity, "{format:?}");
                assert_eq!((texel(&output), output.count), (([2, 1, 0], 0, 0), 2));
            }
        }
    }
    for format in [
        Format::R32_UINT,
        Format::R8G8B8A8_UNORM,
        Format::E5B9G9R9_UFLOAT_PACK32,
    ] {
        let image = gpu.persistent_image("image", ImageDesc::new(SIZE, format))?;
        let mut frame = graph.frame()?;
        frame.upload(&image, &[u32::MAX; 15]);
        frame.submit()?;
    }
    Ok(())
}

/// The second device takes so little in one binding that a scan covers at most two rows.
#[test]
fn mips_layers_and_slices_are_named_however_an_image_is_cut() -> Result<()> {
    let small = DeviceOverrides {
        limits: Some(|limits| limits.max_storage_buffer_range = 400),
        ..DeviceOverrides::default()
    };
    for overrides in [DeviceOverrides::default(), small] {
        let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
        let mut graph = searching(&gpu);
        let array = ImageDesc::new([96, 6], Format::R32_SFLOAT).array(3).mips(2);
        let volume = ImageDesc::new_3d([48, 3, 3], Format::R32_SFLOAT);
        let line = ImageDesc::new_1d(48, Format::R32_SFLOAT).array(9);
        for (desc, expected) in [
            (array, ([7, 1, 0], 1, 2)),
            (volume, ([7, 1, 2], 0, 0)),
            (line, ([7, 0, 0], 0, 7)),
        ] {
            let mut data = [0.0; 48 * 9];
            data[48 * 7 + 7] = f32::NAN;
            data[48 * 8 + 47] = f32::NEG_INFINITY;
            let mut frame = graph.frame()?;
            let source = frame.image_with("source", desc);
            frame.allow_nan(source);
            frame.clear(source, 0.0);
            frame.upload(source.mip(desc.mip_count() - 1), &data);
            frame.copy(source, &gpu.persistent_image("target", desc)?);
            let finding = found(frame, &["pass \"copy\"", "from pass \"upload\""]);
            for site in [&finding.output, &finding.dirty_inputs[0]] {
                assert_eq!((texel(site), site.count), (expected, 2));
            }
        }
    }
    Ok(())
}

#[test]
fn each_way_to_write_an_image_is_searched() -> Result<()> {
    const HALF: Format = Format::R16G16B16A16_SFLOAT;
    let gpu = TestGpu::new();
    let rig = Rig::new(&gpu)?;
    let mut graph = searching(&gpu);
    type Write = fn(&Rig, &mut Frame<'_>, Image, u32);
    let writes: [(Write, &str); 8] = [
        (
            |rig, frame, image, bits| rig.spot(frame, "spot", image, bits),
            "texel (2, 1), channel r (1 texel in all); its inputs were clean",
        ),
        (
            |rig, frame, image, bits| rig.paint(frame, "paint", image.cleared(0.0), bits),
            "texel (3, 1), channel r (1 texel in all); its inputs were clean",
        ),
        (
            |rig, frame, image, bits| {
                rig.paint(frame, "paint", image.cleared(f32::from_bits(bits)), ONE)
            },
            "texel (0, 0), channel r (3 texels in all); its inputs were not clean: \"clear value\"",
        ),
        (
            |rig, frame, _, bits| {
                let samples = frame.image_with("image", ImageDesc::new(SIZE, HALF).samples(4));
                rig.paint(frame, "paint", samples, bits);
            },
            "texel (3, 1), sample 0, channel r (1 texel in all)",
        ),
        (
            |rig, frame, image, bits| {
                let desc = ImageDesc::new(SIZE, image.format()).samples(4);
                let samples = frame.image_with("samples", desc);
                frame.allow_nan(samples);
                rig.paint(frame, "paint", samples.cleared(0.0).resolve_to(image), bits);
            },
            "texel (3, 1), channel r (1 texel in all)",
        ),
        (
            |rig, frame, _, bits| {
                let words = frame.image("image", SIZE, Format::R32_UINT);
                frame.clear(words, u32::MAX);
                rig.spot(frame, "spot", words.as_format(Format::R32_SFLOAT), bits);
            },
            "texel (2, 1), channel r (1 texel in all)",
        ),
        (
            |_, frame, image, bits| {
                frame.upload_rect(image, [1, 2, 2, 1], &[ONE, bits]);
                _ = frame.read_back(image);
            },
            "texel (2, 2), channel r (1 texel in all)",
        ),
        (
            |_, frame, image, bits| {
                let source = floats(frame, "source");
                frame.allow_nan(source);
                frame.clear(source, f32::from_bits(bits));
                frame.blit(source, image);
                _ = frame.read_back(image);
            },
            "(15 texels in all); its inputs were not clean: \"source\" had",
        ),
    ];
    for (write, words) in writes {
        for bits in [NAN, ONE] {
            let mut frame = graph.frame()?;
            let image = floats(&mut frame, "image");
            write(&rig, &mut frame, image, bits);
            if bits == ONE {
                frame.submit()?;
            } else {
                found(frame, &["it wrote a NaN to \"image\" at ", words]);
            }
        }
    }
    Ok(())
}

#[test]
fn depth_attachments_slices_and_generated_mips_are_searched() -> Result<()> {
    let gpu = TestGpu::new();
    let rig = Rig::new(&gpu)?;
    let tested = gpu.raster_pipeline(RasterDesc::new(hlsl_shader(PAINT)).depth(Compare::Always))?;
    let options = GraphOptions::default().find_nan(true).poison(true);
    let mut graph = RenderGraph::with_options(&gpu, options);
    let mut frame = graph.frame()?;
    for format in [Format::D32_SFLOAT, Format::D32_SFLOAT_S8_UINT] {
        for samples in [1, 4] {
            let [color, depth] = [Format::R32_SFLOAT, format]
                .map(|it| frame.image_with("target", ImageDesc::new(SIZE, it).samples(samples)));
            for depth in [depth.overwritten(), depth.into()] {
                let pass = frame.raster("tested", &tested).color(color).depth(depth);
                pass.set("bits", ONE).keep().draw(0..3, 0..1);
            }
        }
    }
    frame.submit()?;

    let mut frame = graph.frame()?;
    let volume = frame.image_with("volume", ImageDesc::new_3d([5, 3, 4], Format::R32_SFLOAT));
    rig.paint(&mut frame, "paint", volume.layer(2).cleared(0.0), NAN);
    assert_eq!(texel(&found(frame, &[]).output), ([3, 1, 2], 0, 0));

    // The mips of an odd size go through transients of the graph, which are never named.
    let desc = ImageDesc::new(SIZE, Format::R32_SFLOAT).all_mips();
    let mips = gpu.persistent_image("mips", desc)?;
    for is_exempt in [true, false] {
        let mut frame = graph.frame()?;
        if is_exempt {
            frame.allow_nan(&mips);
            frame.clear(&mips, f32::INFINITY);
        }
        frame.generate_mips(&mips);
        if is_exempt {
            frame.submit()?;
        } else {
            let output = found(frame, &["pass \"generate mips\""]).output;
            assert_eq!((&*output.resource, texel(&output).1), ("mips", 1));
        }
    }
    Ok(())
}

#[test]
fn an_image_that_cannot_be_copied_gets_one_warning() -> Result<()> {
    let gpu = TestGpu::new();
    let rig = Rig::new(&gpu)?;
    let desc = ImageDesc::new(SIZE, Format::R32_SFLOAT).samples(4);
    let image = gpu.persistent_image_for("samples", desc, Usages::ATTACHMENT)?;
    let mut graph = searching(&gpu);
    let (ran, warnings) = with_warnings(|| {
        (0..2).try_for_each(|_| {
            let mut frame = graph.frame()?;
            let image = frame.import_image(&image);
            rig.paint(&mut frame, "paint", image, NAN);
            frame.submit()
        })
    });
    assert_one_warning(&warnings, &["\"paint\"", "\"samples\"", "lacks the usage"]);
    ran
}
