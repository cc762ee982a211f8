//! Slang's vertex inputs, stages and conventions.

use pushgraph_tests::{TestGpu, with_warnings};

use super::direct3d::{CONVENTIONS, DIRECT3D, drawn};
use super::vertices::shown;
use super::*;

fn slang(text: &str) -> Shader {
    Shader::slang("test.slang", &format!("{COVER}\n{text}"))
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Vertex {
    uv: f32,
    normal: f32,
    color: f32,
    tint: f32,
}

const VERTEX: Vertex = Vertex {
    uv: 1.0,
    normal: 2.0,
    color: 3.0,
    tint: 4.0,
};

#[test]
fn semantics_pair_fields_and_link_stages() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = slang(
        "struct In { float c : COLOR; float unused : NORMAL; float tint : TEXCOORD0; float uv : TEXCOORD1; };
        struct Out { float4 at : SV_Position; nointerpolation float2 other : OTHER; nointerpolation float2 shown : SHOWN1; };
        Out vs_main(In input, uint id : SV_VertexID) { return { cover(id), float2(input.uv), float2(input.c, input.tint) }; }
        float4 ps_main(nointerpolation float2 renamed : SHOWN1) : SV_Target { return renamed.xyxy; }",
    );
    let from_hlsl = hlsl_shader(
        "float4 main(nointerpolation float2 a : SHOWN1) : SV_Target { return a.xyxy; }",
    );
    let both = RasterDesc::new(shader);
    for (desc, expected) in [
        (both.clone().vertex_buffer::<Vertex>(), [3.0, 4.0, 3.0, 4.0]),
        (both.clone(), [1.0, 3.0, 1.0, 3.0]),
        (both.fragment(from_hlsl), [1.0, 3.0, 1.0, 3.0]),
    ] {
        let (pixel, warnings) = with_warnings(|| shown(&gpu, desc, VERTEX));
        assert_eq!((pixel?, warnings), (expected, Vec::new()));
    }
    Ok(())
}

#[test]
fn a_matrix_input_is_filled_column_by_column() -> Result<()> {
    let shader = slang(
        "float4 vs_main(uint id : SV_VertexID, float4x4 world : WORLD, out nointerpolation float4 row : ROW) : SV_Position {
            row = world[1]; return cover(id);
        }
        float4 ps_main(nointerpolation float4 row : ROW) : SV_Target { return row; }",
    );
    let desc = RasterDesc::new(shader).vertex_buffer::<[f32; 16]>();
    let counting: [f32; 16] = std::array::from_fn(|index| index as f32);
    assert_eq!(
        shown(&TestGpu::new(), desc, counting)?,
        [1.0, 5.0, 9.0, 13.0]
    );
    Ok(())
}

#[test]
fn ids_are_always_direct3ds_and_the_option_gives_the_rest() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = slang(CONVENTIONS);
    assert_eq!(drawn(&gpu, &shader)?, [0.0, 0.0, 0.25, 1.0]);
    assert_eq!(drawn(&gpu, shader.direct3d_conventions())?, DIRECT3D);
    Ok(())
}
