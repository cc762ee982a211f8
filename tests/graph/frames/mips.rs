//! Generated mips weigh every texel, whatever the sizes are.

use pushgraph::*;
use pushgraph_tests::TestGpu;

use super::aspects::one_frame;

#[test]
fn the_last_mip_of_an_odd_size_is_the_mean_of_all_texels() -> Result<()> {
    let gpu = TestGpu::new();
    for size @ [width, height] in [[16u32, 2], [3, 3], [1920, 1080]] {
        // The left third is white.
        let texels =
            Vec::from_iter((0..width * height).map(|at| f32::from(at % width < width / 3)));
        let last = one_frame(&gpu, |frame| {
            let chain =
                frame.image_with("chain", ImageDesc::new(size, Format::R32_SFLOAT).all_mips());
            frame.upload(chain, &texels);
            frame.generate_mips(chain);
            frame.read_back(chain.mip(chain.mip_count() - 1))
        })?;
        let found = last.to_vec::<f32>()?[0];
        let right = (width / 3) as f32 / width as f32;
        assert!(
            (found - right).abs() < 1e-4,
            "{size:?}: {found} is not {right}"
        );
    }
    Ok(())
}

fn to_linear(encoded: f32) -> f32 {
    if encoded <= 0.04045 {
        encoded / 12.92
    } else {
        ((encoded + 0.055) / 1.055).powf(2.4)
    }
}

/// The first channel of each texel, as linear light.
fn reds(read: &ReadBack) -> Result<Vec<f32>> {
    let is_srgb = read.format().is_some_and(Format::is_srgb);
    let red = |[red, ..]: [f32; 4]| if is_srgb { to_linear(red) } else { red };
    Ok(read.texels()?.into_iter().map(red).collect())
}

fn places([width, height, depth]: [u32; 3]) -> impl Iterator<Item = [u32; 3]> {
    (0..width * height * depth)
        .map(move |at| [at % width, at / width % height, at / width / height])
}

/// The next mip of one layer, from the areas in which each pair of texels overlaps.
fn halved(texels: &[f32], from: [u32; 3]) -> Vec<f32> {
    let to = from.map(|size| (size / 2).max(1));
    let share = |source: [u32; 3], target: [u32; 3], axis: usize| {
        let start = (source[axis] * to[axis]).max(target[axis] * from[axis]);
        let end = ((source[axis] + 1) * to[axis]).min((target[axis] + 1) * from[axis]);
        end.saturating_sub(start) as f32 / from[axis] as f32
    };
    let mean = |target| {
        let weighted = |(source, texel)| {
            (0..3)
                .map(|axis| share(source, target, axis))
                .product::<f32>()
                * texel
        };
        places(from)
            .zip(texels.iter().copied())
            .map(weighted)
            .sum::<f32>()
    };
    places(to).map(mean).collect()
}

#[derive(Clone, Copy, Debug)]
enum Maker {
    Transient,
    /// A persistent image that no shader can sample.
    TransfersOnly,
    Asset,
}

fn chain(gpu: &Gpu, maker: Maker, desc: ImageDesc, bytes: &[u8]) -> Result<Vec<ReadBack>> {
    let asset = gpu.texture("asset", desc, bytes)?;
    let kept = gpu.persistent_image_for("kept", desc, Usages::REINTERPRETED)?;
    one_frame(gpu, |frame| {
        let image = match maker {
            Maker::TransfersOnly => frame.import_image(&kept),
            _ => frame.image_with("chain", desc),
        };
        if let Maker::Asset = maker {
            frame.copy(&asset, image);
        } else {
            frame.upload(image, bytes);
            frame.generate_mips(image);
        }
        Vec::from_iter((0..desc.mip_count()).map(|mip| frame.read_back(image.mip(mip))))
    })
}

#[test]
fn each_texel_is_the_mean_of_the_area_that_it_covers() -> Result<()> {
    let gpu = TestGpu::new();
    let mut rng = fastrand::Rng::with_seed(1);
    for format in [
        Format::R32_SFLOAT,
        Format::R8G8B8A8_UNORM,
        Format::R8G8B8A8_SRGB,
    ] {
        for desc in [
            ImageDesc::new([23, 10], format),
            ImageDesc::new([1, 7], format),
            ImageDesc::new([12, 6], format).array(3),
            ImageDesc::cube(5, format),
            ImageDesc::new_1d(11, format).array(2),
            ImageDesc::new_3d([6, 5, 7], format),
            ImageDesc::new_3d([4, 4, 8], format),
        ] {
            let desc = desc.all_mips();
            let count = desc.extent().iter().product::<u32>() * desc.layer_count();
            let (texel, tolerance): (fn(&mut fastrand::Rng) -> [u8; 4], f32) = match format {
                Format::R32_SFLOAT => (|rng| rng.f32().to_le_bytes(), 1e-5),
                _ => (|rng| [rng.u8(..); 4], 0.01),
            };
            let bytes = Vec::from_iter((0..count).flat_map(|_| texel(&mut rng)));
            for maker in [Maker::Transient, Maker::TransfersOnly, Maker::Asset] {
                let mips = chain(&gpu, maker, desc, &bytes)?;
                for (mip, pair) in mips.windows(2).enumerate() {
                    let extent = desc.extent().map(|size| (size >> mip).max(1));
                    let above = reds(&pair[0])?;
                    let layers = above.chunks(above.len() / desc.layer_count() as usize);
                    let right = Vec::from_iter(layers.flat_map(|layer| halved(layer, extent)));
                    let found = reds(&pair[1])?;
                    assert!(
                        found.len() == right.len()
                            && found
                                .iter()
                                .zip(&right)
                                .all(|(a, b)| (a - b).abs() <= tolerance),
                        "{maker:?}, {desc}, below mip {mip}: {found:?} is not {right:?}"
                    );
                }
            }
        }
    }
    Ok(())
}

/// Whatever the driver draws, validation judges the calls.
mod any_driver {
    use super::*;

    #[test]
    fn only_a_mip_of_an_odd_size_costs_more_than_a_blit() -> Result<()> {
        let gpu = TestGpu::new();
        let mut graph = RenderGraph::with_options(
            &gpu,
            GraphOptions::default().recording(Recording::Secondary),
        );
        // 24×8 halves to 12×4, 6×2, 3×1 and 1×1.
        for (size, passes) in [([16, 4], 4), ([24, 8], 5)] {
            let desc = ImageDesc::new(size, Format::R8G8B8A8_SRGB).all_mips();
            gpu.texture("asset", desc, &vec![0u32; (size[0] * size[1]) as usize])?;
            let kept = gpu.persistent_image("kept", desc)?;
            let mut frame = graph.frame()?;
            frame.generate_mips(&kept);
            frame.submit()?;
            assert_eq!(graph.stats().passes, passes);
            assert_eq!(graph.stats().transient_bytes > 0, passes > 4);
        }
        Ok(())
    }
}
