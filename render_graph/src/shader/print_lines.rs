//! Gives the `printf` calls of a freshly compiled module their files and lines.
//!
//! Only a module that prints is compiled a second time, with line information. So the code and the
//! bakes of all other shaders do not depend on any of this.
#![forbid(unsafe_code)]

use std::path::Path;

use super::includes::{Includes, MAIN};
use super::source::SOURCE_FOLDER;
use super::{paths, placeholders};
#[cfg(any(feature = "dxc", feature = "slang"))]
use crate::reflect::{self, Module};

/// `module` with line information for its calls alone, and with file names that fit any machine.
#[cfg(any(feature = "dxc", feature = "slang"))]
pub(super) fn with_portable_places(module: &Module, includes: &Includes<'_>) -> Module {
    reflect::with_print_places(module, |call| {
        if let Some((file, _)) = &mut call.place {
            *file = portable_name(includes, file);
        }
    })
}

/// The name to store for the source that a compiler calls `seen`. A file is named from the folder of
/// the main file, as in the rest of a bake.
pub(super) fn portable_name(includes: &Includes<'_>, seen: &str) -> String {
    let is_seen = |source: &usize| includes.name(*source).replace('\\', "/") == seen;
    let source = placeholders::source_of(includes, seen);
    let Some(source) = source.or_else(|| (0..includes.count()).find(is_seen)) else {
        return seen.to_owned();
    };
    let name = includes.name(source);
    if !includes.is_file(MAIN) || !includes.is_file(source) {
        return name.to_owned();
    }
    let relative = paths::relative(Path::new(name), Path::new(includes.name(MAIN)));
    format!("{SOURCE_FOLDER}{relative}")
}
