//! What a `RasterDesc` says about its vertices.

use crate::describe::{DataLayout, Format};

#[derive(Clone, Debug, Default)]
pub(crate) struct VertexDescription {
    pub buffers: Vec<VertexBuffer>,
    /// The arguments of each `vertex_input`: an input, and the field that feeds the input.
    pub feeds: Vec<(String, String)>,
    /// The arguments of each `vertex_format`: a field, and the field's format.
    pub formats: Vec<(String, Format)>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct VertexBuffer {
    pub element: &'static DataLayout,
    pub per_instance: bool,
}
