//! The lints in a report.
#![forbid(unsafe_code)]

use serde_json::json;

use super::Report;
use crate::graph::Lint;

impl Report {
    /// What the frame wastes, as [`RenderGraph::lints`](crate::RenderGraph::lints) gave it when the frame
    /// had finished. Empty unless [`GraphOptions::lint`](crate::GraphOptions::lint) is on.
    pub fn lints(&self) -> &[Lint] {
        &self.lints
    }

    pub(super) fn add_lints(&mut self, lints: Vec<Lint>) {
        let mut entries = Vec::new();
        for lint in &lints {
            let location = format!("{}:{}", lint.location.file(), lint.location.line());
            let text = format!("{}; {}", lint.problem, lint.remedy);
            self.add_finding("lint", lint.pass_index, Some(&location), &text);
            entries.push(json!({
                "kind": lint.kind.name(),
                "pass": lint.pass,
                "location": location,
                "problem": lint.problem,
                "remedy": lint.remedy,
            }));
        }
        self.json["lints"] = entries.into();
        self.lints = lints;
    }
}
