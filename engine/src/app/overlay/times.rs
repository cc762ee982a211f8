//! The section "Pass times".

use std::time::Duration;

use egui::{Grid, Ui};
use pushgraph::{PassTime, RenderGraph};

#[derive(Default)]
pub(super) struct Times {
    /// Whether the section is open. Timers cost GPU work.
    pub is_open: bool,
    /// The times from when a frame was held, or from when the section was first open after that.
    held: Vec<PassTime>,
}

impl Times {
    pub fn show(&mut self, ui: &mut Ui, graph: &RenderGraph, is_holding: bool) {
        self.is_open = true;
        let live = graph.pass_times();
        if !is_holding {
            self.held.clear();
        } else if self.held.is_empty() {
            self.held = live.to_vec();
        }
        let total = |times: &[PassTime]| times.iter().map(|time| time.gpu).sum();
        let mut unmatched = Vec::from_iter(&self.held);
        Grid::new("times")
            .striped(true)
            .min_col_width(96.0)
            .show(ui, |ui| {
                row(
                    ui,
                    "All passes",
                    Some(total(live)),
                    is_holding.then(|| total(&self.held)),
                );
                for time in live {
                    let twin = unmatched.iter().position(|held| held.name == time.name);
                    row(
                        ui,
                        &time.name,
                        Some(time.gpu),
                        twin.map(|twin| unmatched.remove(twin).gpu),
                    );
                }
                for held in unmatched {
                    row(ui, &held.name, None, Some(held.gpu));
                }
            });
    }
}

fn row(ui: &mut Ui, name: &str, live: Option<Duration>, held: Option<Duration>) {
    let milliseconds = |time: Duration| time.as_secs_f64() * 1e3;
    ui.label(name);
    ui.monospace(live.map_or(String::new(), |time| {
        format!("{:8.3} ms", milliseconds(time))
    }));
    if let Some(time) = held {
        ui.weak(format!("held {:.3}", milliseconds(time)));
    }
    ui.end_row();
}
