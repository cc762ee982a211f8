//! Shows the elements of a buffer, under the names that the shader gives their members.

use egui::{Color32, DragValue, Grid, RichText, ScrollArea, Ui};

use super::readings::OutputCopy;

const ROWS: u64 = 12;

#[derive(Default)]
pub(super) struct BufferView {
    first: u64,
}

impl BufferView {
    /// Both readings have finished, and `held` [is like](OutputCopy::is_like) `live`.
    pub fn show(&mut self, ui: &mut Ui, live: &OutputCopy, held: Option<&OutputCopy>) {
        let part = &live.part;
        let elements = part.elements();
        self.first = self.first.clamp(elements.start, elements.end - 1);
        ui.horizontal(|ui| {
            ui.label("From element");
            ui.add(DragValue::new(&mut self.first).range(elements.start..=elements.end - 1));
            if let Some(held) = held
                && ui.button("Next difference").clicked()
            {
                let next = live.differing(held).find(|&index| index > self.first);
                self.first = next
                    .or_else(|| live.differing(held).next())
                    .unwrap_or(self.first);
            }
        });
        let row = |ui: &mut Ui, index: u64| {
            let text = |reading: &OutputCopy| part.text(reading.bytes().unwrap_or_default(), index);
            let held = held
                .filter(|held| held.part.elements().contains(&index))
                .map(text);
            ui.weak(index.to_string());
            for (member, value) in text(live).into_iter().enumerate() {
                match held.as_ref().map(|held| &held[member]) {
                    Some(held) if *held != value => {
                        let both = RichText::new(format!("{value}\nheld {held}"));
                        ui.label(both.monospace().color(Color32::YELLOW))
                    }
                    _ => ui.monospace(value),
                };
            }
            ui.end_row();
        };
        ScrollArea::horizontal().show(ui, |ui| {
            Grid::new("elements").striped(true).show(ui, |ui| {
                for name in ["#"].into_iter().chain(part.members()) {
                    ui.strong(name);
                }
                ui.end_row();
                (self.first..elements.end.min(self.first + ROWS)).for_each(|index| row(ui, index));
            });
        });
    }
}
