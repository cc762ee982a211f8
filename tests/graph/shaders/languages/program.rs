//! One program in four languages, run by the same Rust code.

use super::*;

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Vertex {
    position: [f32; 2],
    uv: [f32; 2],
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Camera {
    transform: [[f32; 4]; 4],
    tint: [f32; 4],
}

const PALETTE: [[f32; 4]; 3] = [
    [1.0, 0.0, 0.25, 1.0],
    [0.0, 0.5, 0.0, 1.0],
    [0.125, 0.25, 1.0, 0.5],
];
const TINT: [f32; 4] = [1.0, 2.0, 4.0, 0.5];
const GAIN: f32 = 2.0;
const LIFT: f32 = 0.25;

/// Paints 4×4 texels, and draws them to the upper right quarter of a target of 8×8.
fn draw(gpu: &Gpu, file: &Path) -> Result<Vec<[f32; 4]>> {
    let shader = Shader::file(file).define("COLORS", PALETTE.len());
    let paint = gpu.compute_pipeline(shader.clone().specialize("gain", GAIN))?;
    let quad = RasterDesc::new(shader)
        .vertex_buffer::<Vertex>()
        .topology(Topology::TriangleStrip);
    let quad = gpu.raster_pipeline(quad)?;
    let corners = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(|[u, v]| Vertex {
        position: [2.0 * u - 1.0, 1.0 - 2.0 * v],
        uv: [u, v],
    });
    let corners = gpu.geometry("quad", &corners, &[0u32, 1, 2, 3])?;
    let camera = Camera {
        transform: [
            [0.5, 0.0, 0.0, 0.0],
            [0.0, 0.5, 0.0, 0.0],
            [0.0, 0.0, 1.0, 0.0],
            [0.5, 0.5, 0.0, 1.0],
        ],
        tint: TINT,
    };

    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let pattern = frame.image("pattern", [4, 4], Format::R32G32B32A32_SFLOAT);
    let target = frame.image("target", [8, 8], Format::R32G32B32A32_SFLOAT);
    frame
        .compute("paint", &paint)
        .elements("palette", &PALETTE)
        .bind("canvas", pattern)
        .dispatch_over(pattern);
    frame
        .raster("quad", &quad)
        .color(target.cleared([0.0; 4]))
        .uniform("camera", &camera)
        .set("lift", LIFT)
        .bind("pattern", pattern)
        .bind("nearest", SamplerDesc::NEAREST)
        .draw_geometry(&corners);
    let texels = frame.read_back(target);
    frame.submit()?;
    texels.to_vec()
}

fn expected() -> Vec<[f32; 4]> {
    let texel = |x: usize, y: usize| {
        if x < 4 || y >= 4 {
            return [0.0; 4];
        }
        let color = PALETTE[(x - 4 + 2 * y) % PALETTE.len()];
        std::array::from_fn(|channel| color[channel] * GAIN * TINT[channel] + LIFT)
    };
    (0..64).map(|index| texel(index % 8, index / 8)).collect()
}

#[test]
fn all_four_languages_give_the_same_pixels() -> Result<()> {
    let gpu = TestGpu::new();
    for Dialect { ending, .. } in DIALECTS {
        let file = beside(&format!("languages/program/scene.{ending}"));
        assert_eq!(draw(&gpu, &file)?, expected(), "{ending}");
    }
    Ok(())
}
