//! The files that a pipeline was built from, so that hot reload can see when one changes.
#![forbid(unsafe_code)]

use std::path::{Path, PathBuf};

use super::text;
use crate::store;

/// The hash of a file's bytes; `None` for a file that cannot be read.
pub(crate) type Stamp = Option<u64>;

pub(crate) fn stamp(path: &Path) -> Stamp {
    text::read(path).ok().map(|bytes| store::hash(&bytes))
}

/// Each file's path, and its hash from just before it was read.
#[derive(Default)]
pub(crate) struct Files(pub Vec<(PathBuf, Stamp)>);

impl Files {
    /// Adds a file. Call this before reading the file: an edit between the two then shows as a
    /// change, and is not missed.
    pub(super) fn note(&mut self, path: &Path) {
        if self.0.iter().all(|(known, _)| known != path) {
            self.0.push((path.to_owned(), stamp(path)));
        }
    }
}
