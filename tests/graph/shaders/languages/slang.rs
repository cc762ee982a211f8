//! What only Slang has.

use super::*;

#[test]
fn entry_points_keep_their_names() -> Result<()> {
    let shader = Shader::file(beside("languages/program/scene.slang")).define("COLORS", 1);
    let expected = ["paint:compute", "place:vertex", "color:fragment"];
    assert_eq!(entry_points(&shader)?, expected);
    let as_vertex = [("color".to_owned(), Stage::Vertex)];
    let refusal = ShaderReport::new(shader, &as_vertex);
    assert_refused(refusal, ErrorKind::Shader, &["scene.slang:", "stage"]);
    Ok(())
}

#[test]
fn vertex_and_instance_ids_start_at_0_in_slang_and_not_in_hlsl() -> Result<()> {
    let gpu = TestGpu::new();
    let text = format!(
        "{COVER}
        struct Ids {{ float4 clip : SV_Position; nointerpolation float2 ids : IDS; }};
        Ids vs_main(uint vertex : VERTEX, uint instance : INSTANCE) {{
            Ids ids = {{ cover(vertex % 3), float2(vertex / 3, instance) }};
            return ids;
        }}
        float4 ps_main(Ids ids) : SV_Target {{ return float4(ids.ids, 1, 1); }}"
    );
    for (dialect, prefix, expected) in [
        (&HLSL, "SV_", [2.0, 5.0]),
        (&SLANG, "SV_", [0.0, 0.0]),
        (&SLANG, "SV_Vulkan", [2.0, 5.0]),
    ] {
        let shader = (dialect.from_text)("ids", &text)
            .define("VERTEX", format!("{prefix}VertexID"))
            .define("INSTANCE", format!("{prefix}InstanceID"));
        let pipeline = gpu.raster_pipeline(shader)?;
        let texels = picture(&gpu, &pipeline, [1, 1], |pass| pass.draw(6..9, 5..6))?;
        assert_eq!(texels, [[expected[0], expected[1], 1.0, 1.0]]);
    }
    Ok(())
}

#[test]
fn imports_are_found_and_reloaded_as_includes_are() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let save = |name, text: &str| write(folder.path(), name, text);
    save(
        "library/math/two-parts.slang",
        "module two_parts; __include part;",
    );
    let part = |value| {
        let text = format!("implementing two_parts;\npublic float part() {{ return {value}; }}");
        save("library/math/part.slang", &text)
    };
    part("1");
    let imports = "import math.two_parts;\nimport given; import glsl;";
    let value = SLANG.value("part() + given() + fract(0.5)");
    let shader = Shader::file(SLANG.write_main(folder.path(), &format!("{imports}\n{value}")))
        .include_dir(folder.path().join("library"))
        .include("given.slang", &SLANG.function("given", "10"));
    let pipeline = gpu.compute_pipeline(shader)?;
    assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [11.5]);
    let place = format!("{}:2:", part("nonsense").display());
    assert_eq!(gpu.reload_shaders(), 0);
    let error = gpu.shader_errors()[0].to_string();
    assert!(error.contains(&place), "{error}");
    part("2");
    assert_eq!(gpu.reload_shaders(), 1);
    assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [12.5]);
    Ok(())
}

#[test]
fn two_modules_may_have_one_file_name() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    write(folder.path(), "a/common.slang", SLANG.function("a", "1"));
    write(folder.path(), "b/common.slang", SLANG.function("b", "2"));
    let value = SLANG.value("a() + b()");
    let declarations = format!("import a.common;\nimport \"b/common.slang\";\n{value}");
    assert_eq!(
        result(&gpu, SLANG.write_main(folder.path(), &declarations))?,
        3.0
    );
    Ok(())
}

#[test]
fn an_include_that_a_macro_of_the_source_names_is_reloaded() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let root = folder.path().join("a b");
    write(&root, "value.h", SLANG.value("1"));
    let path = SLANG.write_main(&root, "#define PATH \"value.h\"\n#include PATH");
    let pipeline = gpu.compute_pipeline(path)?;
    write(&root, "value.h", SLANG.value("2"));
    assert_eq!(gpu.reload_shaders(), 1);
    assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [2.0]);
    Ok(())
}

#[test]
fn an_unused_vertex_input_keeps_its_place_in_a_packed_vertex() -> Result<()> {
    let gpu = TestGpu::new();
    let text = "
        struct Vertex { float2 at : POSITION; float3 normal : NORMAL; float shade : COLOR; };
        struct Varyings { float4 clip : SV_Position; float shade : COLOR; };
        Varyings vertexMain(Vertex vertex) { return { float4(vertex.at, 0, 1), vertex.shade }; }
        float4 fragmentMain(Varyings varyings) : SV_Target { return varyings.shade; }";
    let pipeline = gpu.raster_pipeline(Shader::slang("packed", text))?;
    let corners = [[-1.0, -1.0], [3.0, -1.0], [-1.0, 3.0]];
    let vertices = corners.map(|[x, y]: [f32; 2]| [x, y, 9.0, 9.0, 9.0, 2.0]);
    let triangle = gpu.geometry("triangle", &vertices, &[0u32, 1, 2])?;
    let texels = picture(&gpu, &pipeline, [1, 1], |pass| {
        pass.draw_geometry(&triangle)
    })?;
    assert_eq!(texels, [[2.0; 4]]);
    Ok(())
}

