//! What the tests share: a device under full validation, ways to run the samples as processes and
//! in windows, and assertions.

mod best_practices;
mod compression;
mod display;
mod sample;
mod warnings;

use std::fmt::Debug;
use std::ops::Deref;

use pushgraph::{ComputePipeline, Error, ErrorKind, Gpu, GpuOptions, Result, Shader};

pub use display::Window;
pub use pushgraph_test_layer::Schedule;
pub use sample::{
    Ended, Running, Sample, crashes_on_headless_present, golden, is_on_shim, png_size,
};
pub use warnings::{assert_one_warning, with_warnings};

/// A `Gpu` under validation. Any validation message, including one about a leaked object, fails the
/// test when the `TestGpu` is dropped, so declare it before everything that is created from it.
/// Without a device or the validation layer, the test fails and says why.
pub struct TestGpu(Option<Gpu>);

impl TestGpu {
    /// Creates a validated `Gpu` with the default options.
    #[expect(clippy::new_without_default)]
    pub fn new() -> Self {
        Self::with(GpuOptions::default())
    }

    /// Creates a `Gpu` with `options` and with validation.
    pub fn with(options: GpuOptions) -> Self {
        Self(Some(
            Gpu::with_options(options.validate(true)).expect("a device with validation"),
        ))
    }

    /// Creates a compute pipeline from HLSL source.
    pub fn compute(&self, hlsl: &str) -> ComputePipeline {
        self.compute_pipeline(hlsl_shader(hlsl))
            .expect("a compute pipeline")
    }
}

impl Deref for TestGpu {
    type Target = Gpu;

    fn deref(&self) -> &Gpu {
        self.0.as_ref().expect("it is taken only when dropped")
    }
}

impl Drop for TestGpu {
    fn drop(&mut self) {
        let log = self.validation();
        self.0 = None;
        if !std::thread::panicking() {
            log.check().expect("no finding of the validation layer");
        }
    }
}

/// Creates a shader from HLSL source.
pub fn hlsl_shader(hlsl: &str) -> Shader {
    Shader::hlsl("test.hlsl", hlsl)
}

/// Asserts that `result` is an error of `kind` whose text has each of `words`.
#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T>, kind: ErrorKind, words: &[&str]) -> Error {
    let error = result.expect_err("a refusal");
    assert_eq!(error.kind(), kind, "{error}");
    for word in words {
        assert!(
            error.to_string().contains(word),
            "{word:?} is not in: {error}"
        );
    }
    error
}
