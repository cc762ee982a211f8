//! A layer between a program and the Vulkan loader, for tests. It traces calls, counts objects and
//! memory, fails calls, drops barriers, and makes the device look like a lesser one.
//!
//! It lies above the validation layer, which so judges what the driver really gets.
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
pub use state::{Call, Detail};

/// The state of the layer for the instances that are made through it. Clones share it.
#[derive(Clone)]
pub struct TestLayer(Arc<(DeviceOverrides, Mutex<LayerState>)>);

impl Default for TestLayer {
    fn default() -> Self {
        Self::new(DeviceOverrides::default())
    }
}

impl TestLayer {
    /// One that shows the device as `overrides` says.
    pub fn new(overrides: DeviceOverrides) -> Self {
        Self(Arc::new((overrides, Mutex::default())))
    }

    /// An entry to Vulkan. The instances that this thread creates from now on belong to this test layer.
    pub fn entry(&self) -> ash::Entry {
        link::entry(self)
    }

    /// Runs `work`, and gives the calls that any thread made meanwhile.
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

    /// Of the calls from now on that can give `result`, fails the one with the index `nth`.
    ///
    /// A device that is lost stays lost. Looking at a fence without waiting is not counted.
    pub fn fail(&self, nth: usize, result: vk::Result) {
        let mut state = self.state();
        (state.fault, state.failed) = (Some((nth, result)), None);
    }

    /// Calls off [`fail`](Self::fail), and gives the call that it has failed, if any.
    pub fn take_failed(&self) -> Option<&'static str> {
        let mut state = self.state();
        state.fault = None;
        state.failed.take()
    }

    /// Has the next calls of `command` give these results. `SUCCESS` lets a call through.
    pub fn script(&self, command: &'static str, results: &[vk::Result]) {
        let script = results.iter().copied().collect();
        self.state().scripts.insert(command, script);
    }

    /// Of the barrier commands from now on, leaves out the one with the index `nth`.
    pub fn drop_barrier(&self, nth: usize) {
        self.state().barriers_before_drop = Some(nth);
    }

    /// Has every surface report this size. With `None` it reports its own.
    pub fn set_surface_size(&self, size: Option<[u32; 2]>) {
        self.state().surface_size = size;
    }

    fn overrides(&self) -> &DeviceOverrides {
        &self.0.0
    }

    fn state(&self) -> MutexGuard<'_, LayerState> {
        self.0.1.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
