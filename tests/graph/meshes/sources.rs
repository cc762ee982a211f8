//! Mesh pipelines from each language, from baked files, and after a reload.

use std::fs;

use serde_json::Value as Json;
use tempfile::tempdir;

use super::*;

fn in_glsl(file: impl Fn(&str) -> PathBuf) -> RasterDesc {
    let desc = RasterDesc::mesh(file("mesh")).task(file("task"));
    desc.fragment(file("frag"))
}

fn report(shader: impl Into<Shader>) -> Result<Json> {
    Ok(serde_json::from_str(&ShaderReport::new(shader, &[])?.to_json()).unwrap())
}

#[test]
fn each_language_draws_the_same_pixels_from_its_baked_files_alone() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let copy = |ending: &str| folder.path().join(format!("cells.{ending}"));
    let include = cells_file("").with_file_name("payload.glsl");
    fs::copy(include, folder.path().join("payload.glsl")).unwrap();
    for (ending, entries) in [
        ("hlsl", 4),
        ("slang", 3),
        ("task", 1),
        ("mesh", 1),
        ("frag", 1),
    ] {
        fs::copy(cells_file(ending), copy(ending)).unwrap();
        assert_eq!(bake(copy(ending))?, entries, "{ending}");
        fs::remove_file(copy(ending)).unwrap();
    }
    if has_meshes(&gpu) {
        for desc in [
            all_stages(copy("hlsl")),
            all_stages(copy("slang")),
            in_glsl(copy),
        ] {
            assert_draws_cells(&gpu, &gpu.raster_pipeline(adding(desc))?);
        }
    }
    Ok(())
}

#[test]
fn a_reload_follows_a_new_workgroup_size() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let folder = tempdir().unwrap();
    let path = folder.path().join("cells.hlsl");
    let text = fs::read_to_string(cells_file("hlsl")).unwrap();
    fs::write(
        &path,
        text.replace("numthreads(2, 1, 1)", "numthreads(1, 1, 1)"),
    )
    .unwrap();
    let pipeline = gpu.raster_pipeline(adding(all_stages(&path)))?;
    fs::write(&path, format!("{text}\n")).unwrap();
    assert_eq!(gpu.reload_shaders(), 1);
    let pixels = picture(&mut RenderGraph::new(&gpu), |frame, target| {
        cells_pass(frame, &[&pipeline], target, 8).draw_meshes_over(3);
    })?;
    assert_eq!(pixels, drawn([1, 1, 1, 1, 0, 0, 0, 0]));
    Ok(())
}

#[test]
fn a_file_with_both_kinds_of_pipeline_reflects_a_layout_for_each() -> Result<()> {
    let report = report(cells_file("hlsl"))?;
    let layouts = report["layouts"].as_array().unwrap().iter();
    let layouts = Vec::from_iter(layouts.map(|layout| {
        format!(
            "{} {}",
            layout["entry_points"], layout["bindings"][0]["stages"]
        )
    }));
    let expected = [
        r#"["vs_main","ps_main"] "VERTEX""#,
        r#"["as_main","ms_main","ps_main"] "TASK_EXT""#,
    ];
    assert_eq!(layouts, expected);
    Ok(())
}

#[test]
fn entry_points_of_any_name_are_told_by_their_attributes_and_by_what_they_call() -> Result<()> {
    let text = fs::read_to_string(cells_file("hlsl")).unwrap();
    let text = text
        .replace("as_main", "choose")
        .replace("ms_main", "main")
        .replace("DispatchMesh(", "emit(")
        .replace(", 1, 1, emitted);", ");")
        .replace(
            "[numthreads(2, 1, 1)]",
            "void emit(uint count) { DispatchMesh(count, 1, 1, emitted); }
            [numthreads(1, 1, 1)] void clear() {}
            [NumThreads(2, 1, 1)]",
        );
    let shader = hlsl_shader(&text);
    let report = report(&shader)?;
    let entries = report["entry_points"].as_array().unwrap().iter();
    let stages = Vec::from_iter(entries.map(|entry| entry["stage"].as_str().unwrap()));
    assert_eq!(stages, ["compute", "task", "mesh", "fragment", "vertex"]);
    let gpu = TestGpu::new();
    if has_meshes(&gpu) {
        assert_draws_cells(&gpu, &gpu.raster_pipeline(adding(all_stages(shader)))?);
    }
    Ok(())
}
