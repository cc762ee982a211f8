//! The recording threads. They live as long as the graph, and sleep between jobs.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, JoinHandle};

use crossbeam::queue::ArrayQueue;
use crossbeam::sync::{Parker, Unparker};

use crate::error::{Result, error};
use crate::lock::Lock;

/// How many times the calling thread polls for the workers to finish before it parks.
const SPINS: u32 = 4000;

/// A host application's thread pool, on which the graph can record in place of its own threads.
///
/// ```
/// struct Scoped;
///
/// impl pushgraph::JobSystem for Scoped {
///     fn threads(&self) -> usize {
///         4
///     }
///
///     fn run(&self, count: usize, job: &(dyn Fn(usize) + Sync)) {
///         std::thread::scope(|scope| (0..count).for_each(|index| _ = scope.spawn(move || job(index))));
///     }
/// }
/// ```
pub trait JobSystem: Send + Sync {
    /// How many jobs can run at once, the caller's included.
    fn threads(&self) -> usize;

    /// Calls `job` with each index below `count`, on any threads, and returns when all have
    /// returned. The jobs do not panic, and do not wait for each other.
    fn run(&self, count: usize, job: &(dyn Fn(usize) + Sync));
}

enum WorkerMessage {
    /// The job is not really `'static`. `WorkerPool::run` keeps it alive while a worker can reach
    /// it.
    Run(&'static (dyn Fn(usize) + Sync)),
    Stop,
}

struct Worker {
    inbox: Arc<ArrayQueue<WorkerMessage>>,
    unparker: Unparker,
    thread: JoinHandle<()>,
}

pub(in crate::record) struct WorkerPool {
    workers: Vec<Worker>,
    /// The number of `Run` messages that have been sent and are not finished.
    pending: Arc<AtomicUsize>,
    /// Parks the thread that calls `run`. The lock only makes the pool `Sync`.
    caller: Lock<Parker>,
}

impl WorkerPool {
    pub fn start(count: usize) -> Result<Self> {
        let mut this = Self {
            workers: Vec::new(),
            pending: Arc::default(),
            caller: Lock::default(),
        };
        for index in 1..=count {
            let inbox = Arc::new(ArrayQueue::new(1));
            let parker = Parker::new();
            let messages = inbox.clone();
            let unparker = parker.unparker().clone();
            let pending = this.pending.clone();
            let caller = this.caller.get_mut().unparker().clone();
            let work = move || {
                profiling::register_thread!();
                loop {
                    match messages.pop() {
                        Some(WorkerMessage::Run(job)) => job(index),
                        Some(WorkerMessage::Stop) => return,
                        None => {
                            parker.park();
                            continue;
                        }
                    }
                    if pending.fetch_sub(1, Ordering::Release) == 1 {
                        caller.unpark();
                    }
                }
            };
            let thread = thread::Builder::new()
                .name(format!("pushgraph {index}"))
                .spawn(work);
            this.workers.push(Worker {
                inbox,
                unparker,
                thread: thread.map_err(|cause| error!(Io, "cannot start a thread: {cause}"))?,
            });
        }
        Ok(this)
    }

    /// Calls `job(0)` on this thread, and `job(n)` on worker `n` for `n` in `1..=helpers`. Unless
    /// `waits_for_all` is set, the call is cancelled on each worker that has not woken by the time
    /// `job(0)` returns.
    ///
    /// # Safety
    /// `job` does not unwind.
    pub unsafe fn run(
        &mut self,
        helpers: usize,
        waits_for_all: bool,
        job: &(dyn Fn(usize) + Sync),
    ) {
        // SAFETY: this function returns only when every message has been finished or cancelled, and
        // the caller promises that `job` does not unwind out of it.
        let erased = unsafe {
            std::mem::transmute::<&(dyn Fn(usize) + Sync), &'static (dyn Fn(usize) + Sync)>(job)
        };
        let workers = &self.workers[..helpers];
        self.pending.store(helpers, Ordering::Relaxed);
        for worker in workers {
            worker.inbox.force_push(WorkerMessage::Run(erased));
            worker.unparker.unpark();
        }
        job(0);
        let cancelled = workers
            .iter()
            .filter(|worker| !waits_for_all && worker.inbox.pop().is_some())
            .count();
        self.pending.fetch_sub(cancelled, Ordering::Relaxed);
        let mut spins = 0;
        while self.pending.load(Ordering::Acquire) > 0 {
            spins += 1;
            if spins < SPINS {
                std::hint::spin_loop()
            } else {
                self.caller.get_mut().park()
            }
        }
    }
}

impl Drop for WorkerPool {
    fn drop(&mut self) {
        for worker in self.workers.drain(..) {
            worker.inbox.force_push(WorkerMessage::Stop);
            worker.unparker.unpark();
            _ = worker.thread.join();
        }
    }
}
