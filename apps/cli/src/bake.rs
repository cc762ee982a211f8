//! `pushgraph bake`

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

/// The endings of sources. GLSL has one for each stage.
const ENDINGS: [&str; 18] = [
    "hlsl", "glsl", "slang", "wgsl", "vert", "tesc", "tese", "geom", "frag", "comp", "task",
    "mesh", "rgen", "rint", "rahit", "rchit", "rmiss", "rcall",
];

/// Bakes every shader under `root`. A file that fails does not keep the others from being baked.
pub fn bake(out: &mut impl Write, root: &Path, include_dirs: &[PathBuf]) -> Result<()> {
    let mut sources = Vec::new();
    find_sources(root, &mut sources).with_context(|| format!("cannot read {}", root.display()))?;
    ensure!(
        !sources.is_empty(),
        "{} has no .hlsl file, and none of GLSL, Slang or WGSL",
        root.display()
    );
    sources.sort();
    let mut failures = 0;
    let mut missing_compilers = BTreeSet::new();
    for source in &sources {
        match pushgraph::bake(crate::shader::load(source, include_dirs)) {
            Ok(0) => writeln!(
                out,
                "{}: no entry point; add a line `// bake NAME:STAGE` if it has one",
                source.display()
            )?,
            Ok(count) => writeln!(out, "{}: baked {count}", source.display())?,
            // A missing compiler is told once, and does not keep other languages from being baked.
            Err(error) if error.kind() == pushgraph::ErrorKind::NotInstalled => {
                if missing_compilers.insert(error.to_string()) {
                    eprintln!("{error}");
                }
                failures += 1;
            }
            Err(error) => {
                eprintln!("{error}");
                failures += 1;
            }
        }
    }
    ensure!(
        failures == 0,
        "{failures} of {} files did not compile",
        sources.len()
    );
    Ok(())
}

/// Collects the sources under `path`. Symbolic links to folders are not followed, to avoid cycles.
fn find_sources(path: &Path, sources: &mut Vec<PathBuf>) -> std::io::Result<()> {
    if !path.metadata()?.is_dir() {
        sources.push(path.to_owned());
        return Ok(());
    }
    for entry in path.read_dir()? {
        let (path, kind) = entry.and_then(|entry| Ok((entry.path(), entry.file_type()?)))?;
        if kind.is_dir() || is_source(&path) {
            find_sources(&path, sources)?;
        }
    }
    Ok(())
}

/// `.mesh` and `.task` are also the endings of models and other data, which are left alone.
fn is_source(path: &Path) -> bool {
    const START_BYTES: u64 = 1 << 16;
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let has_version = || {
        let mut start = Vec::new();
        _ = File::open(path).and_then(|file| file.take(START_BYTES).read_to_end(&mut start));
        String::from_utf8_lossy(&start).contains("#version")
    };
    match ending.to_str() {
        Some("mesh" | "task") => has_version(),
        ending => ending.is_some_and(|ending| ENDINGS.contains(&ending)),
    }
}
