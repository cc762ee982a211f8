//! Push constants, uniforms and buffer elements: the offsets of their members, and the conversions
//! between types.

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Tight {
    position: [f32; 3],
    color: [f32; 3],
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Padded {
    position: [f32; 3],
    _a: f32,
    color: [f32; 3],
    _b: f32,
}

const TIGHT: Tight = Tight {
    position: [1.0, 2.0, 3.0],
    color: [4.0, 5.0, 6.0],
};
const PADDED: Padded = Padded {
    position: TIGHT.position,
    _a: 0.0,
    color: TIGHT.color,
    _b: 0.0,
};

/// A pipeline that outputs `position.z` and `color.x` of the HLSL expression `light`, whose type is
/// `Light`.
fn reading(gpu: &TestGpu, declaration: &str, light: &str) -> ComputePipeline {
    gpu.compute(&kernel(
        &format!("struct Light {{ float3 position; float3 color; }}; {declaration}"),
        &format!("results[0] = {light}.position.z; results[1] = {light}.color.x;"),
    ))
}

#[track_caller]
fn assert_trapped<T: std::fmt::Debug>(result: Result<T>) {
    assert_refused(
        result,
        ErrorKind::Binding,
        &[".color", "byte 12 in Rust", "byte 16 in the shader"],
    );
}

#[test]
fn the_float3_trap_is_refused_in_constants() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = reading(&gpu, "[[vk::push_constant]] Light light;", "light");
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass.constants(&PADDED))?,
        [3.0, 4.0]
    );
    assert_trapped(floats::<2>(&gpu, &pipeline, |pass| pass.constants(&TIGHT)));
    Ok(())
}

#[test]
fn the_float3_trap_is_refused_in_uniforms() -> Result<()> {
    let gpu = TestGpu::new();
    for (declaration, light) in [
        ("ConstantBuffer<Light> block;", "block"),
        ("cbuffer block { Light light; };", "light"),
    ] {
        let pipeline = reading(&gpu, declaration, light);
        assert_eq!(
            floats(&gpu, &pipeline, |pass| pass.uniform("block", &PADDED))?,
            [3.0, 4.0]
        );
        assert_trapped(floats::<2>(&gpu, &pipeline, |pass| {
            pass.uniform("block", &TIGHT)
        }));
        assert_trapped(pipeline.check_buffer::<Tight>("block"));
    }
    Ok(())
}

#[test]
fn the_float3_trap_is_refused_in_an_array_of_the_right_size() -> Result<()> {
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct PaddedBehind {
        position: [f32; 3],
        color: [f32; 3],
        _pad: [f32; 2],
    }
    let gpu = TestGpu::new();
    let pipeline = reading(&gpu, "cbuffer block { Light lights[2]; };", "lights[1]");
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass.uniform("block", &[PADDED; 2]))?,
        [3.0, 4.0]
    );
    assert_trapped(pipeline.check_buffer::<[PaddedBehind; 2]>("block"));
    Ok(())
}

#[test]
fn the_float3_trap_is_refused_in_elements() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = reading(&gpu, "StructuredBuffer<Light> lights;", "lights[1]");
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass
            .elements("lights", &[PADDED; 2]))?,
        [3.0, 4.0]
    );
    assert_trapped(floats::<2>(&gpu, &pipeline, |pass| {
        pass.elements("lights", &[TIGHT; 2])
    }));
    assert_trapped(pipeline.check_buffer::<Tight>("lights"));
    let points = gpu.compute(&kernel(
        "StructuredBuffer<float3> points;",
        "results[0] = points[1].x;",
    ));
    assert_refused(
        points.check_buffer::<[f32; 3]>("points"),
        ErrorKind::Binding,
        &["12 bytes", "16 apart"],
    );
    Ok(())
}

#[test]
fn a_field_must_be_there_and_of_the_right_kind() {
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Ball {
        speed: f32,
        _paddle: f32,
    }
    let gpu = TestGpu::new();
    let check = |members: &str| {
        let pipeline = gpu.compute(&kernel(
            &format!("cbuffer ball {{ {members} }};"),
            "results[0] = Speed;",
        ));
        pipeline.check_buffer::<Ball>("ball")
    };
    check("float Speed; float pad0;").unwrap();
    assert_refused(
        check("float Speed; float paddle;"),
        ErrorKind::Binding,
        &["no field", "\"paddle\""],
    );
    assert_refused(
        check("uint Speed;"),
        ErrorKind::Binding,
        &["Ball.speed", "float", "uint"],
    );
}

#[test]
fn the_columns_of_a_matrix_must_be_as_far_apart_as_the_shaders() {
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Wide {
        turn: [[f32; 4]; 3],
    }
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Narrow {
        turn: [[f32; 3]; 4],
    }
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "cbuffer block { float3x3 turn; };",
        "results[0] = turn[0][1];",
    ));
    pipeline.check_buffer::<Wide>("block").unwrap();
    assert_refused(
        pipeline.check_buffer::<Narrow>("block"),
        ErrorKind::Binding,
        &["Narrow.turn", "12 bytes apart", "16"],
    );
}

