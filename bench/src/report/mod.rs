//! The results as lines of progress, tables, JSON and a chart.

mod chart;
mod rows;
mod tables;

pub use chart::chart;
pub use rows::{DriverRows, json};
pub use tables::tables;
