//! The handle through which a test controls the test layer and reads what the layer has seen.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ash::vk;

use crate::gate::{Gate, HeldCalls};
use crate::overrides::DeviceOverrides;
use crate::scheduler::QueueCounts;
use crate::state::{Allocation, Call, DeviceFault, LayerState};

/// The test layer's state, for the instances that are created through [`entry`](Self::entry).
/// Clones share the state.
#[derive(Clone)]
pub struct TestLayer {
    overrides: Arc<DeviceOverrides>,
    state: Arc<Mutex<LayerState>>,
    gate: Arc<Gate>,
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
            gate: Arc::default(),
        }
    }

    /// Runs `work`, and returns its result and the calls that any thread made meanwhile.
    pub fn trace<T>(&self, work: impl FnOnce() -> T) -> (T, Vec<Call>) {
        self.state().trace = Some(Vec::new());
        let result = work();
        (result, self.state().trace.take().unwrap_or_default())
    }

    /// Runs `work`, and returns its result and the code of the shader modules that were created meanwhile.
    pub fn shader_modules<T>(&self, work: impl FnOnce() -> T) -> (T, Vec<Vec<u32>>) {
        self.state().modules = Some(Vec::new());
        let result = work();
        (result, self.state().modules.take().unwrap_or_default())
    }

    /// How many objects of each kind are alive, as in `("Image", 2)`.
    pub fn live(&self) -> BTreeMap<&'static str, usize> {
        let mut live = self.state().live.clone();
        live.retain(|_, count| *count > 0);
        live
    }

    /// The bytes of device memory that are allocated.
    pub fn memory(&self) -> u64 {
        self.state().memory.values().map(|each| each.size).sum()
    }

    /// The allocations of device memory that are alive, in no order.
    pub fn allocations(&self) -> Vec<Allocation> {
        self.state().memory.values().copied().collect()
    }

    /// How often `vkWaitForFences` has been called with a timeout of 0.
    pub fn fence_polls(&self) -> usize {
        self.state().fence_polls
    }

    /// The `pEnabledFeatures` of the device that was created last.
    pub fn enabled_features(&self) -> Option<vk::PhysicalDeviceFeatures> {
        self.state().enabled_features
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

    /// Makes each call of the fallible `command` from another thread than this one wait, until the
    /// result is dropped.
    pub fn hold(&self, command: &'static str) -> HeldCalls {
        self.gate.close(command)
    }

    /// Makes the first draw, dispatch or trace after the debug label `pass` hang, from the next submit
    /// on. The next wait then loses the device, which reports `fault`. This needs
    /// [`DeviceOverrides::simulates_hangs`].
    pub fn hang_in(&self, pass: &str, fault: DeviceFault) {
        let mut state = self.state();
        state.hangs.chosen = Some(pass.to_owned());
        state.device_fault = fault;
    }

    /// Skips one future `vkCmdPipelineBarrier2`: the `nth`, from 0.
    pub fn drop_barrier(&self, nth: usize) {
        self.state().barriers_before_drop = Some(nth);
    }

    /// Removes one semaphore wait from the future submits: the `nth`, from 0. This needs
    /// [`DeviceOverrides::compute_queue`].
    pub fn drop_wait(&self, nth: usize) {
        let mut state = self.state();
        state.dropped_wait = Some(state.queue_counts.waits + nth);
    }

    /// What the queues of [`DeviceOverrides::compute_queue`] have done so far.
    pub fn queue_counts(&self) -> QueueCounts {
        self.state().queue_counts
    }

    /// Makes every surface report `size` as its current extent. `None` restores the real extent.
    pub fn set_surface_size(&self, size: Option<[u32; 2]>) {
        self.state().surface_size = size;
    }

    pub(crate) fn gate(&self) -> &Gate {
        &self.gate
    }

    pub(crate) fn overrides(&self) -> &DeviceOverrides {
        &self.overrides
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, LayerState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
