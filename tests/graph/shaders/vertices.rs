//! Which field of a vertex feeds which input.

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

/// A pipeline that outputs `color`, an HLSL expression of the vertex `inputs`, as the first vertex
/// computes it.
pub(super) fn showing(inputs: &str, color: &str) -> RasterDesc {
    RasterDesc::new(covering(&format!(
        "float4 vs_main(uint id : SV_VertexID, {inputs}, out nointerpolation float4 shown : SHOWN) : SV_Position {{
            shown = {color}; return cover(id % 3);
        }}
        float4 ps_main(nointerpolation float4 shown : SHOWN) : SV_Target {{ return shown; }}"
    )))
}

/// Returns the pixel that `desc` draws for `vertex`. The draw uses the buffer's second triangle, so
/// that a wrong stride changes the pixel.
pub(super) fn shown<V: Pod>(gpu: &Gpu, desc: RasterDesc, vertex: V) -> Result<[f32; 4]> {
    let vertices = gpu.buffer("vertices", &[[V::zeroed(); 3], [vertex; 3]])?;
    let pipeline = gpu.raster_pipeline(desc)?;
    Ok(picture(gpu, &pipeline, [1, 1], |pass| {
        pass.vertex_buffer(0, &vertices).draw(3..6, 0..1)
    })?[0])
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Vertex {
    normal: f32,
    position: f32,
    weight: f32,
    uv: f32,
}

const VERTEX: Vertex = Vertex {
    normal: 1.0,
    position: 2.0,
    weight: 3.0,
    uv: 4.0,
};

#[test]
fn fields_pair_by_name_and_the_rest_by_order() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = showing(
        "float a : POSITION, float b : TEXCOORD0, float c : BLEND, float d : NORMAL",
        "float4(a, b, c, d)",
    );
    assert_eq!(
        shown(&gpu, desc.vertex_buffer::<Vertex>(), VERTEX)?,
        [2.0, 4.0, 3.0, 1.0]
    );
    Ok(())
}

#[test]
fn an_unused_input_keeps_its_place_in_the_vertex() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = showing(
        "float a : A, float b : B, float c : C, float d : D",
        "float4(a, c, 0, 0)",
    );
    assert_eq!(shown(&gpu, desc.clone(), VERTEX)?, [1.0, 3.0, 0.0, 0.0]);
    assert_eq!(
        shown(&gpu, desc.vertex_buffer::<Vertex>(), VERTEX)?,
        [1.0, 3.0, 0.0, 0.0]
    );
    Ok(())
}

#[test]
fn a_gap_in_the_locations_stands_for_a_dropped_input() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = showing(
        "[[vk::location(0)]] float a : A, [[vk::location(2)]] float c : C",
        "float4(a, c, 0, 0)",
    );
    assert_eq!(
        shown(&gpu, desc.clone().vertex_buffer::<Vertex>(), VERTEX)?,
        [1.0, 3.0, 0.0, 0.0]
    );
    assert_refused(
        gpu.raster_pipeline(desc),
        ErrorKind::Binding,
        &["\"C\"", "`vertex_buffer`"],
    );
    Ok(())
}

#[test]
fn small_integers_that_are_read_as_floats_are_normalised() -> Result<()> {
    let gpu = TestGpu::new();
    let desc =
        |ty: &str| showing(&format!("{ty} color : COLOR"), "color").vertex_buffer::<[u8; 4]>();
    assert_eq!(
        shown(&gpu, desc("float4"), [255u8, 0, 0, 255])?,
        [1.0, 0.0, 0.0, 1.0]
    );
    assert_eq!(
        shown(&gpu, desc("uint4"), [255u8, 0, 7, 255])?,
        [255.0, 0.0, 7.0, 255.0]
    );
    Ok(())
}

#[test]
fn an_instance_buffer_feeds_a_matrix_row_by_row() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = showing("float4x4 world : WORLD", "world[2]").instance_buffer::<[[f32; 4]; 4]>();
    let instances = gpu.buffer("instances", &Vec::from_iter((0..32u8).map(f32::from)))?;
    let texels = picture(&gpu, &gpu.raster_pipeline(desc)?, [1, 1], |pass| {
        pass.vertex_buffer(0, &instances).draw(0..3, 1..2)
    })?;
    assert_eq!(texels, [[24.0, 25.0, 26.0, 27.0]]);
    Ok(())
}

#[test]
fn an_input_that_no_field_can_feed_is_refused() {
    let gpu = TestGpu::new();
    let wrong = showing("uint a : POSITION", "a").vertex_buffer::<Vertex>();
    assert_refused(
        gpu.raster_pipeline(wrong),
        ErrorKind::Binding,
        &["\"POSITION\"", "uint", "\"position\""],
    );
    let missing = showing("float a : A, float b : B", "a + b").vertex_buffer::<f32>();
    assert_refused(
        gpu.raster_pipeline(missing),
        ErrorKind::Binding,
        &["no field is left", "\"B\""],
    );
}
