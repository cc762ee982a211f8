//! Views that need a creation flag: other formats, cubes, blocks and the slices of a 3D image.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::aspects::{covering, one_frame};

const UNORM: Format = Format::R8G8B8A8_UNORM;
const SRGB: Format = Format::R8G8B8A8_SRGB;

#[test]
fn a_blit_a_clear_and_mips_see_an_image_in_the_format_of_its_handle() -> Result<()> {
    let gpu = TestGpu::new();
    let read = one_frame(&gpu, |frame| {
        let encoded = frame.image("encoded", [1, 1], UNORM);
        let screen = frame.image("screen", [1, 1], SRGB);
        frame.upload(encoded, &[100u8; 4]);
        frame.blit(encoded, screen.as_format(UNORM));
        let cleared = frame.image("cleared", [1, 1], SRGB);
        frame.clear(cleared.as_format(UNORM), 0.2);
        let chain = frame.image_with("chain", ImageDesc::new([2, 1], UNORM).all_mips());
        frame.upload(chain, &[[0u8; 4], [255; 4]]);
        frame.generate_mips(chain.as_format(SRGB));
        let odd = frame.image_with("odd", ImageDesc::new([3, 1], UNORM).all_mips());
        frame.upload(odd, &[[0u8; 4], [0; 4], [255; 4]]);
        frame.generate_mips(odd.as_format(SRGB));
        [screen, cleared, chain.mip(1), odd.mip(1)].map(|image| frame.read_back(image))
    })?;
    // A half and a third of white are 188 and 156 in sRGB.
    for (read, right) in read.iter().zip([100, 51, 188, 156]) {
        let found = read.bytes()?[0];
        assert!(found.abs_diff(right) <= 1, "{found} is not {right}");
    }
    Ok(())
}

#[test]
fn any_six_square_layers_can_be_sampled_as_a_cube() -> Result<()> {
    let gpu = TestGpu::new();
    let look = gpu.compute(
        "TextureCube<float> cube; SamplerState nearest; RWStructuredBuffer<float> seen;
        [numthreads(1, 1, 1)] void main() { seen[0] = cube.SampleLevel(nearest, float3(0, -1, 0), 0); }",
    );
    let negative_y = |frame: &mut Frame<'_>, cube: &dyn Fn(Pass<'_, '_, Compute>)| {
        let seen = frame.buffer("seen", 4);
        cube(
            frame
                .compute("look", &look)
                .bind("nearest", SamplerDesc::NEAREST)
                .bind("seen", seen),
        );
        frame.read_back(seen)
    };
    let layers = [0.0f32, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    let desc = ImageDesc::new([1, 1], Format::R32_SFLOAT).array(7);
    let asset = gpu.texture("asset", desc.array(6), &layers[1..])?;
    let kept = gpu.persistent_image("kept", desc)?;
    let history = History::new("history");
    // The history exists before any frame needs a cube.
    one_frame(&gpu, |frame| _ = frame.history_image(&history, desc))?;
    let reads = one_frame(&gpu, |frame| {
        let mut reads = vec![negative_y(frame, &|pass| {
            pass.bind("cube", &asset).dispatch([1; 3])
        })];
        for image in [
            frame.image_with("transient", desc),
            frame.import_image(&kept),
            frame.history_image(&history, desc).current,
        ] {
            frame.upload(image, &layers);
            reads.push(negative_y(frame, &|pass| {
                pass.bind("cube", image.layers(1..)).dispatch([1; 3])
            }));
        }
        reads
    })?;
    for read in reads {
        assert_eq!(read.to_vec::<f32>()?, [4.0]);
    }
    let oblong = one_frame(&gpu, |frame| {
        let image = frame.image_with(
            "oblong",
            ImageDesc::new([2, 1], Format::R32_SFLOAT).array(6),
        );
        frame.clear(image, 0.0);
        negative_y(frame, &|pass| pass.bind("cube", image).dispatch([1; 3]))
    });
    assert_refused(oblong, ErrorKind::Binding, &["six square layers"]);
    Ok(())
}

#[test]
fn a_history_gets_a_usage_that_only_the_format_of_its_view_has() -> Result<()> {
    let gpu = TestGpu::new();
    let store = gpu.compute("RWTexture2D<float4> target; [numthreads(1, 1, 1)] void main() { target[uint2(0, 0)] = 0.2; }");
    let history = History::new("history");
    let read = one_frame(&gpu, |frame| {
        let image = frame
            .history_image(&history, ImageDesc::new([1, 1], SRGB))
            .current;
        frame
            .compute("store", &store)
            .bind("target", image.as_format(UNORM))
            .dispatch([1; 3]);
        frame.read_back(image)
    })?;
    assert_eq!(read.bytes()?, [51; 4]);
    Ok(())
}

