//! The Debian packages that the drivers and the validation layers come from.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::process::Run;
use crate::stack::{Dependencies, LIBRARIES, Packages, Stack};

const MESA_AND_LAYER: &[&str] = &[
    "libvulkan1",
    "mesa-vulkan-drivers",
    "mesa-drm-shim",
    "vulkan-validationlayers",
    "spirv-tools",
];

/// Debian 13's Mesa 25.0 and layer 1.4.309. The goldens are from this lavapipe.
pub const STABLE: Stack = Stack {
    folder: "trixie",
    packages: Packages {
        suite: "trixie",
        names: MESA_AND_LAYER,
        dependencies: Dependencies::All,
    },
    finish: None,
};

/// Debian unstable's Mesa and layer. Their versions cannot be pinned, so CI does not use them.
pub const NEWEST: Stack = Stack {
    folder: "sid",
    packages: Packages {
        suite: "sid",
        names: MESA_AND_LAYER,
        dependencies: Dependencies::All,
    },
    finish: None,
};

/// Debian unstable's layer with no driver, to be put in front of a stack that has one.
pub const NEWEST_LAYER: Stack = Stack {
    folder: "sid-layer",
    packages: Packages {
        suite: "sid",
        names: &["libvulkan1", "vulkan-validationlayers"],
        dependencies: Dependencies::All,
    },
    finish: None,
};

/// Debian 12's Mesa 22.3.
pub const OLDEST: Stack = Stack {
    folder: "bookworm",
    packages: Packages {
        suite: "bookworm",
        names: &["mesa-vulkan-drivers"],
        dependencies: Dependencies::All,
    },
    finish: Some(write_lavapipe_manifest),
};

/// Chromium's copy of SwiftShader.
pub const SWIFTSHADER: Stack = Stack {
    folder: "swiftshader",
    packages: Packages {
        suite: "bookworm",
        names: &["chromium-common"],
        dependencies: Dependencies::None,
    },
    finish: None,
};

/// Debian has no shim for Intel's GPUs, so `i915_stub.c` is compiled against libdrm's headers.
pub const I915_STUB: Stack = Stack {
    folder: "i915-stub",
    packages: Packages {
        suite: "trixie",
        names: &["libdrm-dev"],
        dependencies: Dependencies::None,
    },
    finish: Some(compile_i915_stub),
};

/// The package's manifest has the absolute path of the installed library.
fn write_lavapipe_manifest(stack: &Path) -> Result<()> {
    let manifest = format!(
        r#"{{"file_format_version": "1.0.0", "ICD": {{"api_version": "1.3.230", "library_path": "./{LIBRARIES}/libvulkan_lvp.so"}}}}"#
    );
    Ok(fs::write(stack.join("lavapipe.json"), manifest)?)
}

fn compile_i915_stub(stack: &Path) -> Result<()> {
    fs::write(stack.join("i915_stub.c"), include_str!("i915_stub.c"))?;
    Command::new("cc")
        .args(["-shared", "-fPIC", "-O1", "i915_stub.c"])
        .args(["-Iusr/include", "-Iusr/include/libdrm"])
        .args(["-o", &format!("{LIBRARIES}/libi915_stub.so")])
        .current_dir(stack)
        .run()
}
