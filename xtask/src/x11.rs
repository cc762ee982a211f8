//! What the window tests need: Xvfb, xdotool, and the X libraries that winit loads.

use std::fs;
use std::path::Path;

use anyhow::{Result, bail};

use crate::cache;
use crate::stack::{DYNAMIC_LOADER, Dependencies, LIBRARIES, Packages, Stack};

pub const X11: Stack = Stack {
    folder: "x11",
    packages: Packages {
        suite: "trixie",
        names: &[
            "xvfb",
            "xdotool",
            "libx11-xcb1",
            "libxcursor1",
            "libxi6",
            "libxkbcommon-x11-0",
        ],
        // OpenGL's driver would bring LLVM, and Xvfb runs without GLX here.
        dependencies: Dependencies::Except(&["libglx-mesa0"]),
    },
    finish: Some(finish),
};

/// The folder of the stack that has a script for each program, and belongs in `PATH`.
pub const PROGRAMS: &str = "programs";
/// The keyboard descriptions, for `XKB_CONFIG_ROOT`.
pub const KEYBOARDS: &str = "usr/share/X11/xkb";
/// Xlib's locale files, for `XLOCALEDIR`.
pub const LOCALES: &str = "usr/share/X11/locale";

fn finish(stack: &Path) -> Result<()> {
    look_for_xkbcomp_in_path(&stack.join("usr/bin/Xvfb"))?;
    let xvfb_options = format!(r#"-xkbdir "$stack/{KEYBOARDS}" -extension GLX"#);
    for (program, options) in [("Xvfb", &*xvfb_options), ("xkbcomp", ""), ("xdotool", "")] {
        let script = format!(
            r#"#!/bin/sh
stack=${{0%/*}}/..
export PATH="$stack/{PROGRAMS}:$PATH" XLOCALEDIR="$stack/{LOCALES}"
exec "$stack/{LIBRARIES}/{DYNAMIC_LOADER}" --library-path "$stack/{LIBRARIES}" "$stack/usr/bin/{program}" "$@" {options}
"#
        );
        cache::write_script(&stack.join(PROGRAMS).join(program), &script)?;
    }
    Ok(())
}

/// Xvfb starts xkbcomp from a folder that is compiled in, and has no option to change that folder.
/// When the folder's name is emptied, the shell that Xvfb uses searches `PATH`.
fn look_for_xkbcomp_in_path(xvfb: &Path) -> Result<()> {
    const FOLDER: &[u8] = b"\0/usr/bin\0";
    let mut bytes = fs::read(xvfb)?;
    let offsets: Vec<usize> = (0..bytes.len())
        .filter(|&offset| bytes[offset..].starts_with(FOLDER))
        .collect();
    let [offset] = offsets[..] else {
        bail!("Xvfb names /usr/bin {} times, not once", offsets.len());
    };
    bytes[offset..][..FOLDER.len()].fill(0);
    Ok(fs::write(xvfb, bytes)?)
}
