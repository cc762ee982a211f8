//! The messages of shaders, and the switch that limits them to the cursor.

use egui::Ui;
use pushgraph::{PrintFilter, RenderGraph, ShaderMessage};

use super::findings::Finding;
use crate::app::options::Options;

#[derive(Default)]
pub(super) struct ShaderMessages {
    follows_cursor: bool,
}

impl ShaderMessages {
    /// Sets the filter of the next frame, which has `size`. Call this also while the overlay is hidden.
    pub fn set_filter(
        &self,
        graph: &mut RenderGraph,
        options: &Options,
        cursor: Option<[u32; 2]>,
        size: [u32; 2],
    ) {
        graph.set_print_filter(match cursor.filter(|_| self.follows_cursor) {
            // The pixel's centre, so that no rounding gives a neighbour.
            Some(pixel) => PrintFilter::Point(
                [0, 1].map(|axis| (pixel[axis] as f32 + 0.5) / size[axis] as f32),
            ),
            None => options.engine_print_only.unwrap_or_default(),
        });
    }

    /// Shows the switch, and returns the last frame's messages.
    pub fn show(&mut self, ui: &mut Ui, graph: &RenderGraph, options: &Options) -> Vec<Finding> {
        if options.debugs_shaders() {
            ui.checkbox(&mut self.follows_cursor, "printf only under the cursor");
        }
        graph.shader_messages().iter().map(finding).collect()
    }
}

fn finding(message: &ShaderMessage) -> Finding {
    let mut text = format!("{}: {}", message.invocation, message.text);
    text.extend(message.mismatch.iter().map(|it| format!(" [{it}]")));
    if message.omitted > 0 {
        text += &format!(" [and {} more, cut off]", message.omitted);
    }
    let line = message.line.map(|line| format!(":{line}"));
    Finding {
        kind: "printf",
        pass: message.pass.clone(),
        location: message.file.clone() + &line.unwrap_or_default(),
        text,
    }
}
