//! Attachments, fixed-function state and the inputs of draws.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::small_passes::*;

#[test]
fn each_target_has_its_own_format_clear_and_blend() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = covering(
        "struct Targets { float4 a : SV_Target0; int b : SV_Target1; float4 c : SV_Target2; };
        float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id, 0); }
        Targets ps_main() { Targets all = { float4(1, 0, 0, 0.25), -3, (float4)2 }; return all; }",
    );
    let pipeline =
        gpu.raster_pipeline(desc.blend_each(&[Blend::ALPHA, Blend::REPLACE, Blend::ADD]))?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options.poison(true));
        let mut frame = graph.frame()?;
        let images @ [a, b, c] = [
            Format::R16G16B16A16_SFLOAT,
            Format::R16_SINT,
            Format::R16_SFLOAT,
        ]
        .map(|format| frame.image("target", [2, 1], format));
        frame
            .raster("targets", &pipeline)
            .color(a.cleared([0.0, 1.0, 0.0, 1.0]))
            .color(b.cleared(-7))
            .color(c.cleared(0.5))
            .scissor([0, 0, 1, 1])
            .draw_each(0..2, |cmd, _| cmd.draw(0..3, 0..1));
        let [a, b, c] = images.map(|image| frame.read_back(image));
        frame.submit()?;
        assert_eq!(
            a.texels()?,
            [[0.4375, 0.5625, 0.0, 1.0], [0.0, 1.0, 0.0, 1.0]]
        );
        assert_eq!([reds(&b), reds(&c)], [[-3.0, -7.0], [4.5, 0.5]]);
    }
    Ok(())
}

#[test]
fn the_nearest_draw_wins_in_passes_that_share_a_scope() -> Result<()> {
    let gpu = TestGpu::new();
    let paint = gpu.raster_pipeline(paint().depth(Compare::Less))?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options.poison(true));
        let mut frame = graph.frame()?;
        let color = frame.image("color", [1, 1], Format::R32_SFLOAT);
        let depth = frame.image("depth", [1, 1], Format::D16_UNORM);
        let pass = frame.raster("clear", &paint).color(color.cleared(0.0));
        pass.depth(depth.cleared(1.0)).draw_with(|_| {});
        for constants in [[1.0f32, 0.5], [2.0, 0.25], [3.0, 0.75]] {
            let pass = frame.raster("draw", &paint).color(color).depth(depth);
            pass.constants(&constants).draw(0..3, 0..1);
        }
        assert_eq!(finish(frame, color)?, [2.0]);
        assert_eq!(graph.stats().rendering_scopes, 1);
    }
    Ok(())
}

#[test]
fn a_pass_with_depth_alone_needs_no_fragment_shader() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = "float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id, 0.25); }";
    let desc = RasterDesc::vertex(hlsl_shader(&format!("{COVER}{shader}")));
    let shadow = gpu.raster_pipeline(desc.depth(Compare::Less))?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut frame = graph.frame()?;
        let depth = frame.image("depth", [1, 1], Format::D32_SFLOAT);
        let pass = frame.raster("shadow", &shadow).depth(depth.cleared(1.0));
        pass.draw_each(0..2, |cmd, _| cmd.draw(0..3, 0..1));
        assert_eq!(finish(frame, depth)?, [0.25]);
    }
    Ok(())
}

#[test]
fn a_stencil_that_one_pass_writes_masks_another_and_can_be_sampled() -> Result<()> {
    let gpu = TestGpu::new();
    let replace = Stencil::test(Compare::Always).on_pass(StencilOp::Replace);
    let mark = gpu.raster_pipeline(paint().stencil(replace))?;
    let masked = gpu.raster_pipeline(paint().stencil(Stencil::test(Compare::Equal)))?;
    let fetch = gpu.compute(
        "Texture2D<uint> stencil; RWTexture2D<float> seen;
        [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) { seen[at] = stencil[at]; }",
    );
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options.poison(true));
        let mut frame = graph.frame()?;
        let [unseen, color, seen] =
            [0; 3].map(|_| frame.image("color", [3, 1], Format::R32_SFLOAT));
        let depth = frame.image("depth", [3, 1], Format::D32_SFLOAT_S8_UINT);
        frame
            .raster("mark", &mark)
            .color(unseen.cleared(0.0))
            .depth(depth.cleared([1.0, 9.0]))
            .constants(&[0.0f32; 2])
            .stencil_reference(5)
            .draw_each(0..2, |cmd, column| {
                if column == 0 {
                    cmd.stencil_reference(4);
                }
                cmd.scissor([column, 0, 1, 1]);
                cmd.draw(0..3, 0..1);
            });
        let pass = frame.raster("masked", &masked).color(color.cleared(0.0));
        let pass = pass.depth(depth).stencil_reference(5);
        pass.constants(&[1.0f32, 0.0]).draw(0..3, 0..1);
        let pass = frame
            .compute("fetch", &fetch)
            .bind("stencil", depth.stencil());
        pass.bind("seen", seen).dispatch_over(seen);
        let seen = frame.read_back(seen);
        assert_eq!(finish(frame, color)?, [0.0, 1.0, 0.0]);
        assert_eq!(reds(&seen), [4.0, 5.0, 9.0]);
    }
    Ok(())
}

