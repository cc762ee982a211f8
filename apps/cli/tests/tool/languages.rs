//! `pushgraph check`, and the other commands on GLSL, Slang and WGSL.

use std::fs;

use tempfile::{TempDir, tempdir};

use crate::{assert_says, command, outcome, pushgraph};

const FILES: [(&str, &str); 11] = [
    (
        "a.vert",
        "#version 450\nlayout(location = 0) in vec4 at; layout(location = 0) out vec2 uv;
        void main() { gl_Position = at; uv = at.xy; gl_PointSize = 1; }",
    ),
    (
        "a.frag",
        "#version 450\nlayout(location = 0) in vec2 uv;
        layout(location = 0) out ivec2 cell; layout(location = 2) out uvec4 ids[2];
        layout(location = 4) out float shade;
        void main() { cell = ivec2(uv); ids[0] = ids[1] = uvec4(1); shade = gl_FragDepth = uv.x; }",
    ),
    (
        "a.geom",
        "#version 450\nlayout(lines) in; layout(line_strip, max_vertices = 1) out;
        layout(location = 0) out vec2 uv;
        void main() { gl_Position = gl_in[1].gl_Position; uv = vec2(0); EmitVertex(); }",
    ),
    (
        "a.tesc",
        "#version 450\nlayout(vertices = 4) out; layout(location = 0) in vec2 uv[];
        void main() { gl_TessLevelOuter[0] = uv[0].x; }",
    ),
    (
        "a.tese",
        "#version 450\nlayout(quads) in; layout(location = 0) out vec2 uv;
        void main() { gl_Position = vec4(gl_TessCoord, 1); uv = vec2(0); }",
    ),
    (
        "wide.frag",
        "#version 450\nlayout(location = 3) in vec4 absent; layout(location = 0) out vec4 color;
        void main() { color = absent; }",
    ),
    (
        "a.comp",
        "#version 450\n#ifndef SIZE\n#define SIZE 8\n#endif
        layout(local_size_x = SIZE, local_size_y = SIZE) in; void main() {}",
    ),
    (
        "a.slang",
        r#"[shader("vertex")] float4 place(float4 at : POSITION) : SV_Position { return at; }
        [shader("fragment")] float4 shade() : SV_Target { return 1; }"#,
    ),
    (
        "a.wgsl",
        "@vertex fn place() -> @builtin(position) vec4f { return vec4f(); }
        @fragment fn red() -> @location(0) vec4f { return vec4f(1, 0, 0, 1); }
        @fragment fn id() -> @location(0) u32 { return 1; }
        @compute @workgroup_size(1) fn step() {}",
    ),
    (
        "a.hlsl",
        "float4 vs_main() : SV_Position { return 0; }
        float4 ps_main() : SV_Target { return 0; }
        float4 ps_other() : SV_Target { return 1; }",
    ),
    ("library.glsl", "float twice(float x) { return 2 * x; }"),
];