#[test]
fn the_blocks_of_a_compressed_image_are_texels_of_an_uncompressed_view() -> Result<()> {
    type Write = fn(&mut Frame<'_>, &ComputePipeline, Image);
    /// A BC1 block whose texels all have its first colour: a red of 16 in 31.
    const BLOCK: [u32; 2] = [16 << 11, 0];
    let gpu = TestGpu::new();
    let encode = gpu.compute(
        "RWTexture2D<uint2> blocks;
        [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) { blocks[at] = uint2(16 << 11, 0); }",
    );
    let decode = gpu.compute(
        "Texture2D<float4> image; RWStructuredBuffer<float> seen;
        [numthreads(1, 1, 1)] void main() { seen[0] = image[uint2(9, 5)].r; }",
    );
    let writes: [Write; 5] = [
        |frame, encode, blocks| {
            frame
                .compute("encode", encode)
                .bind("blocks", blocks)
                .dispatch_over(blocks)
        },
        |frame, _, blocks| frame.clear(blocks, BLOCK),
        |frame, _, blocks| frame.upload(blocks, &[BLOCK; 6]),
        |frame, _, blocks| {
            frame.upload_rect(blocks, [0, 0, 2, 2], &[BLOCK; 4]);
            frame.upload_rect(blocks, [2, 0, 1, 2], &[BLOCK; 2]);
        },
        |frame, _, blocks| {
            let plain = frame.image("plain", blocks.size(), blocks.format());
            frame.clear(plain, BLOCK);
            frame.copy(plain, blocks);
        },
    ];
    let desc = ImageDesc::new([10, 6], Format::BC1_RGBA_UNORM_BLOCK);
    for (index, write) in writes.into_iter().enumerate() {
        let (blocks, seen) = one_frame(&gpu, |frame| {
            let image = frame.image_with("compressed", desc);
            let blocks = image.as_format(Format::R32G32_UINT);
            write(frame, &encode, blocks);
            let seen = [image, image.as_format(Format::BC1_RGBA_SRGB_BLOCK)].map(|view| {
                let seen = frame.buffer("seen", 4);
                frame
                    .compute("decode", &decode)
                    .bind("image", view)
                    .bind("seen", seen)
                    .dispatch([1; 3]);
                frame.read_back(seen)
            });
            (frame.read_back(blocks), seen)
        })?;
        assert_eq!(blocks.size(), [3, 2]);
        assert_eq!(blocks.to_vec::<[u32; 2]>()?, [BLOCK; 6], "write {index}");
        let red = 16.0f32 / 31.0;
        for (seen, right) in seen.iter().zip([red, ((red + 0.055) / 1.055).powf(2.4)]) {
            assert!(
                (seen.to_vec::<f32>()?[0] - right).abs() < 0.01,
                "write {index}"
            );
        }
    }
    let layered = one_frame(&gpu, |frame| {
        let image = frame.image_with("compressed", desc.mips(2));
        let blocks = image.as_format(Format::R32G32_UINT);
        frame.clear(blocks, BLOCK);
        let pass = frame.raster("draw", &gpu.raster_pipeline(covering(
            "Texture2D<uint2> blocks; uint ps_main() : SV_Target { return blocks[uint2(0, 0)].x; }",
        )).unwrap());
        pass.bind("blocks", blocks)
            .color(blocks.mip(1))
            .draw(0..3, 0..1);
    });
    assert_refused(layered, ErrorKind::Invalid, &["one mip of one layer"]);
    Ok(())
}

#[test]
fn a_pass_draws_to_one_slice_of_a_3d_image_and_keeps_the_others() -> Result<()> {
    let gpu = TestGpu::new();
    let paint = gpu.raster_pipeline(covering("float ps_main() : SV_Target { return 9; }"))?;
    let desc = ImageDesc::new_3d([4, 2, 8], Format::R32_SFLOAT).mips(2);
    let kept = gpu.persistent_image_for("kept", desc, Usages::ATTACHMENT)?;
    let history = History::new("history");
    let reads = one_frame(&gpu, |frame| {
        let images = [
            frame.image_with("volume", desc),
            frame.import_image(&kept),
            frame.history_image(&history, desc).current,
        ];
        images.map(|volume| {
            frame.clear(volume, 1.0);
            for attachment in [
                volume.mip(1).layer(0).cleared(2.0),
                volume.layer(2).mip(1).into(),
                volume.mip(1).layer(3).cleared(3.0),
            ] {
                frame
                    .raster("slice", &paint)
                    .color(attachment)
                    .scissor([0, 0, 1, 1])
                    .draw(0..3, 0..1);
            }
            frame.read_back(volume.mip(1))
        })
    })?;
    for read in reads {
        assert_eq!(
            read.to_vec::<f32>()?,
            [9.0, 2.0, 1.0, 1.0, 9.0, 1.0, 9.0, 3.0]
        );
    }
    let refusal = |narrow: fn(Image) -> Image, is_drawn_to: bool| {
        one_frame(&gpu, |frame| {
            let part = narrow(frame.image_with("volume", desc));
            if is_drawn_to {
                frame.raster("slice", &paint).color(part).draw(0..3, 0..1);
            } else {
                frame.clear(part, 0.0);
            }
        })
    };
    assert_refused(
        refusal(|volume| volume.mip(0), true),
        ErrorKind::Invalid,
        &["8 slices"],
    );
    assert_refused(
        refusal(|volume| volume.layer(4).mip(1), true),
        ErrorKind::Invalid,
        &["4 slices"],
    );
    assert_refused(
        refusal(|volume| volume.layer(1).mip(2), true),
        ErrorKind::Invalid,
        &["names mips"],
    );
    assert_refused(
        refusal(|volume| volume.layer(1), false),
        ErrorKind::Invalid,
        &["colour attachment"],
    );
    Ok(())
}
