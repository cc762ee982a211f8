//! The sample as a user runs it.

use pushgraph_engine::{Result, Screenshot};
use pushgraph_meshlets::{Settings, Viewer};
use pushgraph_tests::{Sample, TestGpu, golden};

fn sample() -> Sample {
    Sample::new(env!("CARGO_BIN_EXE_pushgraph-meshlets"))
}

/// A file whose only mesh has these `primitives`, over the three positions of accessor 0.
fn gltf(primitives: &str) -> String {
    format!(
        r#"{{"asset": {{"version": "2.0"}}, "scenes": [{{"nodes": [0]}}], "nodes": [{{"mesh": 0}}],
        "meshes": [{{"primitives": [{primitives}]}}],
        "materials": [{{"alphaMode": "BLEND"}}],
        "accessors": [{{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3",
            "min": [0, 0, 0], "max": [1, 1, 0]}}],
        "bufferViews": [{{"buffer": 0, "byteLength": 36}}],
        "buffers": [{{"byteLength": 36,
            "uri": "data:application/octet-stream;base64,AAAAAAAAAAAAAAAAAACAPwAAAAAAAAAAAAAAAAAAgD8AAAAA"}}]}}"#
    )
}

const BLENDED_TRIANGLE: &str = r#"{"attributes": {"POSITION": 0}, "material": 0}"#;
const POINTS: &str = r#"{"attributes": {"POSITION": 0}, "mode": 0}"#;

#[test]
fn it_looks_like_the_golden() -> Result<()> {
    let settings = Settings {
        copies: Some(9),
        ..Settings::default()
    };
    Screenshot::new(golden("meshlets"))
        .lint(true)
        .find_nan(true)
        .frames(4)
        .run(|gpu| Viewer::new(gpu, &settings, [320, 180]))
}

#[test]
fn the_picture_and_its_hud_repeat_on_each_path_and_on_several_threads() {
    // Lavapipe rounds the viewport transform differently after a mesh shader, unless the viewport's
    // sides are powers of two.
    const RUN: &str = "--size 128x64 --frames 4 --copies 2";
    let sample = sample();
    let expected = sample.screenshot(&format!("{RUN} --path indirect"));
    let threads = "--threads 2 --recording secondary --binding pooled --poison --engine-shuffle 1";
    if TestGpu::new().info().has_task_shaders {
        assert!(expected == sample.screenshot(&format!("{RUN} --path mesh {threads}")));
    } else {
        assert!(expected == sample.screenshot(&format!("{RUN} {threads}")));
        let ended = sample.run("--headless --copies 1 --path mesh");
        ended.assert_failed(1, &["VK_EXT_mesh_shader", "--path indirect"]);
    }
    // This changes the figures, and nothing else.
    assert!(expected != sample.screenshot(&format!("{RUN} --without frustum")));
}

#[test]
fn wrong_usage_is_status_2() {
    let sample = sample();
    sample.assert_usage_is_checked();
    sample.run("--copies 0").assert_failed(2, &["--copies"]);
    sample
        .run("--path rays")
        .assert_failed(2, &["--path", "indirect"]);
}

#[cfg(target_os = "linux")]
#[test]
fn no_vendor_neutral_best_practice_check_warns_in_a_window() {
    sample().assert_window_follows_best_practices("--copies 1");
}

mod any_driver {
    use super::*;

    #[test]
    fn what_is_left_out_gets_one_warning() -> std::io::Result<()> {
        let sample = sample();
        sample.write("mixed.gltf", gltf(&[BLENDED_TRIANGLE, POINTS].join(",")));
        let output = sample
            .command("mixed.gltf --headless --size 8x8 --copies 3")
            .output()?;
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{stderr}");
        let warnings = Vec::from_iter(stderr.lines().filter(|line| line.starts_with("warning: ")));
        assert_eq!(warnings.len(), 1, "{stderr}");
        for word in ["mixed.gltf", "lines and points", "blending"] {
            assert!(warnings[0].contains(word), "{stderr}");
        }
        Ok(())
    }

    #[test]
    fn a_scene_that_cannot_be_drawn_is_an_error() {
        let sample = sample();
        sample.write("points.gltf", gltf(POINTS));
        for (arguments, word) in [
            ("points.gltf", "no triangles"),
            ("absent.glb", "absent.glb"),
            ("--copies 100000", "--copies"),
        ] {
            sample
                .run(&format!("--headless {arguments}"))
                .assert_failed(1, &[word]);
        }
    }

    #[test]
    fn it_is_valid_on_each_card() {
        sample().assert_valid_on_each_card("--copies 1");
    }

    #[test]
    fn the_indirect_path_is_silent_under_a_layer_attached_from_outside() {
        sample().assert_silent_under_outside_layer(&["--copies 1 --path indirect"]);
    }
}
