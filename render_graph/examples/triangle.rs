//! A triangle from a vertex buffer.

use pushgraph::{Format, Gpu, RasterDesc, RenderGraph, Result, Shader, ShaderData};

const TRIANGLE: &str = "
    float4 vs_main(float2 position : POSITION, inout float3 color : COLOR) : SV_Position {
        return float4(position, 0, 1);
    }

    float4 ps_main(float3 color : COLOR) : SV_Target { return float4(color, 1); }";

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Vertex {
    position: [f32; 2],
    color: [f32; 3],
}

fn triangle(gpu: &Gpu) -> Result<Vec<[u8; 4]>> {
    let mut graph = RenderGraph::new(gpu);
    let pipeline = gpu.raster_pipeline(
        RasterDesc::new(Shader::hlsl("triangle", TRIANGLE)).vertex_buffer::<Vertex>(),
    )?;
    let corners = [
        ([0.0, 1.0], [1.0, 0.0, 0.0]),
        ([-1.0, -1.0], [0.0, 1.0, 0.0]),
        ([1.0, -1.0], [0.0, 0.0, 1.0]),
    ];
    let geometry = gpu.geometry(
        "triangle",
        &corners.map(|(position, color)| Vertex { position, color }),
        &[],
    )?;

    let mut frame = graph.frame()?;
    let target = frame.image("target", [32, 16], Format::R8G8B8A8_UNORM);
    frame
        .raster("triangle", &pipeline)
        .color(target.cleared(0.0))
        .draw_geometry(&geometry);
    let pixels = frame.read_back(target);
    frame.submit()?;
    pixels.to_vec()
}

/// The initial of a pixel's strongest channel, or a dot where nothing was drawn.
fn letter(&[red, green, blue, alpha]: &[u8; 4]) -> char {
    let channels = [(red, 'r'), (green, 'g'), (blue, 'b')];
    channels
        .into_iter()
        .max()
        .filter(|_| alpha > 0)
        .map_or('.', |(_, letter)| letter)
}

fn main() -> Result<()> {
    for row in triangle(&Gpu::new()?)?.chunks(32) {
        println!("{}", String::from_iter(row.iter().map(letter)));
    }
    Ok(())
}

#[test]
fn red_is_at_the_top_and_green_at_the_bottom_left() -> Result<()> {
    let gpu = Gpu::with_options(pushgraph::GpuOptions::default().validate(true))?;
    let pixels = triangle(&gpu)?;
    assert_eq!(
        [(0, 0), (16, 1), (1, 15), (30, 15)].map(|(x, y)| letter(&pixels[y * 32 + x])),
        ['.', 'r', 'g', 'b']
    );
    gpu.validation().check()
}
