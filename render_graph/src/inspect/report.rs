//! The report on a frame, and the forms that it takes.
#![forbid(unsafe_code)]

use std::path::Path;

use serde_json::Value;

use super::PassOutput;
use super::contents::{self, MAX_PAGE_BYTES, PartContents};
use crate::error::{Result, bail};
use crate::graph::{FrameStats, Lint};
use crate::store;

/// A report on one frame: its passes, barriers, pushes, memory and times, with the reason for each
/// barrier and each culled pass.
///
/// ```no_run
/// # fn inspect(frame: pushgraph::Frame<'_>) -> pushgraph::Result<()> {
/// frame.submit_and_inspect()?.save("frame.html")
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Report {
    pub(super) json: Value,
    pub(super) lints: Vec<Lint>,
    pub(super) stats: FrameStats,
    pub(super) outputs: Vec<PassOutput>,
    pub(super) contents: Vec<PartContents>,
}

impl Report {
    /// The frame's statistics.
    pub fn stats(&self) -> FrameStats {
        self.stats
    }

    /// A thumbnail of each image that a pass wrote, in the order declared. Empty unless the report
    /// is from [`submit_and_inspect`](crate::Frame::submit_and_inspect).
    pub fn outputs(&self) -> &[PassOutput] {
        &self.outputs
    }

    /// The report as JSON, without the thumbnails and the contents of images and buffers.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", self.json)
    }

    /// The dependency graph of the passes, in Graphviz's DOT language.
    pub fn to_dot(&self) -> String {
        super::dot::dot(&self.json)
    }

    /// The report as an interactive, self-contained HTML page. The contents of images and buffers are
    /// compressed without loss. If they would take more than 32 MiB of the page, the largest are thinned.
    pub fn to_html(&self) -> String {
        let mut json = self.json.clone();
        let thumbnail = |output: &PassOutput| {
            let contents = &self.contents;
            output.to_json(contents.partition_point(|each| each.part.used < output.used))
        };
        json["outputs"] = self.outputs.iter().map(thumbnail).collect();
        contents::add_to_page(&self.contents, MAX_PAGE_BYTES, &mut json);
        // With `<` escaped, no name can end the script element or open a comment in it.
        let data = json.to_string().replace('<', "\\u003c");
        format!(
            include_str!("page/inspector.html"),
            style = include_str!("page/inspector.css"),
            script = concat!(
                include_str!("page/report.js"),
                include_str!("page/elements.js"),
                include_str!("page/controls.js"),
                include_str!("page/charts.js"),
                include_str!("page/numbers.js"),
                include_str!("page/contents.js"),
                include_str!("page/picture.js"),
                include_str!("page/differences.js"),
                include_str!("page/image_viewer.js"),
                include_str!("page/buffer_viewer.js"),
                include_str!("page/viewer.js"),
                include_str!("page/compare.js"),
                include_str!("page/findings.js"),
                include_str!("page/details.js"),
                include_str!("page/inspector.js")
            ),
            data = data,
        )
    }

    /// Writes the report in the form that the extension of `path` names: `json`, `html` or `dot`. A
    /// failure never leaves a partial file.
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) for any other extension, and
    /// [`Io`](crate::ErrorKind::Io) if the file cannot be written.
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
