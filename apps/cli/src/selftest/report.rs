//! What the test has found, as text and as JSON. `docs/formats.md` describes the JSON.
//!
//! The report is meant to be published. It must not name a path, a user, a host or a device's UUID.

use std::env::consts;
use std::path::Path;
use std::{fmt, fs, process};

use anyhow::{Result, anyhow};
use pushgraph::{BindingPath, DeviceInfo};
use serde_json::{Value, json};

use super::diagnosis::Diagnosis;
use super::failure::Failure;
use super::graphs::{Coverage, Feature};
use super::runner::MAX_DEVICE_LOSSES;
use super::settings::{Settings, Threading};

const FORMAT: &str = "pushgraph-selftest";
const VERSION: u32 = 1;

pub struct Report {
    pub device: DeviceInfo,
    /// How many graphs each suite was to run.
    pub graphs: u64,
    pub suites: Vec<Suite>,
    /// The diagnosis of the first finding.
    pub diagnosis: Option<Diagnosis>,
}

/// The graphs of one binding path and one way of recording.
pub struct Suite {
    pub binding: BindingPath,
    pub threading: Threading,
    pub passed_graphs: u64,
    pub coverage: Coverage,
    pub finding: Option<Finding>,
}

/// A graph that failed.
pub struct Finding {
    pub seed: u64,
    pub settings: Settings,
    pub failure: Failure,
}

impl Report {
    fn first_finding(&self) -> Option<(&Suite, &Finding)> {
        let mut suites = self.suites.iter();
        suites.find_map(|suite| Some((suite, suite.finding.as_ref()?)))
    }

    /// The names of the optional features that the graphs use on this device.
    fn features(&self) -> Vec<&'static str> {
        Feature::of(&self.device)
            .into_iter()
            .map(|(_, name)| name)
            .collect()
    }

    /// Returns `None` if every graph has passed.
    pub fn describe_failure(&self) -> Option<String> {
        let (suite, finding) = self.first_finding()?;
        let diagnosis = self.diagnosis.as_ref()?;
        let mut text = format!(
            "the graph of seed {} fails on the binding path {}, {}: {}\n{diagnosis}",
            finding.seed,
            suite.binding,
            suite.threading.name(),
            finding.failure
        );
        if self.suites.iter().any(Suite::was_skipped) {
            text += &format!(
                "\nThe test stopped early, because the device was lost {MAX_DEVICE_LOSSES} times."
            );
        }
        Some(text)
    }

    pub fn describe_success(&self) -> String {
        let total = |count: fn(&Coverage) -> usize| -> usize {
            self.suites.iter().map(|suite| count(&suite.coverage)).sum()
        };
        let queues = if self.device.has_compute_queue {
            format!(
                "{} frames used two queues",
                total(|each| each.frames_on_two_queues)
            )
        } else {
            "The device has no second queue".to_owned()
        };
        let features = match total(|each| each.feature_passes) {
            0 => String::new(),
            count => format!(
                "\n{count} passes used optional features: {}.",
                self.features().join(", ")
            ),
        };
        format!(
            "Passed: {} words from {} frames match the model. {queues}.{features}",
            total(|each| each.compared_words),
            total(|each| each.frames)
        )
    }

    /// Writes the JSON beside `path` and renames it, so that there is never half a report.
    pub fn save(&self, path: &Path) -> Result<()> {
        let partial = path.with_extension(format!("{}.partial", process::id()));
        let written = path
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(&partial, format!("{:#}\n", self.to_json())))
            .and_then(|()| fs::rename(&partial, path));
        written.map_err(|cause| {
            _ = fs::remove_file(&partial);
            anyhow!("cannot write {}: {cause}", path.display())
        })
    }

    fn to_json(&self) -> Value {
        let device = &self.device;
        let [major, minor, patch] = device.vulkan;
        let diagnosis = self.diagnosis.as_ref().zip(self.first_finding());
        json!({
            "format": FORMAT,
            "version": VERSION,
            "pushgraph": env!("CARGO_PKG_VERSION"),
            "os": consts::OS,
            "arch": consts::ARCH,
            "passed": self.first_finding().is_none(),
            "device": {
                "name": device.name,
                "driver": device.driver,
                "vulkan": format!("{major}.{minor}.{patch}"),
                "push_descriptors": device.push_descriptors,
                "has_maintenance6": device.has_maintenance6,
                "has_compute_queue": device.has_compute_queue,
                "features": self.features(),
            },
            "seeds": {"first": 0, "count": self.graphs},
            "suites": Vec::from_iter(self.suites.iter().map(Suite::to_json)),
            "diagnosis": diagnosis.map(|(diagnosis, (suite, finding))| json!({
                "binding": suite.binding.to_string(),
                "threading": suite.threading.name(),
                "seed": finding.seed,
                "reruns": diagnosis.reruns,
                "failed_reruns": diagnosis.failed_reruns,
                "cures": diagnosis.cures,
                "ineffective": diagnosis.ineffective,
                "untried": diagnosis.untried,
            })),
        })
    }
}

impl Suite {
    /// Whether the runner had given up before the suite began.
    fn was_skipped(&self) -> bool {
        self.passed_graphs == 0 && self.finding.is_none()
    }

    fn to_json(&self) -> Value {
        let coverage = &self.coverage;
        json!({
            "binding": self.binding.to_string(),
            "threading": self.threading.name(),
            "passed_graphs": self.passed_graphs,
            "frames": coverage.frames,
            "cached_frames": coverage.cached_frames,
            "aliased_frames": coverage.aliased_frames,
            "frames_on_two_queues": coverage.frames_on_two_queues,
            "passes": coverage.passes,
            "culled_passes": coverage.culled_passes,
            "compared_words": coverage.compared_words,
            "undefined_words": coverage.undefined_words,
            "failure": self.finding.as_ref().map(Finding::to_json),
        })
    }
}

impl fmt::Display for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.finding {
            Some(finding) => write!(f, "FAILED at seed {}: {}", finding.seed, finding.failure),
            None if self.was_skipped() => f.write_str("skipped"),
            None => write!(f, "ok, {} graphs", self.passed_graphs),
        }
    }
}

impl Finding {
    fn to_json(&self) -> Value {
        let kind = match &self.failure {
            Failure::WrongWord { .. } => "WrongWord".to_owned(),
            Failure::Error { kind, .. } => format!("{kind:?}"),
        };
        json!({
            "seed": self.seed,
            "poison": self.settings.poison,
            "kind": kind,
            "message": self.failure.to_string(),
        })
    }
}