#[test]
fn vertex_inputs_pair_by_semantic() -> Result<()> {
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Vertex {
        position: [f32; 2],
        texcoord1: [f32; 2],
        color: [f32; 2],
    }
    let gpu = TestGpu::new();
    let text = "
        struct Rest { float2 b : TEXCOORD1; uint id : SV_VertexID; float2 c : POSITION; };
        float4 vertexMain(float2 a : COLOR, Rest rest, out float4 shade : SHADE) : SV_Position {
            shade = float4(a, rest.b);
            return float4(rest.c, 0, 1);
        }
        float4 fragmentMain(nointerpolation float4 shade : SHADE) : SV_Target { return shade; }";
    let desc = RasterDesc::new(Shader::slang("semantics", text)).vertex_buffer::<Vertex>();
    let vertices = [[-1.0, -1.0], [3.0, -1.0], [-1.0, 3.0]].map(|position| Vertex {
        position,
        texcoord1: [3.0, 4.0],
        color: [1.0, 2.0],
    });
    let triangle = gpu.geometry("triangle", &vertices, &[0u32, 1, 2])?;
    let pipeline = gpu.raster_pipeline(desc)?;
    let texels = picture(&gpu, &pipeline, [1, 1], |pass| {
        pass.draw_geometry(&triangle)
    })?;
    assert_eq!(texels, [[1.0, 2.0, 3.0, 4.0]]);
    Ok(())
}

#[test]
fn a_generic_entry_point_takes_its_types_after_its_name() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let text = r#"
        // bake run<Two,Two>:compute
        interface INumber { static float get(); }
        struct Two : INumber { static float get() { return 2; } }
        struct Sum<A : INumber, B : INumber> : INumber { static float get() { return A.get() + B.get(); } }
        RWStructuredBuffer<float> results;
        float causes_a_warning;
        [shader("compute")] [numthreads(1, 1, 1)]
        void run<A : INumber, B : INumber>() { results[0] = 10 * A.get() + B.get(); }"#;
    let path = write(folder.path(), "generic.slang", text);
    let with = |entry| result(&gpu, Shader::file(&path).entry(entry));
    assert_eq!(with("run<Sum<Two, Two>, Two>")?, 42.0);
    let error = assert_refused(
        result(&gpu, &path),
        ErrorKind::Shader,
        &["generic", ".entry("],
    );
    assert!(!error.to_string().contains("warning["), "{error}");
    assert_eq!(bake(&path)?, 1);
    std::fs::remove_file(&path).unwrap();
    assert_eq!(with("run<Two,Two>")?, 22.0);
    Ok(())
}

#[test]
fn direct3d_conventions_pack_buffers_tightly() -> Result<()> {
    let gpu = TestGpu::new();
    let value = SLANG.value("points[1].x");
    let shader = SLANG.shader(&format!("StructuredBuffer<float3> points;\n{value}"));
    let points = gpu.buffer("points", &[0f32, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])?;
    for (shader, expected) in [(shader.clone().direct3d_conventions(), 3.0), (shader, 4.0)] {
        let pipeline = gpu.compute_pipeline(shader)?;
        assert_eq!(
            floats(&gpu, &pipeline, |pass| pass.bind("points", &points))?,
            [expected]
        );
    }
    Ok(())
}

#[test]
fn an_unused_acceleration_structure_needs_no_ray_tracing() -> Result<()> {
    let gpu = TestGpu::new();
    let declarations = format!(
        "RaytracingAccelerationStructure scene;\n{}",
        SLANG.value("2")
    );
    assert_eq!(result(&gpu, SLANG.shader(&declarations))?, 2.0);
    Ok(())
}

#[test]
fn a_texel_offset_in_a_differentiated_function_is_honoured_or_refused() -> Result<()> {
    let gpu = TestGpu::new();
    let texture = gpu.texture(
        "row",
        ImageDesc::new([2, 1], Format::R32_SFLOAT),
        &[1f32, 2.0],
    )?;
    let tap = |call: &str| {
        let shader = SLANG.shader(&format!(
            "Texture2D<float> row; SamplerState nearest;
            void no_slope(constexpr int2 offset, float slope) {{}}
            [BackwardDerivative(no_slope)] float tap(constexpr int2 offset) {{ return row.{call}; }}
            [BackwardDifferentiable] float scaled(float x) {{ return x * tap(int2(1, 0)); }}
            float value() {{ var x = diffPair(1.0); bwd_diff(scaled)(x, 1); return x.d; }}"
        ));
        floats(&gpu, &gpu.compute_pipeline(shader)?, |pass| {
            pass.bind("row", &texture)
                .bind("nearest", SamplerDesc::NEAREST)
        })
    };
    assert_eq!(tap("Load(int3(0), offset)")?, [2.0]);
    let refusal = tap("SampleLevel(nearest, 0.25, 0, offset)");
    assert_refused(refusal, ErrorKind::Shader, &["offset", "not a constant"]);
    Ok(())
}
