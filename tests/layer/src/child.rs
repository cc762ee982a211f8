//! The test layer in a child process. The parent sets variables and reads a report; the child reads
//! the variables and writes the report.

use std::env::{self, consts};
use std::ffi::{CString, c_int};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::{fs, io};

use ash::vk;

use crate::dispatches::SkippedDispatches;
use crate::layer::TestLayer;
use crate::overrides::DeviceOverrides;
use crate::scheduler::{QueueCounts, Schedule};

const FAIL: &str = "PUSHGRAPH_TEST_LAYER_FAIL";
const REPORT: &str = "PUSHGRAPH_TEST_LAYER_REPORT";
const COMPUTE_QUEUE: &str = "PUSHGRAPH_TEST_LAYER_COMPUTE_QUEUE";
const DROP_WAIT: &str = "PUSHGRAPH_TEST_LAYER_DROP_WAIT";
const SKIP_DISPATCHES: &str = "PUSHGRAPH_TEST_LAYER_SKIP_DISPATCHES";
const LOSE_SUBMITS: &str = "PUSHGRAPH_TEST_LAYER_LOSE_SUBMITS";
const SCHEDULES: [(&str, Schedule); 2] = [
    ("first", Schedule::ComputeFirst),
    ("last", Schedule::ComputeLast),
];
const FAULTS: [(&str, vk::Result); 3] = [
    ("host", vk::Result::ERROR_OUT_OF_HOST_MEMORY),
    ("device", vk::Result::ERROR_OUT_OF_DEVICE_MEMORY),
    ("lost", vk::Result::ERROR_DEVICE_LOST),
];

/// The shared library, which Cargo builds for any package that depends on this crate.
pub fn library() -> PathBuf {
    let profile = Path::new(env!("OUT_DIR")).ancestors().nth(3);
    let name = format!(
        "{}pushgraph_test_layer{}",
        consts::DLL_PREFIX,
        consts::DLL_SUFFIX
    );
    profile.expect("Cargo's layout").join("deps").join(name)
}

/// The parent's handle to the test layer of a child process.
pub struct Child {
    report: PathBuf,
}

impl Child {
    /// Makes `command` reach Vulkan through the test layer and write its report to `report`.
    /// `fault` holds the arguments of [`TestLayer::fail`]; its result must be a lack of memory or a
    /// lost device.
    pub fn attach(
        command: &mut Command,
        report: &Path,
        fault: Option<(usize, vk::Result)>,
    ) -> Self {
        _ = fs::remove_file(report);
        command
            .env("PUSHGRAPH_VULKAN", library())
            .env(REPORT, report);
        if let Some((nth, result)) = fault {
            let known = FAULTS.iter().find(|(_, known)| *known == result);
            command.env(
                FAIL,
                format!("{nth}:{}", known.expect("a fault that has a name").0),
            );
        }
        Self {
            report: report.to_owned(),
        }
    }

    /// Gives an attached `command` an emulated compute queue. `dropped_wait` is the argument of
    /// [`TestLayer::drop_wait`].
    pub fn emulate_compute_queue(
        command: &mut Command,
        schedule: Schedule,
        dropped_wait: Option<usize>,
    ) {
        let known = SCHEDULES.iter().find(|(_, known)| *known == schedule);
        command.env(COMPUTE_QUEUE, known.expect("a schedule that has a name").0);
        command.envs(dropped_wait.map(|nth| (DROP_WAIT, nth.to_string())));
    }

    /// Makes the driver of an attached `command` skip these dispatches.
    pub fn skip_dispatches(command: &mut Command, skipped: SkippedDispatches) {
        command.env(SKIP_DISPATCHES, skipped.to_variable());
    }

    /// Makes every `vkQueueSubmit2` of an attached `command` lose its device.
    pub fn lose_device_at_each_submit(command: &mut Command) {
        command.env(LOSE_SUBMITS, "1");
    }

    /// Reads the report, once the process has exited. A process that never reached Vulkan, or that
    /// was killed, leaves no report.
    pub fn report(&self) -> io::Result<Report> {
        let text = fs::read_to_string(&self.report)?;
        let words = |key| {
            let line = text.lines().find_map(|line| line.strip_prefix(key));
            line.unwrap_or_default()
                .split_whitespace()
                .map(str::to_owned)
        };
        let number = |key| {
            words(key)
                .collect::<String>()
                .parse()
                .map_err(io::Error::other)
        };
        Ok(Report {
            fallible: number("fallible")?,
            losable: number("losable")?,
            failed: words("failed").next(),
            leaked: words("leaked").collect(),
            dispatches: number("dispatches")?,
            queues: QueueCounts {
                compute_submits: number("compute_submits")?,
                waits: number("waits")?,
                reordered_submits: number("reordered_submits")?,
                unfenced_submits: number("unfenced_submits")?,
                ownership_transfers: number("ownership_transfers")?,
            },
        })
    }
}

