//! The test layer: a library between a program and the Vulkan loader. It traces calls, counts
//! objects and memory, fails calls, drops barriers and dispatches, changes what the device
//! reports, emulates a compute queue, and simulates hangs.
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
//! | `PUSHGRAPH_TEST_LAYER_NO_ROBUSTNESS` | anything, to hide `robustBufferAccess` |
//! | `PUSHGRAPH_TEST_LAYER_VERSION` | the highest version of Vulkan to report, as in `1.3` |
//! | `PUSHGRAPH_TEST_LAYER_COMPUTE_QUEUE` | `first` or `last`: emulates a compute queue with that [`Schedule`] |
//! | `PUSHGRAPH_TEST_LAYER_DROP_WAIT` | `N`: with an emulated compute queue, removes semaphore wait N, from 0 |
//! | `PUSHGRAPH_TEST_LAYER_SKIP_DISPATCHES` | `nth:N`, `every:N`, `secondaries`, `template` or `compute-queue`: the [`SkippedDispatches`] |
//! | `PUSHGRAPH_TEST_LAYER_LOSE_SUBMITS` | anything: every `vkQueueSubmit2` loses its device |
//! | `PUSHGRAPH_TEST_LAYER_REPORT` | a file that is written at exit |
//!
//! Each line of the report is a key and its value: `fallible N`, the calls that could have run out
//! of memory; `losable N`, those that could have lost the device; `failed NAME`, the call that was
//! failed, if one was; `leaked KIND…`, with a word for each object that was never destroyed;
//! `dispatches N`, the calls of `vkCmdDispatch`; and each field of [`QueueCounts`].
//!
//! The number of calls can differ a little between runs, since memory is freed as frames finish.
//! So count N up until the report names no failed call. A program may also get over a failure: the
//! allocator tries another type of memory, and a `Drop` tries again.

mod child;
mod commands;
mod dispatches;
mod entry;
mod families;
mod faults;
mod gate;
mod hangs;
mod layer;
mod link;
mod overrides;
mod pointers;
mod queues;
mod scheduler;
mod state;

pub use child::{Child, Report, library};
pub use dispatches::SkippedDispatches;
pub use gate::HeldCalls;
pub use layer::TestLayer;
pub use overrides::{DeviceOverrides, Features};
pub use scheduler::{QueueCounts, Schedule};
pub use state::{Allocation, BarrierMasks, Barriers, Call, Detail, DeviceFault, ImageBarrier};
