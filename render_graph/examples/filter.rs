//! A compute filter: one pass finds the edges of a picture, which is then read back.

use pushgraph::{Format, Gpu, ImageDesc, RenderGraph, Result, Shader};

const EDGES: &str = "
    Texture2D<float> source;
    RWTexture2D<float> target;
    float gain;

    [numthreads(8, 8, 1)]
    void main(int2 pixel : SV_DispatchThreadID) {
        target[pixel] = gain * abs(source[pixel] - source[max(pixel - 1, 0)]);
    }";

fn edges(gpu: &Gpu, texels: &[u8; 256]) -> Result<Vec<u8>> {
    let mut graph = RenderGraph::new(gpu);
    let filter = gpu.compute_pipeline(Shader::hlsl("edges", EDGES))?;
    let picture = gpu.texture(
        "picture",
        ImageDesc::new([16, 16], Format::R8_UNORM),
        texels,
    )?;

    let mut frame = graph.frame()?;
    let edges = frame.image("edges", picture.size(), Format::R8_UNORM);
    frame
        .compute("edges", &filter)
        .bind("source", &picture)
        .bind("target", edges)
        .set("gain", 2.0)
        .dispatch_over(edges);
    let pixels = frame.read_back(edges);
    frame.submit()?;
    pixels.to_vec()
}

fn disc() -> [u8; 256] {
    std::array::from_fn(|at| {
        u8::from((at % 16).abs_diff(8).pow(2) + (at / 16).abs_diff(8).pow(2) < 36) * 100
    })
}

fn main() -> Result<()> {
    for row in edges(&Gpu::new()?, &disc())?.chunks(16) {
        println!(
            "{}",
            String::from_iter(row.iter().map(|&level| if level > 0 { "##" } else { ". " }))
        );
    }
    Ok(())
}

#[test]
fn an_edge_is_twice_the_step_along_the_diagonal() -> Result<()> {
    let gpu = Gpu::with_options(pushgraph::GpuOptions::default().validate(true))?;
    let disc = disc();
    let before = |at: usize| (at / 16).saturating_sub(1) * 16 + (at % 16).saturating_sub(1);
    assert_eq!(
        edges(&gpu, &disc)?,
        Vec::from_iter((0..256).map(|at| 2 * disc[at].abs_diff(disc[before(at)])))
    );
    gpu.validation().check()
}
