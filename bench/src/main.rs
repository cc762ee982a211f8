//! The CPU time of a frame. `docs/performance.md` has the method.
//!
//! ```sh
//! cargo xtask bench                                  # checks and times every workload
//! cargo xtask bench --only game --drivers radv-noop  # one workload, on one driver
//!
//! # One contender, for a profiler. `--help` lists the workloads.
//! cargo build --release --manifest-path bench/Cargo.toml
//! cargo xtask exec --driver radv-noop bench/target/release/pushgraph-bench \
//!     run --only game --contender pushgraph --threads 1 --frames 20
//! ```
//!
//! `run` calls the frames after the warm-up from the function `counted_frames`. To count their
//! instructions, copy the driver's launcher, and put
//! `valgrind --tool=callgrind --collect-atstart=no --toggle-collect=counted_frames` after its `exec`.

mod catalog;
mod contender;
mod entrants;
mod floor;
mod heap;
mod measure;
mod ours;
#[cfg(feature = "peers")]
mod peers;
mod report;
mod shaders;
mod workload;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use clap::builder::PossibleValuesParser;
use clap::{ArgAction, Parser, ValueEnum};
use serde_json::Value;

use catalog::{Entry, Purpose};
use report::DriverRows;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Mode {
    /// Compares each contender's pixels with a CPU model
    Check,
    /// Times each contender, and prints tables
    Time,
    /// Runs one contender of one workload in this process
    Run,
}

