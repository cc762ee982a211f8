//! The graphics stages, what passes between them, and the conventions of a draw.

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

fn feeding(gpu: &Gpu, inputs: &str, color: &str) -> Result<[f32; 4]> {
    let shader = covering(&format!(
        "float4 vs_main(uint id : SV_VertexID, out float4 a : FIRST, out float2 b : SECOND0, out float4 c : THIRD) : SV_Position {{
            a = 1; b = 2; c = 4; return cover(id);
        }}
        float4 ps_main({inputs}) : SV_Target {{ return {color}; }}"
    ));
    pixel(gpu, &gpu.raster_pipeline(shader)?, |pass| pass)
}

#[test]
fn stages_are_linked_by_semantic() -> Result<()> {
    let gpu = TestGpu::new();
    assert_eq!(
        feeding(
            &gpu,
            "float4 c : third, float2 b : SECOND",
            "float4(c.xy, b)"
        )?,
        [4.0, 4.0, 2.0, 2.0]
    );
    assert_eq!(
        feeding(&gpu, "float3 unused : NOBODY, float4 a : FIRST", "a")?,
        [1.0; 4]
    );
    assert_refused(
        feeding(&gpu, "float3 c : THIRT", "c.x"),
        ErrorKind::Shader,
        &["\"THIRT\"", "did you mean \"THIRD\""],
    );
    assert_refused(
        feeding(&gpu, "float4 b : SECOND", "b"),
        ErrorKind::Shader,
        &["float4", "float2"],
    );
    Ok(())
}

#[test]
fn hlsl_that_states_its_locations_needs_no_equal_semantics() -> Result<()> {
    let gpu = TestGpu::new();
    assert_eq!(
        feeding(&gpu, "[[vk::location(2)]] float4 c : COLOR", "c")?,
        [4.0; 4]
    );
    Ok(())
}

#[test]
fn a_geometry_shader_has_bindings_of_its_own() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = covering(
        "Texture2D<float4> map;
        struct Corner { float4 position : SV_Position; float4 color : COLOR; };
        float vs_main() : GAIN { return 2; }
        [maxvertexcount(3)] void gs_main(point float gain[1] : GAIN, inout TriangleStream<Corner> stream) {
            for (uint id = 0; id < 3; id++) { Corner corner = { cover(id), gain[0] * map[uint2(0, 0)] }; stream.Append(corner); }
        }
        float4 ps_main(Corner corner) : SV_Target { return corner.color; }",
    );
    let pipeline = gpu.raster_pipeline(
        RasterDesc::new(&shader)
            .geometry(shader)
            .topology(Topology::Points),
    )?;
    let map = flat(&gpu, 4.0);
    assert_eq!(
        picture(&gpu, &pipeline, [1, 1], |pass| pass
            .bind("map", &map)
            .draw(0..1, 0..1))?,
        [[8.0; 4]]
    );
    Ok(())
}

#[test]
fn tessellation_passes_points_and_patch_constants_on() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = covering(
        r#"float level; cbuffer Domain { float gain; };
        struct Point { float4 place : PLACE; };
        struct Patch { float edges[3] : SV_TessFactor; float inside : SV_InsideTessFactor; float shade : SHADE; };
        struct Corner { float4 position : SV_Position; nointerpolation float color : COLOR; };
        Point vs_main(uint id : SV_VertexID) { Point corner = { cover(id) }; return corner; }
        Patch hs_patch() { Patch patch = { level, level, level, level, level + 1 }; return patch; }
        [domain("tri")] [partitioning("integer")] [outputtopology("triangle_cw")] [outputcontrolpoints(3)] [patchconstantfunc("hs_patch")]
        Point hs_main(InputPatch<Point, 3> points, uint id : SV_OutputControlPointID) { return points[id]; }
        [domain("tri")] Corner ds_main(Patch patch, float3 at : SV_DomainLocation, const OutputPatch<Point, 3> points) {
            Corner corner = { at.x * points[0].place + at.y * points[1].place + at.z * points[2].place, patch.shade * gain };
            return corner;
        }
        float4 ps_main(Corner corner) : SV_Target { return corner.color; }"#,
    );
    assert_eq!(
        report(&shader)?["entry_points"].as_array().unwrap().len(),
        4
    );
    let pipeline =
        gpu.raster_pipeline(RasterDesc::new(&shader).tessellation(3, &shader, &shader))?;
    let texels = picture(&gpu, &pipeline, [4, 4], |pass| {
        pass.set("level", 3.0).set("gain", 2.0).draw(0..3, 0..1)
    })?;
    assert_eq!(texels, [[8.0; 4]; 16]);
    Ok(())
}

#[test]
fn discard_leaves_the_pixel_as_it_was() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = hlsl_shader(
        "float4 main(float4 at : SV_Position) : SV_Target { if (at.x < 1) discard; return 1; }",
    );
    let pipeline = gpu.raster_pipeline(plain_vertices().fragment(shader))?;
    assert_eq!(
        picture(&gpu, &pipeline, [2, 1], |pass| pass.draw(0..3, 0..1))?,
        [[0.0; 4], [1.0; 4]]
    );
    Ok(())
}

#[test]
fn instance_and_vertex_ids_count_from_the_first_of_the_draw() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(covering(
        "float4 vs_main(uint id : SV_VertexID, uint instance : SV_InstanceID, out nointerpolation uint2 ids : IDS) : SV_Position {
            ids = uint2(id, instance); return cover(id % 3);
        }
        float4 ps_main(nointerpolation uint2 ids : IDS) : SV_Target { return float4(ids, 0, 0); }",
    ))?;
    assert_eq!(
        picture(&gpu, &pipeline, [1, 1], |pass| pass.draw(6..9, 5..6))?,
        [[6.0, 5.0, 0.0, 0.0]]
    );
    Ok(())
}

#[test]
fn y_points_up_unless_the_gpu_is_told_otherwise() -> Result<()> {
    let shader = covering(
        "float4 vs_main(uint id : SV_VertexID, out float y : Y) : SV_Position { y = cover(id).y; return cover(id); }
        float4 ps_main(float y : Y) : SV_Target { return sign(y); }",
    );
    for (y_down, top) in [(false, 1.0), (true, -1.0)] {
        let gpu = TestGpu::with(GpuOptions::default().y_down(y_down));
        let texels = picture(&gpu, &gpu.raster_pipeline(&shader)?, [1, 2], |pass| {
            pass.draw(0..3, 0..1)
        })?;
        assert_eq!(texels, [[top; 4], [-top; 4]]);
    }
    Ok(())
}
