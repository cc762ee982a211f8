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
use super::trials::explain;
use super::{CompiledPipeline, PipelineHandle};
use crate::error::{Error, Result};
use crate::lock::Lock;
use crate::shader::{self, Files, Stamp};

/// A pipeline whose shader files are watched. Clones share their state.
#[derive(Clone)]
pub(super) struct Watched {
    handle: Weak<PipelineHandle>,
    /// Locked during a rebuild.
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
        self.error.lock().clone().or_else(|| {
            let handle = self.handle.upgrade()?;
            let history = handle.history.lock();
            Some(explain(history.setback.as_ref()?, &handle.current().name))
        })
    }

    /// The number of the setback that keeps the pipeline's newest build out of use.
    pub fn setback(&self) -> Option<u64> {
        let handle = self.handle.upgrade()?;
        let history = handle.history.lock();
        history.setback.as_ref().map(|setback| setback.number)
    }

    /// The files that have changed since the last build.
    pub fn changed_files(&self, stamps: &mut Stamps) -> Vec<PathBuf> {
        let inputs = self.inputs.lock();
        let changed = inputs
            .files
            .0
            .iter()
            .filter(|(path, stamp)| stamps.of(path) != *stamp);
        changed.map(|(path, _)| path.clone()).collect()
    }

    /// Calls `build`, and returns the pipeline with its new build unless that has failed.
    pub fn rebuild(
        &self,
        build: impl FnOnce(&PipelineDesc) -> (Result<CompiledPipeline>, Files),
    ) -> Option<(Arc<PipelineHandle>, CompiledPipeline)> {
        let mut inputs = self.inputs.lock();
        let handle = self.handle.upgrade()?;
        let (compiled, files) = build(&inputs.desc);
        let outcome = compiled.and_then(|compiled| prepare(&handle, &compiled).map(|()| compiled));
        inputs.files = files;
        match &outcome {
            Ok(_) => log::info!("reloaded {}", inputs.desc.name()),
            Err(error) => log::error!("{error}"),
        }
        *self.error.lock() = outcome.as_ref().err().cloned();
        Some((handle, outcome.ok()?))
    }
}

/// Creates every variant of `compiled` that the handle's pipeline has in use. So no frame waits for the
/// driver's compiler, and a shader that no longer suits its attachments fails the reload rather than a frame.
fn prepare(handle: &PipelineHandle, compiled: &CompiledPipeline) -> Result<()> {
    handle.recheck_buffers(compiled)?;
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
    Ok(())
}
