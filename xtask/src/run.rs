//! `cargo xtask run` and `cargo xtask demo`: build one program, and run it on a driver.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::driver::{Driver, Need, Prepared};
use crate::process::{Run, cargo, root};
use crate::system;

const TOOL: &str = "pushgraph";

/// Whether a sample is built with the decoders of compressed meshes and textures.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Codecs {
    With,
    Without,
}

/// The dev profile is the quickest to build, and the tests then reuse the dependencies. The demo's
/// scene is computed, so it needs no codecs.
pub fn demo() -> Result<()> {
    system::require_cxx_compiler()?;
    let mut program = vec![OsString::from("pushgraph-deferred")];
    if system::has_display() {
        return run_with(None, "dev", Codecs::Without, &program);
    }
    let picture = root().join("target").join("demo.png");
    program.extend(["--headless", "--frames", "8", "--screenshot"].map(OsString::from));
    program.push(picture.clone().into());
    run_with(None, "dev", Codecs::Without, &program)?;
    println!(
        "There is no display, so the picture is in {}",
        picture.display()
    );
    Ok(())
}

/// `program` is the name of a program or an example, followed by its arguments.
pub fn run(driver: Option<Driver>, profile: &str, program: &[OsString]) -> Result<()> {
    run_with(driver, profile, Codecs::With, program)
}

fn run_with(
    driver: Option<Driver>,
    profile: &str,
    codecs: Codecs,
    program: &[OsString],
) -> Result<()> {
    let need = if program.iter().any(|each| each == "--validate") {
        Need::Validation
    } else {
        Need::AnyDriver
    };
    let name = program[0].to_string_lossy();
    let driver = driver.unwrap_or_else(|| Driver::choose(need));
    let prepared = if name == TOOL {
        driver.prepare()?
    } else {
        driver.prepare_without_slangc()?
    };
    let executable = build(&prepared, profile, codecs, &name)?;
    prepared.command(executable).args(&program[1..]).run()
}

/// Builds a program or an example, and returns its path.
///
/// Cargo unifies the features of all selected packages, so the tests reuse what is built with the
/// whole workspace selected. The tool and the tests are left out unless they have the program: they
/// turn on glslang and naga, which take minutes to compile.
fn build(prepared: &Prepared, profile: &str, codecs: Codecs, name: &str) -> Result<PathBuf> {
    let kind = if name.starts_with(TOOL) {
        "--bin"
    } else {
        "--example"
    };
    let example_of_tests = root().join("tests/examples").join(name);
    let is_of_tests = example_of_tests.exists() || example_of_tests.with_extension("rs").exists();
    let mut command = cargo("build");
    command.args(["--workspace", "--profile", profile, kind, name]);
    if name != TOOL && !is_of_tests {
        command.args(["--exclude=pushgraph-cli", "--exclude=pushgraph-tests"]);
    }
    if codecs == Codecs::Without {
        command.arg("--no-default-features");
    }
    let messages = prepared
        .apply(&mut command)
        .arg("--message-format=json-render-diagnostics")
        .read()?;
    let path = messages
        .rsplit_once(r#""executable":""#)
        .and_then(|(_, rest)| rest.split('"').next())
        .with_context(|| format!("cargo has not built {name}"))?;
    Ok(path.replace(r"\\", r"\").into())
}
