//! The window that shows errors of shaders and of frames.

use egui::{Align2, Color32, Context, RichText, Window};

pub(super) fn show(context: &Context, errors: &[String]) {
    if errors.is_empty() {
        return;
    }
    Window::new("Shader errors")
        .anchor(Align2::LEFT_BOTTOM, [8.0, -8.0])
        .default_width(760.0)
        .show(context, |ui| {
            for error in errors {
                ui.label(RichText::new(error).monospace().color(Color32::LIGHT_RED));
            }
        });
}
