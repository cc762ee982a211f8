//! Decides whether threads may be inside DXC at the same time.
//!
//! DXC's interface allows that if each thread has its own compiler object. But older builds call
//! `setlocale` while they compile, which changes the whole process. With two threads, one frees the
//! locale name that the other is about to restore, and the process keeps the wrong locale.
#![forbid(unsafe_code)]

use std::sync::{Mutex, PoisonError};

/// The first version that tells a build without `setlocale`. On Unix the calls were removed in
/// 1.9.2602, but 1.8.2505 reports the version 1.9 too.
const FIRST_PARALLEL_VERSION: (u32, u32) = if cfg!(windows) { (1, 8) } else { (1, 10) };

pub(super) struct DxcTurns {
    allows_parallel: bool,
    /// DXC can hang if two threads initialize its tables, so the first compilation runs alone.
    has_compiled: Mutex<bool>,
}

impl DxcTurns {
    pub fn new(version: (u32, u32)) -> Self {
        Self {
            allows_parallel: version >= FIRST_PARALLEL_VERSION,
            has_compiled: Mutex::new(false),
        }
    }

    /// Calls `compile`, after waiting for other compilations if this DXC requires that.
    pub fn run<T>(&self, compile: impl FnOnce() -> T) -> T {
        let mut has_compiled = (self.has_compiled.lock()).unwrap_or_else(PoisonError::into_inner);
        if self.allows_parallel && *has_compiled {
            drop(has_compiled);
            return compile();
        }
        *has_compiled = true;
        compile()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether each of two compilations in a row keeps other threads out.
    fn exclusive_turns(version: (u32, u32)) -> [bool; 2] {
        let turns = DxcTurns::new(version);
        [(); 2].map(|()| turns.run(|| turns.has_compiled.try_lock().is_err()))
    }

    #[test]
    fn only_a_dxc_without_setlocale_compiles_in_parallel_and_never_at_first() {
        assert_eq!(exclusive_turns((1, 7)), [true, true]);
        assert_eq!(exclusive_turns((1, 9)), [true, !cfg!(windows)]);
        assert_eq!(exclusive_turns((1, 10)), [true, false]);
    }
}
