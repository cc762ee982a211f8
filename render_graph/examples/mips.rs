//! A mip chain: each pass reads one mip and writes the next, down to the greatest value of all.

use pushgraph::{Format, Gpu, ImageDesc, RenderGraph, Result, Shader};

const GREATEST: &str = "
    Texture2D<float> above;
    RWTexture2D<float> below;

    [numthreads(1, 1, 1)]
    void main(uint2 pixel : SV_DispatchThreadID) {
        uint2 at = 2 * pixel;
        below[pixel] = max(max(above[at], above[at + 1]), max(above[at + uint2(1, 0)], above[at + uint2(0, 1)]));
    }";

fn greatest(gpu: &Gpu, values: &[f32; 32 * 32]) -> Result<f32> {
    let mut graph = RenderGraph::new(gpu);
    let reduce = gpu.compute_pipeline(Shader::hlsl("greatest", GREATEST))?;

    let mut frame = graph.frame()?;
    let chain = frame.image_with(
        "chain",
        ImageDesc::new([32, 32], Format::R32_SFLOAT).all_mips(),
    );
    frame.upload(chain, values);
    for mip in 1..chain.mip_count() {
        frame
            .compute("reduce", &reduce)
            .bind("above", chain.mip(mip - 1))
            .bind("below", chain.mip(mip))
            .dispatch_over(chain.mip(mip));
    }
    let last = frame.read_back(chain.mip(chain.mip_count() - 1));
    frame.submit()?;
    Ok(last.to_vec()?[0])
}

fn values() -> [f32; 32 * 32] {
    std::array::from_fn(|index| (index * 37 % 1009) as f32)
}

fn main() -> Result<()> {
    println!(
        "The greatest value is {}",
        greatest(&Gpu::new()?, &values())?
    );
    Ok(())
}

#[test]
fn the_last_mip_is_the_greatest_value() -> Result<()> {
    let gpu = Gpu::with_options(pushgraph::GpuOptions::default().validate(true))?;
    assert_eq!(greatest(&gpu, &values())?, 1008.0);
    gpu.validation().check()
}
