//! The small pipelines and frames that the tests of local reads share.

use pushgraph::*;
use pushgraph_tests::{assert_refused, hlsl_shader};

pub const SIZE: [u32; 2] = [4, 1];

/// Covers the target at the depth 0.5.
pub const COVER: &str = "
    float4 vs_main(uint id : SV_VertexID) : SV_Position {
        return float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0.5, 1);
    }";

/// Writes `x + 1` to the first target, and `x + 5` to the second.
pub const PAIR: &str = "
    void ps_main(float4 at : SV_Position, out uint first : SV_Target0, out uint second : SV_Target1) {
        first = uint(at.x) + 1;
        second = uint(at.x) + 5;
    }";

/// The declared indices are not those that the images get in any scope.
pub const DIGITS: &str = "
    [[vk::input_attachment_index(3)]] SubpassInput<uint> tens;
    [[vk::input_attachment_index(0)]] SubpassInput<uint> ones;
    uint ps_main() : SV_Target { return 10 * tens.SubpassLoad() + ones.SubpassLoad(); }";

pub const TRIPLE: &str = "
    [[vk::input_attachment_index(0)]] SubpassInput<uint> source;
    uint ps_main() : SV_Target { return 3 * source.SubpassLoad() + 1; }";

/// What `DIGITS` makes of the two targets of `PAIR`.
pub const DIGITS_OF_PAIR: [u32; 4] = [15, 26, 37, 48];

pub fn tripled(words: [u32; 4]) -> [u32; 4] {
    words.map(|word| 3 * word + 1)
}

pub fn covering(fragment: &str) -> RasterDesc {
    RasterDesc::new(hlsl_shader(&format!("{COVER}\n{fragment}")))
}

pub fn words(frame: &mut Frame<'_>, name: &str) -> Image {
    frame.image(name, SIZE, Format::R32_UINT)
}

pub fn cover(pass: Pass<'_, '_, Raster>) {
    pass.draw(0..3, 0..1);
}

pub struct Rig {
    pub pair: RasterPipeline,
    pub digits: RasterPipeline,
    pub triple: RasterPipeline,
}

impl Rig {
    /// If the device has no local reads, asserts that the error says so and returns `None`.
    pub fn new(gpu: &Gpu) -> Option<Self> {
        let triple = gpu.raster_pipeline(covering(TRIPLE));
        if !gpu.info().has_local_read {
            let words = ["dynamicRenderingLocalRead"];
            assert_refused(triple, ErrorKind::Unsupported, &words);
            return None;
        }
        Some(Self {
            pair: gpu.raster_pipeline(covering(PAIR)).unwrap(),
            digits: gpu.raster_pipeline(covering(DIGITS)).unwrap(),
            triple: triple.unwrap(),
        })
    }

    /// Declares a pass of `PAIR`, and returns its targets.
    pub fn write_pair(&self, frame: &mut Frame<'_>) -> [Image; 2] {
        let [first, second] = ["first", "second"].map(|name| words(frame, name));
        let pass = frame.raster("pair", &self.pair);
        cover(pass.color(first.cleared(0)).color(second.cleared(0)));
        [first, second]
    }

    pub fn read_digits(&self, frame: &mut Frame<'_>, [tens, ones]: [Image; 2]) -> Image {
        let target = words(frame, "digits");
        let pass = frame.raster("digits", &self.digits);
        cover((pass.bind("tens", tens).bind("ones", ones)).color(target.cleared(0)));
        target
    }

    pub fn triple(&self, frame: &mut Frame<'_>, source: Image, target: impl Into<Attachment>) {
        let pass = frame.raster("triple", &self.triple);
        cover(pass.bind("source", source).color(target));
    }
}

/// Submits a frame. Returns the words of the image that `declare` gives, and the number of rendering scopes.
pub fn run<'a>(
    graph: &'a mut RenderGraph,
    declare: impl FnOnce(&mut Frame<'a>) -> Image,
) -> Result<([u32; 4], usize)> {
    let mut frame = graph.frame()?;
    let image = declare(&mut frame);
    let seen = frame.read_back(image);
    let scopes = frame.submit_and_report()?.stats().rendering_scopes;
    Ok((bytemuck::pod_read_unaligned(seen.bytes()?), scopes))
}
