//! Ranges of layers and slices, depth, and resolves.

use super::*;

#[test]
fn a_range_of_layers_or_slices_is_drawn_to_and_the_others_are_kept() -> Result<()> {
    type Narrow = fn(Image) -> Image;
    let gpu = TestGpu::new();
    let cases: [(Narrow, [u32; 6]); 5] = [
        (|all| all, [10, 11, 12, 13, 14, 15]),
        (|all| all.layers(2..5), [1, 1, 10, 11, 12, 1]),
        (|all| all.layers(1..).layers(3..), [1, 1, 1, 1, 10, 11]),
        (|all| all.layers(0..1), [10, 1, 1, 1, 1, 1]),
        (|all| all.layers(1..4).layer(2), [1, 1, 1, 10, 1, 1]),
    ];
    let descs = [
        ImageDesc::new([2, 2], WORDS).array(6),
        ImageDesc::cube(2, WORDS),
        ImageDesc::new_3d([2, 2, 12], WORDS),
    ];
    for macros in both_kinds(&gpu) {
        let pipeline = gpu.raster_pipeline(paint(macros))?;
        for (desc, (narrow, expected)) in
            descs.iter().flat_map(|desc| cases.map(|case| (desc, case)))
        {
            let drawn = expected.iter().filter(|&&texel| texel != 1).count() as u32;
            let texels = one_frame(&gpu, |frame| {
                let all = frame.image_with("all", desc.mips(2)).mip(1);
                frame.clear(all, 1);
                frame
                    .raster("paint", &pipeline)
                    .color(narrow(all).cleared(0))
                    .set("base", 10u32)
                    .draw(0..3, 0..drawn);
                frame.read_back(all)
            })?;
            assert_eq!(texels.to_vec::<u32>()?, expected, "{macros} {desc:?}");
        }
    }
    Ok(())
}

#[test]
fn a_clear_reaches_the_layers_that_no_primitive_chooses() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(paint(LAYERS).depth(Compare::Less))?;
    let desc = ImageDesc::new_3d([1, 1, 6], WORDS);
    let volume = gpu.persistent_image_for("volume", desc, Usages::ATTACHMENT)?;
    let [colors, depths] = one_frame(&gpu, |frame| {
        let volume = frame.import_image(&volume);
        let cube = frame.image_with("cube", ImageDesc::cube(1, Format::D32_SFLOAT));
        frame
            .raster("paint", &pipeline)
            .area([1, 1])
            .color(volume.cleared(7))
            .depth(cube.cleared(0.3))
            .set("base", 10u32)
            .draw(0..3, 1..4);
        // For any use but an attachment, a volume has one layer.
        [volume.layers(0..1), cube].map(|image| frame.read_back(image))
    })?;
    assert_eq!(colors.to_vec::<u32>()?, [7, 11, 12, 7, 7, 7]);
    assert_eq!(depths.to_vec::<f32>()?, [0.3, 0.125, 0.25, 0.3, 0.3, 0.3]);
    Ok(())
}

#[test]
fn every_layer_of_a_colour_and_of_one_aspect_is_resolved() -> Result<()> {
    let gpu = TestGpu::new();
    let array = |format: Format, layers: u32| ImageDesc::new([1, 1], format).array(layers);
    let both = Format::D32_SFLOAT_S8_UINT;
    for macros in both_kinds(&gpu) {
        let pipeline = gpu.raster_pipeline(paint(macros).depth(Compare::Less))?;
        let reads = one_frame(&gpu, |frame| {
            let [color, depth] = [WORDS, both]
                .map(|format| frame.image_with("samples", array(format, 2).samples(4)));
            let [colors, depths] =
                [WORDS, both].map(|format| frame.image_with("resolved", array(format, 3)));
            frame.clear(colors, 1);
            frame.clear(depths, [0.5, 9.0]);
            frame
                .raster("paint", &pipeline)
                .color(color.cleared(0).resolve_to(colors.layers(1..)))
                .depth(depth.cleared(1.0).resolve_to(depths.layers(..2).depth()))
                .set("base", 10u32)
                .draw(0..3, 0..2);
            [colors, depths.depth(), depths.stencil()].map(|image| frame.read_back(image))
        });
        if gpu.info().driver.contains("llvmpipe Mesa 22.") {
            assert_refused(reads, ErrorKind::Unsupported, &["only the first layer"]);
            continue;
        }
        let [colors, depths, stencils] = reads?;
        assert_eq!(colors.to_vec::<u32>()?, [1, 10, 11], "{macros}");
        assert_eq!(depths.to_vec::<f32>()?, [0.0, 0.125, 0.5], "{macros}");
        assert_eq!(stencils.bytes()?, [9; 3], "{macros}");
    }
    Ok(())
}
