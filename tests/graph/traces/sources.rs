//! Libraries in each language, baked and reloaded.

use serde_json::{Value as Json, json};
use tempfile::tempdir;

use super::*;

const GLSL: &str = "#version 460\n#extension GL_EXT_ray_tracing : require\n";

fn assert_arithmetic(gpu: &Gpu, desc: impl Into<TraceDesc>, adder: &str) -> Result<()> {
    let pipeline = gpu.trace_pipeline(desc)?;
    let words = trace(gpu, &pipeline, 3, |pass| {
        pass.set("start", 4).set_shader_record(adder, "step", 3)
    })?;
    assert_eq!(words, arithmetic(4, 3, 3));
    Ok(())
}

#[test]
fn slang_takes_a_record_as_a_block_or_as_parameters() -> Result<()> {
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let block = format!("{PRELUDE}{ARITHMETIC}");
    let parameter = block.replace(
        "z_add(inout Word word) { word.value += record.step; }",
        "z_add(inout Word word, uniform uint step) { word.value += step; }",
    );
    for text in [block, parameter] {
        assert_arithmetic(&gpu, Shader::slang("test.slang", &text), "z_add")?;
    }
    Ok(())
}

#[test]
fn glsl_files_and_modules_of_another_compiler_make_one_pipeline() -> Result<()> {
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let folder = tempdir().unwrap();
    let generate = "
        layout(binding = 0) buffer Results { uint results[]; };
        layout(push_constant) uniform Start { uint start; };
        layout(location = 0) callableDataEXT uint word;
        void main() {
            word = start + gl_LaunchIDEXT.x;
            executeCallableEXT(0, 0);
            executeCallableEXT(1, 0);
            results[gl_LaunchIDEXT.x] = word;
        }";
    let add = "
        layout(shaderRecordEXT) buffer Step { uint step; };
        layout(location = 0) callableDataInEXT uint word;
        void main() { word += step; }";
    let scale = "
        layout(constant_id = 0) const uint FACTOR = 1;
        layout(location = 0) callableDataInEXT uint word;
        void main() { word *= FACTOR; }";
    let save = |name, text| write(folder.path(), name, format!("{GLSL}{text}"));
    let report = ShaderReport::new(save("scale.rcall", scale), &[])?;
    let (.., words) = report.modules().next().unwrap();
    let module = Shader::spirv("scale.spv", bytemuck::cast_slice(words).to_vec());
    let desc = TraceDesc::new(save("generate.rgen", generate))
        .shader(save("add.rcall", add))
        .shader(module.specialize("FACTOR", 2));
    assert_arithmetic(&gpu, desc, "add.rcall")
}

#[test]
fn a_library_is_baked_with_its_variants_and_loads_without_its_source() -> Result<()> {
    let folder = tempdir().unwrap();
    let others = r#"
        [shader("pixel")] float4 shade(float2 uv : UV) : SV_Target { return ddx(uv.x); }
        [numthreads(1, 1, 1)] void cs_main() { results[0] = 1; }"#;
    let text = format!(
        "// bake generate:ray_generation FACTOR=2\n#ifndef FACTOR\n#define FACTOR 3\n#endif\n{PRELUDE}{}{others}",
        ARITHMETIC.replace("*= 2", "*= FACTOR")
    );
    let path = write(folder.path(), "library.hlsl", text);
    assert_eq!(bake(&path)?, 3 + 2 + 3);
    assert!(bake_is_current(&path)?);
    let bytes = std::fs::read(folder.path().join("library.hlsl.baked")).unwrap();
    std::fs::remove_file(&path).unwrap();
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let baked = Shader::baked("library", bytes);
    assert_arithmetic(&gpu, baked.clone().define("FACTOR", 2), "z_add")?;
    assert_arithmetic(&gpu, Shader::file(&path).define("FACTOR", 2), "z_add")?;
    gpu.compute_pipeline(&baked)?;
    let refused = gpu.trace_pipeline(baked.define("FACTOR", 5));
    assert_refused(
        refused,
        ErrorKind::Shader,
        &["// bake z_add:callable FACTOR=5"],
    );
    Ok(())
}

