//! Warnings go to the `log` crate. A program without a logger can have them printed instead.
#![forbid(unsafe_code)]

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

static PRINTS: AtomicBool = AtomicBool::new(false);

/// Sets whether warnings are printed to stderr while no logger is installed. By default they are dropped.
///
/// Whatever the graph ignores or doubts gets one warning, through the `log` crate. Unlike installing a
/// logger, this leaves the program free to install one later.
///
/// ```
/// pushgraph::print_warnings(true);
/// ```
pub fn print_warnings(on: bool) {
    PRINTS.store(on, Ordering::Relaxed);
}

/// Logs or prints a warning. `target` is the module that gives it. The engine's warnings come here too.
#[doc(hidden)]
#[cold]
pub fn give_warning(target: &str, message: fmt::Arguments<'_>) {
    if PRINTS.load(Ordering::Relaxed) && log::max_level() == log::LevelFilter::Off {
        eprintln!("warning: {message}");
    } else {
        log::warn!(target: target, "{message}");
    }
}

/// Gives a warning, with the arguments of `format!`.
macro_rules! warning {
    ($($message:tt)*) => {
        $crate::warning::give_warning(module_path!(), format_args!($($message)*))
    };
}

pub(crate) use warning;
