//! The raster variants that the cache folder remembers, and that other threads build at the next
//! start.

use std::fs;
use std::path::{Path, PathBuf};

use pushgraph::*;
use pushgraph_tests::assert_refused;
use tempfile::tempdir;

use super::background::{
    BYTES, CREATE_RASTER, Created, WORDS, created, draw_to, release_during, sevens,
};
use super::fixture::{TracedGpu, columns};
use super::host::HostProgram;

fn caching(folder: &Path) -> GpuOptions {
    GpuOptions::default().cache_dir(folder)
}

fn history_file(folder: &Path) -> PathBuf {
    folder.join("pushgraph-1.variants")
}

/// A run of a program that draws with `desc` to each of `formats`.
fn run(folder: &Path, desc: RasterDesc, formats: &[Format]) -> Result<()> {
    let gpu = TracedGpu::with(caching(folder));
    let pipeline = gpu.raster_pipeline(desc)?;
    for &format in formats {
        assert_eq!(draw_to(&gpu, &pipeline, format)?, 7);
    }
    Ok(())
}

/// How many variants `desc` has as soon as it is ready, in a new run that draws nothing.
fn remembered(folder: &Path, desc: RasterDesc) -> Result<usize> {
    let gpu = TracedGpu::with(caching(folder));
    let _pipeline = gpu.raster_pipeline_in_background(desc).wait()?;
    Ok(gpu.layer.live().get("Pipeline").copied().unwrap_or(0))
}

#[test]
fn other_threads_build_them_and_a_frame_waits_for_such_a_build() -> Result<()> {
    let folder = tempdir().unwrap();
    run(folder.path(), sevens(), &[WORDS, BYTES])?;
    let gpu = TracedGpu::with(caching(folder.path()));
    let (drawn, calls) = gpu.layer.trace(|| {
        let held = gpu.layer.hold(CREATE_RASTER);
        let pipeline = gpu.raster_pipeline(sevens())?;
        held.wait_for(2);
        release_during(held, || {
            Ok::<_, Error>([
                draw_to(&gpu, &pipeline, WORDS)?,
                draw_to(&gpu, &pipeline, BYTES)?,
            ])
        })
    });
    assert_eq!(drawn?, [7, 7]);
    assert_eq!(Created::by(&calls), created(0, 2));
    Ok(())
}

#[test]
fn they_belong_to_a_description_and_survive_an_edit_of_its_code() -> Result<()> {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    run(folder, sevens(), &[WORDS, BYTES])?;
    assert_eq!(remembered(folder, columns("", "8"))?, 2);
    assert_eq!(remembered(folder, sevens().depth(Compare::Less))?, 0);
    Ok(())
}

#[test]
fn a_damaged_foreign_or_unwritable_file_costs_only_speed() -> Result<()> {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let file = history_file(folder);
    run(folder, sevens(), &[WORDS])?;
    let whole = fs::read(&file).unwrap();
    assert_eq!(whole[..8], *b"PGRV\x01\0\0\0");
    let mut flipped = whole.clone();
    flipped[30] ^= 1;
    let newer = [b"PGRV\x02", &whole[5..]].concat();
    for bytes in [&[], &whole[..whole.len() - 1], &flipped, &newer, b"a note"] {
        fs::write(&file, bytes).unwrap();
        assert_eq!(remembered(folder, sevens())?, 0);
        run(folder, sevens(), &[WORDS])?;
        assert_eq!(fs::read(&file).unwrap(), whole);
    }
    // Permissions do not stop root, but nobody can rename a file over a folder.
    fs::remove_file(&file).unwrap();
    fs::create_dir(&file).unwrap();
    let gpu = TracedGpu::with(caching(folder));
    assert_eq!(draw_to(&gpu, &gpu.raster_pipeline(sevens())?, WORDS)?, 7);
    gpu.save_pipeline_cache()
}

#[test]
fn two_programs_that_share_the_folder_keep_the_variants_of_both() -> Result<()> {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let slower = TracedGpu::with(caching(folder));
    draw_to(&slower, &slower.raster_pipeline(sevens())?, WORDS)?;
    run(folder, sevens(), &[BYTES])?;
    slower.save_pipeline_cache()?;
    assert_eq!(remembered(folder, sevens())?, 2);
    Ok(())
}

#[test]
fn one_that_no_longer_suits_the_shader_fails_only_a_frame_that_needs_it() -> Result<()> {
    let folder = tempdir().unwrap();
    let path = folder.path().join("fill.hlsl");
    let cache = folder.path().join("cache");
    let save = |output: &str| write_fill(&path, output);
    save("uint4 ps_main() : SV_Target { return 7; }");
    run(&cache, RasterDesc::new(&path), &[WORDS])?;
    let gpu = TracedGpu::with(caching(&cache));
    let pipeline = gpu.raster_pipeline_in_background(&path).wait()?;
    save("float4 ps_main() : SV_Target { return 1; }");
    assert_eq!(gpu.reload_shaders(), 1);
    for pipeline in [pipeline, gpu.raster_pipeline_in_background(&path).wait()?] {
        assert_eq!(draw_to(&gpu, &pipeline, Format::R8G8B8A8_UNORM)?, 255);
        let drawn = draw_to(&gpu, &pipeline, WORDS);
        assert_refused(drawn, ErrorKind::Binding, &["R32G32B32A32_UINT"]);
    }
    Ok(())
}

/// Writes a shader that covers its target, with the fragment shader `fragment`.
fn write_fill(path: &Path, fragment: &str) {
    let vertex = "float4 vs_main(uint id : SV_VertexID) : SV_Position {
        return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0, 1);
    }";
    fs::write(path, format!("{vertex}\n{fragment}")).unwrap();
}

#[test]
fn a_reload_builds_the_variants_in_use_before_the_swap_even_one_that_is_new() -> Result<()> {
    let folder = tempdir().unwrap();
    let path = folder.path().join("fill.hlsl");
    write_fill(&path, "uint4 ps_main() : SV_Target { return 7; }");
    let gpu = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(&path)?;
    draw_to(&gpu, &pipeline, WORDS)?;
    write_fill(&path, "uint4 ps_main() : SV_Target { return 8; }");
    std::thread::scope(|scope| {
        let held = gpu.layer.hold(CREATE_RASTER);
        scope.spawn(|| assert_eq!(gpu.reload_shaders(), 1));
        held.wait_for(1);
        assert_eq!(draw_to(&gpu, &pipeline, BYTES).unwrap(), 7);
    });
    for format in [WORDS, BYTES] {
        let (drawn, calls) = gpu.layer.trace(|| draw_to(&gpu, &pipeline, format));
        assert_eq!(drawn?, 8);
        assert_eq!(Created::by(&calls), created(0, 0));
    }
    Ok(())
}

#[test]
fn an_adopted_gpu_has_freed_everything_when_its_drop_returns() -> Result<()> {
    let folder = tempdir().unwrap();
    run(folder.path(), sevens(), &[WORDS, BYTES])?;
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let before = traced.layer.live();
    let gpu = program.gpu_with(caching(folder.path()))?;
    let held = traced.layer.hold(CREATE_RASTER);
    let pipeline = gpu.raster_pipeline(sevens())?;
    held.wait_for(2);
    let after = release_during(held, || {
        drop((pipeline, gpu));
        traced.layer.live()
    });
    assert_eq!(after, before);
    Ok(())
}
