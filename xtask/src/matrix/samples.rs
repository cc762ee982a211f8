//! The samples, and the ways in which their runs are judged.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

use super::checks::{Checks, Ended};
use super::programs::Programs;
use crate::driver::{Driver, Prepared};
use crate::process::Run;

/// The size of every run's picture.
pub const SIZE: [u32; 2] = [320, 180];

pub struct Sample {
    /// The name of both the package and its program.
    pub name: &'static str,
    arguments: &'static [&'static str],
    /// The arguments for each way in which the sample can record its commands.
    recording_modes: &'static [&'static str],
}

const ENGINE_MODES: &[&str] = &[
    "--recording auto",
    "--recording inline",
    "--recording secondary --threads 1",
    "--recording secondary --threads 2",
];

pub const SAMPLES: [Sample; 5] = [
    Sample {
        name: "pushgraph-deferred",
        arguments: &["--no-cache"],
        recording_modes: ENGINE_MODES,
    },
    Sample {
        name: "pushgraph-particles",
        arguments: &["--no-cache", "--count", "20000"],
        recording_modes: ENGINE_MODES,
    },
    Sample {
        name: "pushgraph-meshlets",
        // The HUD's figures depend on how a driver rounds.
        arguments: &["--no-cache", "--copies", "9", "--no-hud"],
        recording_modes: ENGINE_MODES,
    },
    Sample {
        name: "pushgraph-arena",
        arguments: &["--no-cache"],
        recording_modes: ENGINE_MODES,
    },
    Sample {
        name: "pushgraph-embed",
        arguments: &[],
        recording_modes: &["--way record", "--way submit"],
    },
];

/// Has the loader attach the validation layer, as vkconfig does. The layer then prints to stdout.
pub const ATTACH_LAYER: [(&str, &str); 3] = [
    ("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation"),
    ("VK_LAYER_DEBUG_ACTION", "VK_DBG_LAYER_ACTION_LOG_MSG"),
    // With `info`, the layer says that it is active.
    ("VK_LAYER_REPORT_FLAGS", "error,warn,info"),
];

/// Turns on synchronization validation, also of accesses through descriptors.
pub const SYNCHRONIZATION: [(&str, &str); 2] = [
    ("VK_LAYER_VALIDATE_SYNC", "1"),
    ("VK_LAYER_SYNCVAL_SHADER_ACCESSES_HEURISTIC", "1"),
];

/// The samples that are built for other systems. meshopt would need a C++ compiler for each target.
pub fn cross_compiled() -> impl Iterator<Item = &'static Sample> {
    SAMPLES
        .iter()
        .filter(|sample| sample.name != "pushgraph-meshlets")
}

impl Sample {
    /// Adds the arguments for a short run that repeats its picture.
    pub fn add_arguments<'c>(&self, command: &'c mut Command) -> &'c mut Command {
        let [width, height] = SIZE;
        command
            .args(["--size", &format!("{width}x{height}"), "--frames", "4"])
            .args(self.arguments)
    }

    /// Returns the command for a short run on `driver`, in a window unless `--headless` is added.
    pub fn command(&self, programs: &Programs, driver: &Prepared) -> Result<Command> {
        let mut command = driver.command(programs.path(self.name)?);
        self.add_arguments(&mut command);
        Ok(command)
    }

    /// The file to which a row saves the sample's picture.
    pub fn picture(&self, checks: &Checks) -> PathBuf {
        checks.folder().join(self.name).with_extension("png")
    }

    /// Checks that the row's picture looks like the picture from the driver of the goldens.
    pub fn check_picture(
        &self,
        checks: &mut Checks,
        programs: &Programs,
        compare_arguments: &[&str],
    ) -> Result<()> {
        let picture = self.picture(checks);
        let reference = picture.with_extension("reference.png");
        self.command(programs, &Driver::Lavapipe.prepare()?)?
            .args(["--headless", "--screenshot"])
            .arg(&reference)
            .read()
            .context("cannot draw the reference picture")?;
        let mut compare = Command::new(programs.path("pushgraph")?);
        compare
            .arg("compare")
            .args([reference, picture])
            .args(compare_arguments);
        let name = format!("{} picture", self.name);
        checks.check(&name, &mut compare, Ended::require_success);
        Ok(())
    }
}

/// Checks each sample under `--validate`, with `arguments` added, and saves the pictures.
pub fn check_validated(
    checks: &mut Checks,
    programs: &Programs,
    driver: &Prepared,
    arguments: &[&str],
) -> Result<()> {
    for sample in &SAMPLES {
        let mut command = sample.command(programs, driver)?;
        command
            .args(arguments)
            .args(["--validate", "--screenshot"])
            .arg(sample.picture(checks));
        checks.check(sample.name, &mut command, Ended::require_success);
    }
    Ok(())
}

/// Checks each sample that traces rays under `--validate`. On a driver without ray tracing, the sample
/// must name the feature.
pub fn check_ray_tracing(
    checks: &mut Checks,
    programs: &Programs,
    driver: &Prepared,
) -> Result<()> {
    let judge = |ended: &Ended| {
        let is_refused =
            ended.status.code() == Some(1) && ended.output.contains("needs the feature ray");
        if is_refused {
            Ok(())
        } else {
            ended.require_success()
        }
    };
    for (name, flag) in [
        ("pushgraph-paths", "--rays=pipeline"),
        ("pushgraph-paths", "--rays=query"),
        ("pushgraph-deferred", "--shadows=rays"),
    ] {
        let mut command = driver.command(programs.path(name)?);
        command.args([
            "--headless",
            "--size=64x36",
            "--frames=3",
            "--no-cache",
            "--validate",
            flag,
        ]);
        checks.check(&format!("{name} {flag}"), &mut command, judge);
    }
    Ok(())
}

/// Checks the pictures that the row has saved. `compare_arguments` are for `pushgraph compare`.
pub fn check_pictures(
    checks: &mut Checks,
    programs: &Programs,
    compare_arguments: &[&str],
) -> Result<()> {
    for sample in &SAMPLES {
        sample.check_picture(checks, programs, compare_arguments)?;
    }
    Ok(())
}

/// Checks the commands that users get: each sample runs in each recording mode without
/// `--validate`, and a layer that is attached from outside must stay silent.
pub fn check_under_attached_layer(
    checks: &mut Checks,
    programs: &Programs,
    driver: &Prepared,
) -> Result<()> {
    for sample in &SAMPLES {
        for mode in sample.recording_modes {
            let mut command = sample.command(programs, driver)?;
            command
                .arg("--headless")
                .args(mode.split(' '))
                .envs(ATTACH_LAYER)
                .envs(SYNCHRONIZATION);
            let name = format!("{} {mode}", sample.name);
            checks.check(&name, &mut command, require_silent_layer);
        }
    }
    Ok(())
}

/// Requires a successful run in which an attached layer was active and had no finding.
pub fn require_silent_layer(ended: &Ended) -> Result<()> {
    ended.require_success()?;
    // Older and newer layers announce themselves in different words.
    let announcements = ["Validation Layer Active", "Current Validation Enabled"];
    ensure!(
        announcements.iter().any(|text| ended.output.contains(text)),
        "the validation layer was not loaded"
    );
    // GPU-assisted validation announces the device features that it turns on for itself.
    let is_finding = |line: &&str| {
        (line.contains("Validation Error") || line.contains("Validation Warning"))
            && !line.contains("WARNING-Setting-Limit-Adjusted")
    };
    if let Some(finding) = ended.output.lines().find(is_finding) {
        bail!("{finding:.100}");
    }
    Ok(())
}
