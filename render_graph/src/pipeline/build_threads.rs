//! The threads that build pipelines in the background.
//!
//! A thread is started for a job unless enough are running, and ends when no job is left. So a
//! program that builds nothing in the background has none of these threads.
#![forbid(unsafe_code)]

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crate::lock::Lock;
use crate::warning::warning;

/// With two threads, one slow pipeline does not hold up all the others.
const MIN_THREADS: usize = 2;
const MAX_THREADS: usize = 16;
/// Compilers recurse deeply, so they get the stack that Linux gives a main thread.
const STACK_BYTES: usize = 8 << 20;

/// A job holds only weak references, so that waiting in the queue keeps nothing alive.
type BuildJob = Box<dyn FnOnce() + Send>;

#[derive(Default)]
pub(super) struct BuildThreads(Lock<BuildQueue>);

#[derive(Default)]
struct BuildQueue {
    jobs: VecDeque<BuildJob>,
    /// The number of threads that will look at `jobs` again.
    working: usize,
    unjoined: Vec<JoinHandle<()>>,
    max_threads: Option<usize>,
}

impl BuildThreads {
    /// Queues `job`. The job may never run, so whoever needs its result must be able to do its work.
    pub fn submit(self: &Arc<Self>, job: impl FnOnce() + Send + 'static) {
        let mut queue = self.0.lock();
        queue.jobs.push_back(Box::new(job));
        if queue.working == *queue.max_threads.get_or_insert_with(max_threads) {
            return;
        }
        for finished in queue.unjoined.extract_if(.., |thread| thread.is_finished()) {
            _ = finished.join();
        }
        let threads = self.clone();
        let spawned = thread::Builder::new()
            .name("pushgraph build".to_owned())
            .stack_size(STACK_BYTES)
            .spawn(move || threads.work());
        match spawned {
            Ok(thread) => {
                queue.working += 1;
                queue.unjoined.push(thread);
            }
            Err(cause) => warning!("cannot start a thread to build pipelines: {cause}"),
        }
    }

    /// Whether no thread is working, so that a job which has not run by now will not run by itself.
    pub fn is_idle(&self) -> bool {
        self.0.lock().working == 0
    }

    fn work(&self) {
        while let Some(job) = self.next_job() {
            // The panic hook has reported a panic, and the other jobs must still run.
            _ = catch_unwind(AssertUnwindSafe(job));
        }
    }

    fn next_job(&self) -> Option<BuildJob> {
        let mut queue = self.0.lock();
        let job = queue.jobs.pop_front();
        if job.is_none() {
            queue.working -= 1;
        }
        job
    }
}

/// One core is left to the thread that records frames.
fn max_threads() -> usize {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    (cores - 1).clamp(MIN_THREADS, MAX_THREADS)
}

/// Dropping this discards the jobs that have not begun, and joins the threads. The clones of a
/// `Gpu` share one. No job can be submitted afterwards, because only a `Gpu` submits jobs.
pub(crate) struct BuildThreadsGuard(pub(super) Arc<BuildThreads>);

impl Drop for BuildThreadsGuard {
    fn drop(&mut self) {
        let mut queue = self.0.0.lock();
        queue.jobs.clear();
        let threads = std::mem::take(&mut queue.unjoined);
        drop(queue);
        for thread in threads {
            _ = thread.join();
        }
    }
}
