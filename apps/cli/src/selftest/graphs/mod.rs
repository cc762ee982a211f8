//! Seeded random graphs, each of several frames, and a CPU model of their results.
//!
//! The tests in `tests/graph/frames/random` include this module by its path. So the module uses
//! only `fastrand` and the public API of `pushgraph`, and nothing else of the tool.

mod author;
mod feature_passes;
mod features;
mod model;
mod pipelines;
mod run;
mod triangle;

pub use features::Feature;
pub use pipelines::{PassPipelines, Receipts};
pub use run::{Coverage, run_graph};
