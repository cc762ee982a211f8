//! Deferred shading with local reads: the surfaces and their lighting share one rendering scope, so on a
//! tile-based GPU the G-buffer never reaches memory.

use pushgraph::{
    Compare, Format, FrameStats, Gpu, RasterDesc, RenderGraph, Result, Shader, Topology,
};

const SIZE: [u32; 2] = [64, 24];

/// Each instance is a ball, cut out of a square.
const SURFACES: &str = "
    float4 vs_main(uint corner : SV_VertexID, uint ball : SV_InstanceID,
                   out float2 place : PLACE, out float shade : SHADE) : SV_Position {
        place = float2(corner % 2, corner / 2) * 2.0 - 1;
        shade = ball == 0 ? 1.0 : 0.6;
        return float4(place * float2(0.55, 0.8) + float2(0.7, 0.2) * (ball - 0.5), 0.2 + 0.5 * ball, 1);
    }

    void ps_main(float2 place : PLACE, float shade : SHADE,
                 out float albedo : SV_Target0, out float4 normal : SV_Target1) {
        clip(1 - length(place));
        albedo = shade;
        normal = float4(place, sqrt(saturate(1 - dot(place, place))), 0);
    }";

const LIGHTING: &str = "
    SubpassInput<float> albedo;
    SubpassInput<float4> normal;
    float3 to_sun;

    float4 vs_main(uint corner : SV_VertexID) : SV_Position {
        return float4(corner % 2 * 4.0 - 1, corner / 2 * 4.0 - 1, 0, 1);
    }

    float ps_main() : SV_Target {
        return albedo.SubpassLoad() * (0.2 + 0.8 * saturate(dot(normal.SubpassLoad().xyz, to_sun)));
    }";

fn shade(gpu: &Gpu) -> Result<(Vec<u8>, FrameStats)> {
    let mut graph = RenderGraph::new(gpu);
    let surfaces = gpu.raster_pipeline(
        RasterDesc::new(Shader::hlsl("surfaces", SURFACES))
            .topology(Topology::TriangleStrip)
            .depth(Compare::Less),
    )?;
    let lighting = gpu.raster_pipeline(Shader::hlsl("lighting", LIGHTING))?;

    let mut frame = graph.frame()?;
    let albedo = frame.image("albedo", SIZE, Format::R8_UNORM);
    let normal = frame.image("normal", SIZE, Format::R16G16B16A16_SFLOAT);
    let depth = frame.image("depth", SIZE, Format::D16_UNORM);
    let light = frame.image("light", SIZE, Format::R8_UNORM);
    frame
        .raster("surfaces", &surfaces)
        .color(albedo.cleared(0.0))
        .color(normal.cleared(0.0))
        .depth(depth.cleared(1.0))
        .draw(0..4, 0..2);
    frame
        .raster("lighting", &lighting)
        .bind("albedo", albedo)
        .bind("normal", normal)
        .set("to_sun", [-0.6, 0.48, 0.64])
        .color(light.overwritten())
        .draw(0..3, 0..1);
    let pixels = frame.read_back(light);
    frame.submit()?;
    Ok((pixels.to_vec()?, graph.stats()))
}

fn main() -> Result<()> {
    const RAMP: &[u8; 8] = b" .:-=+#@";
    let (pixels, stats) = shade(&Gpu::new()?)?;
    for row in pixels.chunks(SIZE[0] as usize) {
        let levels = row.iter().map(|&level| RAMP[usize::from(level) / 32]);
        println!("{}", String::from_iter(levels.map(char::from)));
    }
    println!("rendering scopes: {}", stats.rendering_scopes);
    Ok(())
}

#[test]
fn the_balls_are_lit_from_the_top_left_in_one_scope() -> Result<()> {
    let gpu = Gpu::with_options(pushgraph::GpuOptions::default().validate(true))?;
    let shaded = shade(&gpu);
    if !gpu.info().has_local_read {
        let error = shaded.expect_err("a refusal").to_string();
        assert!(error.contains("dynamicRenderingLocalRead"), "{error}");
        return Ok(());
    }
    let (pixels, stats) = shaded?;
    let at = |x: usize, y: usize| pixels[y * SIZE[0] as usize + x];
    assert_eq!(stats.rendering_scopes, 1);
    // The side that faces away from the sun has only the ambient fifth.
    assert_eq!([at(0, 0), at(32, 19)], [0, 51]);
    assert!(at(10, 8) > 250);
    gpu.validation().check()
}
