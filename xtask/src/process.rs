//! Starts other programs.

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Error, Result};

/// A program has failed, and has printed the reason itself.
#[derive(Debug)]
struct Exited {
    program: String,
    /// There is none after a signal.
    code: Option<i32>,
}

impl fmt::Display for Exited {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.code {
            Some(code) => write!(f, "{} ended with status {code}", self.program),
            None => write!(f, "{} was ended by a signal", self.program),
        }
    }
}

impl std::error::Error for Exited {}

/// Runs a command to its end. Any status but 0 is an error.
pub trait Run {
    /// The command prints to this process's stdout and stderr.
    fn run(&mut self) -> Result<()>;

    /// Returns the command's stdout.
    fn read(&mut self) -> Result<String>;
}

impl Run for Command {
    fn run(&mut self) -> Result<()> {
        self.stdout(Stdio::inherit()).read().map(drop)
    }

    fn read(&mut self) -> Result<String> {
        let program = self.get_program().to_string_lossy().into_owned();
        let output = self
            .stdin(Stdio::inherit())
            .stderr(Stdio::inherit())
            .output()
            .with_context(|| format!("cannot start {program}"))?;
        if !output.status.success() {
            let code = output.status.code();
            return Err(Exited { program, code }.into());
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }
}

/// Prints the error, or passes a failed program's status on, so that 1 and 2 keep their meaning.
pub fn report(error: Error) -> ExitCode {
    match error.downcast_ref() {
        Some(Exited {
            code: Some(code), ..
        }) if error.chain().count() == 1 => ExitCode::from(u8::try_from(*code).unwrap_or(1)),
        _ => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// The workspace's folder.
pub fn root() -> &'static Path {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.parent().unwrap_or(xtask)
}

/// A cargo command for this workspace.
pub fn cargo(subcommand: &str) -> Command {
    cargo_in(root(), subcommand)
}

/// A cargo command for `workspace`. It runs in the caller's folder, where relative arguments start.
pub fn cargo_in(workspace: &Path, subcommand: &str) -> Command {
    let program = std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into());
    other_cargo(program, workspace, subcommand)
}

/// Like [`cargo_in`], with the cargo of another toolchain.
pub fn other_cargo(program: impl AsRef<OsStr>, workspace: &Path, subcommand: &str) -> Command {
    let mut command = Command::new(program);
    command
        .arg(subcommand)
        .arg("--manifest-path")
        .arg(workspace.join("Cargo.toml"));
    // Cargo has set these variables for xtask. Build scripts that watch them would run again.
    for (name, _) in std::env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"]
            .iter()
            .any(|prefix| name.to_string_lossy().starts_with(prefix))
        {
            command.env_remove(name);
        }
    }
    command
}
