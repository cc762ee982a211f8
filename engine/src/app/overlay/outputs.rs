//! The section "Pass outputs".

use std::cell::{Cell, RefCell};

use egui::Ui;
use pushgraph::{Frame, Image, Written};

use crate::app::painter::PREVIEW;

#[derive(Default)]
pub(super) struct Outputs {
    /// Whether the section is open. Only then does it add passes to the frame.
    pub is_open: bool,
    /// The labels of the last frame's pass outputs.
    labels: RefCell<Vec<String>>,
    /// The label of the output to preview.
    chosen: Option<String>,
    /// A pass whose first output is chosen as soon as the outputs are listed.
    wanted_pass: Option<String>,
    size: Cell<[u32; 2]>,
}

impl Outputs {
    pub fn choose_pass(&mut self, pass: &str) {
        self.wanted_pass = Some(format!("{pass}: "));
    }

    pub fn show(&mut self, ui: &mut Ui) {
        self.is_open = true;
        let labels = self.labels.borrow();
        if let Some(pass) = self.wanted_pass.take_if(|_| !labels.is_empty()) {
            self.chosen = labels
                .iter()
                .find(|label| label.starts_with(&pass))
                .cloned();
        }
        egui::ComboBox::from_id_salt("output")
            .width(230.0)
            .selected_text(self.chosen.as_deref().unwrap_or("Choose one"))
            .show_ui(ui, |ui| {
                for label in labels.iter() {
                    ui.selectable_value(&mut self.chosen, Some(label.clone()), label);
                }
            });
        if self.chosen.is_some() {
            let [columns, rows] = self.size.get().map(|side| side.max(1) as f32);
            let width = ui.available_width();
            ui.image((
                PREVIEW,
                egui::vec2(width, (width * rows / columns).min(width)),
            ));
        }
    }

    /// Lists the frame's pass outputs for the menu, and returns a snapshot of the chosen one.
    pub fn preview(&self, frame: &mut Frame<'_>) -> Option<Image> {
        if !self.is_open {
            return None;
        }
        let written: Vec<Written> = frame
            .written()
            .into_iter()
            .filter(|each| !each.format.is_integer())
            .collect();
        let labels: Vec<String> = written
            .iter()
            .map(|each| format!("{}: {}", each.pass, each.resource))
            .collect();
        let chosen = labels
            .iter()
            .position(|label| Some(label) == self.chosen.as_ref());
        self.labels.replace(labels);
        let image = frame.snapshot(&written[chosen?]);
        self.size.set(image.size());
        Some(image)
    }
}
