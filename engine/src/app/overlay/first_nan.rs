//! The switch of the search for the first NaN, and the search's latest finding.

use egui::{Checkbox, Ui};
use pushgraph::ErrorKind;

use super::findings::Finding;
use crate::app::runner::Runner;

#[derive(Default)]
pub(super) struct NanSwitch {
    is_on: bool,
    /// This stays until the switch is used again, since a NaN may last for a single frame.
    latest: Option<Finding>,
}

impl NanSwitch {
    /// Under `--engine-find-nan` the search is always on, and a finding ends the program.
    pub fn show<A>(&mut self, ui: &mut Ui, runner: &mut Runner<A>, found: &mut Vec<Finding>) {
        const LABEL: &str = "Find NaN";
        if runner.options.engine_find_nan {
            ui.add_enabled(false, Checkbox::new(&mut true, LABEL));
        } else if ui.checkbox(&mut self.is_on, LABEL).changed() {
            runner.graph.set_find_nan(self.is_on);
            self.latest = None;
        }
        found.extend(self.latest.clone());
    }

    /// Keeps the finding of `error`, and returns whether the switch has asked for one.
    pub fn take_finding(&mut self, error: &pushgraph::Error) -> bool {
        // A failed assertion ends the program, even if its frame has a NaN too.
        let is_asked_for = self.is_on && error.kind() == ErrorKind::NotFinite;
        let Some(nan) = error.first_nan().filter(|_| is_asked_for) else {
            return false;
        };
        self.latest = Some(Finding {
            kind: "NaN",
            pass: nan.pass.clone(),
            location: format!("{}:{}", nan.location.file(), nan.location.line()),
            text: nan.to_string(),
        });
        true
    }
}
