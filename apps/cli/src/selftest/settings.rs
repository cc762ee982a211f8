//! The options that a graph runs with, and the switches that change one of them.

use pushgraph::{BindingPath, DeviceInfo, GpuOptions, GraphOptions, Recording};

/// Fixed rather than the number of cores, so that every machine records the same commands.
const THREADS: usize = 4;
const CACHED_PLANS: usize = 16;
const FRAMES_IN_FLIGHT: usize = 2;

/// The binding paths that `device` has. The first is the path that a program gets by default.
pub fn binding_paths(device: &DeviceInfo) -> Vec<BindingPath> {
    let can_push = device.push_descriptors > 0;
    let paths = [
        (BindingPath::Template, can_push),
        (BindingPath::Writes, can_push),
        (
            BindingPath::Maintenance6,
            can_push && device.has_maintenance6,
        ),
        (BindingPath::Pooled, true),
    ];
    let offered = paths.into_iter().filter(|&(_, is_offered)| is_offered);
    offered.map(|(path, _)| path).collect()
}

#[derive(Clone, Copy)]
pub enum Threading {
    /// One thread records into the primary command buffer.
    Inline,
    /// Several threads record into secondary command buffers.
    Threaded,
}

impl Threading {
    pub fn name(self) -> &'static str {
        match self {
            Self::Inline => "inline",
            Self::Threaded => "threaded",
        }
    }
}

/// The settings that take a new `Gpu` to change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct GpuSettings {
    binding: BindingPath,
    robust_buffer_access: bool,
}

impl GpuSettings {
    pub fn options(self) -> GpuOptions {
        GpuOptions::default()
            .binding(self.binding)
            .robust_buffer_access(self.robust_buffer_access)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    pub gpu: GpuSettings,
    recording: Recording,
    threads: usize,
    aliasing: bool,
    reorder: bool,
    async_compute: bool,
    cached_plans: usize,
    frames_in_flight: usize,
    optimal_layouts: bool,
    image_barriers: bool,
    pub poison: bool,
}

/// A change of one option.
pub struct Switch {
    /// The call that makes the change in a program.
    pub call: String,
    /// The settings after the change.
    pub settings: Settings,
}

impl Settings {
    pub fn new(binding: BindingPath, threading: Threading, seed: u64) -> Self {
        let (recording, threads) = match threading {
            Threading::Inline => (Recording::Inline, 1),
            Threading::Threaded => (Recording::Secondary, THREADS),
        };
        Self {
            gpu: GpuSettings {
                binding,
                robust_buffer_access: true,
            },
            recording,
            threads,
            aliasing: true,
            reorder: true,
            async_compute: true,
            cached_plans: CACHED_PLANS,
            frames_in_flight: FRAMES_IN_FLIGHT,
            optimal_layouts: false,
            image_barriers: false,
            // Poison is written between full barriers, which can hide a barrier that the driver
            // mishandles. So every other graph runs without poison.
            poison: seed.is_multiple_of(2),
        }
    }

    pub fn graph_options(self) -> GraphOptions {
        GraphOptions::default()
            .recording(self.recording)
            .threads(self.threads)
            .aliasing(self.aliasing)
            .reorder(self.reorder)
            .async_compute(self.async_compute)
            .cached_plans(self.cached_plans)
            .frames_in_flight(self.frames_in_flight)
            .optimal_layouts(self.optimal_layouts)
            .image_barriers(self.image_barriers)
            .poison(self.poison)
    }

    /// The switches that change something on `device`.
    pub fn switches(self, device: &DeviceInfo) -> Vec<Switch> {
        let mut switches = Vec::new();
        let mut add = |call: &str, change: &dyn Fn(&mut Self)| {
            let mut settings = self;
            change(&mut settings);
            if settings != self {
                let call = call.to_owned();
                switches.push(Switch { call, settings });
            }
        };
        for path in binding_paths(device) {
            let call = format!("GpuOptions::binding(BindingPath::{path:?})");
            add(&call, &|to| to.gpu.binding = path);
        }
        for recording in [Recording::Inline, Recording::Secondary] {
            let call = format!("GraphOptions::recording(Recording::{recording:?})");
            add(&call, &|to| to.recording = recording);
        }
        add("GraphOptions::threads(1)", &|to| to.threads = 1);
        if device.has_compute_queue {
            add("GraphOptions::async_compute(false)", &|to| {
                to.async_compute = false
            });
        }
        add("GraphOptions::aliasing(false)", &|to| to.aliasing = false);
        add("GraphOptions::reorder(false)", &|to| to.reorder = false);
        add("GraphOptions::cached_plans(0)", &|to| to.cached_plans = 0);
        add("GraphOptions::frames_in_flight(1)", &|to| {
            to.frames_in_flight = 1
        });
        add("GraphOptions::optimal_layouts(true)", &|to| {
            to.optimal_layouts = true
        });
        add("GraphOptions::image_barriers(true)", &|to| {
            to.image_barriers = true
        });
        add("GraphOptions::poison(false)", &|to| to.poison = false);
        add("GpuOptions::robust_buffer_access(false)", &|to| {
            to.gpu.robust_buffer_access = false
        });
        switches
    }
}
