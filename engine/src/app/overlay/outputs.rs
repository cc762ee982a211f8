//! The section "Pass outputs": chooses an output, and has each frame read that back.

use std::collections::{BTreeSet, VecDeque};

use egui::{ComboBox, Ui};
use pushgraph::Frame;

use super::buffer_view::BufferView;
use super::held::HeldFrame;
use super::image_view::ImageView;
use super::listing::{Listing, Place};
use super::readings::OutputCopy;

/// No graph has more frames in flight, so an older reading is of a frame that failed.
const MAX_PENDING: usize = 9;

#[derive(Default)]
pub(super) struct Outputs {
    /// Whether the section is open. Only then does it add passes to the frame.
    pub is_open: bool,
    pub held: HeldFrame,
    /// The outputs of the last frame.
    listing: Listing,
    chosen: Option<Place>,
    /// A pass whose first output is chosen as soon as the outputs are listed.
    wanted_pass: Option<String>,
    /// The readings of the last frames, oldest first.
    readings: VecDeque<OutputCopy>,
    image: ImageView,
    buffer: BufferView,
}

impl Outputs {
    pub fn choose_pass(&mut self, pass: &str) {
        self.wanted_pass = Some(pass.to_owned());
    }

    /// Lists the frame's outputs, and reads the chosen one back.
    pub fn read(&mut self, frame: &mut Frame<'_>) {
        if !self.is_open {
            return self.readings.clear();
        }
        self.listing = Listing::new(frame.written_parts());
        if let Some(pass) = self.wanted_pass.take() {
            let first = self.listing.outputs().find(|(_, part)| part.pass() == pass);
            self.chosen = first.map(|(place, _)| place);
        }
        self.held.read(frame, &self.listing);
        if let Some((place, part)) = self
            .chosen
            .as_ref()
            .and_then(|place| self.listing.find(place))
        {
            self.readings.push_back(OutputCopy::new(frame, place, part));
        }
        let newest_finished = self
            .readings
            .iter()
            .rposition(|each| each.bytes().is_some());
        let excess = self.readings.len().saturating_sub(MAX_PENDING);
        self.readings
            .drain(..newest_finished.unwrap_or(0).max(excess));
    }

    pub fn show(&mut self, ui: &mut Ui) {
        self.is_open = true;
        if let Some(place) = self.held.show(ui) {
            self.chosen = Some(place);
        }
        self.choose_output(ui);
        let Some(chosen) = &mut self.chosen else {
            return;
        };
        let Some((found, part)) = self.listing.find(chosen) else {
            ui.weak("The live frame does not have this output.");
            return;
        };
        if let Some(format) = part.format() {
            chosen.mip = found.mip;
            chosen.layer = found.layer;
            choose_subresource(ui, &self.listing, chosen);
            ui.weak(format!("{}×{} {format:?}", part.size()[0], part.size()[1]));
        } else {
            let count = part.elements().end - part.elements().start;
            ui.weak(format!("{count} × {} bytes", part.stride()));
        }
        // The last output stays until the new one arrives, so that the layout does not jump.
        let Some(live) = self.readings.iter().rfind(|each| each.bytes().is_some()) else {
            return;
        };
        let held = self.held.beside(live);
        if live.part.format().is_some() {
            self.image.show(ui, live, held);
        } else {
            self.buffer.show(ui, live, held);
        }
    }

    fn choose_output(&mut self, ui: &mut Ui) {
        let label = self.chosen.as_ref().map(|place| place.label.clone());
        ComboBox::from_id_salt("output")
            .width(ui.available_width() - ui.spacing().item_spacing.x)
            .height(400.0)
            .truncate()
            .selected_text(label.as_deref().unwrap_or("Choose one"))
            .show_ui(ui, |ui| {
                let mut listed = BTreeSet::new();
                for (place, _) in self.listing.outputs() {
                    let is_chosen = label.as_ref() == Some(&place.label);
                    if listed.insert(place.label.clone())
                        && ui.selectable_label(is_chosen, &place.label).clicked()
                    {
                        self.chosen = Some(place);
                    }
                }
            });
    }
}

/// Offers each mip and layer that has been written once the chosen pass has run.
fn choose_subresource(ui: &mut Ui, listing: &Listing, chosen: &mut Place) {
    let parts = || listing.history(&chosen.label).map(|(_, part)| part);
    let mips: BTreeSet<u32> = parts().map(|part| part.mip()).collect();
    let of_mip = parts().filter(|part| part.mip() == chosen.mip);
    let layers: BTreeSet<u32> = of_mip.flat_map(|part| part.layers()).collect();
    if mips.len() == 1 && layers.len() == 1 {
        return;
    }
    ui.horizontal(|ui| {
        for (noun, choices, number) in [
            ("Mip", mips, &mut chosen.mip),
            ("Layer", layers, &mut chosen.layer),
        ] {
            let menu = ComboBox::from_id_salt(noun).selected_text(format!("{noun} {number}"));
            menu.show_ui(ui, |ui| {
                for choice in choices {
                    ui.selectable_value(number, choice, choice.to_string());
                }
            });
        }
    });
}
