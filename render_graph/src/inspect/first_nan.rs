//! The first NaN in a report, and the report in the error of a frame that wrote one.
#![forbid(unsafe_code)]

use std::panic::Location;

use serde_json::{Value, json};

use super::Report;
use crate::error::Error;
use crate::nan::{FirstNan, NanPosition, NanSite};

impl Error {
    /// The report on a frame that ran, and that a debugging tool then failed. Only an error from
    /// [`submit_and_report`](crate::Frame::submit_and_report) or
    /// [`submit_and_inspect`](crate::Frame::submit_and_inspect) has one.
    pub fn report(&self) -> Option<&Report> {
        self.attachment()
    }
}

impl Report {
    pub(super) fn add_first_nan(&mut self, found: Option<&FirstNan>) {
        self.json["first_nan"] = json!(found.map(|found| json!({
            "pass": found.pass_index,
            "location": line(found.location),
            "output": site(&found.output),
            "dirty_inputs": found.dirty_inputs.iter().map(site).collect::<Value>(),
            "unchecked_inputs": found.unchecked_inputs,
        })));
        if let Some(found) = found {
            let location = line(found.location);
            let text = found.to_string();
            self.add_finding("NaN", Some(found.pass_index), Some(&location), &text);
        }
    }
}

fn line(location: &Location<'_>) -> String {
    format!("{}:{}", location.file(), location.line())
}

fn site(site: &NanSite) -> Value {
    let position = match site.position {
        NanPosition::Texel {
            coordinates,
            mip,
            layer,
            sample,
        } => json!({"texel": coordinates, "mip": mip, "layer": layer, "sample": sample}),
        NanPosition::Element { index, offset } => json!({"element": index, "offset": offset}),
    };
    let origin = site.origin.as_ref();
    json!({
        "resource": site.resource,
        "position": position,
        "member": site.member,
        "is_infinity": site.is_infinity,
        "count": site.count,
        "origin": origin.map(|(pass, at)| json!({"pass": pass, "location": line(at)})),
        "predates_frame": site.predates_frame,
    })
}
