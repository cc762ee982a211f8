//! The findings of a report: one list, in words, of what all the debugging tools have to say.
#![forbid(unsafe_code)]

use serde_json::{Value, json};

use super::Report;

impl Report {
    /// Adds a finding of the tool `kind`. `pass` is an index among the passes as declared, and
    /// `location` is `file:line`. The page shows all of it as plain text.
    pub(super) fn add_finding(
        &mut self,
        kind: &str,
        pass: Option<usize>,
        location: Option<&str>,
        text: &str,
    ) {
        if let Value::Array(findings) = &mut self.json["findings"] {
            findings.push(json!({"kind": kind, "pass": pass, "location": location, "text": text}));
        }
    }
}
