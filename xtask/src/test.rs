//! `cargo xtask test`: sets up what the tests need, names what is still missing, and runs them.

use std::ffi::OsString;

use anyhow::{Result, bail};

use crate::driver::{Driver, Need, Prepared};
use crate::process::{Run, cargo};
use crate::{stack, system};

/// The filter for the portable tests, which hold on a driver that executes nothing.
pub const PORTABLE: &str = "any_driver::";

/// The libraries that winit loads to open an X11 window.
const X_LIBRARIES: [&str; 4] = [
    "libX11-xcb.so.1",
    "libXcursor.so.1",
    "libXi.so.6",
    "libxkbcommon-x11.so.0",
];

pub fn test(driver: Option<Driver>, arguments: &[OsString]) -> Result<()> {
    system::require_cxx_compiler()?;
    let chosen = driver.unwrap_or_else(|| Driver::choose(Need::Goldens));
    let mut prepared = chosen.prepare()?;
    if stack::is_possible()
        && let Err(error) = prepared.add_x11()
    {
        eprintln!("Using the system's X programs, since Debian's cannot be unpacked: {error:#}");
    }
    let missing = missing(chosen, &prepared).join("\n  ");
    if !missing.is_empty() {
        // The tests that the arguments choose may not need what is missing.
        if arguments.is_empty() {
            bail!("the tests need what this machine lacks:\n  {missing}");
        }
        eprintln!("warning: some tests need what this machine lacks:\n  {missing}");
    }

    let names_package = arguments.iter().any(|each| each == "-p");
    prepared
        .apply(&mut cargo("test"))
        .args((!names_package).then_some("--workspace"))
        .args(arguments)
        .run()?;
    if driver.is_none() && arguments.is_empty() && chosen == Driver::Lavapipe {
        println!("Again on RADV: the tests in `{PORTABLE}`");
        Driver::RadvNoop
            .prepare()?
            .apply(&mut cargo("test"))
            .args(["--workspace", "--test", "*", PORTABLE])
            .run()?;
    }
    Ok(())
}

/// Describes each thing that the tests need and that is neither installed nor unpacked.
fn missing(driver: Driver, prepared: &Prepared) -> Vec<String> {
    let mut missing = Vec::new();
    // Other systems have no X tests, and keep drivers and DXC in places that are not searched here.
    if !cfg!(target_os = "linux") {
        return missing;
    }
    let mut require = |is_present: bool, what: &str| {
        if !is_present {
            missing.push(what.to_owned());
        }
    };
    require(
        system::has_dxc() || prepared.get("PUSHGRAPH_DXC").is_some(),
        "DXC: install the Vulkan SDK, or name libdxcompiler.so in PUSHGRAPH_DXC",
    );
    require(
        system::has_slangc() || prepared.get("PUSHGRAPH_SLANG").is_some(),
        "slangc: install the Vulkan SDK, or name it in PUSHGRAPH_SLANG",
    );
    let path = prepared.get("PATH").unwrap_or_default();
    for program in ["Xvfb", "xdotool"] {
        require(system::has_program_in(&path, program), program);
    }
    if driver == Driver::System {
        require(system::has_driver(), "a driver with Vulkan 1.3");
        require(system::has_validation_layer(), "the validation layer");
        for library in X_LIBRARIES {
            require(system::has_library(library), library);
        }
    }
    missing
}
