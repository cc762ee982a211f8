//! Chooses a Vulkan driver, and has commands run on it.

use std::env::{self, consts};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use clap::ValueEnum;

use crate::stack::{self, Stack};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Driver {
    /// The machine's own
    System,
    /// Mesa's driver for the CPU, unpacked
    Lavapipe,
    /// Debian 12's own, with Vulkan 1.3: the oldest device that is supported
    #[value(name = "lavapipe-22")]
    OldLavapipe,
    /// AMD's RADV over a shim: it records and validates as on a card, and executes nothing
    RadvNoop,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Driver,
    Validation,
    /// Goldens are from one driver.
    Goldens,
}

/// The environment in which a command finds its driver.
#[derive(Default)]
pub struct Prepared {
    variables: Vec<(String, OsString)>,
    launcher: Option<PathBuf>,
}

impl Driver {
    pub fn choose(need: Need) -> Self {
        let has_driver = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"]
            .iter()
            .any(|name| env::var_os(name).is_some())
            || system_has("icd.d", "");
        let has_layer =
            env::var_os("VULKAN_SDK").is_some() || system_has("explicit_layer.d", "validation");
        if has_driver && (need == Need::Driver || (need == Need::Validation && has_layer)) {
            return Self::System;
        }
        match Stack::unpack() {
            Ok(_) => Self::Lavapipe,
            Err(error) => {
                eprintln!(
                    "Using the system's Vulkan, since lavapipe cannot be unpacked: {error:#}"
                );
                eprintln!(
                    "It needs a driver with Vulkan 1.3; tests also need the Vulkan SDK, for its validation layer and DXC."
                );
                Self::System
            }
        }
    }

    pub fn prepare(self) -> Result<Prepared> {
        let mut prepared = Prepared::default();
        if !system_has_dxc() && stack::is_possible() {
            match stack::dxc() {
                Ok(library) => prepared
                    .variables
                    .push(("PUSHGRAPH_DXC".to_owned(), library.into())),
                Err(error) => {
                    eprintln!("There is no DXC, so only baked shaders will load: {error:#}")
                }
            }
        }
        let name = match self {
            Self::System => return Ok(prepared),
            Self::Lavapipe => "lavapipe",
            Self::OldLavapipe => "lavapipe-22",
            Self::RadvNoop => "radv-noop",
        };
        let stack = Stack::unpack()?;
        if self == Self::OldLavapipe {
            stack.unpack_old_lavapipe()?;
        }
        let launcher = stack.launchers().join(name);
        // Cargo splits a runner at spaces, so the launcher is found through the path.
        let path = env::var_os("PATH").unwrap_or_default();
        let folders = [stack.launchers()]
            .into_iter()
            .chain(env::split_paths(&path));
        prepared
            .variables
            .push(("PATH".to_owned(), env::join_paths(folders)?));
        prepared.variables.push((
            "CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER".to_owned(),
            name.into(),
        ));
        prepared
            .variables
            .push(("PUSHGRAPH_LAUNCHERS".to_owned(), stack.launchers().into()));
        if self == Self::RadvNoop {
            // With the shim loaded, instances that are created at the same time miss layers or crash.
            let one_at_a_time = ("RUST_TEST_THREADS".to_owned(), "1".into());
            prepared.variables.push(one_at_a_time);
        }
        Ok(Prepared {
            launcher: Some(launcher),
            ..prepared
        })
    }
}

impl Prepared {
    /// For cargo, which starts what it has built through the launcher.
    pub fn apply<'c>(&self, command: &'c mut Command) -> &'c mut Command {
        command.envs(self.variables.iter().cloned())
    }

    pub fn command(&self, program: &OsStr) -> Command {
        let launcher = self
            .launcher
            .as_ref()
            .filter(|_| Path::new(program).file_stem() != Some(OsStr::new("cargo")));
        let mut command = Command::new(launcher.map_or(program, |launcher| launcher.as_os_str()));
        self.apply(&mut command).args(launcher.map(|_| program));
        command
    }
}

/// Whether the loader would find a manifest of this kind with `part` in its name.
fn system_has(kind: &str, part: &str) -> bool {
    let folders = ["/usr/share", "/usr/local/share", "/etc"]
        .map(|base| Path::new(base).join("vulkan").join(kind));
    let mut files = folders
        .iter()
        .filter_map(|folder| folder.read_dir().ok())
        .flatten()
        .flatten();
    !cfg!(target_os = "linux")
        || files.any(|file| file.file_name().to_string_lossy().contains(part))
}

fn system_has_dxc() -> bool {
    let name = format!("{}dxcompiler{}", consts::DLL_PREFIX, consts::DLL_SUFFIX);
    let sdk = env::var_os("VULKAN_SDK").map(|sdk| PathBuf::from(sdk).join("lib"));
    let folders = [
        "/usr/lib",
        "/usr/local/lib",
        "/usr/lib64",
        "/usr/lib/x86_64-linux-gnu",
    ]
    .map(PathBuf::from);
    env::var_os("PUSHGRAPH_DXC").is_some()
        || folders
            .into_iter()
            .chain(sdk)
            .any(|folder| folder.join(&name).exists())
}
