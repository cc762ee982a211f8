//! What is kept on disk: the SPIR-V cache, the pipeline cache, and baked files.

use std::fs;

use pushgraph_tests::{TestGpu, assert_refused};
use tempfile::tempdir;

use super::*;

/// Writes a `main.hlsl` whose result is `VALUE`. An include defines `VALUE` as 1, and a variant
/// defines it as 5.
fn project(folder: &Path) -> PathBuf {
    write(
        folder,
        "parts/value.hlsli",
        "#ifndef VALUE\n#define VALUE 1\n#endif",
    );
    let head = "// bake main:compute VALUE=5\n#include \"parts/value.hlsli\"";
    write(folder, "main.hlsl", kernel(head, "results[0] = VALUE;"))
}

fn cached(folder: &Path, shader: impl Into<Shader>) -> Result<f32> {
    result(
        &TestGpu::with(GpuOptions::default().cache_dir(folder.join("cache"))),
        shader,
    )
}

fn cache_files(folder: &Path) -> Vec<PathBuf> {
    let files = folder.join("cache").read_dir().unwrap();
    let mut files: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    files.sort_by_key(|file| file.extension().map(ToOwned::to_owned));
    files
}

#[test]
fn a_cache_file_that_is_cut_short_or_damaged_is_rebuilt() -> Result<()> {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let path = project(folder);
    cached(folder, &path)?;
    let files = cache_files(folder);
    assert_eq!(
        Vec::from_iter(files.iter().map(|file| file.extension().unwrap())),
        ["baked", "pipelines"]
    );
    let damages: [fn(&mut Vec<u8>); 3] = [
        Vec::clear,
        |bytes| bytes.truncate(bytes.len() - 5),
        |bytes| bytes[30] ^= 1,
    ];
    for damage in damages {
        let damaged = Vec::from_iter(files.iter().map(|file| {
            let mut bytes = fs::read(file).unwrap();
            damage(&mut bytes);
            fs::write(file, &bytes).unwrap();
            bytes
        }));
        assert_eq!(cached(folder, &path)?, 1.0);
        assert!(
            files
                .iter()
                .zip(damaged)
                .all(|(file, bytes)| fs::read(file).unwrap() != bytes)
        );
    }
    assert_eq!(cache_files(folder), files);
    Ok(())
}

#[test]
fn a_pipeline_cache_of_another_driver_is_rebuilt() -> Result<()> {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let path = project(folder);
    cached(folder, &path)?;
    let file = &cache_files(folder)[1];
    let own = fs::read(file).unwrap();
    // pushgraph's header has 16 bytes, and ends with the FNV-1a hash of the rest of the file.
    // Vulkan's header follows, with the UUID at its byte 16.
    let mut other = own.clone();
    other[32] ^= 1;
    let step = |hash: u64, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let checksum = other[16..].iter().fold(0xcbf2_9ce4_8422_2325, step);
    other[8..16].copy_from_slice(&checksum.to_le_bytes());
    fs::write(file, other).unwrap();
    assert_eq!(cached(folder, &path)?, 1.0);
    // Lavapipe 26.2 returns only 20 of the 32 bytes of Vulkan's header.
    let header = 16..own.len().min(48);
    assert_eq!(fs::read(file).unwrap()[header.clone()], own[header]);
    Ok(())
}

#[test]
fn the_cache_is_used_until_a_define_or_an_include_changes() -> Result<()> {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let path = project(folder);
    cached(folder, &path)?;
    let entry = &cache_files(folder)[0];
    let written = fs::metadata(entry).unwrap().modified().unwrap();
    assert_eq!(cached(folder, &path)?, 1.0);
    assert_eq!(fs::metadata(entry).unwrap().modified().unwrap(), written);
    assert_eq!(cached(folder, Shader::file(&path).define("VALUE", 3))?, 3.0);
    write(folder, "parts/value.hlsli", "#define VALUE 2");
    assert_eq!(cached(folder, &path)?, 2.0);
    Ok(())
}

#[test]
fn a_new_include_that_hides_the_cached_one_is_seen() -> Result<()> {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    write(folder, "library/value.hlsli", "#define VALUE 1");
    let path = write(
        folder,
        "main.hlsl",
        kernel("#include \"value.hlsli\"", "results[0] = VALUE;"),
    );
    let shader = Shader::file(path).include_dir(folder.join("library"));
    assert_eq!(cached(folder, &shader)?, 1.0);
    write(folder, "value.hlsli", "#define VALUE 2");
    assert_eq!(cached(folder, &shader)?, 2.0);
    Ok(())
}