fn project() -> TempDir {
    let folder = tempdir().unwrap();
    for (name, text) in FILES {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

#[test]
fn check_builds_a_pipeline_from_the_stages_of_its_files() {
    let folder = project();
    for (files, words) in [
        ("a.comp", ["compute pipeline", "a.comp main:compute"]),
        (
            "a.frag a.vert",
            ["a.vert main:vertex", "a.frag main:fragment"],
        ),
        ("a.vert", ["raster pipeline", "a.vert main:vertex"]),
        ("a.vert a.geom a.frag", ["main:geometry", "main:fragment"]),
        ("a.vert a.tesc a.tese a.frag", ["_control", "_evaluation"]),
        ("a.slang", ["place:vertex", "shade:fragment"]),
        ("a.hlsl", ["vs_main:vertex", "ps_main:fragment"]),
        ("a.vert a.slang", ["a.vert main:vertex", "shade:fragment"]),
        (
            "a.wgsl --entry id:fragment",
            ["place:vertex", "id:fragment"],
        ),
        ("a.wgsl --entry step:compute", ["ok", "step:compute"]),
    ] {
        assert_says(
            pushgraph(&folder, &format!("check {files}"), None),
            0,
            &words,
        );
    }
}

#[test]
fn check_says_why_a_pipeline_cannot_be_built() {
    let folder = project();
    let save = |name, text| fs::write(folder.path().join(name), text).unwrap();
    save(
        "sky.rmiss",
        "#version 460\n#extension GL_EXT_ray_tracing : require\nvoid main() {}",
    );
    save("broken.comp", "#version 450\nvoid main() { oops; }");
    for (files, words) in [
        ("a.vert wide.frag", ["wide.frag", "absent"]),
        ("a.comp -D SIZE=1024", ["a.comp", "maxComputeWorkGroup"]),
        ("broken.comp", ["broken.comp:2:", "oops"]),
        ("a.frag", ["a.frag", "needs a vertex shader"]),
        ("a.vert a.tesc", ["a.tesc", "other tessellation stage"]),
        ("a.comp a.vert", ["a.comp", "together with a.vert"]),
        ("a.wgsl", ["red:fragment and a.wgsl id:fragment", "--entry"]),
        ("a.wgsl --entry blue:fragment", ["no file", "blue:fragment"]),
        ("sky.rmiss", ["sky.rmiss", "ray"]),
        ("absent.wgsl", ["cannot read", "absent.wgsl"]),
    ] {
        assert_says(
            pushgraph(&folder, &format!("check {files}"), None),
            1,
            &words,
        );
    }
    assert_says(pushgraph(&folder, "check", None), 2, &["FILE"]);
}

#[test]
fn check_builds_multiview_and_layered_pipelines() {
    let folder = project();
    let source = "
        #version 460
        #extension GL_EXT_multiview : enable
        #extension GL_ARB_shader_viewport_layer_array : enable
        void main() { gl_Position = vec4(READ); WRITTEN = 1; }";
    fs::write(folder.path().join("layers.vert"), source.trim()).unwrap();
    let has_multiview = pushgraph::Gpu::new().unwrap().info().has_multiview;
    let (status, word) = if has_multiview {
        (0, "ok")
    } else {
        (1, "multiview")
    };
    for (macros, status, word) in [
        (
            "READ=gl_ViewIndex -D WRITTEN=gl_ViewportIndex",
            status,
            word,
        ),
        ("READ=1 -D WRITTEN=gl_Layer", 0, "ok"),
        (
            "READ=gl_ViewIndex -D WRITTEN=gl_Layer",
            1,
            "multiview excludes",
        ),
    ] {
        let outcome = pushgraph(&folder, &format!("check layers.vert -D {macros}"), None);
        assert_says(outcome, status, &[word]);
    }
}

#[test]
fn check_builds_a_pipeline_with_input_attachments() {
    let folder = project();
    let source = "
        SubpassInput<float4> albedo;
        [[vk::input_attachment_index(0)]] SubpassInput<uint> material;
        float4 vs_main() : SV_Position { return 0; }
        float4 ps_main() : SV_Target { return albedo.SubpassLoad() * material.SubpassLoad(); }";
    fs::write(folder.path().join("light.hlsl"), source).unwrap();
    let checked = pushgraph(&folder, "check light.hlsl", None);
    if pushgraph::Gpu::new().unwrap().info().has_local_read {
        assert_says(checked, 0, &["ok: raster pipeline"]);
    } else {
        assert_says(checked, 1, &["dynamicRenderingLocalRead"]);
    }
}

#[test]
fn check_needs_no_validation_layer() {
    let folder = project();
    let mut check = command("check a.comp");
    check.env("VK_LOADER_LAYERS_DISABLE", "*validation");
    assert_says(outcome(check.current_dir(&folder)), 0, &["ok"]);
}

#[test]
fn bake_takes_every_language_and_a_baked_file_needs_no_compiler() {
    let folder = project();
    fs::write(folder.path().join("rock.mesh"), [0xff, 0, 1]).unwrap();
    let without_slangc = |arguments: &str| {
        let mut command = command(arguments);
        outcome(
            command
                .env("PUSHGRAPH_SLANG", "./no-slangc")
                .current_dir(&folder),
        )
    };
    let words = ["no-slangc", "PUSHGRAPH_SLANG", "a.wgsl: baked 4", "1 of 11"];
    assert_says(without_slangc("bake ."), 1, &words);
    assert_says(without_slangc("doctor"), 0, &["missing  slangc"]);
    assert_says(pushgraph(&folder, "doctor", None), 0, &["ok       slangc"]);

    let words = [
        "a.slang: baked 2",
        "a.tese: baked 1",
        "library.glsl: no entry point",
    ];
    assert_says(pushgraph(&folder, "bake .", None), 0, &words);
    assert_says(without_slangc("check a.slang"), 0, &["shade:fragment"]);
    let words = ["place (vertex)", "shade (fragment)"];
    assert_says(without_slangc("reflect a.slang.baked"), 0, &words);
}

#[cfg(unix)]
#[test]
fn a_crash_of_slangc_is_an_error_unless_it_comes_from_keeping_unused_parameters() {
    let folder = project();
    let real = std::env::var("PUSHGRAPH_SLANG").unwrap_or_else(|_| "slangc".to_owned());
    let with_crash_on = |flag: &str| {
        let script = format!(
            "#!/bin/sh\ncase \"$*\" in *{flag}*) kill -KILL $$;; esac\nexec '{real}' \"$@\"\n"
        );
        // A shell writes the script: a file that this process has open cannot be executed.
        let mut write = std::process::Command::new("sh");
        write.args([
            "-c",
            r#"printf %s "$0" > slangc && chmod +x slangc"#,
            &script,
        ]);
        assert!(write.current_dir(&folder).status().unwrap().success());
        let mut reflect = command("reflect a.slang");
        outcome(
            reflect
                .env("PUSHGRAPH_SLANG", "./slangc")
                .current_dir(&folder),
        )
    };
    assert_says(with_crash_on("-preserve-params"), 0, &["shade (fragment)"]);
    assert_says(
        with_crash_on("-target"),
        1,
        &["a.slang", "ended with signal"],
    );
}
