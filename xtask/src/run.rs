//! `cargo xtask run` and `cargo xtask demo`: build one program, and run it on a driver.

use std::ffi::OsString;

use anyhow::Result;

use crate::driver::{Driver, Need};
use crate::process::{Run, cargo, root};
use crate::system;

/// The dev profile is the quickest to build, and the tests then reuse the dependencies.
pub fn demo() -> Result<()> {
    system::require_cxx_compiler()?;
    let mut program = vec![OsString::from("pushgraph-deferred")];
    if system::has_display() {
        return run(None, "dev", &program);
    }
    let picture = root().join("target").join("demo.png");
    program.extend(["--headless", "--frames", "8", "--screenshot"].map(OsString::from));
    program.push(picture.clone().into());
    run(None, "dev", &program)?;
    println!(
        "There is no display, so the picture is in {}",
        picture.display()
    );
    Ok(())
}

/// `program` is the name of a program or an example, followed by its arguments.
pub fn run(driver: Option<Driver>, profile: &str, program: &[OsString]) -> Result<()> {
    let need = if program.iter().any(|each| each == "--validate") {
        Need::Validation
    } else {
        Need::AnyDriver
    };
    let kind = if program[0].to_string_lossy().starts_with("pushgraph") {
        "--bin"
    } else {
        "--example"
    };
    let prepared = driver.unwrap_or_else(|| Driver::choose(need)).prepare()?;
    // With no package named, cargo unifies the whole workspace's features, as it does for the tests.
    prepared
        .apply(&mut cargo("run"))
        .args(["--profile", profile, kind])
        .arg(&program[0])
        .arg("--")
        .args(&program[1..])
        .run()
}
