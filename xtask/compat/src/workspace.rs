//! Asks Cargo for the project's rustdoc JSON and programs.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub const JSON_FLAGS: [&str; 3] = [
    "-Zunstable-options",
    "--output-format=json",
    "--cap-lints=allow",
];

/// Set when Cargo starts this program in place of rustdoc.
///
/// JSON output needs `RUSTC_BOOTSTRAP` on a stable toolchain. Build scripts watch that variable, so
/// setting it for Cargo would rebuild most dependencies, here and again in the next ordinary build.
pub const AS_RUSTDOC: &str = "PUSHGRAPH_COMPAT_AS_RUSTDOC";

/// The subfolder of `target/doc` for the JSON that includes private items.
const WITH_PRIVATE_ITEMS: &str = "with-private-items";

/// Documents a crate twice, without and with its private items.
pub fn run_rustdoc() -> Result<()> {
    let run = |arguments: &[OsString]| {
        let mut rustdoc = Command::new("rustdoc");
        let status = rustdoc
            .args(arguments)
            .env("RUSTC_BOOTSTRAP", "1")
            .status()?;
        ensure!(status.success(), "rustdoc has failed");
        Ok(())
    };
    let mut arguments: Vec<_> = env::args_os().skip(1).collect();
    run(&arguments)?;
    if let Some(flag) = arguments.iter().position(|argument| argument == "-o") {
        let folder = Path::new(&arguments[flag + 1]).join(WITH_PRIVATE_ITEMS);
        arguments[flag + 1] = folder.into();
        arguments.push("--document-private-items".into());
        run(&arguments)?;
    }
    Ok(())
}

pub struct RustdocJson {
    pub public: String,
    pub with_private_items: String,
}

pub struct Workspace {
    metadata: Value,
}

impl Workspace {
    pub fn open() -> Result<Self> {
        let metadata = output(cargo("metadata").args(["--no-deps", "--format-version=1"]))?;
        Ok(Self {
            metadata: serde_json::from_str(&metadata)?,
        })
    }

    /// The package's entry in `cargo metadata`.
    pub fn package(&self, name: &str) -> Result<&Value> {
        let mut packages = self.metadata["packages"].as_array().into_iter().flatten();
        let package = packages.find(|package| package["name"] == name);
        package.with_context(|| format!("the package {name} is gone"))
    }

    /// Selects the same packages and features as CI's `cargo doc`, to share its dependencies.
    pub fn write_rustdoc_json(&self) -> Result<()> {
        let mut command = cargo("doc");
        command
            .args(["--workspace", "--lib", "--no-deps", "--all-features"])
            .env(AS_RUSTDOC, "1")
            .env("RUSTDOC", env::current_exe()?)
            .env("RUSTDOCFLAGS", JSON_FLAGS.join(" "));
        output(&mut command).map(drop)
    }

    pub fn read_rustdoc_json(&self, package: &str) -> Result<RustdocJson> {
        let target = self.metadata["target_directory"].as_str();
        let docs = Path::new(target.context("Cargo names no target folder")?).join("doc");
        let read = |folder: &Path| {
            let file = folder.join(package.replace('-', "_") + ".json");
            fs::read_to_string(&file).with_context(|| format!("cannot read {}", file.display()))
        };
        Ok(RustdocJson {
            public: read(&docs)?,
            with_private_items: read(&docs.join(WITH_PRIVATE_ITEMS))?,
        })
    }

    /// Builds the programs, and gives each one's path by its name.
    ///
    /// With an example selected, Cargo picks the same features as for the tests, and so reuses
    /// their build.
    pub fn build_programs(&self, examples: &[&str]) -> Result<BTreeMap<String, PathBuf>> {
        let mut command = cargo("build");
        command.args(["--workspace", "--profile", "test", "--bins"]);
        command.arg("--message-format=json-render-diagnostics");
        for example in examples {
            command.args(["--example", example]);
        }
        let mut programs = BTreeMap::new();
        for line in output(&mut command)?.lines() {
            let message: Value = serde_json::from_str(line)?;
            if let Some(path) = message["executable"].as_str()
                && let Some(name) = message["target"]["name"].as_str()
            {
                programs.insert(name.to_owned(), path.into());
            }
        }
        Ok(programs)
    }
}

fn cargo(subcommand: &str) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command
        .args([subcommand, "--locked"])
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."));
    // Build scripts watch some of what Cargo has told this program, and would run again.
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(name);
        }
    }
    command
}

fn output(command: &mut Command) -> Result<String> {
    let output = command.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "Cargo has failed");
    Ok(String::from_utf8(output.stdout)?)
}
