//! The warnings of one load.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Collects what the loader ignores or repairs. Equal messages become one, so a message names a kind
/// of thing and has no index of an item.
#[derive(Default)]
pub(super) struct Warnings(Mutex<BTreeSet<String>>);

impl Warnings {
    pub fn add(&self, message: impl Display) {
        self.messages().insert(message.to_string());
    }

    pub fn log(&self, path: &Path) {
        for message in self.messages().iter() {
            pushgraph::give_warning(
                module_path!(),
                format_args!("{}: {message}", path.display()),
            );
        }
    }

    fn messages(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
