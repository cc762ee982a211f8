//! Images of each shape, and views of them.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::small_passes::*;

/// Writes each texel's index through a storage view, and fetches it through a sampled one.
fn number_and_fetch(desc: ImageDesc, shape: &str, place: &str) -> Result<()> {
    let gpu = TestGpu::new();
    let [width, height, _] = desc.extent();
    let head = "[numthreads(1, 1, 1)] void main(uint3 at : SV_DispatchThreadID)";
    let index = format!("(at.z * {height} + at.y) * {width} + at.x");
    let number = format!("RWTexture{shape}<uint> image; {head} {{ image[at.{place}] = {index}; }}");
    let fetch = format!(
        "Texture{shape}<uint> image; RWStructuredBuffer<uint> seen;
        {head} {{ seen[{index}] = image[at.{place}]; }}"
    );
    let number = gpu.compute(&number);
    let fetch = gpu.compute(&fetch);
    let count = desc.extent().iter().product::<u32>() * desc.layer_count();
    let expected = Vec::from_iter(0..count);
    let lasting = gpu.persistent_image("lasting", desc)?;
    let asset = gpu.texture("asset", desc, &expected)?;

    let mut graph = poisoned(&gpu);
    let mut frame = graph.frame()?;
    let mut seen = vec![frame.read_back(&asset)];
    for image in [
        frame.image_with("image", desc),
        frame.import_image(&lasting),
    ] {
        let pass = frame.compute("number", &number).bind("image", image);
        pass.overwrites(image).dispatch_over(image);
        let words = frame.buffer("seen", 4 * u64::from(count));
        let pass = frame.compute("fetch", &fetch).bind("image", image);
        pass.bind("seen", words).dispatch_over(image);
        seen.extend([frame.read_back(image), frame.read_back(words)]);
    }
    frame.submit_and_inspect()?;
    for read_back in seen {
        assert_eq!(read_back.to_vec::<u32>()?, expected);
    }
    Ok(())
}

#[test]
fn a_1d_image_and_an_array_of_them_are_written_and_sampled() -> Result<()> {
    let desc = ImageDesc::new_1d(7, Format::R32_UINT);
    number_and_fetch(desc, "1D", "x")?;
    number_and_fetch(desc.array(3), "1DArray", "xz")
}

#[test]
fn a_3d_image_is_written_and_sampled() -> Result<()> {
    number_and_fetch(ImageDesc::new_3d([3, 4, 5], Format::R32_UINT), "3D", "xyz")
}

#[test]
fn an_array_and_a_cube_are_written_and_sampled_as_layers() -> Result<()> {
    let array = ImageDesc::new([3, 2], Format::R32_UINT).array(4);
    number_and_fetch(array, "2DArray", "xyz")?;
    number_and_fetch(ImageDesc::cube(2, Format::R32_UINT), "2DArray", "xyz")
}

#[test]
fn the_faces_of_a_cube_are_drawn_one_by_one_and_sampled_by_direction() -> Result<()> {
    let gpu = TestGpu::new();
    let look = |shape: &str, direction: &str| {
        gpu.compute(&format!(
            "Texture{shape}<float> sky; SamplerState nearest; RWTexture2D<float> seen;
            [numthreads(6, 1, 1)] void main(uint face : SV_DispatchThreadID) {{
                float3 axis = float3(face / 2 == uint3(0, 1, 2)) * (face % 2 ? -1 : 1);
                seen[uint2(face, 0)] = sky.SampleLevel(nearest, {direction}, 0);
            }}"
        ))
    };
    let mut graph = poisoned(&gpu);
    let paint = gpu.raster_pipeline(paint())?;
    for (look, first) in [
        (look("Cube", "axis"), 6),
        (look("CubeArray", "float4(axis, 1)"), 0),
    ] {
        let mut frame = graph.frame()?;
        let cubes = frame.image_with("cubes", ImageDesc::cube(4, Format::R32_SFLOAT).array(2));
        for layer in 0..12 {
            let pass = frame
                .raster("face", &paint)
                .color(cubes.layer(layer).overwritten());
            pass.constants(&[layer as f32, 0.0]).draw(0..3, 0..1);
        }
        let seen = frame.image("seen", [6, 1], Format::R32_SFLOAT);
        let pass = frame
            .compute("look", &look)
            .bind("sky", cubes.layers(first..));
        let pass = pass
            .bind("nearest", SamplerDesc::NEAREST)
            .bind("seen", seen);
        pass.dispatch([1; 3]);
        assert_eq!(finish(frame, seen)?, [6.0, 7.0, 8.0, 9.0, 10.0, 11.0]);
        assert_eq!(graph.stats().culled_passes, first as usize);
    }
    Ok(())
}

