//! Takes single files out of Python wheels, which is how DXC and slangc can be had on Debian.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::cache;
use crate::process::Run;
use crate::stack::{self, Dependencies, Packages, Stack};

/// For a machine that has no pip.
const PYTHON: Stack = Stack {
    folder: "python",
    packages: Packages {
        suite: "trixie",
        names: &["python3-pip"],
        dependencies: Dependencies::All,
    },
    finish: None,
};

/// A file in a wheel. The hash is checked, since the file is loaded as code.
pub struct WheelFile {
    /// The name of the cache's folder.
    pub folder: &'static str,
    /// The name that the file gets there.
    pub name: &'static str,
    pub requirement: &'static str,
    /// The wheel's platform tag, unless the wheel is for this machine.
    pub platform: Option<&'static str>,
    /// The path inside the wheel.
    pub member: &'static str,
    pub sha256: &'static str,
    /// The libraries in the wheel that the file loads, each with its hash. They keep their names.
    pub libraries: &'static [(&'static str, &'static str)],
}

impl WheelFile {
    /// Returns the file's path, and downloads the wheel unless the cache has the file.
    pub fn unpack(&self) -> Result<PathBuf> {
        let requirement = self.requirement;
        let folder = cache::get_or_create(self.folder, |scratch, target| {
            eprintln!(
                "Downloading {}, in the Python package {requirement}",
                self.name
            );
            python()?
                .args(["-m", "pip", "download", "--quiet", "--no-deps"])
                .args(["--only-binary=:all:", "--python-version=3.11", requirement])
                .args(self.platform.map(|tag| format!("--platform={tag}")))
                .arg("--dest")
                .arg(scratch)
                .run()?;
            let wheel = cache::files_in(scratch, "whl")?
                .pop()
                .context("pip left no wheel")?;
            python()?
                .args(["-m", "zipfile", "--extract"])
                .args([&wheel, scratch])
                .run()?;
            let take = |member: &str, sha256: &str, destination: &Path| {
                let sum = Command::new("sha256sum")
                    .arg(member)
                    .current_dir(scratch)
                    .read()?;
                ensure!(
                    sum.starts_with(sha256),
                    "{member} in {requirement} does not have the expected hash"
                );
                fs::rename(scratch.join(member), destination)?;
                // Python's zipfile drops the permissions.
                Command::new("chmod").arg("+x").arg(destination).run()
            };
            for (member, sha256) in self.libraries {
                let name = Path::new(member).file_name().unwrap_or_default();
                take(member, sha256, &target.join(name))?;
            }
            take(self.member, self.sha256, &target.join(self.name))
        })?;
        Ok(folder.join(self.name))
    }
}

/// Returns a Python that has pip: the machine's, or else Debian's, unpacked.
fn python() -> Result<Command> {
    let has_pip = Command::new("python3")
        .args(["-c", "import pip"])
        .stderr(Stdio::null())
        .status()
        .is_ok_and(|status| status.success());
    if has_pip {
        return Ok(Command::new("python3"));
    }
    let folder = PYTHON.unpack()?;
    let mut command = stack::command(&folder, &[], "usr/bin/python3");
    command
        .env("PYTHONHOME", folder.join("usr"))
        .env("PYTHONPATH", folder.join("usr/lib/python3/dist-packages"));
    Ok(command)
}
