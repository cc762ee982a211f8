//! Stacks: sets of Debian packages that are unpacked into the cache instead of being installed.
//!
//! Most stacks come from a newer Debian than the machine's and need a newer glibc, so programs
//! start through the stack's dynamic loader. That glibc must stay out of `LD_LIBRARY_PATH`, where
//! the machine's programs would load it and crash.

mod apt;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::cache;
pub use apt::{Dependencies, Packages};

/// Where a stack has its shared libraries.
pub const LIBRARIES: &str = "usr/lib/x86_64-linux-gnu";
/// The name of the dynamic loader, in `LIBRARIES`.
pub const DYNAMIC_LOADER: &str = "ld-linux-x86-64.so.2";

pub struct Stack {
    /// The name in the cache. An existing folder is never updated, so new contents need a new name.
    pub folder: &'static str,
    pub packages: Packages,
    /// Adapts the extracted files to a place other than `/`.
    pub finish: Option<fn(&Path) -> Result<()>>,
}

/// Whether Debian's packages for x86-64 can run on this machine.
pub fn is_possible() -> bool {
    cfg!(all(
        target_os = "linux",
        target_arch = "x86_64",
        target_env = "gnu"
    ))
}

impl Stack {
    /// Returns the stack's folder, and unpacks the stack unless the cache has it.
    pub fn unpack(&self) -> Result<PathBuf> {
        ensure!(
            is_possible() && Path::new(apt::KEYRING).exists(),
            "unpacking needs x86-64 Linux with apt and debian-archive-keyring"
        );
        cache::get_or_create(self.folder, |scratch, target| {
            self.packages.extract(scratch, target)?;
            self.finish.map_or(Ok(()), |finish| finish(target))
        })
        .with_context(|| format!("cannot unpack {}", self.packages.names.join(", ")))
    }
}

/// Starts `program`, which is relative to an unpacked `stack`, through that stack's dynamic loader.
///
/// `private_libraries` are the subfolders of `LIBRARIES` that the program's run path names.
pub fn command(stack: &Path, private_libraries: &[&str], program: &str) -> Command {
    let libraries = stack.join(LIBRARIES);
    let mut search_path = libraries.clone().into_os_string();
    for folder in private_libraries {
        search_path.push(":");
        search_path.push(libraries.join(folder));
    }
    let mut command = Command::new(libraries.join(DYNAMIC_LOADER));
    command
        .arg("--library-path")
        .arg(search_path)
        .arg(stack.join(program));
    command
}
