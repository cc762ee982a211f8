//! Builds the workspace's programs and tests for this machine, and runs the tests.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::checks::{Checks, Ended};
use crate::driver::Prepared;
use crate::process::{Run, cargo};
use crate::test::PORTABLE;

/// The executables of the dev profile: the same that `cargo xtask test` builds.
pub struct Programs(Vec<Executable>);

struct Executable {
    /// The name of cargo's target.
    name: String,
    path: PathBuf,
    /// The folder of the package, in which cargo would start a test.
    package: PathBuf,
    is_integration_test: bool,
}

impl Programs {
    pub fn build() -> Result<Self> {
        let messages = cargo("test")
            .args(["--workspace", "--no-run", "--quiet"])
            .arg("--message-format=json-render-diagnostics")
            .read()?;
        let executables = messages.lines().filter_map(Executable::from_message);
        Ok(Self(executables.collect()))
    }

    /// Returns the path of a program or an example.
    pub fn path(&self, name: &str) -> Result<&Path> {
        let is_program = |each: &&Executable| each.name == name && !each.is_integration_test;
        let found = self.0.iter().find(is_program);
        Ok(&found
            .with_context(|| format!("cargo has not built {name}"))?
            .path)
    }

    /// Returns the path of the library that `PUSHGRAPH_VULKAN` can name in place of the loader.
    pub fn test_layer(&self) -> Result<PathBuf> {
        let tool = self.path("pushgraph")?;
        Ok(tool.with_file_name("deps/libpushgraph_test_layer.so"))
    }

    /// Checks each test executable as a whole.
    pub fn check_all_tests(&self, checks: &mut Checks, driver: &Prepared) {
        for tests in self.integration_tests() {
            let name = format!("tests of {}", tests.name);
            checks.check(&name, &mut tests.command(driver), Ended::require_success);
        }
    }

    /// Checks each portable test in a process of its own, since shims crash after many devices.
    pub fn check_portable_tests(&self, checks: &mut Checks, driver: &Prepared) -> Result<()> {
        let mut count = 0;
        for tests in self.integration_tests() {
            let list = tests.command(driver).args(["--list", PORTABLE]).read()?;
            for test in list.lines().filter_map(|line| line.strip_suffix(": test")) {
                let mut command = tests.command(driver);
                command.args(["--exact", test]);
                let name = format!("{}::{test}", tests.name);
                checks.check(&name, &mut command, Ended::require_success);
                count += 1;
            }
        }
        ensure!(count > 0, "no test has `{PORTABLE}` in its name");
        Ok(())
    }

    fn integration_tests(&self) -> impl Iterator<Item = &Executable> {
        self.0.iter().filter(|each| each.is_integration_test)
    }
}

impl Executable {
    /// Reads one line of cargo's JSON. A parser would add to the time before the demo's first picture.
    fn from_message(message: &str) -> Option<Self> {
        let string = |key: &str| {
            let (_, rest) = message.split_once(&format!(r#""{key}":""#))?;
            rest.split('"').next()
        };
        let is_integration_test = message.contains(r#""kind":["test"]"#);
        let has_test_harness = message.contains(r#""test":true},"features""#);
        if has_test_harness && !is_integration_test {
            return None;
        }
        Some(Self {
            name: string("name")?.to_owned(),
            path: string("executable")?.into(),
            package: Path::new(string("manifest_path")?).parent()?.to_owned(),
            is_integration_test,
        })
    }

    fn command(&self, driver: &Prepared) -> Command {
        let mut command = driver.command(&self.path);
        command
            .current_dir(&self.package)
            .env("CARGO_MANIFEST_DIR", &self.package);
        command
    }
}
