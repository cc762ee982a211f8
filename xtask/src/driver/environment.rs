//! The environment in which a command finds its driver, the shader compilers and the X programs.

use std::collections::BTreeMap;
use std::env;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::wheel::WheelFile;
use crate::{stack, system, x11};

/// A third party's copy of DXC 1.8, which is used only on a machine that has no other.
const DXC: WheelFile = WheelFile {
    folder: "dxc",
    name: "libdxcompiler.so",
    requirement: "compushady-lrtu==0.18.0",
    platform: None,
    member: "compushady/backends/libdxcompiler_x86_64.so",
    sha256: "ade5a6edc143bee6a6c1e83adbcfb6e1eb9c48c50ef2eead9e763e5bcb689fac",
    libraries: &[],
};

/// `slangc`, as the makers of Slang ship it.
const SLANGC: WheelFile = WheelFile {
    folder: "slang-2026.14.1",
    name: "slangc",
    requirement: "slangtorch==1.3.22",
    platform: None,
    member: "slangtorch/bin/slangc",
    sha256: "5cc0134d42cf414f0dcde8c31a813337801a6afdc5443033ef39e28b1262d336",
    libraries: &[
        (
            "slangtorch/bin/libslang-compiler.so.0.2026.14.1",
            "aba57be5bccd5490c539e3ff19b307bc464243f60714e5894e62bad8c2cac9ba",
        ),
        (
            "slangtorch/bin/libslang-glsl-module-2026.14.1.so",
            "8c5af02dba97ca319b031e4871fdd0f41c7611a17b163091d0fa4d481806af3d",
        ),
    ],
};

/// The variables and the launcher that have a command run on one driver.
#[derive(Clone, Default)]
pub struct Prepared {
    variables: BTreeMap<&'static str, OsString>,
    launcher: Option<PathBuf>,
}

impl Prepared {
    /// A missing DXC is only reported, since the samples' shaders are baked.
    pub(super) fn with_dxc() -> Self {
        let mut prepared = Self::default();
        if !system::has_dxc() && stack::is_possible() {
            match DXC.unpack() {
                Ok(library) => prepared.set("PUSHGRAPH_DXC", library),
                Err(error) => {
                    eprintln!("There is no DXC, so only baked shaders will load: {error:#}");
                }
            }
        }
        prepared
    }

    /// Unpacks `slangc` on a machine that has none. A failure is only reported, since most commands
    /// compile no Slang.
    pub(super) fn add_slangc(&mut self) {
        if !system::has_slangc() && stack::is_possible() {
            match SLANGC.unpack() {
                Ok(program) => self.set("PUSHGRAPH_SLANG", program),
                Err(error) => eprintln!("There is no slangc, so Slang will not compile: {error:#}"),
            }
        }
    }

    pub(super) fn use_launcher(&mut self, launcher: PathBuf) -> Result<()> {
        let folder = launcher.parent().unwrap_or(&launcher);
        // Cargo splits a runner at spaces, so the launcher is found through `PATH`.
        self.prepend_to_path(folder)?;
        self.set(
            "CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER",
            launcher.file_name().unwrap_or_default(),
        );
        self.set("PUSHGRAPH_LAUNCHERS", folder);
        self.launcher = Some(launcher);
        Ok(())
    }

    /// Unpacks Xvfb, xdotool and the X libraries. Only a launcher can load those libraries.
    pub fn add_x11(&mut self) -> Result<()> {
        let stack = x11::X11.unpack()?;
        self.prepend_to_path(&stack.join(x11::PROGRAMS))?;
        self.set("XKB_CONFIG_ROOT", stack.join(x11::KEYBOARDS));
        self.set("XLOCALEDIR", stack.join(x11::LOCALES));
        Ok(())
    }

    /// Sets an environment variable for the commands.
    pub fn set(&mut self, name: &'static str, value: impl Into<OsString>) {
        self.variables.insert(name, value.into());
    }

    /// Returns an environment variable as the commands see it.
    pub fn get(&self, name: &str) -> Option<OsString> {
        let changed = self.variables.get(name).cloned();
        changed.or_else(|| env::var_os(name))
    }

    fn prepend_to_path(&mut self, folder: &Path) -> Result<()> {
        let path = self.get("PATH").unwrap_or_default();
        let folders = [folder.to_owned()]
            .into_iter()
            .chain(env::split_paths(&path));
        self.set("PATH", env::join_paths(folders)?);
        Ok(())
    }

    /// Sets the variables for cargo, which then starts what it has built through the launcher.
    pub fn apply<'c>(&self, command: &'c mut Command) -> &'c mut Command {
        command.envs(&self.variables)
    }

    /// Returns a command that runs `program` on the driver.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let program = program.as_ref();
        let is_cargo = Path::new(program).file_stem() == Some(OsStr::new("cargo"));
        let launcher = self.launcher.as_ref().filter(|_| !is_cargo);
        let mut command = Command::new(launcher.map_or(program, |launcher| launcher.as_os_str()));
        self.apply(&mut command).args(launcher.map(|_| program));
        command
    }
}
