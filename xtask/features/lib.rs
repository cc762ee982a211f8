//! This crate is only its manifest.
//!
//! `cargo xtask demo` leaves out the packages that need glslang and naga. Those two turn on features
//! of crates that the samples use too, so cargo would build such crates, and all that depends on
//! them, a second time for the tests. The manifest turns the same features on. The test
//! `the_demo_builds_no_shader_compiler_and_the_tests_reuse_what_it_builds` says when one is missing.
