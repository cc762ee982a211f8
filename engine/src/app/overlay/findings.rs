//! The section that lists what the debugging tools have found.

use egui::{Color32, Label, RichText, Sense, Ui};

/// More findings than this are only counted, because laying out their text would slow the frame.
const MAX_SHOWN: usize = 100;

/// One thing that a debugging tool has to say. All of it is shown as plain text.
#[derive(Clone, Debug)]
pub(super) struct Finding {
    /// The tool, such as "NaN" or "lint".
    pub kind: &'static str,
    /// The name of the pass, or empty if the finding is about the whole frame.
    pub pass: String,
    /// `file:line`, or empty.
    pub location: String,
    pub text: String,
}

/// Lists the findings. Returns the pass of a finding that was clicked.
pub(super) fn show<'f>(ui: &mut Ui, findings: &'f [Finding]) -> Option<&'f str> {
    let mut clicked = None;
    for finding in findings.iter().take(MAX_SHOWN) {
        let title = RichText::new(format!("{}  {}", finding.kind, finding.pass));
        let title = Label::new(title.color(Color32::YELLOW)).sense(Sense::click());
        if ui.add(title.selectable(false)).clicked() && !finding.pass.is_empty() {
            clicked = Some(finding.pass.as_str());
        }
        ui.label(&finding.text);
        if !finding.location.is_empty() {
            ui.weak(&finding.location);
        }
    }
    if findings.len() > MAX_SHOWN {
        ui.weak(format!("and {} more", findings.len() - MAX_SHOWN));
    }
    clicked
}
