//! The shaders that plant a NaN, and the judging of a frame.

use pushgraph::*;
use pushgraph_tests::{assert_refused, hlsl_shader};

pub const NAN: u32 = 0x7fc0_0000;
pub const INFINITY: u32 = 0x7f80_0000;
pub const ONE: u32 = 0x3f80_0000;
pub const SIZE: [u32; 2] = [5, 3];

/// Paints ones, but `bits` at the pixel (3, 1). The first column is discarded.
pub const PAINT: &str = "
    uint bits;
    float4 vs_main(uint corner : SV_VertexID) : SV_Position {
        return float4(corner % 2 * 4.0 - 1, corner / 2 * 4.0 - 1, 0, 1);
    }
    float4 ps_main(float4 at : SV_Position) : SV_Target {
        if (at.x < 1) discard;
        return all(uint2(at.xy) == uint2(3, 1)) ? asfloat(bits) : 1;
    }";

/// Stores `bits` in the texel (2, 1), and nothing elsewhere.
const SPOT: &str = "
    RWTexture2D<float> target;
    uint bits;
    [numthreads(1, 1, 1)] void main() { target[uint2(2, 1)] = asfloat(bits); }";

const SCALE: &str = "
    Texture2D<float> source;
    RWTexture2D<float> target;
    struct Scale { float factor; };
    [[vk::push_constant]] Scale scale;
    [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) { target[at] = source[at] * scale.factor; }";

pub struct Rig {
    pub spot: ComputePipeline,
    pub scale: ComputePipeline,
    pub paint: RasterPipeline,
}

impl Rig {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            spot: gpu.compute_pipeline(hlsl_shader(SPOT))?,
            scale: gpu.compute_pipeline(hlsl_shader(SCALE))?,
            paint: gpu.raster_pipeline(RasterDesc::new(hlsl_shader(PAINT)))?,
        })
    }

    pub fn spot(&self, frame: &mut Frame<'_>, name: &str, target: impl Bindable, bits: u32) {
        let pass = frame.compute(name, &self.spot).bind("target", target);
        pass.set("bits", bits).keep().dispatch([1; 3]);
    }

    pub fn scale(&self, frame: &mut Frame<'_>, source: impl Bindable, target: Image, factor: f32) {
        let pass = frame.compute("scale", &self.scale).bind("source", source);
        let pass = pass.bind("target", target).overwrites(target);
        pass.set("factor", factor).keep().dispatch_over(target);
    }

    pub fn paint(&self, frame: &mut Frame<'_>, name: &str, to: impl Into<Attachment>, bits: u32) {
        let pass = frame.raster(name, &self.paint).color(to);
        pass.set("bits", bits).keep().draw(0..3, 0..1);
    }
}

pub fn searching(gpu: &Gpu) -> RenderGraph {
    RenderGraph::with_options(gpu, GraphOptions::default().find_nan(true))
}

pub fn floats(frame: &mut Frame<'_>, name: &str) -> Image {
    frame.image(name, SIZE, Format::R32_SFLOAT)
}

/// Submits a frame that must fail with a finding whose text has `words`.
#[track_caller]
pub fn found(frame: Frame<'_>, words: &[&str]) -> FirstNan {
    let error = assert_refused(frame.submit(), ErrorKind::NotFinite, words);
    let finding = error.first_nan().expect("a finding");
    assert_eq!(error.pass(), Some(finding.pass.as_str()));
    assert_eq!(error.location(), Some(finding.location));
    finding.clone()
}

/// The coordinates, the mip and the layer of a site in an image.
#[track_caller]
pub fn texel(site: &NanSite) -> ([u32; 3], u32, u32) {
    match site.position {
        NanPosition::Texel {
            coordinates,
            mip,
            layer,
            ..
        } => (coordinates, mip, layer),
        other => panic!("{other:?} is no texel"),
    }
}
