//! The path tracer: its light against arithmetic and the deferred renderer, and its program.
#![cfg(test)]

mod light;
mod program;
