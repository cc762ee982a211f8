//! `pushgraph selftest`: runs seeded random graphs on the driver, and compares what they read back
//! with a CPU model.

mod diagnosis;
mod failure;
mod graphs;
mod report;
mod runner;
mod settings;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use pushgraph::{BindingPath, Gpu, GpuOptions};

use diagnosis::Diagnosis;
use graphs::Coverage;
use report::{Finding, Report, Suite};
use runner::Runner;
use settings::{Settings, Threading};

#[derive(Args)]
pub struct Arguments {
    /// Tests the device whose name contains this, ignoring case; by default, the one that a program gets
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Writes a report that can be attached to a bug; it holds nothing personal
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    /// How many graphs run on each binding path, inline and again threaded
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = clap::value_parser!(u64).range(1..))]
    graphs: u64,
}

/// Errors from `out` are ignored, so that a closed pipe can neither end the test nor hide a finding.
pub fn selftest(out: &mut impl Write, arguments: &Arguments) -> Result<()> {
    let name = arguments.device.as_deref().unwrap_or_default();
    let device = Gpu::with_options(GpuOptions::default().device(name))?
        .info()
        .clone();
    _ = writeln!(out, "{}, {}", device.name, device.driver);

    let mut runner = Runner::new(name);
    let mut report = Report {
        device,
        graphs: arguments.graphs,
        suites: Vec::new(),
        diagnosis: None,
    };
    for path in settings::binding_paths(&report.device) {
        for threading in [Threading::Inline, Threading::Threaded] {
            // The label comes first, so that a driver that crashes or hangs shows where it did.
            _ = write!(out, "{:<14}{:<10}", path.to_string(), threading.name());
            _ = out.flush();
            let suite = run_suite(&mut runner, path, threading, arguments.graphs);
            _ = writeln!(out, "{suite}");
            if let (None, Some(finding)) = (&report.diagnosis, &suite.finding) {
                _ = writeln!(
                    out,
                    "Running that graph again, with one switch changed at a time"
                );
                let switches = finding.settings.switches(&report.device);
                report.diagnosis = Some(Diagnosis::new(
                    &mut runner,
                    finding.seed,
                    finding.settings,
                    &finding.failure,
                    switches,
                ));
            }
            report.suites.push(suite);
        }
    }

    let saved = arguments
        .report
        .as_deref()
        .map_or(Ok(()), |path| report.save(path));
    match (report.describe_failure(), saved) {
        (Some(failure), Ok(())) => bail!("{failure}"),
        (Some(failure), Err(error)) => bail!("{failure}\n{error:#}"),
        (None, saved) => {
            _ = writeln!(out, "{}", report.describe_success());
            saved
        }
    }
}

/// Runs the seeds from 0 up to `graphs`, and stops at the first that fails.
fn run_suite(
    runner: &mut Runner,
    binding: BindingPath,
    threading: Threading,
    graphs: u64,
) -> Suite {
    let mut suite = Suite {
        binding,
        threading,
        passed_graphs: 0,
        coverage: Coverage::default(),
        finding: None,
    };
    for seed in 0..graphs {
        if runner.has_given_up() {
            break;
        }
        let settings = Settings::new(binding, threading, seed);
        if let Err(failure) = runner.run(seed, settings, &mut suite.coverage) {
            suite.finding = Some(Finding {
                seed,
                settings,
                failure,
            });
            break;
        }
        suite.passed_graphs += 1;
    }
    suite
}
