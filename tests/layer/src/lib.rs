//! The test layer: a library between a program and the Vulkan loader. It traces calls, counts
//! objects and memory, fails calls, drops barriers, and changes what the device reports.
//!
//! The test layer lies above the validation layer, so the validation layer checks the calls that
//! the driver really gets.
//!
//! # In this process
//!
//! Give [`TestLayer::entry`] to `GpuOptions::vulkan`, and create the `Gpu` on the same thread.
//!
//! # In a child process
//!
//! The crate is also a shared library, at [`library`]. [`Child`] sets these variables on a
//! `Command`, and reads the [`Report`]:
//!
//! | Variable | Value |
//! | --- | --- |
//! | `PUSHGRAPH_VULKAN` | the library's path |
//! | `PUSHGRAPH_TEST_LAYER_FAIL` | `N:host`, `N:device` or `N:lost`: call N, from 0, runs out of that memory or loses the device |
//! | `PUSHGRAPH_TEST_LAYER_HIDE` | extensions to hide, with commas between them |
//! | `PUSHGRAPH_TEST_LAYER_VERSION` | the highest version of Vulkan to report, as in `1.3` |
//! | `PUSHGRAPH_TEST_LAYER_REPORT` | a file that is written at exit |
//!
//! The report has four lines: `fallible N`, the calls that could have run out of memory; `losable
//! N`, those that could have lost the device; `failed NAME`, the call that was failed, if one was;
//! and `leaked KIND…`, with a word for each object that was never destroyed.
//!
//! The number of calls can differ a little between runs, since memory is freed as frames finish.
//! So count N up until the report names no failed call. A program may also get over a failure: the
//! allocator tries another type of memory, and a `Drop` tries again.

mod child;
mod commands;
mod link;
mod overrides;
mod state;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ash::vk;

pub use child::{Child, Report, library};
pub use overrides::{DeviceOverrides, Features};
use state::LayerState;
pub use state::{Barriers, Call, Detail, ImageBarrier};

/// The test layer's state, for the instances that are created through [`entry`](Self::entry).
/// Clones share the state.
#[derive(Clone)]
pub struct TestLayer {
    overrides: Arc<DeviceOverrides>,
    state: Arc<Mutex<LayerState>>,
}

impl Default for TestLayer {
    fn default() -> Self {
        Self::new(DeviceOverrides::default())
    }
}

impl TestLayer {
    /// Creates a test layer that reports the device with `overrides` applied.
    pub fn new(overrides: DeviceOverrides) -> Self {
        Self {
            overrides: Arc::new(overrides),
            state: Arc::default(),
        }
    }

    /// Returns an `ash::Entry` whose commands pass through the test layer. Instances that this
    /// thread creates from now on belong to this `TestLayer`.
    pub fn entry(&self) -> ash::Entry {
        link::entry(self)
    }

    /// Runs `work`, and returns its result and the calls that any thread made meanwhile.
    pub fn trace<T>(&self, work: impl FnOnce() -> T) -> (T, Vec<Call>) {
        self.state().trace = Some(Vec::new());
        let result = work();
        (result, self.state().trace.take().unwrap_or_default())
    }

    /// How many objects of each kind are alive, as in `("Image", 2)`.
    pub fn live(&self) -> BTreeMap<&'static str, usize> {
        let mut live = self.state().live.clone();
        live.retain(|_, count| *count > 0);
        live
    }

    /// The bytes of device memory that are allocated.
    pub fn memory(&self) -> u64 {
        self.state().memory.values().sum()
    }

    /// Makes one future call return `result`: the `nth`, from 0, of the calls that can return it.
    ///
    /// A lost device stays lost. `vkWaitForFences` with a timeout of 0 is not counted.
    pub fn fail(&self, nth: usize, result: vk::Result) {
        let mut state = self.state();
        state.fault = Some((nth, result));
        state.failed = None;
    }

    /// Cancels [`fail`](Self::fail), and returns the name of the command that was failed, if any.
    pub fn take_failed(&self) -> Option<&'static str> {
        let mut state = self.state();
        state.fault = None;
        state.failed.take()
    }

    /// Makes the next calls of `command` return `results`, in order. `SUCCESS` lets a call through.
    pub fn script(&self, command: &'static str, results: &[vk::Result]) {
        let script = results.iter().copied().collect();
        self.state().scripts.insert(command, script);
    }

    /// Skips one future `vkCmdPipelineBarrier2`: the `nth`, from 0.
    pub fn drop_barrier(&self, nth: usize) {
        self.state().barriers_before_drop = Some(nth);
    }

    /// Makes every surface report `size` as its current extent. `None` restores the real extent.
    pub fn set_surface_size(&self, size: Option<[u32; 2]>) {
        self.state().surface_size = size;
    }

    fn overrides(&self) -> &DeviceOverrides {
        &self.overrides
    }

    fn state(&self) -> MutexGuard<'_, LayerState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
