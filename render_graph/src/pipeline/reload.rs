//! Rebuilds pipelines whose files have changed.
//!
//! Files are polled and compared by their contents. That needs no notification from the operating
//! system, and also works with editors that save by renaming, with coarse timestamps and with
//! network drives.
#![forbid(unsafe_code)]

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use super::desc::PipelineDesc;
use super::{CompiledPipeline, PipelineHandle};
use crate::error::{Error, Result};
use crate::lock::Lock;
use crate::shader::{self, Files, Stamp};

/// A pipeline whose shader files are watched. Clones share their state.
#[derive(Clone)]
pub(super) struct Watched {
    handle: Weak<PipelineHandle>,
    /// Locked during a rebuild, so that two threads never rebuild one pipeline at once.
    inputs: Arc<Lock<BuildInputs>>,
    /// The error of the last reload. It has a lock of its own, so reading it waits for no rebuild.
    error: Arc<Lock<Option<Error>>>,
}

struct BuildInputs {
    desc: PipelineDesc,
    /// The files that the last build read or looked for, whether or not that build succeeded.
    files: Files,
}

/// The stamp of each file in one round of polling, so that a shared header is read only once.
#[derive(Default)]
pub(super) struct Stamps(FxHashMap<PathBuf, Stamp>);

impl Stamps {
    fn of(&mut self, path: &Path) -> Stamp {
        *self
            .0
            .entry(path.to_owned())
            .or_insert_with(|| shader::stamp(path))
    }
}

impl Watched {
    pub fn new(handle: &Arc<PipelineHandle>, desc: PipelineDesc, files: Files) -> Self {
        Self {
            handle: Arc::downgrade(handle),
            inputs: Arc::new(Lock::new(BuildInputs { desc, files })),
            error: Arc::default(),
        }
    }

    /// Whether the user still holds the pipeline.
    pub fn is_alive(&self) -> bool {
        self.handle.strong_count() > 0
    }

    pub fn error(&self) -> Option<Error> {
        self.error.lock().clone()
    }

    /// Calls `build` if one of the files has changed, and returns whether the pipeline was replaced.
    pub fn reload_if_changed(
        &self,
        stamps: &mut Stamps,
        build: impl FnOnce(&PipelineDesc) -> (Result<CompiledPipeline>, Files),
    ) -> bool {
        let mut inputs = self.inputs.lock();
        let has_changed = |(path, stamp): &(PathBuf, Stamp)| stamps.of(path) != *stamp;
        let Some(handle) = self
            .handle
            .upgrade()
            .filter(|_| inputs.files.0.iter().any(has_changed))
        else {
            return false;
        };
        let (compiled, files) = build(&inputs.desc);
        let outcome = compiled.and_then(|compiled| replace(&handle, compiled));
        inputs.files = files;
        match &outcome {
            Ok(()) => log::info!("reloaded {}", inputs.desc.name()),
            Err(error) => log::error!("{error}"),
        }
        let is_replaced = outcome.is_ok();
        *self.error.lock() = outcome.err();
        is_replaced
    }
}

/// Replaces the handle's pipeline, after creating every variant that the old pipeline has in use. So
/// no frame waits for the driver's compiler, and a shader that no longer suits its attachments fails
/// the reload rather than a frame.
fn replace(handle: &PipelineHandle, compiled: CompiledPipeline) -> Result<()> {
    let old = handle.current();
    if let Some((new, old)) = compiled.raster.as_ref().zip(old.raster.as_ref()) {
        let taken = new.layering.take_over(&old.layering);
        taken.map_err(|error| error.about(&compiled.name))?;
    }
    // Frames go on meanwhile, and may begin to use more variants. So the search starts anew each time.
    let next_missing = || {
        let mut in_use = old.variants.iter().filter(|entry| entry.in_use().is_some());
        in_use.find(|entry| {
            compiled.variants.find_in_use(&entry.targets).is_none()
                && compiled.can_be_mapped_to(&entry.targets)
        })
    };
    for targets in compiled.expected_variants() {
        compiled.anticipate_variant(&targets);
    }
    while let Some(entry) = next_missing() {
        compiled.variant(&entry.targets)?;
    }
    handle.replace(compiled);
    Ok(())
}
