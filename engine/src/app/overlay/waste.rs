//! The switches of the lints and of the shuffled order.

use egui::{DragValue, Ui};

use super::findings::Finding;
use crate::app::runner::Runner;

/// Shows the switches, and adds the last frame's lints to `found`.
pub(super) fn show<A>(ui: &mut Ui, runner: &mut Runner<A>, found: &mut Vec<Finding>) {
    let options = &mut runner.options;
    ui.horizontal(|ui| {
        ui.checkbox(&mut options.engine_lint, "Lints");
        let mut is_shuffled = options.engine_shuffle.is_some();
        if ui.checkbox(&mut is_shuffled, "Shuffle").changed() {
            options.engine_shuffle = is_shuffled.then_some(0);
        }
        if let Some(seed) = &mut options.engine_shuffle {
            ui.add(DragValue::new(seed).prefix("seed ").speed(0.1));
        }
    });
    runner.graph.set_lint(options.engine_lint);
    runner.graph.set_shuffle(options.engine_shuffle);
    // A failed wait means a lost device, which the next frame reports.
    let lints = runner.graph.lints().unwrap_or_default();
    found.extend(lints.into_iter().map(|lint| Finding {
        kind: "lint",
        location: format!("{}:{}", lint.location.file(), lint.location.line()),
        text: format!("{}; {}", lint.problem, lint.remedy),
        pass: lint.pass,
    }));
}