#[test]
fn a_reload_renews_the_handles_and_may_renumber_the_shaders() -> Result<()> {
    let folder = tempdir().unwrap();
    let gpu = TestGpu::with(GpuOptions::default().cache_dir(folder.path().join("cache")));
    if !can_trace(&gpu) {
        return Ok(());
    }
    let save = |first: &str| {
        write(
            folder.path(),
            "main.hlsl",
            format!("{PRELUDE}{first}{ARITHMETIC}"),
        )
    };
    drop(gpu.trace_pipeline(save(""))?);
    let pipeline = gpu.trace_pipeline_in_background(save("")).wait()?;
    let run = || {
        trace(&gpu, &pipeline, 1, |pass| {
            pass.set("start", 4).set_shader_record("z_add", "step", 3)
        })
    };
    assert_eq!(run()?, [(4 + 3) * 2]);
    save("oops");
    assert_eq!((gpu.reload_shaders(), gpu.shader_errors().len()), (0, 1));
    assert_eq!(run()?, [(4 + 3) * 2]);
    save(r#"[shader("callable")] void square(inout Word word) { word.value *= word.value; }"#);
    assert_eq!((gpu.reload_shaders(), gpu.shader_errors().len()), (1, 0));
    assert_eq!(run()?, [4 * 4 + 3]);
    Ok(())
}

/// Neither Slang nor glslang inlines, so their operands pass through parameters and variables.
#[test]
fn a_report_has_the_records_and_the_operands_of_each_ray() -> Result<()> {
    let hlsl = r#"
        RaytracingAccelerationStructure scene;
        struct Word { uint value; };
        [[vk::shader_record_ext]] ConstantBuffer<Word> record;
        void cast(uint offset, uint miss) {
            RayDesc ray = { float3(0, 0, 0), 0, float3(0, 0, 1), 9 };
            Word word = { 0 };
            TraceRay(scene, 0, 255, offset, 3, miss, ray, word);
        }
        [shader("raygeneration")] void generate() { cast(2, record.value); }"#;
    let glsl = "
        layout(binding = 0) uniform accelerationStructureEXT scene;
        layout(shaderRecordEXT) buffer Word { uint value; };
        layout(location = 0) rayPayloadEXT uint word;
        void choose(out uint offset) { offset = 2; }
        void shoot(uint offset, uint miss) {
            traceRayEXT(scene, 0, 255, offset, 3, miss, vec3(0), 0, vec3(0, 0, 1), 9, 0);
        }
        void main() { uint offset; choose(offset); shoot(offset, value); }";
    for shader in [
        hlsl_shader(hlsl),
        Shader::slang("test.slang", hlsl),
        Shader::glsl("test.rgen", &format!("{GLSL}{glsl}")),
    ] {
        let report = ShaderReport::new(&shader, &[])?;
        assert!(report.to_string().contains("shader record: "), "{report}");
        let report: Json = serde_json::from_str(&report.to_json()).unwrap();
        let entry = &report["entry_points"][0];
        let ray = json!({"record_offset": [2], "record_stride": [3], "miss_index": null});
        assert_eq!(entry["rays"], json!([ray]), "{shader}");
        assert_eq!(entry["shader_record"]["members"][0]["name"], "value");
    }
    Ok(())
}

#[test]
fn direct3d_s_subobjects_are_ignored_with_a_warning() -> Result<()> {
    let subobjects = r#"
        GlobalRootSignature signature = { "UAV(u0)," // A comment may have a }.
            "RootConstants(num32BitConstants = 1, b0)" };
        TriangleHitGroup group = { "", "absent" };"#;
    let shader = library(&format!("{subobjects}{ARITHMETIC}"));
    let (report, warnings) = pushgraph_tests::with_warnings(|| ShaderReport::new(shader, &[]));
    pushgraph_tests::assert_one_warning(&warnings, &["test.hlsl", "subobjects"]);
    assert_eq!(report?.modules().count(), 3);
    Ok(())
}

#[test]
fn one_stage_may_have_a_struct_of_the_constants_that_another_lists() -> Result<()> {
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let generate = "
        struct Both { uint start; uint step; };
        layout(binding = 0) buffer Results { uint results[]; };
        layout(push_constant) uniform Constants { Both both; };
        layout(location = 0) callableDataEXT uint word;
        void main() { word = both.start; executeCallableEXT(0, 0); results[0] = word; }";
    let add = "
        layout(push_constant) uniform Constants { uint start; uint step; };
        layout(location = 0) callableDataInEXT uint word;
        void main() { word += step; }";
    let glsl = |name, text| Shader::glsl(name, &format!("{GLSL}{text}"));
    let pipeline =
        gpu.trace_pipeline(TraceDesc::new(glsl("a.rgen", generate)).shader(glsl("a.rcall", add)))?;
    assert_eq!(
        trace(&gpu, &pipeline, 1, |pass| pass
            .set("both.start", 4)
            .set("step", 3))?,
        [7]
    );
    assert_eq!(
        trace(&gpu, &pipeline, 1, |pass| pass.constants(&[5u32, 6]))?,
        [11]
    );
    Ok(())
}

#[test]
fn a_generation_shader_may_read_the_clock() -> Result<()> {
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let generate = "
        #extension GL_ARB_shader_clock : require
        layout(binding = 0) buffer Results { uint results[]; };
        void main() { results[0] = uint(clock2x32ARB() != uvec2(0)); }";
    let pipeline = gpu.trace_pipeline(Shader::glsl("clock.rgen", &format!("{GLSL}{generate}")))?;
    assert_eq!(trace(&gpu, &pipeline, 1, |pass| pass)?, [1]);
    Ok(())
}
