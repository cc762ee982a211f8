//! The files that a build depends on, each as it was before it was read.
#![forbid(unsafe_code)]

use std::path::{Path, PathBuf};

use super::text;
use crate::store;

/// The hash of a file's bytes; `None` for a file that cannot be read.
pub(crate) type Stamp = Option<u64>;

pub(crate) fn stamp(path: &Path) -> Stamp {
    text::read(path).ok().map(|bytes| store::hash(&bytes))
}

#[derive(Default)]
pub(crate) struct Files(pub Vec<(PathBuf, Stamp)>);

impl Files {
    /// Call it before the file is read: a save in between then counts as a change, and is not lost.
    pub(super) fn note(&mut self, path: &Path) {
        if self.0.iter().all(|(known, _)| known != path) {
            self.0.push((path.to_owned(), stamp(path)));
        }
    }
}