#[test]
fn a_resolve_averages_colour_and_takes_sample_0_of_depth() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = covering(
        "uint mask;
        float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id, 0.25); }
        float ps_main(out uint coverage : SV_Coverage) : SV_Target { coverage = mask; return 1; }",
    );
    let samples = gpu.raster_pipeline(desc.depth(Compare::Less))?;
    for (options, inspects) in recordings().zip([false, true].into_iter().cycle()) {
        let mut graph = RenderGraph::with_options(&gpu, options.poison(true));
        let mut frame = graph.frame()?;
        let descs =
            [Format::R16_SFLOAT, Format::D32_SFLOAT].map(|format| ImageDesc::new([1, 1], format));
        let [color, depth] = descs.map(|desc| frame.image_with("samples", desc.samples(4)));
        let resolved = descs.map(|desc| frame.image_with("resolved", desc));
        let pass = frame.raster("one", &samples).color(color.cleared(0.0));
        pass.depth(depth.cleared(1.0))
            .set("mask", 0b0001)
            .draw(0..3, 0..1);
        frame
            .raster("two more", &samples)
            .color(Attachment::from(color).resolve_to(resolved[0]))
            .depth(Attachment::from(depth).resolve_to(resolved[1]))
            .set("mask", 0b1100)
            .draw_each(0..2, |cmd, _| cmd.draw(0..3, 0..1));
        let seen = resolved.map(|image| frame.read_back(image));
        if inspects {
            drop(frame.submit_and_inspect()?);
        } else {
            frame.submit()?;
        }
        assert_eq!(seen.each_ref().map(reds), [[0.75], [0.25]]);
    }
    Ok(())
}

#[test]
fn viewport_and_scissor_count_from_the_top_left_whichever_way_y_points() -> Result<()> {
    for y_down in [false, true] {
        let gpu = TestGpu::with(GpuOptions::default().y_down(y_down));
        let height = gpu.raster_pipeline(covering(
            "float4 vs_main(uint id : SV_VertexID, out float y : Y) : SV_Position {
                y = cover(id, 0).y;
                return cover(id, 0);
            }
            float ps_main(float y : Y) : SV_Target { return round(2 * y); }",
        ))?;
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        let image = frame.image("image", [3, 3], Format::R32_SFLOAT);
        let pass = frame.raster("height", &height).color(image.cleared(9.0));
        let pass = pass
            .viewport([0.0, 0.0, 2.0, 2.0])
            .scissor([1, 0, u32::MAX, u32::MAX]);
        pass.draw(0..3, 0..1);
        let top = if y_down { -1.0 } else { 1.0 };
        let expected = [[9.0, top, 9.0], [9.0, -top, 9.0], [9.0; 3]];
        assert_eq!(finish(frame, image)?, expected.concat());
    }
    Ok(())
}

#[test]
fn winding_is_as_seen_in_the_picture() -> Result<()> {
    for y_down in [false, true] {
        let gpu = TestGpu::with(GpuOptions::default().y_down(y_down));
        let paint = gpu.raster_pipeline(paint().cull(Cull::Back))?;
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        let image = frame.image("image", [5, 1], Format::R32_SFLOAT);
        let pass = frame.raster("faces", &paint).color(image.cleared(0.0));
        pass.constants(&[1.0f32, 0.0])
            .draw_each(0..5, |cmd, column| {
                match column {
                    0 => cmd.cull(Cull::Front),
                    2 => cmd.front_face(FrontFace::Clockwise),
                    4 => cmd.cull(Cull::None),
                    _ => {}
                }
                cmd.scissor([column, 0, 1, 1]);
                cmd.draw(0..3, 0..1);
            });
        let [front, back] = [!y_down, y_down].map(f32::from);
        assert_eq!(finish(frame, image)?, [back, front, back, front, 1.0]);
    }
    Ok(())
}

