//! Starts other programs.

use std::fmt;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Error, Result};

/// A program failed, and has said why.
#[derive(Debug)]
struct Exited(String, Option<i32>);

impl fmt::Display for Exited {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.1 {
            Some(code) => write!(f, "{} ended with status {code}", self.0),
            None => write!(f, "{} was ended by a signal", self.0),
        }
    }
}

impl std::error::Error for Exited {}

pub trait Run {
    fn run(&mut self) -> Result<()>;

    /// Gives what it prints.
    fn read(&mut self) -> Result<String>;
}

impl Run for Command {
    fn run(&mut self) -> Result<()> {
        self.stdout(Stdio::inherit()).read().map(drop)
    }

    fn read(&mut self) -> Result<String> {
        let name = self.get_program().to_string_lossy().into_owned();
        let output = self
            .stdin(Stdio::inherit())
            .stderr(Stdio::inherit())
            .output()
            .with_context(|| format!("cannot start {name}"))?;
        match output.status.success() {
            true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
            false => Err(Exited(name, output.status.code()).into()),
        }
    }
}

/// A program's own status is passed on, so that `run` keeps the meaning of 1 and 2.
pub fn report(error: Error) -> ExitCode {
    match error.downcast_ref() {
        Some(Exited(_, Some(code))) if error.chain().count() == 1 => {
            ExitCode::from(u8::try_from(*code).unwrap_or(1))
        }
        _ => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

pub fn root() -> &'static Path {
    let own = Path::new(env!("CARGO_MANIFEST_DIR"));
    own.parent().unwrap_or(own)
}

pub fn cargo(subcommand: &str) -> Command {
    cargo_in(root(), subcommand)
}

/// It runs in the caller's folder, so that paths in its arguments mean what they should.
pub fn cargo_in(workspace: &Path, subcommand: &str) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command
        .arg(subcommand)
        .arg("--manifest-path")
        .arg(workspace.join("Cargo.toml"));
    // Build scripts watch some of what cargo has told this program, and would run again for it.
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
