//! The folder outside the checkout into which drivers and tools are unpacked.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::process::Run;

/// Returns the cache's absolute path: `PUSHGRAPH_STACK`, or else a folder in the user's cache.
pub fn root() -> Result<PathBuf> {
    let variable = |name: &str| {
        env::var_os(name)
            .filter(|value| !value.is_empty())
            .map(PathBuf::from)
    };
    let user_cache = variable("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")));
    let folder = variable("PUSHGRAPH_STACK")
        .or(user_cache.map(|base| base.join("pushgraph").join("stack")))
        .context("there is no home folder; name one for the cache in PUSHGRAPH_STACK")?;
    Ok(std::path::absolute(folder)?)
}

/// Returns the cache's folder `name`, and first has `fill` create the contents if they are missing.
///
/// `fill` gets a scratch folder and the folder to fill. The result appears whole or not at all, also
/// when several processes ask at once.
pub fn get_or_create(name: &str, fill: impl FnOnce(&Path, &Path) -> Result<()>) -> Result<PathBuf> {
    let cache = root()?;
    let folder = cache.join(name);
    fs::create_dir_all(&cache).with_context(|| format!("cannot make {}", cache.display()))?;
    let lock = File::create(cache.join(format!("{name}.lock")))?;
    lock.lock()?;
    if !folder.exists() {
        let work = cache.join(format!("{name}.partial"));
        let scratch = work.join("scratch");
        let target = work.join(name);
        _ = fs::remove_dir_all(&work);
        fs::create_dir_all(&scratch)?;
        fs::create_dir_all(&target)?;
        fill(&scratch, &target)?;
        fs::rename(target, &folder)?;
        fs::remove_dir_all(work)?;
        eprintln!("Unpacked into {}", folder.display());
    }
    Ok(folder)
}

/// Writes an executable script. An older one is replaced in one step, since it may be running.
pub fn write_script(path: &Path, script: &str) -> Result<()> {
    if fs::read_to_string(path).is_ok_and(|old| old == script) {
        return Ok(());
    }
    let partial = path.with_extension(std::process::id().to_string());
    fs::create_dir_all(path.with_file_name(""))?;
    fs::write(&partial, script)?;
    Command::new("chmod").arg("+x").arg(&partial).run()?;
    Ok(fs::rename(partial, path)?)
}

/// Lists the files of `folder` that have this extension.
pub fn files_in(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let paths = folder.read_dir()?.flatten().map(|entry| entry.path());
    Ok(paths
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .collect())
}
