//! A mutex that ignores poisoning.
//!
//! A panic in a draw closure reaches the caller, and the graph must stay usable afterwards.
//! Ignoring the poison is sound because guarded data is either consistent wherever user code runs,
//! or is reset before its next use.
#![forbid(unsafe_code)]

use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Debug, Default)]
pub(crate) struct Lock<T>(Mutex<T>);

impl<T> Lock<T> {
    pub const fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}
