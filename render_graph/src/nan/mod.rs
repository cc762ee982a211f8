//! The search for the first NaN: the parts that need no device.
//!
//! `graph/declare/nan/` puts ordinary passes around each pass of a frame, so the graph derives their
//! barriers. Those passes copy what the pass reads and writes into buffers, and one shader counts the
//! NaNs and infinities there. Three rules keep the blame on the pass that deserves it:
//!
//! - Whatever is undefined gets finite contents before a pass can see it.
//! - A value counts as written only if it differs from a copy that was taken before the pass.
//! - A pass that passes on a NaN from an earlier frame is named only if no other pass made one.
//!
//! | Part | Job |
//! | --- | --- |
//! | `floats` | Where the floats of a format or a shader's type lie, and what they are called |
//! | `runs` | Divides an image or a buffer into runs of equal elements, which one dispatch scans |
//! | `verdict` | Turns the counts of a frame's scans into the finding |
//! | `finding`, `failure` | What users get |
#![forbid(unsafe_code)]

mod failure;
mod finding;
mod floats;
mod runs;
mod verdict;

pub use finding::{FirstNan, NanPosition, NanSite};
pub(crate) use floats::can_hold_nan;
pub(crate) use runs::{FloatRun, RunPlace, ScanHits, UntypedReason};
pub(crate) use verdict::{CheckedInput, CheckedPass, FrameChecks, NanOrigin, NanOrigins, Scan};
