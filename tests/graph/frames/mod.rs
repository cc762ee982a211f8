//! The rules of the graph, checked on a driver.

mod aspects;
mod cache;
mod handles;
mod hazards;
mod images;
mod layers;
mod lifetimes;
mod lints;
mod mips;
mod mistakes;
mod random;
mod raster;
mod reports;
mod shuffles;
mod small_passes;
mod threads;
mod transfers;
mod unchanged;
mod unchanged_drops;
mod views;