#[test]
fn a_cache_that_cannot_be_written_stops_nothing() -> Result<()> {
    let folder = tempdir().unwrap();
    write(folder.path(), "cache", "a file, where a folder is wanted");
    assert_eq!(cached(folder.path(), project(folder.path()))?, 1.0);
    Ok(())
}

#[test]
fn a_game_runs_with_only_its_baked_files() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let game = tempdir().unwrap();
    assert_eq!(bake(project(folder.path()))?, 2);
    let bytes = fs::read(folder.path().join("main.hlsl.baked")).unwrap();
    let baked = write(game.path(), "main.hlsl.baked", &bytes);
    let path = game.path().join("main.hlsl");
    for shader in [
        Shader::file(path),
        Shader::file(baked),
        Shader::baked("main", bytes),
    ] {
        assert_eq!(result(&gpu, &shader)?, 1.0);
        assert_eq!(result(&gpu, shader.clone().define("VALUE", 5))?, 5.0);
        assert_eq!(report(&shader)?["entry_points"][0]["name"], "main");
        assert_refused(
            result(&gpu, shader.define("VALUE", 6)),
            ErrorKind::Shader,
            &["`// bake main:compute VALUE=6`"],
        );
    }
    Ok(())
}

#[test]
fn a_bake_is_current_through_line_ends_and_not_through_edits() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let path = project(folder.path());
    bake(&path)?;
    fs::write(
        &path,
        fs::read_to_string(&path).unwrap().replace('\n', "\r\n"),
    )
    .unwrap();
    assert!(bake_is_current(&path)?);
    assert_eq!(
        result(
            &gpu,
            Shader::file(&path).include("parts/value.hlsli", "#define VALUE 8")
        )?,
        8.0
    );
    write(folder.path(), "parts/value.hlsli", "#define VALUE 2");
    assert!(!bake_is_current(&path)?);
    assert_eq!(result(&gpu, path)?, 2.0);
    Ok(())
}

#[test]
fn a_bake_is_stale_when_an_include_given_as_text_has_changed() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let path = write(
        folder.path(),
        "main.hlsl",
        kernel("#include \"given.hlsli\"", "results[0] = VALUE;"),
    );
    let with =
        |value: u32| Shader::file(&path).include("given.hlsli", &format!("#define VALUE {value}"));
    bake(with(3))?;
    assert!(bake_is_current(with(3))? && !bake_is_current(with(4))?);
    assert_eq!([result(&gpu, with(3))?, result(&gpu, with(4))?], [3.0, 4.0]);
    Ok(())
}

#[test]
fn compiler_options_are_baked_as_variants() -> Result<()> {
    let folder = tempdir().unwrap();
    let head = "// bake main:compute -HV=2018 -enable-16bit-types";
    let path = write(
        folder.path(),
        "main.hlsl",
        kernel(head, "results[0] = __HLSL_VERSION + sizeof(half);"),
    );
    bake(&path)?;
    fs::remove_file(&path).unwrap();
    assert_eq!(
        result(
            &TestGpu::new(),
            Shader::file(path).hlsl_version(2018).enable_16bit_types()
        )?,
        2020.0
    );
    Ok(())
}

const VERSION_1: &[u8] = include_bytes!("baked/version_1.hlsl.baked");

/// The fixture must never be baked again: it stands for the files that games have shipped.
#[test]
fn format_version_1_still_loads() -> Result<()> {
    let gpu = TestGpu::new();
    assert_eq!(VERSION_1[..8], *b"PGSH\x01\0\0\0");
    assert_eq!(result(&gpu, Shader::baked("old", VERSION_1))?, 1.0);
    assert_eq!(
        result(&gpu, Shader::baked("old", VERSION_1).define("VALUE", 5))?,
        5.0
    );
    Ok(())
}

#[test]
fn a_baked_file_that_is_cut_short_or_newer_is_refused() {
    for length in 0..VERSION_1.len() {
        assert_refused(
            report(Shader::baked("old", &VERSION_1[..length])),
            ErrorKind::Io,
            &["old", "cut short"],
        );
    }
    let newer = [b"PGSH\x02", &VERSION_1[5..]].concat();
    assert_refused(
        report(Shader::baked("new", newer)),
        ErrorKind::Unsupported,
        &["version 2"],
    );
}