#[test]
fn a_pass_culls_in_place_of_its_pipeline_and_a_draw_in_place_of_its_pass() -> Result<()> {
    let gpu = TestGpu::new();
    let paint = gpu.raster_pipeline(paint().cull(Cull::Back))?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut frame = graph.frame()?;
        let image = frame.image("image", [3, 3], Format::R32_SFLOAT);
        frame.clear(image, 0.0);
        for row in 0..3 {
            let pass = frame.raster("faces", &paint).color(image);
            let pass = match row {
                0 => pass.cull(Cull::Front),
                1 => pass,
                _ => pass.front_face(FrontFace::Clockwise),
            };
            pass.constants(&[1.0f32, 0.0])
                .draw_each(0..3, move |cmd, column| {
                    if column == 1 {
                        cmd.cull(Cull::None);
                    }
                    cmd.scissor([column, row, 1, 1]);
                    cmd.draw(0..3, 0..1);
                });
        }
        let culled = [0.0, 1.0, 0.0];
        assert_eq!(finish(frame, image)?, [culled, [1.0; 3], culled].concat());
    }
    Ok(())
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Corner {
    corner: [f32; 2],
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Tile {
    column: f32,
    value: f32,
}

/// Two triangles that cover one of four columns, after a vertex that no draw should use.
const CORNERS: [[f32; 2]; 5] = [[9.0, 9.0], [0.0, -1.0], [1.0, -1.0], [0.0, 1.0], [1.0, 1.0]];
const TILES: [[f32; 2]; 4] = [[3.0, 1.0], [2.0, 2.0], [1.0, 3.0], [0.0, 4.0]];

fn tiles(gpu: &Gpu) -> Result<RasterPipeline> {
    let shader = hlsl_shader(
        "float4 vs_main(float2 corner : CORNER, float column : COLUMN, float value : VALUE,
                        out nointerpolation float shade : SHADE) : SV_Position {
            shade = value;
            return float4((corner.x + column) / 2 - 1, corner.y, 0, 1);
        }
        float ps_main(nointerpolation float shade : SHADE) : SV_Target { return shade; }",
    );
    let desc = RasterDesc::new(shader).vertex_buffer::<Corner>();
    gpu.raster_pipeline(desc.instance_buffer::<Tile>())
}

#[test]
fn vertices_indices_and_instances_come_from_assets_data_and_tracked_buffers() -> Result<()> {
    let gpu = TestGpu::new();
    let tiles = tiles(&gpu)?;
    let corners = gpu.buffer("corners", &CORNERS)?;
    let wide = gpu.buffer("indices", &[1u32, 2, 3, 3, 2, 4])?;
    let geometry = gpu.geometry("quad", &CORNERS, &[1, 2, 3, 3, 2, 4])?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options.poison(true));
        let mut frame = graph.frame()?;
        let instances = frame.buffer("tiles", 32);
        let narrow = frame.data(&[9u16, 0, 1, 2, 2, 1, 3]);
        frame.upload(instances, &TILES);
        let image = frame.image("image", [4, 1], Format::R32_SFLOAT);
        frame
            .raster("tiles", &tiles)
            .color(image.cleared(0.0))
            .vertex_buffer(0, &corners)
            .vertex_buffer(1, instances)
            .index_buffer(narrow, IndexType::U16)
            .draw_each(0..4, |cmd, item| match item {
                0 => {
                    cmd.vertex_buffer(1, instances.slice(24..));
                    cmd.index_buffer(&wide, IndexType::U32);
                    cmd.draw_indexed(0..6, 0, 0..1);
                }
                2 => cmd.draw_geometry_instanced(&geometry, 1..2),
                _ => cmd.draw_indexed(1..7, 1, item - 1..item),
            });
        assert_eq!(finish(frame, image)?, [4.0, 3.0, 2.0, 1.0]);
    }
    Ok(())
}

#[test]
fn indirect_draws_take_their_arguments_from_an_earlier_pass() -> Result<()> {
    let gpu = TestGpu::new();
    let tiles = tiles(&gpu)?;
    let append = Append::new(&gpu);
    let indices = gpu.buffer("indices", &[0u32, 1, 2, 3, 4, 5])?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut frame = graph.frame()?;
        let arguments = frame.buffer("arguments", 256 + 40);
        frame.upload(arguments, &[6u32, 1, 0, 0]);
        frame.upload_at(arguments, 256, &[0u32, 1, 0, 0, 2, 6, 1, 0, 0, 3]);
        append.pass(&mut frame, arguments.slice(256..260), 6);
        let quad = [1, 2, 3, 3, 2, 4].map(|index| CORNERS[index]);
        let [quad, instances] = [&quad[..], &TILES].map(|values| frame.data(values));
        let image = frame.image("image", [4, 1], Format::R32_SFLOAT);
        let pass = frame.raster("plain", &tiles).color(image.cleared(0.0));
        let pass = pass.vertex_buffer(0, quad).vertex_buffer(1, instances);
        pass.draw_indirect(arguments.slice(..16));
        frame
            .raster("indexed", &tiles)
            .color(image)
            .vertex_buffer(0, quad)
            .vertex_buffer(1, instances)
            .index_buffer(&indices, IndexType::U32)
            .draw_indexed_indirect(arguments.slice(256..));
        assert_eq!(finish(frame, image)?, [4.0, 3.0, 0.0, 1.0]);
    }
    Ok(())
}

