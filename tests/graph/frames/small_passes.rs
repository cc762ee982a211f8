//! The few passes of which most tests are made, and the ways in which a frame can be recorded.

use pushgraph::*;
use pushgraph_tests::{TestGpu, hlsl_shader};
use serde_json::Value;

/// Three vertices that cover the target, counter-clockwise with Y up.
pub const COVER: &str = "
    float4 cover(uint id, float depth) {
        return float4(id == 1 ? 3 : -1, id == 2 ? 3 : -1, depth, 1);
    }";

/// Describes a raster pipeline from HLSL source, which may call `cover`.
pub fn covering(hlsl: &str) -> RasterDesc {
    RasterDesc::new(hlsl_shader(&format!("{COVER}{hlsl}")))
}

/// Covers the target with the constant `value`, at the constant `depth`.
pub fn paint() -> RasterDesc {
    covering(
        "struct Paint { float value; float depth; };
        [[vk::push_constant]] Paint paint;
        float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id, paint.depth); }
        float4 ps_main() : SV_Target { return paint.value; }",
    )
}

/// `target = source + amount`, for images of floats.
pub struct Add(pub ComputePipeline);

impl Add {
    pub fn new(gpu: &Gpu) -> Self {
        let shader = hlsl_shader(
            "Texture2D<float> source;
            RWTexture2D<float> target;
            struct Term { float amount; };
            [[vk::push_constant]] Term term;
            [numthreads(1, 1, 1)]
            void main(uint2 at : SV_DispatchThreadID) { target[at] = source[at] + term.amount; }",
        );
        Self(gpu.compute_pipeline(shader).expect("a compute pipeline"))
    }

    #[track_caller]
    pub fn onto(
        &self,
        frame: &mut Frame<'_>,
        name: &str,
        source: impl Bindable,
        target: Image,
        amount: f32,
    ) {
        frame
            .compute(name, &self.0)
            .bind("source", source)
            .bind("target", target)
            .set("amount", amount)
            .dispatch_over(target);
    }

    /// Like `onto`, but the target is a new transient that has the pass's name.
    #[track_caller]
    pub fn pass(&self, frame: &mut Frame<'_>, name: &str, source: Image, amount: f32) -> Image {
        let target = frame.image(name, source.size(), Format::R32_SFLOAT);
        self.onto(frame, name, source, target, amount);
        target
    }
}

/// Appends a decimal digit to each word of a buffer, so that the result spells the order of passes.
pub struct Append(pub ComputePipeline);

impl Append {
    pub fn new(gpu: &TestGpu) -> Self {
        Self(gpu.compute(
            "RWStructuredBuffer<uint> words;
            uint digit;
            [numthreads(1, 1, 1)]
            void main(uint at : SV_DispatchThreadID) { words[at] = words[at] * 10 + digit; }",
        ))
    }

    #[track_caller]
    pub fn pass(&self, frame: &mut Frame<'_>, words: Buffer, digit: u32) {
        frame
            .compute("append", &self.0)
            .bind("words", words)
            .set("digit", digit)
            .dispatch_over(words.size() as u32 / 4);
    }
}

/// A transient of floats that all are `value`.
pub fn filled(frame: &mut Frame<'_>, size: [u32; 2], value: f32) -> Image {
    let image = frame.image("filled", size, Format::R32_SFLOAT);
    frame.clear(image, value);
    image
}

/// A 1×1 texture that holds `value`.
pub fn texel(gpu: &Gpu, value: f32) -> Texture {
    let desc = ImageDesc::new([1, 1], Format::R32_SFLOAT);
    gpu.texture("texel", desc, &[value]).expect("a texture")
}

/// The first channel of each texel.
pub fn reds(read_back: &ReadBack) -> Vec<f32> {
    let texels = read_back.texels().expect("texels");
    texels.iter().map(|texel| texel[0]).collect()
}

/// Reads `image` back, submits the frame, and gives the first channel of each texel.
pub fn finish(mut frame: Frame<'_>, image: impl Bindable) -> Result<Vec<f32>> {
    let read_back = frame.read_back(image);
    frame.submit()?;
    Ok(reds(&read_back))
}

pub fn json(report: &Report) -> Value {
    serde_json::from_str(&report.to_json()).expect("JSON")
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().expect("a list")
}

/// The element of the JSON array `values` whose `name` is `name`.
pub fn named<'v>(values: &'v Value, name: &str) -> &'v Value {
    let found = list(values).iter().find(|value| value["name"] == name);
    found.unwrap_or_else(|| panic!("nothing is named {name:?}"))
}

/// Options for each way to record: inline, automatic, and in secondaries on both fewer and more
/// threads than most passes have draws.
pub fn recordings() -> impl Iterator<Item = GraphOptions> {
    let secondary = [1, 2, 3, 16].map(|threads| (Recording::Secondary, threads));
    [(Recording::Inline, 1), (Recording::Auto, 4)]
        .into_iter()
        .chain(secondary)
        .map(|(mode, threads)| GraphOptions::default().recording(mode).threads(threads))
}

/// A graph that fills what is undefined with garbage.
pub fn poisoned(gpu: &Gpu) -> RenderGraph {
    RenderGraph::with_options(gpu, GraphOptions::default().poison(true))
}
