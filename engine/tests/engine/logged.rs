//! Captures the warnings that a call logs.

use std::cell::RefCell;

use log::{LevelFilter, Log, Metadata, Record};

thread_local! {
    static MESSAGES: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

struct ThreadLogger;

impl Log for ThreadLogger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("pushgraph_engine")
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            MESSAGES.with_borrow_mut(|messages| messages.push(record.args().to_string()));
        }
    }

    fn flush(&self) {}
}

/// Runs `call`, and asserts that it logs exactly one warning for each of `words`, which has that word.
#[track_caller]
pub fn assert_warns<T>(words: &[&str], call: impl FnOnce() -> T) -> T {
    _ = log::set_logger(&ThreadLogger);
    log::set_max_level(LevelFilter::Warn);
    MESSAGES.take();
    let result = call();
    let messages = MESSAGES.take();
    let is_named_once = |word| messages.iter().filter(|each| each.contains(word)).count() == 1;
    assert!(
        messages.len() == words.len() && words.iter().all(is_named_once),
        "{messages:#?} are not one warning for each of {words:?}"
    );
    result
}