#[test]
fn an_srgb_image_is_stored_to_through_a_view_in_another_format() -> Result<()> {
    let gpu = TestGpu::new();
    let store = gpu.compute(
        "RWTexture2D<uint> bits; [numthreads(1, 1, 1)] void main() { bits[uint2(0, 0)] = 0xff0000bc; }",
    );
    let mut graph = poisoned(&gpu);
    let add = Add::new(&gpu);
    let desc = ImageDesc::new([1, 1], Format::R8G8B8A8_SRGB);
    let usages = Usages::SAMPLED | Usages::STORAGE | Usages::REINTERPRETED;
    let lasting = gpu.persistent_image_for("lasting", desc, usages)?;
    for is_persistent in [false, true] {
        let mut frame = graph.frame()?;
        let image = if is_persistent {
            frame.import_image(&lasting)
        } else {
            frame.image_with("image", desc)
        };
        let bits = image.as_format(Format::R32_UINT);
        frame
            .compute("store", &store)
            .bind("bits", bits)
            .dispatch([1; 3]);
        let seen = [image, image.as_format(Format::R8G8B8A8_UNORM)].map(|view| {
            let sampled = add.pass(&mut frame, "sample", view, 0.0);
            frame.read_back(sampled)
        });
        frame.submit()?;
        let encoded = 188.0f32 / 255.0;
        let linear = ((encoded + 0.055) / 1.055).powf(2.4);
        assert!((reds(&seen[0])[0] - linear).abs() < 0.005);
        assert!((reds(&seen[1])[0] - encoded).abs() < 1e-6);
    }
    Ok(())
}

#[test]
fn an_attachment_in_an_srgb_view_encodes_what_is_drawn() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let paint = gpu.raster_pipeline(paint())?;
    let mut frame = graph.frame()?;
    let image = frame.image("image", [1, 1], Format::R8G8B8A8_UNORM);
    let view = image.as_format(Format::R8G8B8A8_SRGB);
    let pass = frame.raster("draw", &paint).color(view.overwritten());
    pass.constants(&[0.25f32, 0.0]).draw(0..3, 0..1);
    let encoded = 1.055 * 0.25f32.powf(1.0 / 2.4) - 0.055;
    assert!((finish(frame, image)?[0] - encoded).abs() < 1.0 / 255.0);
    Ok(())
}

#[test]
fn a_view_of_a_shape_that_the_image_cannot_have_is_refused() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let add = Add::new(&gpu);
    let format = Format::R32_SFLOAT;
    for (desc, word) in [
        (ImageDesc::new_1d(4, format), "1D"),
        (ImageDesc::new_3d([4; 3], format), "3D"),
        (ImageDesc::cube(4, format), "6 layer"),
        (ImageDesc::new([4; 2], format).samples(4), "one sample"),
        (ImageDesc::new([4; 2], Format::R32_UINT), "R32_UINT"),
    ] {
        let mut frame = graph.frame()?;
        let image = frame.image_with("odd", desc);
        frame.clear(image, 0);
        let sum = add.pass(&mut frame, "add", image, 0.0);
        assert_refused(
            finish(frame, sum),
            ErrorKind::Binding,
            &["source", "odd", word],
        );
    }
    Ok(())
}

