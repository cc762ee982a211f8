//! The builds of one pipeline that a reload can fall back on.
//!
//! Whether a build fits its passes shows only when a frame declares them, and for draw closures only when
//! they run. Some passes are rare, so an older build is kept for as long as the newer one asks something
//! else of its passes.
#![forbid(unsafe_code)]

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::CompiledPipeline;
use crate::device::Retired;
use crate::error::Error;

/// The most builds that a pipeline keeps, including its first.
const MAX_BUILDS: usize = 4;

pub(super) type SharedBuild = Arc<Retired<CompiledPipeline>>;

/// The change of files that led to a build.
#[derive(Clone, Default)]
pub(super) struct FileEdit {
    /// Identifies the round of polling that saw the change.
    pub round: u64,
    pub files: Vec<PathBuf>,
}

impl FileEdit {
    /// Whether one change of one file led to both builds.
    pub fn is_shared_with(&self, other: &Self) -> bool {
        self.round == other.round && self.files.iter().any(|file| other.files.contains(file))
    }
}

pub(super) struct KeptBuild {
    pub compiled: SharedBuild,
    pub edit: FileEdit,
    /// The build has been in a frame that was submitted. The first build counts as proven.
    pub is_proven: bool,
}

impl KeptBuild {
    fn set_withdrawn(&self, is_withdrawn: bool) {
        let compiled: &CompiledPipeline = &self.compiled;
        for build in std::iter::once(compiled).chain(compiled.formatless.as_deref()) {
            build.is_withdrawn.store(is_withdrawn, Ordering::Relaxed);
        }
    }
}

/// Why a pipeline uses an older build than its newest.
pub(super) struct Setback {
    /// The error of the frame that the newest build did not fit.
    pub error: Error,
    /// The pipelines that were set back together have the same number.
    pub number: u64,
    /// A frame has been submitted since, so the older build did help.
    pub is_confirmed: bool,
}

/// Empty until the pipeline is reloaded.
#[derive(Default)]
pub(super) struct BuildHistory {
    /// The oldest comes first.
    builds: Vec<KeptBuild>,
    /// The index of the build in use.
    active: usize,
    pub setback: Option<Setback>,
    /// The text of an error for which an older build was tried in vain.
    pub excuse: Option<String>,
}

impl BuildHistory {
    pub fn active(&mut self) -> Option<&mut KeptBuild> {
        self.builds.get_mut(self.active)
    }

    pub fn can_fall_back(&self) -> bool {
        self.active > 0
    }

    /// Notes that `new` has replaced `old`, which was the build in use.
    pub fn add(&mut self, old: SharedBuild, new: SharedBuild, edit: FileEdit) {
        self.builds.truncate(self.active + 1);
        self.setback = None;
        self.excuse = None;
        if self.builds.is_empty() {
            self.builds.push(KeptBuild {
                compiled: old,
                edit: FileEdit::default(),
                is_proven: true,
            });
        }
        for unproven in self.builds.extract_if(.., |build| !build.is_proven) {
            unproven.set_withdrawn(true);
        }
        let is_equivalent = |build: &mut KeptBuild| build.compiled.contract == new.contract;
        let build = match self.builds.pop_if(is_equivalent) {
            Some(equivalent) => KeptBuild {
                compiled: new,
                ..equivalent
            },
            None => KeptBuild {
                compiled: new,
                edit,
                is_proven: false,
            },
        };
        if self.builds.len() == MAX_BUILDS {
            self.builds.remove(1);
        }
        self.active = self.builds.len();
        self.builds.push(build);
    }

    /// Makes the build before the active one active, and returns it.
    pub fn fall_back(&mut self, setback: Setback) -> SharedBuild {
        self.builds[self.active].set_withdrawn(true);
        self.active -= 1;
        self.setback = Some(setback);
        self.builds[self.active].compiled.clone()
    }

    /// Makes the newest build active again, and returns it.
    pub fn reinstate(&mut self) -> SharedBuild {
        self.active = self.builds.len() - 1;
        for build in &self.builds {
            build.set_withdrawn(false);
        }
        self.excuse = self.setback.take().map(|setback| setback.error.to_string());
        self.builds[self.active].compiled.clone()
    }
}
