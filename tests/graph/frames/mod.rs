//! The rules of the graph, checked on a driver.

mod aspects;
mod cache;
mod handles;
mod hazards;
mod images;
mod inspector_pages;
mod known_frame;
mod layers;
mod lifetimes;
mod lints;
mod mips;
mod mistakes;
mod pass_times;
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
mod written_parts;
