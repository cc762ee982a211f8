//! The smallest programs that go from a shader to a result.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

const BLUR: &str = "
    Texture2D<float4> source;
    RWTexture2D<float4> target;
    int radius;

    [numthreads(8, 8, 1)]
    void main(int2 pixel : SV_DispatchThreadID) {
        int2 size;
        source.GetDimensions(size.x, size.y);
        float4 sum = 0;
        for (int x = -radius; x <= radius; x++) sum += source[clamp(pixel + int2(x, 0), 0, size - 1)];
        target[pixel] = sum / (2 * radius + 1);
    }";

fn photo(gpu: &Gpu) -> (Texture, Vec<u8>) {
    let texels: Vec<u8> = (0..20 * 12 * 4)
        .map(|index| (index * 37 % 251) as u8)
        .collect();
    (
        gpu.texture(
            "photo",
            ImageDesc::new([20, 12], Format::R8G8B8A8_UNORM),
            &texels,
        )
        .unwrap(),
        texels,
    )
}

#[test]
fn a_pass_of_five_lines_matches_the_cpu() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let blur = gpu.compute(BLUR);
    let (photo, texels) = photo(&gpu);

    let mut frame = graph.frame()?;
    let blurred = frame.image("blurred", photo.size(), Format::R8G8B8A8_UNORM);
    frame
        .compute("blur", &blur)
        .bind("source", &photo)
        .bind("target", blurred)
        .set("radius", 4)
        .dispatch_over(blurred);
    let pixels = frame.read_back(blurred);
    frame.submit()?;

    assert_eq!(pixels.bytes()?.len(), texels.len());
    for (index, &found) in pixels.bytes()?.iter().enumerate() {
        let row = index / 80 * 80;
        let x = (index / 4 % 20) as i32;
        let channel = index % 4;
        let sum: f32 = (x - 4..=x + 4)
            .map(|x| f32::from(texels[row + x.clamp(0, 19) as usize * 4 + channel]))
            .sum();
        assert!((f32::from(found) - sum / 9.0).abs() <= 0.6, "byte {index}");
    }
    Ok(())
}

#[test]
fn a_mistake_names_its_pass_its_line_and_the_likely_fix() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let blur = gpu.compute(BLUR);
    let (photo, _) = photo(&gpu);
    let mut frame = graph.frame()?;
    let pass = frame.compute("blur", &blur).bind("sorce", &photo);
    let line = line!() - 1;
    pass.dispatch([1; 3]);
    let error = assert_refused(frame.submit(), ErrorKind::Binding, &[]);
    let expected = format!(
        r#"pass "blur" ({}:{line}): the shader has no binding "sorce"; did you mean "source"?"#,
        file!()
    );
    assert_eq!(error.to_string(), expected);
    Ok(())
}

#[test]
fn each_draw_has_its_own_texture_on_every_path_and_thread_count() -> Result<()> {
    const TILES: &str = "
        struct Tile { uint column; };
        [[vk::push_constant]] Tile tile;
        Texture2D<float4> color;
        float4 vs_main(uint id : SV_VertexID) : SV_Position {
            return float4((tile.column + id % 2) / 8.0 - 1, id / 2 * 2.0 - 1, 0, 1);
        }
        float4 ps_main() : SV_Target { return color[uint2(0, 0)]; }";
    for path in [
        BindingPath::Template,
        BindingPath::Writes,
        BindingPath::Pooled,
    ] {
        let gpu = TestGpu::with(GpuOptions::default().binding(path));
        let tiles = gpu.raster_pipeline(
            RasterDesc::new(hlsl_shader(TILES)).topology(Topology::TriangleStrip),
        )?;
        let texture = |index: u8| {
            gpu.texture(
                "color",
                ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM),
                &[index; 4],
            )
        };
        let textures = (0..16).map(texture).collect::<Result<Vec<_>>>()?;
        for (recording, threads) in [
            (Recording::Inline, 1),
            (Recording::Secondary, 1),
            (Recording::Secondary, 7),
        ] {
            let mut graph = RenderGraph::with_options(
                &gpu,
                GraphOptions::default()
                    .recording(recording)
                    .threads(threads),
            );
            for _ in 0..4 {
                let mut frame = graph.frame()?;
                let target = frame.image("target", [16, 1], Format::R8_UNORM);
                frame
                    .raster("tiles", &tiles)
                    .color(target.cleared(1.0))
                    .draw_each(0..16u32, |cmd, column| {
                        cmd.bind("color", &textures[column as usize]);
                        cmd.constants(&column);
                        cmd.draw(0..4, 0..1);
                    });
                let pixels = frame.read_back(target);
                frame.submit()?;
                assert_eq!(
                    pixels.bytes()?,
                    Vec::from_iter(0..16),
                    "{path} {recording} {threads}"
                );
            }
        }
    }
    Ok(())
}
