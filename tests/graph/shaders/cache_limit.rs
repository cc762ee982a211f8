//! The limit on the size of the cache folder.

use std::collections::BTreeSet;
use std::fs::{File, FileTimes};
use std::time::{Duration, SystemTime};

use pushgraph_tests::TestGpu;
use tempfile::tempdir;

use super::*;

const HOUR: Duration = Duration::from_secs(60 * 60);

fn giving(value: u16) -> Shader {
    hlsl_shader(&kernel("", &format!("results[0] = {value};")))
}

fn limited(folder: &Path, bytes: u64) -> TestGpu {
    TestGpu::with(
        GpuOptions::default()
            .cache_dir(folder)
            .max_cache_bytes(bytes),
    )
}

fn files(folder: &Path) -> BTreeSet<PathBuf> {
    let entries = folder.read_dir().unwrap();
    entries.map(|entry| entry.unwrap().path()).collect()
}

fn bytes_in(folder: &Path) -> u64 {
    let size = |file: PathBuf| file.metadata().unwrap().len();
    files(folder).into_iter().map(size).sum()
}

/// The access time is later than the modification time and less than a day old, so that on Linux a
/// plain read does not update it.
fn set_last_use(file: &Path, hours_ago: u32) {
    let last_use = SystemTime::now() - HOUR * hours_ago;
    let times = FileTimes::new()
        .set_accessed(last_use)
        .set_modified(last_use - HOUR);
    let file = File::options().write(true).open(file).unwrap();
    file.set_times(times).unwrap();
}

#[test]
fn the_least_recently_used_file_goes_first() -> Result<()> {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let gpu = limited(folder, u64::MAX);
    let mut cached = Vec::new();
    for value in 1..=3 {
        let before = files(folder);
        result(&gpu, giving(value))?;
        cached.extend(files(folder).difference(&before).cloned());
    }
    drop(gpu);
    for (file, hours_ago) in cached.iter().zip([5, 4, 3]) {
        set_last_use(file, hours_ago);
    }
    assert_eq!(result(&limited(folder, u64::MAX), giving(1))?, 1.0);
    let mut expected = files(folder);
    expected.remove(&cached[1]);
    drop(limited(folder, bytes_in(folder) - 1));
    assert_eq!(files(folder), expected);
    Ok(())
}

#[test]
fn only_files_of_the_cache_are_deleted() -> Result<()> {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let foreign = [
        ("notes.txt", "PGSH"),
        ("blur.hlsl.baked", "PGSH"),
        ("0123456789abcdef.baked", "not a cache file"),
        ("0123456789abcdef.pipelines/0123456789abcdef.baked", "PGSH"),
        ("0123456789abcdef.png", "PGSH"),
        ("picture.1f.partial", "PGSH"),
    ];
    for (name, contents) in foreign {
        set_last_use(&write(folder, name, contents), 5);
    }
    write(folder, "0123456789abcdef.2f.partial", "PGSH, being written");
    let kept = files(folder);
    for abandoned in ["0123456789abcdef.1f.partial", "pushgraph-1.1f.partial"] {
        set_last_use(&write(folder, abandoned, "PGSH"), 5);
    }
    let fill = covering("float4 main() : SV_Target { return 1; }");
    let gpu = limited(folder, 0);
    let pipeline = gpu.raster_pipeline(plain_vertices().fragment(fill))?;
    assert_eq!(pixel(&gpu, &pipeline, |pass| pass)?, [1.0; 4]);
    gpu.save_pipeline_cache()?;
    assert_eq!(files(folder), kept);
    assert!(foreign.iter().all(|(name, _)| folder.join(name).exists()));
    Ok(())
}

#[test]
fn the_folder_stays_near_its_limit_while_a_program_runs() -> Result<()> {
    const LIMIT: u64 = 4096;
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let gpu = limited(folder, LIMIT);
    let mut ever_written = BTreeSet::new();
    for value in 0..20 {
        gpu.compute_pipeline(giving(value))?;
        ever_written.extend(files(folder));
        assert!(
            bytes_in(folder) <= LIMIT + LIMIT / 16,
            "{}",
            bytes_in(folder)
        );
    }
    assert!((2..ever_written.len()).contains(&files(folder).len()));
    drop(gpu);
    assert!(bytes_in(folder) <= LIMIT);
    Ok(())
}
