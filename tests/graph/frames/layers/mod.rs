//! Multiview, layered rendering and lists of viewports.

mod attachments;
mod mistakes;
mod modes;
mod stages;
mod variants;
mod viewports;

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::aspects::one_frame;

const PAINT: &str = include_str!("shaders/paint.hlsl");
const WORDS: Format = Format::R32_UINT;
/// The macros of `paint.hlsl` for multiview and for layered rendering.
const VIEWS: &str = "VERTEX_VIEW";
const LAYERS: &str = "VERTEX_LAYER";

fn defining(shader: Shader, macros: &str) -> Shader {
    let names = macros.split_whitespace();
    names.fold(shader, |shader, name| shader.define(name, 1))
}

/// The pipeline of `shader` with `macros`, which are separated by spaces.
fn with_stages(shader: Shader, macros: &str) -> RasterDesc {
    let shader = defining(shader, macros);
    let mut desc = RasterDesc::new(&shader);
    if macros.contains("GEOMETRY") {
        desc = desc.geometry(&shader);
    }
    if macros.contains("TESSELLATION") {
        desc = desc.tessellation(3, &shader, &shader);
    }
    desc
}

fn paint(macros: &str) -> RasterDesc {
    with_stages(Shader::hlsl("paint.hlsl", PAINT), macros)
}

fn paint_in_slang(macros: &str) -> RasterDesc {
    with_stages(Shader::slang("paint.slang", PAINT), macros)
}

fn paint_in_glsl(macros: &str) -> RasterDesc {
    let vertex = Shader::glsl("paint.vert", include_str!("shaders/paint.vert"));
    let fragment = Shader::glsl("paint.frag", include_str!("shaders/paint.frag"));
    RasterDesc::vertex(defining(vertex, macros)).fragment(fragment)
}

/// Whether the device has multiview. If not, asserts that the error says so.
fn has_multiview(gpu: &Gpu) -> bool {
    if !gpu.info().has_multiview {
        let pipeline = gpu.raster_pipeline(paint(VIEWS));
        let texels = pipeline.and_then(|pipeline| painted(gpu, &pipeline, 2));
        assert_refused(texels, ErrorKind::Unsupported, &["multiview"]);
    }
    gpu.info().has_multiview
}

/// [`LAYERS`], and [`VIEWS`] if the device has multiview.
fn both_kinds(gpu: &Gpu) -> impl Iterator<Item = &'static str> {
    has_multiview(gpu)
        .then_some(VIEWS)
        .into_iter()
        .chain([LAYERS])
}

/// An array of `layers` texels.
fn stack(frame: &mut Frame<'_>, layers: u32) -> Image {
    frame.image_with("stack", ImageDesc::new([1, 1], WORDS).array(layers))
}

/// The texels of `layers` layers after a draw of that many instances, with the base 10.
fn painted(gpu: &Gpu, pipeline: &RasterPipeline, layers: u32) -> Result<Vec<u32>> {
    let texels = one_frame(gpu, |frame| {
        let target = stack(frame, layers);
        frame
            .raster("paint", pipeline)
            .color(target.cleared(0))
            .set("base", 10u32)
            .draw(0..3, 0..layers);
        frame.read_back(target)
    });
    texels?.to_vec()
}
