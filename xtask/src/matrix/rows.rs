//! The rows of the matrix, and what each of them runs.

use anyhow::{Result, ensure};

use super::checks::{Checks, KnownFault};
use super::gpu_assisted::{self, BufferBounds};
use super::programs::Programs;
use super::samples;
use super::{cross, weston, wine};
use crate::driver::{Driver, Prepared};
use crate::process::Run;
use crate::system;

pub struct Row {
    pub name: &'static str,
    pub summary: &'static str,
    /// Whether any shader runs, as opposed to being only compiled and submitted.
    pub executes: bool,
    /// The programs that must be installed, since xtask cannot unpack them.
    needs: &'static [&'static str],
    pub known_faults: &'static [KnownFault],
    /// An error means that the row cannot be set up. Findings go to the `Checks`.
    pub run: fn(&mut Checks) -> Result<()>,
}

impl Row {
    const fn new(
        name: &'static str,
        summary: &'static str,
        run: fn(&mut Checks) -> Result<()>,
    ) -> Self {
        Self {
            name,
            summary,
            executes: false,
            needs: &["c++"],
            known_faults: &[],
            run,
        }
    }

    const fn executes(self) -> Self {
        Self {
            executes: true,
            ..self
        }
    }

    const fn needs(self, needs: &'static [&'static str]) -> Self {
        Self { needs, ..self }
    }

    const fn known_faults(self, known_faults: &'static [KnownFault]) -> Self {
        Self {
            known_faults,
            ..self
        }
    }

    pub fn require_programs(&self) -> Result<()> {
        for program in self.needs {
            ensure!(system::has_program(program), "{program} is not installed");
        }
        Ok(())
    }
}

pub const ROWS: &[Row] = &[
    Row::new(
        "lavapipe-newest",
        "The samples and all integration tests on the newest lavapipe and layer",
        newest_lavapipe,
    )
    .executes(),
    Row::new(
        "gpu-assisted",
        "The samples on lavapipe 25, under the newest layer's GPU-assisted validation",
        |checks| gpu_assisted(checks, Driver::LavapipeNewestLayer, BufferBounds::Checked),
    )
    .executes(),
    Row::new(
        "gpu-assisted-newest",
        "The same on the newest lavapipe, which crashes if the samples' buffer bounds are checked",
        |checks| gpu_assisted(checks, Driver::LavapipeNewest, BufferBounds::Unchecked),
    )
    .executes(),
    Row::new(
        "attached-lavapipe",
        "The samples in each recording mode, with layer 1.4.309 attached from outside",
        |checks| attached_layer(checks, Driver::Lavapipe),
    )
    .executes(),
    Row::new(
        "attached-lavapipe-newest",
        "The same with the newest lavapipe and layer",
        |checks| attached_layer(checks, Driver::LavapipeNewest),
    )
    .executes(),
    Row::new(
        "attached-radv",
        "The same on RADV, with layer 1.4.309",
        |checks| attached_layer(checks, Driver::RadvNoop),
    ),
    Row::new(
        "attached-radv-newest",
        "The same on RADV, with the newest layer",
        |checks| attached_layer(checks, Driver::RadvNoopNewestLayer),
    ),
    Row::new(
        "nvk",
        "The samples and the portable tests on Mesa 25's driver for NVIDIA",
        |checks| over_shim(checks, Driver::NvkNoop),
    ),
    Row::new("nvk-newest", "The same on the newest NVK", |checks| {
        over_shim(checks, Driver::NvkNoopNewest)
    }),
    Row::new("anv", "The same on the driver for Intel", |checks| {
        over_shim(checks, Driver::AnvNoop)
    }),
    Row::new("turnip", "The same on the driver for Qualcomm", |checks| {
        over_shim(checks, Driver::TurnipNoop)
    }),
    Row::new(
        "honeykrisp",
        "The same on the driver for Apple's GPUs",
        |checks| over_shim(checks, Driver::HoneykrispNoop),
    ),
    Row::new(
        "swiftshader",
        "The same on SwiftShader, which has no push descriptors",
        swiftshader,
    )
    .executes()
    .known_faults(&[
        // SwiftShader's compute shaders sample cube images whose borders have not been filled.
        KnownFault {
            check: "pushgraph-deferred picture",
            symptom: "the pictures differ",
        },
        KnownFault {
            check: "pushgraph-meshlets picture",
            symptom: "the pictures differ",
        },
        KnownFault {
            check: "pushgraph-arena picture",
            symptom: "the pictures differ",
        },
    ]),
    Row::new("wayland", "The samples in windows of Weston", weston::run).executes(),
    Row::new(
        "wine",
        "Windows builds of the samples, in windows of Wine, with HLSL compiled at run time",
        wine::run,
    )
    .executes()
    .needs(&["c++", "micromamba", "unshare", "mount"]),
    Row::new("msvc", "`cargo check` for Windows with MSVC", |checks| {
        cross::check(checks, cross::MSVC)
    })
    .needs(&["micromamba"]),
    Row::new("macos", "`cargo check` for macOS on Arm", |checks| {
        cross::check(checks, cross::MACOS)
    })
    .needs(&["micromamba"]),
];

/// Unpacks the driver, builds the programs, and notes the driver's version for the table.
fn set_up(checks: &mut Checks, driver: Driver) -> Result<(Programs, Prepared)> {
    let mut prepared = driver.prepare()?;
    prepared.add_x11()?;
    let programs = Programs::build()?;
    let doctor = prepared
        .command(programs.path("pushgraph")?)
        .arg("doctor")
        .read()?;
    let version = doctor.lines().find(|line| line.contains(", Vulkan "));
    checks.platform = format!(
        "{}, layer {}",
        version.unwrap_or_default().trim(),
        driver.layer_version()?
    );
    Ok((programs, prepared))
}

fn newest_lavapipe(checks: &mut Checks) -> Result<()> {
    let (programs, driver) = set_up(checks, Driver::LavapipeNewest)?;
    samples::check_validated(checks, &programs, &driver, &["--headless"])?;
    samples::check_pictures(checks, &programs, &[])?;
    samples::check_ray_tracing(checks, &programs, &driver)?;
    programs.check_all_tests(checks, &driver);
    Ok(())
}

fn gpu_assisted(checks: &mut Checks, driver: Driver, bounds: BufferBounds) -> Result<()> {
    let (programs, driver) = set_up(checks, driver)?;
    gpu_assisted::check_a_bad_write_is_reported(checks, &programs, &driver)?;
    gpu_assisted::check_samples(checks, &programs, &driver, bounds)
}

fn attached_layer(checks: &mut Checks, driver: Driver) -> Result<()> {
    let (programs, driver) = set_up(checks, driver)?;
    samples::check_under_attached_layer(checks, &programs, &driver)
}

fn over_shim(checks: &mut Checks, driver: Driver) -> Result<()> {
    let (programs, driver) = set_up(checks, driver)?;
    samples::check_validated(checks, &programs, &driver, &["--headless"])?;
    samples::check_ray_tracing(checks, &programs, &driver)?;
    programs.check_portable_tests(checks, &driver)
}

fn swiftshader(checks: &mut Checks) -> Result<()> {
    let (programs, driver) = set_up(checks, Driver::Swiftshader)?;
    samples::check_validated(checks, &programs, &driver, &["--headless"])?;
    // Another rasterizer covers other pixels with particles that are one or two pixels wide.
    samples::check_pictures(checks, &programs, &["--tolerance", "0.35"])?;
    programs.check_portable_tests(checks, &driver)
}
