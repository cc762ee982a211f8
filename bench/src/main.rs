//! The CPU time of a frame. Run it with `cargo xtask bench`; `docs/performance.md` has the method.

mod chart;
mod contender;
mod floor;
mod heap;
mod measure;
mod ours;
#[cfg(feature = "peers")]
mod peers;
mod workload;

use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use clap::Parser;
use serde_json::Value;

#[derive(Parser)]
struct Arguments {
    /// Hold each contender's pixels against a CPU model, or time it
    #[arg(value_parser = ["check", "time"])]
    mode: String,
    /// Only these workloads
    #[arg(long, value_name = "WORKLOAD", value_delimiter = ',', value_parser = workload::ALL.map(|(name, _)| name))]
    only: Vec<String>,
    #[arg(long, value_name = "N", default_value_t = 30)]
    rounds: u32,
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    #[arg(long, value_name = "FILE.svg")]
    chart: Option<PathBuf>,
    /// Runs this workload in this process, and prints its rows
    #[arg(long, hide = true)]
    child: Option<usize>,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    if let Some((name, workload)) = arguments.child.map(|index| workload::ALL[index]) {
        let entrants = contender::entrants(workload);
        let rows = if arguments.mode == "time" {
            measure::time(name, entrants, arguments.rounds)
        } else {
            measure::check(entrants).map(|()| Vec::new())
        };
        println!("{}", Value::from(rows?));
        return Ok(());
    }
    let device = pushgraph::Gpu::new()?.info().clone();
    let mut all = Vec::new();
    println!(
        "{} on {}, {}",
        if arguments.mode == "time" {
            "Timing"
        } else {
            "Checking pixels"
        },
        device.name,
        device.driver
    );
    for (index, (name, _)) in workload::ALL.iter().enumerate().filter(|(_, (name, _))| {
        arguments.only.is_empty() || arguments.only.iter().any(|only| only == name)
    }) {
        let rows = in_child(&arguments, index).context(*name)?;
        if all.is_empty() && !rows.is_empty() {
            println!("{}", chart::HEADING);
        }
        rows.iter()
            .for_each(|row| println!("{}", chart::line(&rows, row)));
        all.extend(rows);
    }
    let json = format!(
        "[\n{}\n]\n",
        all.iter()
            .map(Value::to_string)
            .collect::<Vec<_>>()
            .join(",\n")
    );
    for (path, text) in [
        (&arguments.json, json),
        (&arguments.chart, chart::svg(&all)),
    ]
    .into_iter()
    .filter(|_| !all.is_empty())
    {
        path.as_ref().map_or(Ok(()), |path| {
            std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
        })?;
    }
    Ok(())
}

/// Runs one workload in a child process. RADV's no-op shim slows down and then crashes once a
/// process has created many devices.
fn in_child(arguments: &Arguments, index: usize) -> Result<Vec<Value>> {
    let mut launcher = std::env::var_os("PUSHGRAPH_LAUNCHER").map(PathBuf::from);
    if arguments.mode == "check" && workload::ALL[index].1.outgrows_lavapipe() {
        launcher = launcher.map(|path| path.with_file_name("lavapipe-22"));
    }
    let mut words = launcher
        .map(PathBuf::into_os_string)
        .into_iter()
        .chain(std::env::args_os().take(1));
    let mut command = Command::new(words.next().context("the program has no name")?);
    command.args(words).args([
        &arguments.mode,
        "--rounds",
        &arguments.rounds.to_string(),
        "--child",
        &index.to_string(),
    ]);
    let output = command.stderr(Stdio::inherit()).output()?;
    // The child prints its rows last, so a peer that crashes at exit loses no result.
    ensure!(!output.stdout.is_empty(), "it ended with {}", output.status);
    Ok(serde_json::from_slice(&output.stdout)?)
}
