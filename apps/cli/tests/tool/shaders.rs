//! `pushgraph reflect` and `pushgraph bake`, as a user runs them.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use crate::{assert_says, pushgraph};

const BLUR: &str = "
    Texture2D<float4> source : register(t3, space1);
    RWTexture2D<float4> target;
    struct Constants { float4 tint; };
    [[vk::push_constant]] Constants constants;
    [numthreads(8, 4, 1)] void main(uint2 at : SV_DispatchThreadID) { target[at] = source[at] * constants.tint; }";

fn project() -> TempDir {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("blur.hlsl"), BLUR).unwrap();
    folder
}

#[test]
fn reflect_gives_the_slots_as_the_shader_declares_them() {
    let (status, text) = pushgraph(
        &project(),
        "reflect blur.hlsl --entry main:compute --json",
        None,
    );
    let entry = &serde_json::from_str::<Value>(&text).expect(&text)["entry_points"][0];
    assert_eq!((status, &entry["local_size"]), (0, &json!([8, 4, 1])));
    let source =
        ["name", "set", "binding", "type", "count", "access"].map(|key| &entry["bindings"][0][key]);
    assert_eq!(
        json!(source),
        json!(["source", 1, 3, "sampled_image", 1, "read"])
    );
    assert_eq!(
        [
            &entry["push_constants"]["offset"],
            &entry["push_constants"]["size"]
        ],
        [0, 16]
    );
}

#[test]
fn the_module_that_reflect_writes_has_the_derived_slots() {
    let folder = project();
    assert_says(
        pushgraph(&folder, "reflect blur.hlsl --spirv out", None),
        0,
        &["1:3  source", "template"],
    );
    let (_, text) = pushgraph(&folder, "reflect out/main.compute.spv", None);
    assert!(
        text.contains("0:0  source") && !text.contains("1:3"),
        "{text}"
    );
}

#[test]
fn a_bad_shader_exits_with_1_and_bad_usage_with_2() {
    let folder = project();
    fs::write(folder.path().join("text.spv"), BLUR).unwrap();
    assert_says(
        pushgraph(&folder, "reflect absent.hlsl", None),
        1,
        &["absent.hlsl"],
    );
    assert_says(
        pushgraph(&folder, "reflect text.spv", None),
        1,
        &["text.spv", "not SPIR-V"],
    );
    assert_says(
        pushgraph(&folder, "reflect blur.hlsl --entry other:compute", None),
        1,
        &["other"],
    );
    assert_says(
        pushgraph(&folder, "reflect blur.hlsl --entry main", None),
        2,
        &["main:compute"],
    );
}

#[test]
fn no_dxc_or_another_file_in_its_place_is_an_error_with_the_place_and_the_fix() {
    let folder = project();
    let absent = folder.path().join("absent.so");
    let text = folder.path().join("blur.hlsl");
    let other_library = if cfg!(windows) {
        "kernel32.dll"
    } else {
        "libm.so.6"
    };
    for dxc in [&absent, &text, folder.path(), Path::new(other_library)] {
        for command in ["reflect blur.hlsl", "bake ."] {
            assert_says(
                pushgraph(&folder, command, Some(dxc)),
                1,
                &[dxc.to_str().unwrap(), "Vulkan SDK", "PUSHGRAPH_DXC"],
            );
        }
    }
}

#[test]
fn what_is_baked_needs_no_dxc_until_its_source_changes() {
    let folder = project();
    let source = folder.path().join("blur.hlsl");
    let no_dxc = Some(Path::new("absent"));
    assert_says(
        pushgraph(&folder, "bake .", None),
        0,
        &["blur.hlsl: baked 1"],
    );
    assert_says(
        pushgraph(&folder, "reflect blur.hlsl", no_dxc),
        0,
        &["source"],
    );
    fs::write(&source, BLUR.replace("source", "photo")).unwrap();
    assert_says(pushgraph(&folder, "reflect blur.hlsl", no_dxc), 1, &["DXC"]);
    fs::remove_file(source).unwrap();
    assert_says(
        pushgraph(&folder, "reflect blur.hlsl", no_dxc),
        0,
        &["source"],
    );
}

#[test]
fn a_file_that_does_not_compile_does_not_keep_the_others_from_being_baked() {
    let folder = project();
    fs::create_dir(folder.path().join("a b")).unwrap();
    fs::write(
        folder.path().join("a b/bad.HLSL"),
        BLUR.replace("source[", "sorce["),
    )
    .unwrap();
    assert_says(
        pushgraph(&folder, "bake .", None),
        1,
        &["bad.HLSL:6:", "sorce", "1 of 2"],
    );
    assert!(folder.path().join("blur.hlsl.baked").exists());
}
