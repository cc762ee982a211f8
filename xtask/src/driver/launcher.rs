//! Launchers: shell scripts that run their arguments on one unpacked driver.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::cache;
use crate::stack::{DYNAMIC_LOADER, LIBRARIES, Stack};
use crate::x11::X11;

const LAYERS: &str = "usr/share/vulkan/explicit_layer.d";

/// Where a launcher finds its driver and layer.
pub struct Launcher {
    /// In the order in which libraries are searched. The first stack gives glibc and the layer.
    pub stacks: &'static [Stack],
    /// The driver's manifest, relative to the cache. It may be a shell pattern.
    pub manifest: &'static str,
    /// A library that stands in for the GPU's kernel driver.
    pub shim: Option<&'static str>,
    /// Environment variables that are set unless the caller has set them.
    pub defaults: &'static [(&'static str, &'static str)],
}

impl Launcher {
    /// Unpacks the stacks, and returns the path of the script.
    pub fn install(&self, name: &str) -> Result<PathBuf> {
        for stack in self.stacks {
            stack.unpack()?;
        }
        let path = cache::root()?.join("launchers").join(name);
        cache::write_script(&path, &self.script())?;
        Ok(path)
    }

    /// Reads the validation layer's version from the layer's manifest.
    pub fn layer_version(&self) -> Result<String> {
        let folder = self.stacks[0].unpack()?.join(LAYERS);
        let manifest = fs::read_to_string(folder.join("VkLayer_khronos_validation.json"))?;
        let version = manifest
            .split_once(r#""api_version""#)
            .and_then(|(_, rest)| rest.split('"').nth(1));
        Ok(version
            .context("the layer's manifest has no version")?
            .to_owned())
    }

    fn script(&self) -> String {
        // The X libraries are unpacked only for tests. The loader skips a folder that is missing.
        let search_path = |inner: &str| {
            let stacks = self.stacks.iter().chain([&X11]);
            let folders = stacks.map(|stack| format!("$cache/{}/{inner}", stack.folder));
            folders.collect::<Vec<_>>().join(":")
        };
        let programs = search_path("usr/bin");
        let libraries = search_path(LIBRARIES);
        let first = self.stacks[0].folder;
        let manifest = self.manifest;
        let preload = self
            .shim
            .map_or(String::new(), |shim| format!("--preload {shim}"));
        let defaults: String = self
            .defaults
            .iter()
            .map(|(name, value)| format!(r#" {name}="${{{name}-{value}}}""#))
            .collect();
        format!(
            r#"#!/bin/sh
cache=$(dirname "$(dirname "$0")")
program=$(PATH="{programs}:$PATH" command -v "$1") || {{ echo "$1: not found" >&2; exit 127; }}
shift
for manifest in "$cache"/{manifest}; do export VK_DRIVER_FILES="$manifest"; done
export VK_LAYER_PATH="$cache/{first}/{LAYERS}" PUSHGRAPH_LAUNCHER="$0"{defaults}
exec "$cache/{first}/{LIBRARIES}/{DYNAMIC_LOADER}" --library-path "{libraries}${{LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}}" {preload} "$program" "$@"
"#
        )
    }
}