#[test]
fn set_converts_within_a_kind_of_number_and_never_across() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "float f; int i; uint u; bool b;",
        "results[0] = f; results[1] = i; results[2] = u; results[3] = b;",
    ));
    let set = floats(&gpu, &pipeline, |pass| {
        pass.set("f", 0.5f64)
            .set("i", -3i64)
            .set("u", 7usize)
            .set("b", true)
    })?;
    assert_eq!(set, [0.5, -3.0, 7.0, 1.0]);
    let refused =
        |result: Result<[f32; 4]>, words| assert_refused(result, ErrorKind::Binding, words);
    refused(
        floats(&gpu, &pipeline, |pass| pass.set("f", 4)),
        &["\"f\" is a float", "the integer 4"],
    );
    refused(
        floats(&gpu, &pipeline, |pass| pass.set("i", 4.0)),
        &["\"i\" is a int", "the float 4.0"],
    );
    refused(
        floats(&gpu, &pipeline, |pass| pass.set("u", -1)),
        &["\"u\"", "-1"],
    );
    refused(
        floats(&gpu, &pipeline, |pass| pass.set("i", 1u32 << 31)),
        &["\"i\"", "2147483648"],
    );
    refused(
        floats(&gpu, &pipeline, |pass| pass.set("f", [1.0; 2])),
        &["\"f\"", "not 2"],
    );
    Ok(())
}

#[test]
fn set_reaches_into_structs_arrays_and_both_matrix_orders() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "struct Light { float range; }; cbuffer block { Light lights[2]; float weights[3]; float2x3 columns; row_major float2x3 rows; };",
        "results[0] = lights[1].range; results[1] = weights[2]; results[2] = columns[0][2]; results[3] = rows[0][2];",
    ));
    let six = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
    let values = floats(&gpu, &pipeline, |pass| {
        pass.set("lights[1].range", 9.0)
            .set("weights", [6.0, 7.0, 8.0])
            .set("columns", six)
            .set("rows", six)
    })?;
    assert_eq!(values, [9.0, 8.0, 4.0, 2.0]);
    Ok(())
}

#[test]
fn constants_fill_the_devices_limit_and_not_a_word_more() -> Result<()> {
    let gpu = TestGpu::new();
    let last = gpu.info().push_constant_bytes - 4;
    let at = |offset: u32| {
        let block = format!(
            "struct C {{ [[vk::offset({offset})]] float last; }}; [[vk::push_constant]] C c;"
        );
        gpu.compute_pipeline(hlsl_shader(&kernel(&block, "results[0] = c.last;")))
    };
    assert_eq!(
        floats(&gpu, &at(last)?, |pass| pass.set("last", 2.0))?,
        [2.0]
    );
    assert_refused(at(last + 4), ErrorKind::Limit, &["maxPushConstantsSize"]);
    Ok(())
}

#[test]
fn a_specialization_constant_is_set_by_name_or_id() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = || {
        hlsl_shader(&kernel(
            "[[vk::constant_id(0)]] const float gain = 2; [[vk::constant_id(7)]] const int bias = 1; [[vk::constant_id(8)]] const bool flip = false;",
            "results[0] = flip ? -gain : gain + bias;",
        ))
    };
    assert_eq!(result(&gpu, shader())?, 3.0);
    assert_eq!(
        result(&gpu, shader().specialize("gain", 0.5).specialize("7", -4))?,
        -3.5
    );
    assert_eq!(result(&gpu, shader().specialize("flip", true))?, -2.0);
    assert_refused(
        result(&gpu, shader().specialize("gian", 1.0)),
        ErrorKind::Binding,
        &["did you mean \"gain\""],
    );
    assert_refused(
        result(&gpu, shader().specialize("bias", 0.5)),
        ErrorKind::Binding,
        &["\"bias\"", "0.5"],
    );
    Ok(())
}

#[test]
fn a_specialization_constant_need_be_in_only_one_stage() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = covering(
        "[[vk::constant_id(0)]] const float shade = 0;
        float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id); }
        float4 ps_main() : SV_Target { return shade; }",
    );
    assert_eq!(
        pixel(
            &gpu,
            &gpu.raster_pipeline(shader.specialize("shade", 4.0))?,
            |pass| pass
        )?,
        [4.0; 4]
    );
    Ok(())
}

/// DXC 1.8 turns a plain `[[vk::push_constant]] Params params;` into such a loose global.
#[test]
fn an_unset_struct_among_loose_globals_gets_a_hint_about_push_constants() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "struct Params { float scale; }; Params params; float gain;",
        "results[0] = params.scale * gain;",
    ));
    let no_struct = floats::<1>(&gpu, &pipeline, |pass| pass.set("gain", 1.0));
    assert_refused(
        no_struct,
        ErrorKind::Binding,
        &["\"params\"", "vk::push_constant"],
    );
    let no_float = floats::<1>(&gpu, &pipeline, |pass| pass.set("params.scale", 1.0));
    let error = assert_refused(no_float, ErrorKind::Binding, &["\"gain\""]);
    assert!(!error.to_string().contains("vk::push_constant"), "{error}");
    Ok(())
}
