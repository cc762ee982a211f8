//! Rebuilds pipelines whose files have changed.
//!
//! Files are compared by their contents, a few times a second. That needs no help from the system,
//! and sees a save by rename, a coarse clock and a network drive as it sees any other change.
#![forbid(unsafe_code)]

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::Factory;
use super::desc::PipelineDesc;
use super::handle::PipelineHandle;
use crate::error::{Error, Result, error};
use crate::lock::Lock;
use crate::shader::{self, Files, Stamp};

const INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct Watched {
    source: Weak<PipelineHandle>,
    /// Locked while it is rebuilt.
    build: Arc<Lock<Build>>,
    error: Arc<Lock<Option<Error>>>,
}

struct Build {
    recipe: PipelineDesc,
    files: Files,
}

/// The files as one round of polling saw them.
#[derive(Default)]
struct Stamps(FxHashMap<PathBuf, Stamp>);

impl Stamps {
    fn of(&mut self, path: &Path) -> Stamp {
        *self
            .0
            .entry(path.to_owned())
            .or_insert_with(|| shader::stamp(path))
    }
}

impl Factory {
    pub(super) fn watch(&self, source: &Arc<PipelineHandle>, recipe: PipelineDesc, files: Files) {
        if files.0.is_empty() {
            return;
        }
        let build = Arc::new(Lock::new(Build { recipe, files }));
        let mut watched = self.watched.lock();
        watched.retain(|each| each.source.strong_count() > 0);
        watched.push(Watched {
            source: Arc::downgrade(source),
            build,
            error: Arc::default(),
        });
    }

    /// Gives the number of pipelines that were replaced.
    pub fn reload(&self) -> usize {
        let watched: Vec<_> = self
            .watched
            .lock()
            .iter()
            .map(|each| (each.source.clone(), each.build.clone(), each.error.clone()))
            .collect();
        let (mut stamps, mut replaced) = (Stamps::default(), 0);
        for (source, build, error) in watched {
            let mut build = build.lock();
            let has_changed = |(path, stamp): &(PathBuf, Stamp)| stamps.of(path) != *stamp;
            let Some(source) = source
                .upgrade()
                .filter(|_| build.files.0.iter().any(has_changed))
            else {
                continue;
            };
            let (outcome, files) = self.rebuild(&source, &build.recipe);
            build.files = files;
            match &outcome {
                Ok(()) => log::info!("reloaded {}", build.recipe.name()),
                Err(error) => log::error!("{error}"),
            }
            replaced += usize::from(outcome.is_ok());
            *error.lock() = outcome.err();
        }
        replaced
    }

    fn rebuild(&self, source: &PipelineHandle, recipe: &PipelineDesc) -> (Result<()>, Files) {
        let (version, files) = self.build(recipe);
        let outcome = version.and_then(|version| {
            let old = source.current();
            let targets: Vec<_> = old
                .raster
                .iter()
                .flat_map(|raster| {
                    raster
                        .variants
                        .lock()
                        .iter()
                        .map(|&(targets, _)| targets)
                        .collect::<Vec<_>>()
                })
                .collect();
            targets
                .iter()
                .try_for_each(|targets| version.variant(targets).map(drop))?;
            source.replace(version);
            Ok(())
        });
        (outcome, files)
    }

    pub fn reload_errors(&self) -> Vec<Error> {
        let watched = self.watched.lock();
        watched
            .iter()
            .filter(|each| each.source.strong_count() > 0)
            .filter_map(|each| each.error.lock().clone())
            .collect()
    }
}

/// The thread that polls. Dropping this ends it.
pub(crate) struct Watcher(Option<(mpsc::Sender<()>, JoinHandle<()>)>);

impl Watcher {
    pub fn start(factory: Arc<Factory>) -> Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new()
            .name("pushgraph reload".to_owned())
            .spawn(move || {
                while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    factory.reload();
                }
            });
        Ok(Self(Some((
            stop,
            thread.map_err(|cause| error!(Io, "cannot start a thread: {cause}"))?,
        ))))
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}
