//! A held frame, and the list of what differs between that and the live one.

use egui::{ScrollArea, Ui};
use pushgraph::Frame;

use super::listing::{Listing, Place};
use super::readings::{OutputCopy, WholeFrame};

/// The most points that the list of differences takes, so that the picture below stays in view.
const LIST_HEIGHT: f32 = 90.0;

#[derive(Default)]
pub(super) struct HeldFrame {
    /// What to read the next frame for.
    request: Option<Purpose>,
    held: Option<WholeFrame>,
    /// A later frame, which is compared when it has finished.
    compared: Option<WholeFrame>,
    differences: Option<Vec<(Place, String)>>,
}

#[derive(Clone, Copy)]
enum Purpose {
    Hold,
    Compare,
}

impl HeldFrame {
    pub fn is_holding(&self) -> bool {
        self.held.is_some()
    }

    /// The held frame's finished reading of the same output as `live`, if the two can be compared.
    pub fn beside(&self, live: &OutputCopy) -> Option<&OutputCopy> {
        let held = self.held.as_ref()?.get(&live.place)?;
        (held.bytes().is_some() && held.is_like(live)).then_some(held)
    }

    pub fn read(&mut self, frame: &mut Frame<'_>, listing: &Listing) {
        match self.request.take() {
            Some(Purpose::Hold) => self.held = Some(WholeFrame::read(frame, listing)),
            Some(Purpose::Compare) => self.compared = Some(WholeFrame::read(frame, listing)),
            None => {}
        }
    }

    /// Shows the buttons and the differences. Returns the output of a difference that was clicked.
    pub fn show(&mut self, ui: &mut Ui) -> Option<Place> {
        ui.horizontal(|ui| {
            if !self.is_holding() {
                if ui.button("Hold this frame").clicked() {
                    self.request = Some(Purpose::Hold);
                }
                return;
            }
            if ui.button("Release").clicked() {
                *self = Self::default();
            }
            if ui.button("List what differs").clicked() {
                self.request = Some(Purpose::Compare);
            }
        });
        let held = self.held.as_ref()?;
        if !held.left_out.is_empty() {
            ui.weak(format!(
                "{} layers or buffers were too large to hold",
                held.left_out.len()
            ));
        }
        if let Some(live) = self
            .compared
            .take_if(|live| live.is_ready() && held.is_ready())
        {
            self.differences = Some(live.differences(held));
        }
        list(ui, self.differences.as_ref()?)
    }
}

fn list(ui: &mut Ui, differences: &[(Place, String)]) -> Option<Place> {
    let mut clicked = None;
    ui.weak(format!("Outputs that differ: {}", differences.len()));
    let rows = ScrollArea::vertical()
        .id_salt("differences")
        .max_height(LIST_HEIGHT);
    rows.show(ui, |ui| {
        for (place @ Place { label, mip, layer }, text) in differences {
            let part = match (mip, layer) {
                (0, 0) => String::new(),
                _ => format!(", mip {mip}, layer {layer}"),
            };
            if ui.link(format!("{label}{part}: {text}")).clicked() {
                clicked = Some(place.clone());
            }
        }
    });
    clicked
}
