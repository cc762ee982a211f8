//! The measured rows of each driver.

use serde_json::Value;

use crate::catalog::{Baseline, Entry};

/// The other libraries, in the order of the tables' columns. A row's name may have a suffix.
pub const PEERS: [&str; 3] = ["vulkano-taskgraph", "wgpu", "vk-graph"];

const HEADING: &str = "workload           contender                  threads         µs  × floor  allocations  heap KiB  target";

pub struct DriverRows {
    pub driver: String,
    rows: Vec<Value>,
}

pub fn number(row: &Value, key: &str) -> f64 {
    row[key].as_f64().unwrap_or(f64::NAN)
}

pub fn text<'r>(row: &'r Value, key: &str) -> &'r str {
    row[key].as_str().unwrap_or_default()
}

impl DriverRows {
    pub fn new(driver: &str) -> Self {
        Self {
            driver: driver.to_owned(),
            rows: Vec::new(),
        }
    }

    pub fn of(&self, entry: &Entry) -> impl Iterator<Item = &Value> {
        self.rows.iter().filter(|row| row["workload"] == entry.name)
    }

    pub fn find(&self, entry: &Entry, contender: &str, threads: usize) -> Option<&Value> {
        self.of(entry)
            .find(|row| row["contender"] == contender && row["threads"] == threads)
    }

    pub fn microseconds(&self, entry: &Entry, contender: &str, threads: usize) -> Option<f64> {
        Some(number(self.find(entry, contender, threads)?, "best_us"))
    }

    /// The time of `row` as a multiple of the baseline, which runs on one thread.
    pub fn ratio(&self, entry: &Entry, row: &Value, baseline: Baseline) -> Option<f64> {
        Some(number(row, "best_us") / self.microseconds(entry, baseline.contender(), 1)?)
    }

    pub fn our_ratio(&self, entry: &Entry, threads: usize, baseline: Baseline) -> Option<f64> {
        self.ratio(entry, self.find(entry, "pushgraph", threads)?, baseline)
    }

    pub fn add_and_print(&mut self, entry: &Entry, rows: Vec<Value>) {
        if self.rows.is_empty()
            && let Some(first) = rows.first()
        {
            println!("\nTiming on {}\n{HEADING}", text(first, "device"));
        }
        self.rows.extend(rows);
        for row in self.of(entry) {
            println!("{}", self.line(entry, row).trim_end());
        }
    }

    fn line(&self, entry: &Entry, row: &Value) -> String {
        let [threads, time, allocations, bytes] =
            ["threads", "best_us", "allocations", "heap_bytes"].map(|key| number(row, key));
        let contender = text(row, "contender");
        let ratio = |baseline| self.ratio(entry, row, baseline).unwrap_or(f64::NAN);
        let target = entry
            .targets
            .iter()
            .find(|target| contender == "pushgraph" && row["threads"] == target.threads);
        let verdict = target.map_or_else(String::new, |target| {
            let ratio = ratio(target.baseline);
            let verdict = if ratio <= target.at_most {
                "met"
            } else {
                "MISSED"
            };
            format!(
                "{ratio:.3} × {}, at most {}: {verdict}",
                target.baseline.contender(),
                target.at_most
            )
        });
        format!(
            "{:18} {contender:26} {threads:7} {time:10.1} {:8.3} {allocations:12} {:9.0}  {verdict}",
            entry.name,
            ratio(Baseline::Floor),
            bytes / 1024.0
        )
    }
}

/// The first driver's rows. The same row of each other driver is under that driver's name.
pub fn json(results: &[DriverRows]) -> String {
    let lines = results[0].rows.iter().map(|row| {
        let is_same = |other: &&Value| {
            ["workload", "contender", "threads"]
                .iter()
                .all(|key| other[key] == row[key])
        };
        let mut merged = row.clone();
        for other in &results[1..] {
            if let Some(same) = other.rows.iter().find(is_same) {
                merged[&other.driver] = same.clone();
            }
        }
        merged.to_string()
    });
    format!("[\n{}\n]\n", Vec::from_iter(lines).join(",\n"))
}