#[derive(Parser)]
#[command(args_override_self = true)]
struct Arguments {
    mode: Mode,
    /// Only these workloads
    #[arg(long, value_name = "WORKLOAD", value_delimiter = ',', value_parser = PossibleValuesParser::new(catalog::ALL.iter().map(|entry| entry.name)))]
    only: Vec<String>,
    /// Times on these drivers of `cargo xtask exec`. The first gets every contender; the others get
    /// what the targets compare
    #[arg(long, value_name = "DRIVER", value_delimiter = ',', action = ArgAction::Set)]
    drivers: Vec<String>,
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Writes the first driver's rows. Each other driver's are under its name in those rows
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    #[arg(long, value_name = "FILE.svg")]
    chart: Option<PathBuf>,
    /// What `run` runs: floor, pushgraph, or another name that `time` prints
    #[arg(long, value_name = "NAME", default_value = "pushgraph")]
    contender: String,
    /// The threads of the contender of `run`
    #[arg(long, value_name = "N", default_value_t = 1)]
    threads: usize,
    /// The frames that `run` counts
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    frames: u32,
    /// The frames of `run` before those
    #[arg(long, value_name = "N", default_value_t = 10)]
    warm_up: u32,
    /// Runs the one workload in this process with these contenders, and prints their rows
    #[arg(long, hide = true)]
    child: Option<Field>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Field {
    All,
    Essential,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let is_chosen = |entry: &&Entry| {
        arguments.only.is_empty() || arguments.only.iter().any(|only| only == entry.name)
    };
    let entries = Vec::from_iter(catalog::ALL.iter().filter(is_chosen));
    match (arguments.mode, arguments.child, &entries[..]) {
        (Mode::Run, _, [entry]) => run(&arguments, entry),
        (_, Some(field), [entry]) => child(&arguments, entry, field),
        (Mode::Run, ..) | (_, Some(_), _) => bail!("name one workload with --only"),
        (Mode::Check, ..) => check(&arguments, &entries),
        (Mode::Time, ..) => time(&arguments, &entries),
    }
}

fn run(arguments: &Arguments, entry: &Entry) -> Result<()> {
    let all = entrants::all(entry);
    let names = Vec::from_iter(
        all.iter()
            .map(|entrant| format!("{} --threads {}", entrant.name, entrant.threads)),
    );
    let entrant = all
        .into_iter()
        .find(|entrant| entrant.name == arguments.contender && entrant.threads == arguments.threads)
        .with_context(|| format!("{} has these contenders: {}", entry.name, names.join(", ")))?;
    let mean = measure::run(entrant, arguments.warm_up, arguments.frames)?;
    println!("{} frames, {mean:.1?} each", arguments.frames);
    Ok(())
}

fn check(arguments: &Arguments, entries: &[&Entry]) -> Result<()> {
    let device = pushgraph::Gpu::new()?.info().clone();
    println!("Checking pixels on {}, {}", device.name, device.driver);
    for entry in entries {
        let driver = entry.workload.outgrows_lavapipe().then_some("lavapipe-22");
        in_child(arguments, entry, driver, Field::All).context(entry.name)?;
    }
    Ok(())
}

fn time(arguments: &Arguments, entries: &[&Entry]) -> Result<()> {
    let mut drivers = Vec::from_iter(arguments.drivers.iter().map(|driver| Some(driver.as_str())));
    if drivers.is_empty() {
        drivers.push(None);
    } else {
        ensure!(
            launcher().is_some(),
            "--drivers needs the drivers that `cargo xtask bench` unpacks"
        );
    }
    let mut results = Vec::<DriverRows>::new();
    let mut failures = Vec::new();
    for driver in drivers {
        let is_first = results.is_empty();
        let field = if is_first {
            Field::All
        } else {
            Field::Essential
        };
        let mut timed = DriverRows::new(driver.unwrap_or("system"));
        for entry in entries
            .iter()
            .filter(|entry| is_first || entry.purpose == Purpose::Main)
        {
            match in_child(arguments, entry, driver, field) {
                Ok(rows) => timed.add_and_print(entry, rows),
                Err(error) => {
                    failures.push(format!("{} on {}: {error:#}", entry.name, timed.driver))
                }
            }
        }
        results.push(timed);
    }
    println!("{}", report::tables(&results));
    write(arguments.json.as_deref(), report::json(&results))?;
    write(arguments.chart.as_deref(), report::chart(&results[0]))?;
    ensure!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(())
}

fn write(path: Option<&Path>, text: String) -> Result<()> {
    path.map_or(Ok(()), |path| {
        std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
    })
}

/// The script that started this process on one of xtask's drivers. The others are beside it.
fn launcher() -> Option<PathBuf> {
    std::env::var_os("PUSHGRAPH_LAUNCHER").map(PathBuf::from)
}

/// Runs one workload in a child process. RADV's no-op shim slows down and then crashes once a
/// process has created many devices.
fn in_child(
    arguments: &Arguments,
    entry: &Entry,
    driver: Option<&str>,
    field: Field,
) -> Result<Vec<Value>> {
    let launcher =
        launcher().map(|own| driver.map_or(own.clone(), |name| own.with_file_name(name)));
    let mut words = launcher
        .map(PathBuf::into_os_string)
        .into_iter()
        .chain(std::env::args_os().take(1));
    let mut command = Command::new(words.next().context("the program has no name")?);
    let values = [
        arguments.mode.to_possible_value(),
        field.to_possible_value(),
    ];
    let [mode, field] = values
        .each_ref()
        .map(|value| value.as_ref().map_or("", |value| value.get_name()));
    command
        .args(words)
        .args([mode, "--child", field, "--only", entry.name])
        .args(["--rounds", &arguments.rounds.to_string()]);
    let output = command
        .output()
        .context("cannot start the driver's launcher")?;
    let messages = String::from_utf8_lossy(&output.stderr);
    // The shims name each request that they do not know, for every device.
    for line in messages.lines().filter(|line| !line.contains("DRM_IOCTL_")) {
        eprintln!("{line}");
    }
    // The child prints its rows last, so a peer that crashes at exit loses no result.
    ensure!(!output.stdout.is_empty(), "it ended with {}", output.status);
    Ok(serde_json::from_slice(&output.stdout)?)
}

fn child(arguments: &Arguments, entry: &Entry, field: Field) -> Result<()> {
    let entrants = match field {
        Field::All => entrants::all(entry),
        Field::Essential => entrants::essential(entry),
    };
    let device = pushgraph::Gpu::new()?.info().clone();
    let mut rows = Vec::new();
    if entry.workload.traces_rays() && !device.has_ray_queries {
        eprintln!(
            "{} is left out on {}, which has no ray queries",
            entry.name, device.name
        );
    } else if arguments.mode == Mode::Time {
        rows = measure::time(entry.name, entrants, arguments.rounds)?;
        for row in &mut rows {
            row["device"] = format!("{}, {}", device.name, device.driver).into();
        }
    } else {
        measure::check(entrants)?;
    }
    println!("{}", Value::from(rows));
    Ok(())
}
