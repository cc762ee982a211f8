//! The query pools of a frame in flight, apart from its timers.
//!
//! `occlusion` has the pools that count samples. `statistics` has the pools of pipeline statistics, and
//! sums their results into the counters of `pass_statistics`.

mod occlusion;
mod pass_statistics;
mod statistics;

pub(crate) use occlusion::OcclusionPool;
pub use pass_statistics::PassStatistics;
pub(crate) use statistics::FrameStatistics;
pub(super) use statistics::{IssuedQuery, StatisticsPools};
