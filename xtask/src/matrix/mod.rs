//! `cargo xtask matrix`: runs the samples and the portable tests on every driver and platform that
//! can be unpacked, and prints a table.

mod checks;
mod cross;
mod gpu_assisted;
mod programs;
mod rows;
mod samples;
mod server;
mod weston;
mod wine;

use std::time::Instant;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValue, PossibleValuesParser};

use checks::Checks;
use rows::{ROWS, Row};

/// The parser of `--only`, which also lists the rows in `--help`.
pub fn row_names() -> PossibleValuesParser {
    let value = |row: &Row| PossibleValue::new(row.name).help(row.summary);
    PossibleValuesParser::new(ROWS.iter().map(value))
}

/// Runs the rows that `only` names, or all rows if it is empty.
pub fn matrix(only: &[String]) -> Result<()> {
    let is_chosen = |row: &&Row| only.is_empty() || only.iter().any(|name| name == row.name);
    let chosen: Vec<&Row> = ROWS.iter().filter(is_chosen).collect();
    // What the machine lacks is told before the first row spends minutes on building.
    for row in &chosen {
        if let Err(error) = row.require_programs() {
            eprintln!("warning: the row {} will fail: {error}", row.name);
        }
    }

    let header = ["Row", "Ran on", "Executes", "Checks", "Time", "Result"];
    let mut table = vec![header.map(str::to_owned)];
    let mut failures = Vec::new();
    for row in chosen {
        println!("== {}: {}", row.name, row.summary);
        let start = Instant::now();
        let mut checks = Checks::new(row.name, row.known_faults)?;
        if let Err(error) = row.require_programs().and_then(|()| (row.run)(&mut checks)) {
            checks.fail_to_set_up(&error);
        }
        table.push([
            row.name.to_owned(),
            checks.platform.clone(),
            if row.executes { "yes" } else { "no" }.to_owned(),
            checks.counts(),
            format!("{} s", start.elapsed().as_secs()),
            checks.verdict().to_owned(),
        ]);
        let named = |failure| format!("{}: {failure}", row.name);
        failures.extend(checks.failures.iter().map(named));
    }
    print_table(&table);
    ensure!(
        failures.is_empty(),
        "the matrix has failed:\n  {}",
        failures.join("\n  ")
    );
    Ok(())
}

fn print_table<const COLUMNS: usize>(table: &[[String; COLUMNS]]) {
    let width = |column: usize| {
        let lengths = table.iter().map(|line| line[column].chars().count());
        lengths.max().unwrap_or_default()
    };
    println!();
    for line in table {
        let cells: Vec<String> = (0..COLUMNS)
            .map(|column| format!("{:1$}", line[column], width(column)))
            .collect();
        println!("{}", cells.join("  ").trim_end());
    }
}
