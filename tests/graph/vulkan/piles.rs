//! Vulkan objects do not pile up: neither views, nor spare command buffers of unchanged passes.

use pushgraph::*;
use pushgraph_tests::hlsl_shader;

use super::fixture::{TracedGpu, columns, draw_column};

const COPY_TEXEL: &str = "
    Buffer<uint> texels;
    RWStructuredBuffer<uint> seen;
    [numthreads(1, 1, 1)] void main() { seen[0] = texels[0]; }";
const FRAMES: u32 = 400;
/// The distance between two views, which suits every device's alignment.
const STRIDE: u32 = 256;

#[derive(Clone, Copy, Debug)]
enum Source {
    Asset,
    Persistent,
    Transient,
}

fn live(gpu: &TracedGpu, kind: &str) -> usize {
    gpu.layer.live().get(kind).copied().unwrap_or(0)
}

/// Each frame reads a new slice, and also the first, whose view must survive.
#[test]
fn texel_views_that_no_frame_uses_any_more_are_released() -> Result<()> {
    let words = Vec::from_iter((0..FRAMES * STRIDE / 4).map(|word| word * 4 / STRIDE));
    let bytes = u64::from(FRAMES * STRIDE);
    for source in [Source::Asset, Source::Persistent, Source::Transient] {
        let gpu = TracedGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let copy = gpu.compute_pipeline(hlsl_shader(COPY_TEXEL))?;
        let asset = gpu.buffer("asset", &words)?;
        let persistent = gpu.persistent_buffer("persistent", bytes)?;
        let mut most = 0;
        for number in 0..FRAMES {
            let mut frame = graph.frame()?;
            let tracked = match source {
                Source::Asset => None,
                Source::Persistent => Some(frame.import_buffer(&persistent)),
                Source::Transient => Some(frame.buffer("transient", bytes)),
            };
            if let Some(tracked) = tracked {
                frame.upload(tracked, &words);
            }
            let seen = [0, number].map(|slice| {
                let range = u64::from(slice * STRIDE)..u64::from((slice + 1) * STRIDE);
                let seen = frame.buffer("seen", 4);
                let pass = frame.compute("copy", &copy).bind("seen", seen);
                let pass = match tracked {
                    Some(tracked) => {
                        pass.bind("texels", tracked.slice(range).texels(Format::R32_UINT))
                    }
                    None => pass.bind("texels", asset.slice(range).texels(Format::R32_UINT)),
                };
                pass.dispatch([1; 3]);
                frame.read_back(seen)
            });
            frame.submit()?;
            assert_eq!(
                [seen[0].to_vec::<u32>()?, seen[1].to_vec()?],
                [[0], [number]]
            );
            most = most.max(live(&gpu, "BufferView"));
        }
        assert!(
            (2..FRAMES as usize / 2).contains(&most),
            "{source:?} had {most} views"
        );
    }
    Ok(())
}

#[test]
fn image_views_that_no_frame_uses_any_more_are_released() -> Result<()> {
    const SIDE: u32 = 20;
    let gpu = TracedGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let count_layers = gpu.compute_pipeline(hlsl_shader(
        "Texture2DArray<float> layers;
        RWStructuredBuffer<uint> seen;
        [numthreads(1, 1, 1)] void main() { uint3 size; layers.GetDimensions(size.x, size.y, size.z); seen[0] = size.z; }",
    ))?;
    let desc = ImageDesc::new([1, 1], Format::R32_SFLOAT).array(2 * SIDE);
    let image = gpu.persistent_image("layers", desc)?;
    let mut most = 0;
    for number in 0..SIDE * SIDE {
        let first = number % SIDE;
        let count = 1 + number / SIDE;
        let mut frame = graph.frame()?;
        let layers = frame.import_image(&image).layers(first..first + count);
        let seen = frame.buffer("seen", 4);
        let pass = frame.compute("count", &count_layers).bind("layers", layers);
        pass.bind("seen", seen).dispatch([1; 3]);
        let seen = frame.read_back(seen);
        frame.submit()?;
        assert_eq!(seen.to_vec::<u32>()?, [count]);
        most = most.max(live(&gpu, "ImageView"));
    }
    assert!(
        (1..(SIDE * SIDE / 2) as usize).contains(&most),
        "there were {most} views"
    );
    Ok(())
}

/// RADV gives each command buffer 80 KiB when the buffer is allocated. With 32 for each pass, these
/// passes would need more than the 4 GiB that its shim has.
mod any_driver {
    use super::*;

    #[test]
    fn a_thousand_unchanged_passes_fit_in_the_drivers_memory() -> Result<()> {
        const PASSES: usize = 1000;
        let gpu = TracedGpu::new();
        let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().threads(1));
        let pipeline = gpu.raster_pipeline(columns("", "1"))?;
        for _ in 0..3 {
            let mut frame = graph.frame()?;
            let image = frame.image("image", [1, 1], Format::R32_UINT);
            frame.clear(image, 0);
            for _ in 0..PASSES {
                let pass = frame.raster("tile", &pipeline).color(image).keep();
                pass.unchanged(0).draw_with(|cmd| draw_column(cmd, 0));
            }
            frame.submit()?;
            assert_eq!(graph.stats().secondaries, PASSES);
        }
        Ok(())
    }
}
