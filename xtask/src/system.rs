//! Finds out what is installed on this machine.

use std::env::{self, consts};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

/// Whether the Vulkan loader will find a driver. Only Linux is searched; elsewhere one is assumed.
pub fn has_driver() -> bool {
    is_set("VK_DRIVER_FILES") || is_set("VK_ICD_FILENAMES") || has_manifest("icd.d", "")
}

/// Whether the Vulkan loader will find the validation layer. Only Linux is searched.
pub fn has_validation_layer() -> bool {
    is_set("VULKAN_SDK")
        || is_set("VK_LAYER_PATH")
        || has_manifest("explicit_layer.d", "validation")
}

pub fn has_dxc() -> bool {
    let name = format!("{}dxcompiler{}", consts::DLL_PREFIX, consts::DLL_SUFFIX);
    let sdk = env::var_os("VULKAN_SDK").map(|sdk| PathBuf::from(sdk).join("lib"));
    is_set("PUSHGRAPH_DXC") || has_library(&name) || sdk.is_some_and(|sdk| sdk.join(name).exists())
}

pub fn has_slangc() -> bool {
    let name = format!("slangc{}", consts::EXE_SUFFIX);
    let sdk = env::var_os("VULKAN_SDK").map(|sdk| PathBuf::from(sdk).join("bin"));
    is_set("PUSHGRAPH_SLANG")
        || has_program(&name)
        || sdk.is_some_and(|sdk| sdk.join(name).exists())
}

/// Whether a program can open a window.
pub fn has_display() -> bool {
    !cfg!(target_os = "linux") || is_set("DISPLAY") || is_set("WAYLAND_DISPLAY")
}

/// Whether a shared library is in `LD_LIBRARY_PATH` or in one of the usual folders.
pub fn has_library(name: &str) -> bool {
    let multiarch = format!("/usr/lib/{}-linux-gnu", consts::ARCH);
    let usual = ["/usr/lib", "/usr/local/lib", "/usr/lib64", &multiarch].map(PathBuf::from);
    let named = env::var_os("LD_LIBRARY_PATH").unwrap_or_default();
    env::split_paths(&named)
        .chain(usual)
        .any(|folder| folder.join(name).exists())
}

/// Whether one of the folders in `path`, a value of `PATH`, has the program.
pub fn has_program_in(path: &OsStr, name: &str) -> bool {
    env::split_paths(path).any(|folder| folder.join(name).is_file())
}

/// Whether the program is in this process's `PATH`.
pub fn has_program(name: &str) -> bool {
    has_program_in(&env::var_os("PATH").unwrap_or_default(), name)
}

/// Fails now, and not minutes into the build, if FLIP's build script will find no C++ compiler.
/// On Windows that script asks Visual Studio's installer, which is not done here.
pub fn require_cxx_compiler() -> Result<()> {
    ensure!(
        cfg!(windows) || is_set("CXX") || has_program("c++"),
        "the build needs a C++ compiler; on Debian or Ubuntu, install g++"
    );
    Ok(())
}

fn is_set(variable: &str) -> bool {
    env::var_os(variable).is_some_and(|value| !value.is_empty())
}

/// Whether a Vulkan manifest of this kind has `part` in its name.
fn has_manifest(kind: &str, part: &str) -> bool {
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
