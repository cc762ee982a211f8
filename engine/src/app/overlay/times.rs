//! The section "Pass times".

use egui::{Grid, Ui};
use pushgraph::RenderGraph;

pub(super) fn show(ui: &mut Ui, graph: &RenderGraph) {
    Grid::new("times").striped(true).show(ui, |ui| {
        for time in graph.pass_times() {
            ui.label(&time.name);
            ui.monospace(format!("{:8.3} ms", time.gpu.as_secs_f64() * 1e3));
            ui.end_row();
        }
    });
}
