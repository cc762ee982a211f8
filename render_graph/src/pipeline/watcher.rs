//! Polls the files of all watched pipelines, on demand or on a thread.
#![forbid(unsafe_code)]

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::builds::FileEdit;
use super::desc::PipelineDesc;
use super::reload::{Stamps, Watched};
use super::{Factory, PipelineHandle};
use crate::error::{Error, Result, error};
use crate::shader::Files;
use crate::store;

const POLL_INTERVAL: Duration = Duration::from_millis(200);

impl Factory {
    pub(super) fn watch(&self, handle: &Arc<PipelineHandle>, desc: PipelineDesc, files: Files) {
        if files.0.is_empty() {
            return;
        }
        let mut watched = self.watched.lock();
        watched.retain(Watched::is_alive);
        watched.push(Watched::new(handle, desc, files));
    }

    /// Rebuilds each pipeline whose files have changed, and returns how many were replaced.
    pub fn reload(&self) -> usize {
        let _one_round_at_a_time = self.reloading.lock();
        // The list is copied, so that other threads can create pipelines during a rebuild.
        let watched = self.watched.lock().clone();
        let mut stamps = Stamps::default();
        let alive = watched.iter().filter(|pipeline| pipeline.is_alive());
        let changes =
            Vec::from_iter(alive.map(|pipeline| (pipeline, pipeline.changed_files(&mut stamps))));
        let edited = changes.iter().filter(|(_, files)| !files.is_empty());
        // The pipelines that were set back together get their next try together.
        let retried = Vec::from_iter(
            edited.filter_map(|(pipeline, files)| Some((pipeline.setback()?, files))),
        );
        let round = store::random();
        let mut builds = Vec::new();
        for (pipeline, files) in &changes {
            let mut files = files.clone();
            for &(_, causes) in retried
                .iter()
                .filter(|&&(number, _)| pipeline.setback() == Some(number))
            {
                files.extend_from_slice(causes);
            }
            if !files.is_empty()
                && let Some((handle, compiled)) = pipeline.rebuild(|desc| self.build(desc))
            {
                builds.push((handle, compiled, FileEdit { round, files }));
            }
        }
        let replaced = builds.len();
        self.trials.replace_all(builds);
        replaced
    }

    pub fn reload_errors(&self) -> Vec<Error> {
        let watched = self.watched.lock();
        watched
            .iter()
            .filter(|each| each.is_alive())
            .filter_map(Watched::error)
            .collect()
    }
}

/// The thread that polls. Dropping the watcher stops and joins the thread.
pub(crate) struct Watcher(Option<(mpsc::Sender<()>, JoinHandle<()>)>);

impl Watcher {
    pub fn start(factory: Arc<Factory>) -> Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new()
            .name("pushgraph reload".to_owned())
            .spawn(move || {
                while stopped.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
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
