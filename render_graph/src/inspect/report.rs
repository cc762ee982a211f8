//! The report on a frame, and the forms that it takes.
#![forbid(unsafe_code)]

use std::path::Path;

use serde_json::Value;

use super::PassOutput;
use crate::error::{Result, bail};
use crate::graph::FrameStats;
use crate::store;

/// What the graph made of one frame, and why: passes, barriers, pushes, memory and times.
///
/// ```no_run
/// # fn inspect(frame: pushgraph::Frame<'_>) -> pushgraph::Result<()> {
/// frame.submit_and_inspect()?.save("frame.html")
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Report {
    pub(super) json: Value,
    pub(super) stats: FrameStats,
    pub(super) outputs: Vec<PassOutput>,
}

impl Report {
    /// The frame's figures.
    pub fn stats(&self) -> FrameStats {
        self.stats
    }

    /// Each image that a pass wrote, in the order declared. Only an inspected frame has any.
    pub fn outputs(&self) -> &[PassOutput] {
        &self.outputs
    }

    /// All of it but the pictures, as JSON.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", self.json)
    }

    /// The graph of its passes, for Graphviz.
    pub fn to_dot(&self) -> String {
        super::dot::dot(&self.json)
    }

    /// The inspector: one page that needs no network.
    pub fn to_html(&self) -> String {
        let mut json = self.json.clone();
        json["outputs"] = self.outputs.iter().map(PassOutput::to_json).collect();
        // No name can end the script element, or open a comment in it, without a `<`.
        let data = json.to_string().replace('<', "\\u003c");
        format!(
            include_str!("page/inspector.html"),
            style = include_str!("page/inspector.css"),
            script = concat!(
                include_str!("page/charts.js"),
                include_str!("page/inspector.js")
            ),
            data = data,
        )
    }

    /// Writes the form that the extension names: `json`, `html` or `dot`. It never leaves half a file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let text = match path
            .extension()
            .unwrap_or_default()
            .to_ascii_lowercase()
            .to_str()
        {
            Some("json") => self.to_json(),
            Some("html" | "htm") => self.to_html(),
            Some("dot" | "gv") => self.to_dot(),
            _ => bail!(
                Invalid,
                "{}: a report's name ends in .json, .html or .dot",
                path.display()
            ),
        };
        store::write(path, text.as_bytes())
    }
}
