//! Compiles the samples for other systems, with a Rust toolchain from conda-forge.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::checks::{Checks, Ended};
use super::samples;
use crate::cache;
use crate::process::{Run, other_cargo, root};
use crate::stack::{Dependencies, Packages, Stack};

pub const MSVC: &str = "x86_64-pc-windows-msvc";
pub const MACOS: &str = "aarch64-apple-darwin";
const MINGW: &str = "x86_64-pc-windows-gnu";
const RUST_VERSION: &str = "1.96.0";

const MINGW_LINKER: Stack = Stack {
    folder: "mingw",
    packages: Packages {
        suite: "bookworm",
        names: &[
            "binutils-mingw-w64-x86-64",
            "gcc-mingw-w64-base",
            "gcc-mingw-w64-x86-64-win32",
            "gcc-mingw-w64-x86-64-win32-runtime",
            "mingw-w64-common",
            "mingw-w64-x86-64-dev",
        ],
        dependencies: Dependencies::None,
    },
    finish: None,
};

/// Checks that the samples, and with them the libraries' default features, compile for `target`.
pub fn check(checks: &mut Checks, target: &str) -> Result<()> {
    let mut command = cargo_for(&toolchain()?, "check", target);
    checks.platform = format!("{target}, Rust {RUST_VERSION}");
    checks.check("cargo check", &mut command, Ended::require_success);
    Ok(())
}

/// Builds the samples for Windows, and returns the folder that has them.
///
/// conda-forge has no standard library for MinGW, so cargo builds one from the toolchain's source.
pub fn build_for_windows() -> Result<PathBuf> {
    let toolchain = toolchain()?;
    let tools = MINGW_LINKER.unpack()?.join("usr/bin");
    compile_startup_objects(&toolchain)?;
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = [tools].into_iter().chain(std::env::split_paths(&path));
    cargo_for(&toolchain, "build", MINGW)
        .arg("-Zbuild-std")
        .env("RUSTC_BOOTSTRAP", "1")
        .env("PATH", std::env::join_paths(folders)?)
        .env(
            "CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER",
            "x86_64-w64-mingw32-gcc-win32",
        )
        .run()?;
    Ok(target_folder().join(MINGW).join("debug"))
}

fn toolchain() -> Result<PathBuf> {
    let folder = cache::get_or_create(&format!("rust-{RUST_VERSION}"), |scratch, target| {
        eprintln!("Downloading Rust {RUST_VERSION} from conda-forge");
        let libraries =
            ["x86_64-unknown-linux-gnu", MSVC, MACOS].map(|triple| format!("rust-std-{triple}"));
        let packages = ["rust", "rust-src"]
            .into_iter()
            .chain(libraries.iter().map(String::as_str));
        Command::new("micromamba")
            .args(["create", "--yes", "--quiet", "--no-deps"])
            .args(["--override-channels", "--channel", "conda-forge"])
            .arg("--root-prefix")
            .arg(scratch)
            .arg("--prefix")
            .arg(target.join("toolchain"))
            .args(packages.map(|name| format!("{name}={RUST_VERSION}")))
            .run()
    })?;
    Ok(folder.join("toolchain"))
}

/// The linker needs these two objects, which `-Zbuild-std` does not make.
fn compile_startup_objects(toolchain: &Path) -> Result<()> {
    let rustlib = toolchain.join("lib/rustlib");
    let folder = rustlib.join(MINGW).join("lib");
    fs::create_dir_all(&folder)?;
    for name in ["rsbegin", "rsend"] {
        Command::new(toolchain.join("bin/rustc"))
            .args(["--target", MINGW, "--emit=obj", "-o"])
            .arg(folder.join(format!("{name}.o")))
            .arg(rustlib.join(format!("src/rust/library/rtstartup/{name}.rs")))
            .env("RUSTC_BOOTSTRAP", "1")
            .run()?;
    }
    Ok(())
}

/// The tool and the tests are left out, since FLIP would need a C++ compiler for the target. So are the
/// samples' codecs, for meshopt.
fn cargo_for(toolchain: &Path, subcommand: &str, target: &str) -> Command {
    let mut command = other_cargo(toolchain.join("bin/cargo"), root(), subcommand);
    command
        .args(["--locked", "--no-default-features"])
        .args(["--target", target, "--target-dir"])
        .arg(target_folder())
        .args(samples::cross_compiled().flat_map(|sample| ["-p", sample.name]))
        .env("RUSTC", toolchain.join("bin/rustc"))
        .env("CARGO_INCREMENTAL", "0")
        .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0")
        .env("CARGO_PROFILE_DEV_DEBUG", "false");
    command
}

fn target_folder() -> PathBuf {
    root().join("target").join("cross")
}
