//! Writes what shaders print to stderr.

use pushgraph::RenderGraph;

use super::options::Options;

/// Writes each frame's messages.
pub(super) struct MessageWriter {
    /// The messages that were written last, if the run has no set end. Such a run leaves out a frame
    /// that says the same again, so that the terminal can be read.
    last: Option<String>,
}

impl MessageWriter {
    pub fn new(options: &Options, graph: &mut RenderGraph) -> Self {
        graph.set_print_filter(options.engine_print_only.unwrap_or_default());
        let is_endless = !options.headless && options.frames.is_none();
        Self {
            last: is_endless.then(String::new),
        }
    }

    /// Call this after each submit, also after one that has failed.
    pub fn write(&mut self, graph: &RenderGraph) {
        let messages = graph.shader_messages().iter();
        let text = String::from_iter(messages.map(|message| format!("{message}\n")));
        if !text.is_empty() && self.last.as_ref() != Some(&text) {
            eprint!("{text}");
        }
        if let Some(last) = &mut self.last {
            *last = text;
        }
    }
}
