//! Downloads Debian packages with the machine's apt, which verifies them, and extracts them.
//!
//! apt works on a private state folder, so it needs no root and changes nothing on the system.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::cache::files_in;
use crate::process::Run;

pub const KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";

/// What to download.
pub struct Packages {
    pub suite: &'static str,
    pub names: &'static [&'static str],
    pub dependencies: Dependencies,
}

/// Which of the packages' dependencies are downloaded too.
pub enum Dependencies {
    /// glibc is among them.
    All,
    /// All but these, and what only these depend on.
    Except(&'static [&'static str]),
    None,
}

impl Packages {
    /// Extracts the packages into `target`. No maintainer script runs.
    pub fn extract(&self, scratch: &Path, target: &Path) -> Result<()> {
        let mirror = mirror()?;
        let suite = self.suite;
        eprintln!(
            "Downloading {} of Debian {suite} from {mirror}",
            self.names.join(", ")
        );
        for folder in ["lists/partial", "archives/partial", "none"] {
            fs::create_dir_all(scratch.join(folder))?;
        }
        fs::write(
            scratch.join("sources.list"),
            format!("deb [signed-by={KEYRING}] {mirror} {suite} main\n"),
        )?;
        fs::write(scratch.join("status"), self.dpkg_status())?;
        apt_get(scratch)?.args(["update", "--error-on=any"]).run()?;

        let archives = scratch.join("archives");
        let download: &[&str] = match self.dependencies {
            Dependencies::None => &["download"],
            Dependencies::All | Dependencies::Except(_) => &[
                "install",
                "--yes",
                "--download-only",
                "--no-install-recommends",
            ],
        };
        apt_get(scratch)?
            .args(download)
            .args(self.names)
            .current_dir(&archives)
            .run()?;
        for package in files_in(&archives, "deb")? {
            Command::new("dpkg-deb")
                .arg("--extract")
                .args([&package, target])
                .run()?;
        }
        Ok(())
    }

    /// apt downloads every dependency that this list of installed packages lacks.
    fn dpkg_status(&self) -> String {
        let Dependencies::Except(left_out) = self.dependencies else {
            return String::new();
        };
        let entry = |name| {
            format!(
                "Package: {name}\nStatus: install ok installed\nArchitecture: amd64\nVersion: 99:0\n\n"
            )
        };
        left_out.iter().map(entry).collect()
    }
}

fn mirror() -> Result<String> {
    let sources = Command::new("apt-get")
        .args(["indextargets", "--no-release-info"])
        .args(["--format", "$(REPO_URI)"])
        .read()?;
    let mirror = sources.lines().find(|uri| uri.ends_with("/debian/"));
    Ok(mirror
        .context("apt has no Debian mirror among its sources")?
        .to_owned())
}

fn apt_get(state: &Path) -> Result<Command> {
    let user = Command::new("id").arg("-un").read()?;
    let places = [
        ("Etc::SourceList", "sources.list"),
        ("Etc::SourceParts", "none"),
        ("State::Lists", "lists"),
        ("State::Status", "status"),
        ("Cache", ""),
    ];
    let mut command = Command::new("apt-get");
    command
        .args(places.map(|(key, name)| format!("-oDir::{key}={}", state.join(name).display())))
        .arg(format!("-oAPT::Sandbox::User={}", user.trim()))
        .args(["-qq", "-oAcquire::Retries=3", "-oDebug::NoLocking=true"]);
    Ok(command)
}
