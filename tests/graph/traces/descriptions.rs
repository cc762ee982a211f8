//! Pipelines that are refused.

use super::*;

const SCENE: &str = r#"
    RaytracingAccelerationStructure scene;
    typedef BuiltInTriangleIntersectionAttributes Hit;
    uint cast(uint flags, uint offset, uint stride, uint miss) {
        RayDesc ray = { float3(0, 0, 0), 0, float3(0, 0, 1), 9 };
        Word word = { 0 };
        TraceRay(scene, flags, 255, offset, stride, miss, ray, word);
        return word.value;
    }
"#;

/// A library whose generation shader stores `value`, and that goes on with `more`.
fn generating(value: &str, more: &str) -> TraceDesc {
    TraceDesc::new(library(&format!(
        "{SCENE} [shader(\"raygeneration\")] void generate() {{ results[0] = {value}; }} {more}"
    )))
}

fn closest_hit(name: &str, value: &str) -> String {
    format!(
        "[shader(\"closesthit\")] void {name}(inout Word word, Hit hit) {{ word.value = {value}; }}"
    )
}

#[test]
fn a_description_that_cannot_be_built_names_its_cause() {
    use ErrorKind::{Binding, Invalid, Limit, Shader};
    let Some(gpu) = tracing_gpu() else {
        return;
    };
    let plain = || {
        generating(
            "cast(0, 0, 0, 0)",
            &(closest_hit("a", "1") + &closest_hit("b", "2")),
        )
    };
    let miss = r#"[shader("miss")] void sky(inout Word word) { word.value = 1; }"#;
    let calling =
        r#"[shader("raygeneration")] void generate() { Word word = { 0 }; CallShader(0, word); }"#;
    let colliding = r#"
        struct Whole { uint whole; }; struct Part { float part; };
        [[vk::shader_record_ext]] ConstantBuffer<Whole> first;
        [[vk::shader_record_ext]] ConstantBuffer<Part> second;
        [shader("anyhit")] void leaf_any_hit(inout Word word, Hit hit) { word.value = second.part; }"#;
    let long =
        "struct Long { uint4 all[4096]; }; [[vk::shader_record_ext]] ConstantBuffer<Long> record;";
    let wide = r#"struct Wide { float4 all[64]; };
        [shader("closesthit")] void wide(inout Word word, Wide hit) { word.value = hit.all[9].x; }"#;
    let cases: [(TraceDesc, ErrorKind, &[&str]); 14] = [
        (library(miss).into(), Shader, &["no ray generation shader"]),
        (
            library(calling).into(),
            Shader,
            &["\"generate\"", "callable shader number 0"],
        ),
        (
            library(miss).entry("absent").into(),
            Shader,
            &["no ray-tracing entry point \"absent\""],
        ),
        (
            plain().hit_group("x", &["a", "b"]),
            Shader,
            &["\"x\"", "two closest_hit shaders"],
        ),
        (
            plain().hit_group("x", &["generate"]),
            Shader,
            &["\"x\"", "joins no group"],
        ),
        (
            plain().hit_group("x", &["c"]),
            Binding,
            &["\"x\"", "no shader \"c\""],
        ),
        (plain().recursion(0), Invalid, &["`recursion` is 0"]),
        (plain().recursion(1 << 20), Limit, &["maxRayRecursionDepth"]),
        (
            generating("cast(0, results[1], 1, 0)", ""),
            Shader,
            &["\"generate\"", "`ray_kinds`"],
        ),
        (
            generating("cast(0, 2, 0, 0)", "").ray_kinds(2),
            Shader,
            &["offset 2", "`ray_kinds` is 2"],
        ),
        (
            generating("0", &closest_hit("mirror", "cast(0, 0, 0, 0)")),
            Shader,
            &["\"mirror\"", "`recursion`"],
        ),
        (
            generating(
                "0",
                &(colliding.to_owned() + &closest_hit("leaf_closest_hit", "first.whole")),
            ),
            Shader,
            &["\"leaf\"", "\"whole\"", "\"part\""],
        ),
        (
            generating(
                "0",
                &(long.to_owned() + &closest_hit("large", "record.all[9].x")),
            ),
            Limit,
            &["\"large\"", "maxShaderGroupStride"],
        ),
        (
            generating("0", wide),
            Limit,
            &["\"wide\"", "maxRayHitAttributeSize"],
        ),
    ];
    for (desc, kind, words) in cases {
        let error = assert_refused(gpu.trace_pipeline(desc), kind, words);
        assert!(error.to_string().contains("test.hlsl"), "{error}");
    }
}
