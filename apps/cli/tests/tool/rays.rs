//! `check`, `reflect` and `bake` with ray-tracing shaders.

use std::fs;

use tempfile::tempdir;

use super::*;

/// Two closest-hit shaders without partners, of which one traces rays whose kind it computes.
const LIBRARY: &str = r#"
    RaytracingAccelerationStructure scene;
    struct Word { uint value; };
    [[vk::shader_record_ext]] ConstantBuffer<Word> record;
    typedef BuiltInTriangleIntersectionAttributes Hit;
    [shader("raygeneration")] void generate() {}
    [shader("closesthit")] void Plain(inout Word word, Hit hit) { word.value = 1; }
    [shader("closesthit")] void Mirror(inout Word word, Hit hit) {
        TraceRay(scene, 0, 255, record.value, 0, 0, (RayDesc)0, word);
    }"#;

#[test]
fn the_tool_takes_a_library_and_separate_stages() {
    let folder = tempdir().unwrap();
    let save = |name, text| fs::write(folder.path().join(name), text).unwrap();
    save("library.hlsl", LIBRARY);
    save("more.hlsl", LIBRARY);
    save(
        "sky.rmiss",
        "#version 460\n#extension GL_EXT_ray_tracing : require\nvoid main() {}",
    );
    save("other.comp", "#version 460\nvoid main() {}");
    let run = |arguments| pushgraph(&folder, arguments, None);
    let layout = "layout of generate + Plain + Mirror";
    assert_says(
        run("reflect library.hlsl"),
        0,
        &["shader record: 4 bytes", layout],
    );
    assert_says(run("bake library.hlsl"), 0, &["baked 3"]);
    let mixed = run("check library.hlsl other.comp");
    assert_says(mixed, 1, &["ray-tracing pipeline", "other.comp"]);
    let whole = run("check library.hlsl sky.rmiss");
    if !pushgraph::Gpu::new().unwrap().info().has_trace_pipelines {
        return assert_says(whole, 1, &["rayTracingPipeline"]);
    }
    assert_says(
        whole,
        0,
        &["ray-tracing pipeline of", "Mirror:closest_hit", "main:miss"],
    );
    assert_says(run("check library.hlsl more.hlsl"), 0, &["more.hlsl Plain"]);
    let (status, chosen) = run("check library.hlsl --entry Plain:closest_hit");
    assert!(
        status == 0 && chosen.contains("generate") && !chosen.contains("Mirror"),
        "{chosen}"
    );
    let no_dxc = Some(Path::new("absent.so"));
    assert_says(pushgraph(&folder, "check library.hlsl", no_dxc), 0, &["ok"]);
    assert_says(run("check sky.rmiss"), 1, &["no ray generation shader"]);
}
