//! `pushgraph bake`

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

/// Bakes every HLSL file under `root`. A file that fails does not keep the others from being baked.
pub fn bake(out: &mut impl Write, root: &Path, include_dirs: &[PathBuf]) -> Result<()> {
    let mut sources = Vec::new();
    find_sources(root, &mut sources).with_context(|| format!("cannot read {}", root.display()))?;
    ensure!(!sources.is_empty(), "{} has no .hlsl file", root.display());
    sources.sort();
    let mut failures = 0;
    for source in &sources {
        match pushgraph::bake(crate::shader::load(source, include_dirs)) {
            Ok(0) => writeln!(
                out,
                "{}: no entry point; add a line `// bake NAME:STAGE` if it has one",
                source.display()
            )?,
            Ok(count) => writeln!(out, "{}: baked {count}", source.display())?,
            Err(error) if error.kind() == pushgraph::ErrorKind::NotInstalled => {
                return Err(error.into());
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

/// Collects the HLSL files under `path`. Symbolic links to folders are not followed, to avoid cycles.
fn find_sources(path: &Path, sources: &mut Vec<PathBuf>) -> std::io::Result<()> {
    if !path.metadata()?.is_dir() {
        sources.push(path.to_owned());
        return Ok(());
    }
    for entry in path.read_dir()? {
        let (path, kind) = entry.and_then(|entry| Ok((entry.path(), entry.file_type()?)))?;
        if kind.is_dir()
            || path
                .extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("hlsl"))
        {
            find_sources(&path, sources)?;
        }
    }
    Ok(())
}