/// What the test layer of a process saw.
#[derive(Clone, Debug)]
pub struct Report {
    /// The calls that could have run out of memory.
    pub fallible: usize,
    /// The calls that could have lost the device.
    pub losable: usize,
    /// The command that was failed.
    pub failed: Option<String>,
    /// The kind of each object that was alive at exit.
    pub leaked: Vec<String>,
    /// The calls of `vkCmdDispatch`, the skipped ones included.
    pub dispatches: usize,
    /// What the emulated queues did, if there were any.
    pub queues: QueueCounts,
}

pub(crate) fn process_layer() -> TestLayer {
    static LAYER: OnceLock<TestLayer> = OnceLock::new();
    unsafe extern "C" {
        safe fn atexit(callback: extern "C" fn()) -> c_int;
    }
    let create = || {
        let layer = TestLayer::new(overrides_from_variables());
        if let Ok(fault) = env::var(FAIL) {
            let (nth, result) = parse_fault(&fault).expect("N:host, N:device or N:lost");
            layer.fail(nth, result);
        }
        if let Ok(nth) = env::var(DROP_WAIT) {
            layer.drop_wait(nth.parse().expect("the index of a wait"));
        }
        if let Ok(text) = env::var(SKIP_DISPATCHES) {
            let skipped = SkippedDispatches::from_variable(&text);
            layer.state().dispatches.skipped = Some(skipped.expect("a kind of dispatches"));
        }
        layer.state().loses_every_submit = env::var_os(LOSE_SUBMITS).is_some();
        atexit(write_report);
        layer
    };
    LAYER.get_or_init(create).clone()
}

fn parse_fault(text: &str) -> Option<(usize, vk::Result)> {
    let (nth, name) = text.split_once(':')?;
    let (_, result) = FAULTS.iter().find(|(known, _)| *known == name)?;
    Some((nth.parse().ok()?, *result))
}

fn overrides_from_variables() -> DeviceOverrides {
    let hidden = env::var("PUSHGRAPH_TEST_LAYER_HIDE").unwrap_or_default();
    let hidden = hidden.split(',').flat_map(CString::new);
    let version = env::var("PUSHGRAPH_TEST_LAYER_VERSION").ok().map(|text| {
        let (major, minor) = text.split_once('.').unwrap_or_default();
        [major, minor].map(|part| part.parse().expect("a version such as 1.3"))
    });
    let compute_queue = env::var(COMPUTE_QUEUE).ok().map(|name| {
        let known = SCHEDULES.iter().find(|(known, _)| *known == name);
        known.expect("first or last").1
    });
    DeviceOverrides {
        compute_queue,
        hidden: hidden
            .map(|name| &*Box::leak(name.into_boxed_c_str()))
            .collect(),
        version,
        features: env::var_os("PUSHGRAPH_TEST_LAYER_NO_ROBUSTNESS").and(Some(|features| {
            features.v10.robust_buffer_access = vk::FALSE;
        })),
        ..DeviceOverrides::default()
    }
}

extern "C" fn write_report() {
    let Some(path) = env::var_os(REPORT) else {
        return;
    };
    let layer = process_layer();
    let live = layer.live().into_iter();
    let leaked: Vec<_> = live.flat_map(|(kind, count)| vec![kind; count]).collect();
    let state = layer.state();
    let mut report = format!(
        "fallible {}\nlosable {}\nfailed {}\nleaked {}\n",
        state.fallible,
        state.losable,
        state.failed.unwrap_or_default(),
        leaked.join(" ")
    );
    let counts = state.queue_counts;
    for (key, count) in [
        ("dispatches", state.dispatches.count),
        ("compute_submits", counts.compute_submits),
        ("waits", counts.waits),
        ("reordered_submits", counts.reordered_submits),
        ("unfenced_submits", counts.unfenced_submits),
        ("ownership_transfers", counts.ownership_transfers),
    ] {
        report += &format!("{key} {count}\n");
    }
    if let Err(cause) = fs::write(&path, report) {
        eprintln!("the test layer cannot write {}: {cause}", path.display());
    }
}
