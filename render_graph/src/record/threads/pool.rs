//! The recording threads. They live as long as the graph, and sleep between jobs.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, JoinHandle};

use crossbeam::queue::ArrayQueue;
use crossbeam::sync::{Parker, Unparker};

use crate::error::{Result, error};
use crate::lock::Lock;

/// How often the caller looks whether the others are done, before it sleeps too.
const SPINS: u32 = 4000;

/// A host's thread pool, lent to the graph for recording.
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
    /// It is not really `'static`: see `WorkerPool::run`.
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
    /// The orders that have been sent and not finished.
    pending: Arc<AtomicUsize>,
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
            let (inbox, parker) = (Arc::new(ArrayQueue::new(1)), Parker::new());
            let (messages, unparker) = (inbox.clone(), parker.unparker().clone());
            let (pending, caller) = (
                this.pending.clone(),
                this.caller.get_mut().unparker().clone(),
            );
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

    /// Calls `job` with 0 on this thread, and with its own number on each of the first `helpers`.
    /// Unless it `waits_for_all`, it takes back the orders of those that are not awake when it is done.
    ///
    /// # Safety
    /// `job` does not unwind.
    pub unsafe fn run(
        &mut self,
        helpers: usize,
        waits_for_all: bool,
        job: &(dyn Fn(usize) + Sync),
    ) {
        // SAFETY: this returns only when each order has been finished or taken back, and by the
        // caller's promise it does return.
        let lent = unsafe {
            std::mem::transmute::<&(dyn Fn(usize) + Sync), &'static (dyn Fn(usize) + Sync)>(job)
        };
        let workers = &self.workers[..helpers];
        self.pending.store(helpers, Ordering::Relaxed);
        for worker in workers {
            worker.inbox.force_push(WorkerMessage::Run(lent));
            worker.unparker.unpark();
        }
        job(0);
        let taken_back = workers
            .iter()
            .filter(|worker| !waits_for_all && worker.inbox.pop().is_some())
            .count();
        self.pending.fetch_sub(taken_back, Ordering::Relaxed);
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