#[test]
fn a_storage_view_of_several_mips_writes_its_first() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let add = Add::new(&gpu);
    let mut frame = graph.frame()?;
    let chain = frame.image_with(
        "chain",
        ImageDesc::new([2, 2], Format::R32_SFLOAT).all_mips(),
    );
    frame.clear(chain, 5.0);
    let source = filled(&mut frame, [2, 2], 1.0);
    let pass = frame.compute("first mip", &add.0).bind("source", source);
    let pass = pass.bind("target", chain).overwrites(chain);
    pass.set("amount", 0.0).dispatch_over(chain);
    let first = frame.read_back(chain);
    assert_eq!(finish(frame, chain.mip(1))?, [5.0]);
    assert_eq!(reds(&first), [1.0; 4]);

    let mut frame = graph.frame()?;
    let chain = frame.image_with(
        "chain",
        ImageDesc::new([2, 2], Format::R32_SFLOAT).all_mips(),
    );
    add.onto(&mut frame, "first mip", texel(&gpu, 1.0), chain, 0.0);
    let refused = finish(frame, chain.mip(1));
    assert_refused(
        refused,
        ErrorKind::Invalid,
        &["mip 1", "nothing has written"],
    );
    Ok(())
}

#[test]
fn a_size_of_zero_counts_as_one() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let image = filled(&mut frame, [0, 0], 3.0);
    assert_eq!(finish(frame, image)?, [3.0]);
    Ok(())
}

#[test]
fn a_tracked_buffer_is_written_as_texels_and_read_as_texels_and_uniforms() -> Result<()> {
    let gpu = TestGpu::new();
    let write = gpu.compute(
        "RWBuffer<float> texels; [numthreads(4, 1, 1)] void main(uint at : SV_DispatchThreadID) { texels[at] = at; }",
    );
    let read = gpu.compute(
        "Buffer<float2> pairs; cbuffer Block { float4 all; }; RWTexture2D<float> seen;
        [numthreads(1, 1, 1)] void main() { seen[uint2(0, 0)] = 10 * pairs[1].x + all.w; }",
    );
    let mut graph = poisoned(&gpu);
    let mut frame = graph.frame()?;
    let words = frame.buffer("words", 512).slice(256..272);
    let seen = frame.image("seen", [1, 1], Format::R32_SFLOAT);
    frame
        .compute("write", &write)
        .bind("texels", words)
        .dispatch([1; 3]);
    let pass = frame
        .compute("read", &read)
        .bind("pairs", words.texels(Format::R32G32_SFLOAT));
    pass.bind("Block", words)
        .bind("seen", seen)
        .dispatch([1; 3]);
    assert_eq!(finish(frame, seen)?, [23.0]);
    Ok(())
}

#[test]
fn a_compressed_image_is_uploaded_copied_and_sampled_or_refused_by_its_format() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let add = Add::new(&gpu);
    let format = Format::BC4_UNORM_BLOCK;
    let mut frame = graph.frame()?;
    let [blocks, copy] = ["blocks", "copy"].map(|name| frame.image(name, [8, 4], format));
    // Every texel of a block has its first endpoint.
    frame.upload(blocks, &[0u64; 2]);
    frame.upload_rect(blocks, [4, 0, 4, 4], &[0xffu64]);
    frame.copy(blocks, copy);
    let sampled = add.pass(&mut frame, "sample", copy, 0.0);
    match (
        gpu.supports(format, Usages::SAMPLED),
        finish(frame, sampled),
    ) {
        (true, seen) => assert_eq!(seen?, [[0.0; 4], [1.0; 4]].concat().repeat(4)),
        (false, seen) => _ = assert_refused(seen, ErrorKind::Unsupported, &["BC4_UNORM_BLOCK"]),
    }
    Ok(())
}
