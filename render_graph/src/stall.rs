//! The moments at which a program's thread waits for the driver's compiler or for the GPU. They are
//! collected only for a graph that lints.
#![forbid(unsafe_code)]

use std::cell::RefCell;
use std::panic::Location;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use crate::lock::Lock;

/// A pipeline, or a variant of one, that was compiled while a frame was open on the same thread.
#[derive(Clone)]
pub(crate) struct CompileStall {
    pub name: String,
    /// The `address` of the compiled pipeline.
    pub build: u64,
    pub work: CompilerWork,
    pub duration: Duration,
}

#[derive(Clone)]
pub(crate) enum CompilerWork {
    /// The whole pipeline was built.
    Pipeline,
    /// A variant was created. This is the call of `RasterDesc` that would have created it early.
    Variant(String),
    /// A variant was created that only a frame can ask for.
    UnforeseeableVariant,
}

/// A call that waited for the frame of a read-back.
pub(crate) struct ReadBackStall {
    pub pass: String,
    pub declared_at: &'static Location<'static>,
    /// The number of linted frames before the read-back's.
    pub frame: u64,
    pub read_at: &'static Location<'static>,
    pub duration: Duration,
}

pub(crate) type StallLog<T> = Lock<Vec<T>>;

/// Where a read-back reports a wait.
pub(crate) struct ReadBackWatch {
    pub pass: String,
    pub declared_at: &'static Location<'static>,
    pub frame: u64,
    pub log: Weak<StallLog<ReadBackStall>>,
}

thread_local! {
    /// The logs of the linted frames that are open on this thread.
    static OPEN_FRAMES: RefCell<Vec<Weak<StallLog<CompileStall>>>> = const { RefCell::new(Vec::new()) };
}

/// Returns a log that gets this thread's compilations for as long as the log lives.
pub(crate) fn watch_compiler() -> Arc<StallLog<CompileStall>> {
    let log = Arc::default();
    OPEN_FRAMES.with_borrow_mut(|logs| {
        logs.retain(|log| log.strong_count() > 0);
        logs.push(Arc::downgrade(&log));
    });
    log
}

/// Notes a compilation that began at `start`. `describe` returns the pipeline's name, the `address` of
/// its build, and what was compiled.
pub(crate) fn note_compilation(start: Instant, describe: impl Fn() -> (String, u64, CompilerWork)) {
    // The list is gone if this runs in the destructor of another thread-local value.
    _ = OPEN_FRAMES.try_with(|logs| {
        for log in logs.borrow().iter().filter_map(Weak::upgrade) {
            let (name, build, work) = describe();
            log.lock().push(CompileStall {
                name,
                build,
                work,
                duration: start.elapsed(),
            });
        }
    });
}

impl ReadBackWatch {
    pub fn note_wait(&self, read_at: &'static Location<'static>, duration: Duration) {
        if let Some(log) = self.log.upgrade() {
            log.lock().push(ReadBackStall {
                pass: self.pass.clone(),
                declared_at: self.declared_at,
                frame: self.frame,
                read_at,
                duration,
            });
        }
    }
}
