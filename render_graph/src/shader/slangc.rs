//! Finds and runs `slangc`. Each compilation is a process, so any number can run at once.
#![forbid(unsafe_code)]

use std::env::{self, consts};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::error::{Error, Result, error};

/// Text that changes when `slangc` is replaced. Asking for its version would take as long as a
/// compilation.
pub(super) fn fingerprint() -> Result<String> {
    let program = find()?;
    let metadata = program.metadata().ok();
    let stamp = metadata.map(|metadata| (metadata.len(), metadata.modified().ok()));
    Ok(format!("{:?} {stamp:?}", program.canonicalize().ok()))
}

/// How a run of `slangc` ended. Each log is what `slangc` printed.
pub(super) enum SlangcOutcome {
    Compiled,
    Refused { log: String },
    Crashed { log: String },
}

/// An error means that `slangc` could not be run.
pub(super) fn run(arguments: &[OsString]) -> Result<SlangcOutcome> {
    let program = find()?;
    let unusable = |cause: &str| not_installed(&format!("\n  {}: {cause}", program.display()));
    let output = Command::new(&program)
        .args(arguments)
        .stdin(Stdio::null())
        .output()
        .map_err(|cause| unusable(&cause.to_string()))?;
    if output.status.success() {
        return Ok(SlangcOutcome::Compiled);
    }
    let log = without_warnings(&String::from_utf8_lossy(&output.stderr));
    if log.contains("unknown command-line option") {
        return Err(unusable(&format!("it is too old: {log}")));
    }
    if log.contains("error while loading shared libraries") {
        return Err(unusable(&log));
    }
    let has_verdict =
        output.status.code().is_some() && log.contains("error") && !log.contains("internal error");
    Ok(if has_verdict {
        SlangcOutcome::Refused { log }
    } else {
        let log = format!("{log}{} ended with {}", program.display(), output.status);
        SlangcOutcome::Crashed { log }
    })
}

/// Drops the warnings and their notes, of which there may be dozens before the first error.
fn without_warnings(log: &str) -> String {
    let mut is_in_warning = false;
    let lines = log.split_inclusive('\n').filter(|line| {
        let heading = line.split(['[', ':']).next().unwrap_or_default();
        if ["warning", "error", "fatal error", "internal error"].contains(&heading) {
            is_in_warning = heading == "warning";
        }
        !is_in_warning
    });
    lines.collect()
}

fn find() -> Result<PathBuf> {
    let name = format!("slangc{}", consts::EXE_SUFFIX);
    let in_path = |name: &PathBuf| {
        let folders = env::var_os("PATH").unwrap_or_default();
        let mut paths = env::split_paths(&folders).map(|folder| folder.join(name));
        paths.find(|path| path.is_file())
    };
    let mut tried = String::new();
    for candidate in candidates(&name) {
        let is_bare_name = candidate.components().count() == 1;
        let found = if is_bare_name {
            in_path(&candidate)
        } else {
            candidate.is_file().then(|| candidate.clone())
        };
        if let Some(program) = found {
            return Ok(program);
        }
        let place = if is_bare_name { " in PATH" } else { "" };
        tried += &format!("\n  {}: not found{place}", candidate.display());
    }
    Err(not_installed(&tried))
}

/// The paths to try, in order. A bare name is looked for in `PATH`.
fn candidates(name: &str) -> Vec<PathBuf> {
    if let Some(path) = env::var_os("PUSHGRAPH_SLANG").filter(|path| !path.is_empty()) {
        return vec![path.into()];
    }
    let beside = env::current_exe().map(|program| program.with_file_name(name));
    let sdk = env::var_os("VULKAN_SDK")
        .map(|sdk| PathBuf::from(sdk).join(if cfg!(windows) { "Bin" } else { "bin" }));
    beside
        .into_iter()
        .chain(sdk.map(|sdk| sdk.join(name)))
        .chain([name.into()])
        .collect()
}

fn not_installed(tried: &str) -> Error {
    error!(
        NotInstalled,
        "Slang needs the program slangc. Install the Vulkan SDK or a release of Slang, and name \
         slangc in PUSHGRAPH_SLANG if it is not found. Tried:{tried}"
    )
}
