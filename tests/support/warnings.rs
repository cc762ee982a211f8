//! Collects the warnings that the library logs.

use std::cell::RefCell;

use log::{Level, LevelFilter, Log, Metadata, Record};

thread_local! {
    /// Tests run side by side, so each thread keeps its warnings apart.
    static WARNINGS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

struct WarningLog;

impl Log for WarningLog {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() == Level::Warn && metadata.target().starts_with("pushgraph")
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            WARNINGS.with_borrow_mut(|warnings| warnings.push(record.args().to_string()));
        }
    }

    fn flush(&self) {}
}

/// Returns the result of `work`, and the warnings that were logged on this thread meanwhile.
pub fn with_warnings<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    if log::set_logger(&WarningLog).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
    WARNINGS.take();
    let result = work();
    (result, WARNINGS.take())
}

/// Asserts that there is exactly one warning, and that its text has each of `words`.
#[track_caller]
pub fn assert_one_warning(warnings: &[String], words: &[&str]) {
    let [warning] = warnings else {
        panic!("there is not one warning: {warnings:?}");
    };
    for word in words {
        assert!(warning.contains(word), "{word:?} is not in: {warning}");
    }
}
