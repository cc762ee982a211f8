//! Puts the passes of the search for the first NaN around the passes of a declared frame. The module
//! `crate::nan` has the design.
//!
//! The added passes are declared after the frame's, and then all are rearranged.
#![forbid(unsafe_code)]

mod exempt;
mod fills;
mod inputs;
mod outputs;
mod scanner;
mod steps;
