//! Lints: what a frame wastes. A false lint is worse than none, so each rule reports only what is certain.
//!
//! | File | Finds |
//! | --- | --- |
//! | `unread` | Clears and outputs that nothing reads |
//! | `scopes` | Rendering scopes that could have merged |
//! | `coverage` | Attachments that are loaded or cleared, and then wholly overwritten |
//! | `changes` | What makes every frame need a new plan |
//! | `stalls` | Waits for the driver's compiler and for read-backs |
//!
//! `finding` has the public types, and `linter` what lasts from frame to frame.
#![forbid(unsafe_code)]

mod changes;
mod coverage;
mod finding;
mod linter;
mod scopes;
mod stalls;
mod unread;

pub(super) use coverage::Probes;
pub use finding::{Lint, LintKind};
pub(crate) use linter::Linter;
