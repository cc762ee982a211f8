//! The Markdown tables of `docs/performance.md`.

use super::rows::{DriverRows, PEERS, number, text};
use crate::catalog::{self, Baseline, Entry, Purpose};

/// The first driver is the one that the targets are for.
pub fn tables(results: &[DriverRows]) -> String {
    let first = &results[0];
    [main(results), threads(first), growth(first)].concat()
}

/// Leaves out a column that is empty, and a table that has no rows.
fn markdown(heading: Vec<String>, rows: Vec<Vec<String>>) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let columns = Vec::from_iter(
        (0..heading.len()).filter(|&column| rows.iter().any(|row| !row[column].is_empty())),
    );
    let line = |cells: &[String]| {
        let cells = Vec::from_iter(columns.iter().map(|&column| cells[column].as_str()));
        format!("| {} |\n", cells.join(" | "))
    };
    let rule = format!("| --- |{}\n", " --: |".repeat(columns.len() - 1));
    let body = String::from_iter(rows.iter().map(|row| line(row)));
    format!("\n{}{rule}{body}", line(&heading))
}

/// Writes a number with about three digits.
fn cell(value: Option<f64>) -> String {
    match value {
        None => String::new(),
        Some(value @ ..0.1) => format!("{value:.3}"),
        Some(value @ ..3.0) => format!("{value:.2}"),
        Some(value @ ..30.0) => format!("{value:.1}"),
        Some(value) => match value.round() as u64 {
            whole @ ..1000 => whole.to_string(),
            whole => format!("{},{:03}", whole / 1000, whole % 1000),
        },
    }
}

fn timed(first: &DriverRows) -> impl Iterator<Item = &'static Entry> {
    catalog::ALL
        .iter()
        .filter(|entry| first.of(entry).next().is_some())
}

/// A row for each workload on one thread, and one for each further target.
fn main(results: &[DriverRows]) -> String {
    let first = &results[0];
    let mut heading =
        Vec::from(["Workload", "Floor, µs", "pushgraph", "At most"].map(String::from));
    heading.extend(results[1..].iter().map(|other| {
        format!(
            "on {}",
            other.driver.trim_end_matches("-noop").to_uppercase()
        )
    }));
    heading.extend(PEERS.map(String::from));

    let row = |entry: &Entry, threads, baseline| {
        let is_plain = threads == 1 && baseline == Baseline::Floor;
        let mut targets = entry.targets.iter();
        let target =
            targets.find(|target| target.threads == threads && target.baseline == baseline);
        let ratio = first.our_ratio(entry, threads, baseline);
        let label = match baseline {
            Baseline::Floor if is_plain => "",
            Baseline::Floor => ", two threads ÷ the floor on one",
            Baseline::Rerecorded => " ÷ recording by hand in every frame",
            Baseline::Tenth => " ÷ pushgraph on a tenth of the passes",
        };
        let mut cells = vec![
            format!("`{}`{label}", entry.name),
            cell(first.microseconds(entry, "floor", 1).filter(|_| is_plain)),
            format!("**{}**", cell(ratio)),
            target.map_or_else(String::new, |target| {
                let is_met = ratio.is_some_and(|ratio| ratio <= target.at_most);
                format!("{}{}", target.at_most, if is_met { "" } else { ", missed" })
            }),
        ];
        cells.extend(
            results[1..]
                .iter()
                .map(|other| cell(other.our_ratio(entry, threads, baseline))),
        );
        cells.extend(PEERS.map(|peer| {
            let mut rows = first.of(entry);
            let found = rows.find(|row| is_plain && text(row, "contender").starts_with(peer));
            cell(found.and_then(|row| first.ratio(entry, row, baseline)))
        }));
        cells
    };
    let mut rows = Vec::new();
    for entry in timed(first).filter(|entry| entry.purpose == Purpose::Main) {
        rows.push(row(entry, 1, Baseline::Floor));
        let further = entry
            .targets
            .iter()
            .filter(|target| target.threads > 1 || target.baseline != Baseline::Floor);
        rows.extend(further.map(|target| row(entry, target.threads, target.baseline)));
    }
    markdown(heading, rows)
}

/// The microseconds of a frame with two threads, by recording mode.
fn threads(first: &DriverRows) -> String {
    let mut entries = Vec::from_iter(
        timed(first).filter(|entry| first.find(entry, "pushgraph-inline", 2).is_some()),
    );
    if entries.is_empty() {
        return String::new();
    }
    entries.sort_by_key(|entry| entry.workload.count());
    let mut heading = vec!["Draws".to_owned()];
    heading.extend(
        entries
            .iter()
            .map(|entry| cell(Some(entry.workload.count() as f64)).replace(".0", "")),
    );
    let modes = [
        ("`Inline`", "pushgraph-inline"),
        ("`Secondary`", "pushgraph-secondary"),
        ("`Auto`", "pushgraph"),
    ];
    let rows = modes.map(|(mode, contender)| {
        let times = entries
            .iter()
            .map(|entry| cell(first.microseconds(entry, contender, 2)));
        Vec::from_iter([mode.to_owned()].into_iter().chain(times))
    });
    markdown(heading, rows.into())
}

fn growth(first: &DriverRows) -> String {
    let heading = [
        "Workload",
        "Floor, µs",
        "pushgraph",
        "Two threads ÷ the floor on one",
        "Heap, KiB",
    ];
    let rows = timed(first)
        .filter(|entry| entry.purpose == Purpose::Growth)
        .map(|entry| {
            vec![
                format!("`{}`", entry.name),
                cell(first.microseconds(entry, "floor", 1)),
                cell(first.our_ratio(entry, 1, Baseline::Floor)),
                cell(first.our_ratio(entry, 2, Baseline::Floor)),
                cell(
                    first
                        .find(entry, "pushgraph", 1)
                        .map(|row| number(row, "heap_bytes") / 1024.0),
                ),
            ]
        });
    markdown(heading.map(String::from).into(), rows.collect())
}
