//! `check`, `reflect` and `bake` on the stages of mesh pipelines.

use std::fs;

use tempfile::{TempDir, tempdir};

use crate::{assert_says, pushgraph};

/// A copy of the shaders that the graph's tests of mesh pipelines draw with.
fn project() -> TempDir {
    let folder = tempdir().unwrap();
    let cells = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../tests/graph/meshes/cells"
    );
    for file in fs::read_dir(cells).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), folder.path().join(file.file_name())).unwrap();
    }
    let vertex = "#version 450\nvoid main() { gl_Position = vec4(0); }";
    fs::write(folder.path().join("a.vert"), vertex).unwrap();
    folder
}

#[test]
fn check_builds_mesh_pipelines_and_says_why_it_cannot() {
    let folder = project();
    let check = |files: &str| pushgraph(&folder, &format!("check {files}"), None);
    assert_says(
        check("cells.mesh a.vert"),
        1,
        &["cells.mesh", "together with a.vert"],
    );
    assert_says(
        check("cells.task cells.frag"),
        1,
        &["cells.task", "needs a mesh shader"],
    );
    if !pushgraph::Gpu::new().unwrap().info().has_mesh_shaders {
        return assert_says(check("cells.slang"), 1, &["cells.slang", "meshShader"]);
    }
    assert_says(
        check("cells.mesh cells.frag"),
        1,
        &["cells.mesh", "no task stage"],
    );
    assert_says(
        check("cells.frag cells.mesh cells.task"),
        0,
        &["mesh pipeline of cells.task main:task, cells.mesh main:mesh, cells.frag main:fragment"],
    );
    let vertex = "raster pipeline of cells.hlsl vs_main:vertex, cells.hlsl ps_main:fragment";
    let mesh = "mesh pipeline of cells.hlsl as_main:task, cells.hlsl ms_main:mesh, cells.hlsl ps_main:fragment";
    assert_says(check("cells.hlsl"), 0, &[vertex, mesh]);
    let (status, text) = check("cells.hlsl --entry ms_main:mesh");
    assert!(
        status == 0 && text.contains(mesh) && !text.contains(vertex),
        "{text}"
    );
}

#[test]
fn reflect_and_bake_need_no_device_with_mesh_shaders() {
    let folder = project();
    let words = [
        "hlsl: baked 4",
        "slang: baked 3",
        "task: baked 1",
        "mesh: baked 1",
    ];
    assert_says(pushgraph(&folder, "bake .", None), 0, &words);
    let words = [
        "choose (task, workgroup [2,1,1])",
        "emit_cell (mesh, workgroup [3,1,1])",
        "layout of choose + emit_cell + shade",
    ];
    assert_says(
        pushgraph(&folder, "reflect cells.slang.baked", None),
        0,
        &words,
    );
}
