//! The conventions of Direct3D, and those of Vulkan that apply without the option.

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

/// Draws a counter-clockwise triangle whose W is 4. The pixel has the first vertex's id, the
/// instance's id, `SV_Position.w`, and whether the triangle is front-facing.
pub(super) const CONVENTIONS: &str = "
    // bake vs_main:vertex -direct3d
    // bake ps_main:fragment -direct3d
    float4 vs_main(uint id : SV_VertexID, uint instance : SV_InstanceID, out nointerpolation uint2 ids : IDS) : SV_Position {
        ids = uint2(id, instance);
        return 4 * cover(id % 3);
    }
    float4 ps_main(float4 at : SV_Position, nointerpolation uint2 ids : IDS, bool is_front : SV_IsFrontFace) : SV_Target {
        return float4(ids, at.w, is_front);
    }";
const VULKAN: [f32; 4] = [6.0, 5.0, 0.25, 1.0];
pub(super) const DIRECT3D: [f32; 4] = [0.0, 0.0, 4.0, 0.0];

pub(super) fn drawn(gpu: &Gpu, desc: impl Into<RasterDesc>) -> Result<[f32; 4]> {
    let pipeline = gpu.raster_pipeline(desc)?;
    Ok(picture(gpu, &pipeline, [1, 1], |pass| pass.draw(6..9, 5..6))?[0])
}

#[test]
fn the_option_gives_direct3ds_ids_w_and_winding() -> Result<()> {
    let gpu = TestGpu::new();
    assert_eq!(drawn(&gpu, covering(CONVENTIONS))?, VULKAN);
    let shader = covering(CONVENTIONS).direct3d_conventions();
    assert_eq!(drawn(&gpu, &shader)?, DIRECT3D);
    let stated = RasterDesc::new(shader).front_face(FrontFace::CounterClockwise);
    assert_eq!(drawn(&gpu, stated)?, [0.0, 0.0, 4.0, 1.0]);
    Ok(())
}

#[test]
fn the_vertex_id_of_an_indexed_draw_is_the_index_alone() -> Result<()> {
    let gpu = TestGpu::new();
    let indices = gpu.buffer("indices", &[0u32, 0, 0, 9, 10, 11])?;
    let plain = covering(CONVENTIONS);
    for (shader, id) in [(plain.clone().direct3d_conventions(), 9.0), (plain, 39.0)] {
        let texels = picture(&gpu, &gpu.raster_pipeline(shader)?, [1, 1], |pass| {
            pass.index_buffer(&indices, IndexType::U32)
                .draw_indexed(3..6, 30, 0..1)
        })?;
        assert_eq!(texels[0][0], id);
    }
    Ok(())
}

#[test]
fn buffers_are_packed_as_in_direct3d() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = covering(
        "cbuffer Scene { float pair[2]; float after; float2x2 turn; float last; };
        StructuredBuffer<float3> points;
        float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id); }
        float4 ps_main() : SV_Target { return float4(after, last, points[1].x, turn[0][1]); }",
    );
    let counting = gpu.buffer("counting", &Vec::from_iter((0..48u8).map(f32::from)))?;
    for (shader, expected) in [
        (
            shader.clone().direct3d_conventions(),
            [5.0, 14.0, 3.0, 12.0],
        ),
        (shader, [8.0, 20.0, 4.0, 16.0]),
    ] {
        let found = pixel(&gpu, &gpu.raster_pipeline(shader)?, |pass| {
            pass.bind("Scene", &counting).bind("points", &counting)
        })?;
        assert_eq!(found, expected);
    }
    Ok(())
}

#[test]
fn the_cache_and_a_bake_keep_both_conventions_apart() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let path = write(folder.path(), "ids.hlsl", format!("{COVER}{CONVENTIONS}"));
    let draw_both = || {
        let gpu = TestGpu::with(GpuOptions::default().cache_dir(folder.path().join("cache")));
        let direct3d = Shader::file(&path).direct3d_conventions();
        Result::Ok([drawn(&gpu, &path)?, drawn(&gpu, direct3d)?])
    };
    for _cold_then_cached in 0..2 {
        assert_eq!(draw_both()?, [VULKAN, DIRECT3D]);
    }
    assert_eq!(bake(&path)?, 4);
    std::fs::remove_file(&path).unwrap();
    assert_eq!(draw_both()?, [VULKAN, DIRECT3D]);
    Ok(())
}

#[test]
fn spirv_cannot_take_the_option() {
    let bytes = modules::assemble_bytes(&modules::assembly("three_inputs"));
    let shader = Shader::spirv("inputs.spv", bytes).direct3d_conventions();
    assert_refused(
        TestGpu::new().raster_pipeline(RasterDesc::vertex(shader)),
        ErrorKind::Invalid,
        &["inputs.spv", "`direct3d_conventions`"],
    );
}