#[test]
fn a_pass_ends_with_one_indexed_or_instanced_draw() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let tiles = tiles(&gpu)?;
    let geometry = gpu.geometry("quad", &CORNERS, &[1, 2, 3, 3, 2, 4])?;
    let mut frame = graph.frame()?;
    let [corners, instances] = [&CORNERS[..], &TILES].map(|values| frame.data(values));
    let indices = frame.data(&[9u16, 0, 1, 2, 2, 1, 3]);
    let image = frame.image("image", [4, 1], Format::R32_SFLOAT);
    frame
        .raster("indexed", &tiles)
        .color(image.cleared(0.0))
        .vertex_buffer(0, corners)
        .vertex_buffer(1, instances)
        .index_buffer(indices, IndexType::U16)
        .draw_indexed(1..7, 1, 0..1);
    let pass = frame.raster("instanced", &tiles).color(image);
    pass.vertex_buffer(1, instances)
        .draw_geometry_instanced(&geometry, 2..4);
    assert_eq!(finish(frame, image)?, [4.0, 3.0, 0.0, 1.0]);
    Ok(())
}

#[test]
fn an_indirect_draw_heeds_the_offset_of_its_indices_or_names_the_driver() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let tiles = tiles(&gpu)?;
    let indices = gpu.buffer("indices", &[0u32, 0, 0, 1, 2, 3, 3, 2, 4])?;
    let indices = indices.slice(12..);
    let mut frame = graph.frame()?;
    let [corners, instances] = [&CORNERS[..], &TILES].map(|values| frame.data(values));
    let arguments = frame.data(&[6u32, 1, 0, 0, 3]);
    let image = frame.image("image", [4, 1], Format::R32_SFLOAT);
    frame
        .raster("indexed", &tiles)
        .color(image.cleared(0.0))
        .vertex_buffer(0, corners)
        .vertex_buffer(1, instances)
        .index_buffer(indices, IndexType::U32)
        .draw_with(move |cmd| cmd.draw_indexed_indirect(arguments));
    let drawn = finish(frame, image);
    if gpu.info().driver.starts_with("llvmpipe Mesa 22.") {
        assert_refused(drawn, ErrorKind::Unsupported, &["byte 12", "Mesa 22."]);
    } else {
        assert_eq!(drawn?, [4.0, 0.0, 0.0, 0.0]);
    }
    Ok(())
}

#[test]
fn a_draw_without_its_inputs_or_past_its_indices_is_refused() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let tiles = tiles(&gpu)?;
    let data = gpu.buffer("data", &CORNERS)?;
    let indices = gpu.buffer("indices", &[0u32; 3])?;
    for (given, kind, word) in [
        (0, ErrorKind::Binding, "vertex buffer 1"),
        (1, ErrorKind::Binding, "no index buffer"),
        (2, ErrorKind::Invalid, "ends at index 6"),
    ] {
        let mut frame = graph.frame()?;
        let image = frame.image("image", [4, 1], Format::R32_SFLOAT);
        let pass = frame.raster("tiles", &tiles).color(image.cleared(0.0));
        pass.vertex_buffer(0, &data).draw_with(|cmd| {
            if given > 0 {
                cmd.vertex_buffer(1, &data);
            }
            if given > 1 {
                cmd.index_buffer(&indices, IndexType::U32);
            }
            cmd.draw_indexed(0..6, 0, 0..1);
        });
        assert_refused(finish(frame, image), kind, &["tiles", word, file!()]);
    }
    Ok(())
}

#[test]
fn passes_with_a_barrier_between_them_share_no_scope() -> Result<()> {
    let gpu = TestGpu::new();
    let count = gpu.raster_pipeline(covering(
        "RWStructuredBuffer<uint> count;
        float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id, 0); }
        float ps_main() : SV_Target { return ++count[0]; }",
    ))?;
    let mut graph = poisoned(&gpu);
    let mut frame = graph.frame()?;
    let image = filled(&mut frame, [1, 1], 0.0);
    let words = frame.buffer("count", 4);
    frame.fill(words, 0);
    for _ in 0..3 {
        let pass = frame.raster("count", &count).color(image);
        pass.bind("count", words).draw(0..3, 0..1);
    }
    assert_eq!(finish(frame, image)?, [3.0]);
    assert_eq!(graph.stats().rendering_scopes, 3);
    Ok(())
}
