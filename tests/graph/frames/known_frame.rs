//! A frame whose every texel and element is known, for the inspector's tests.

use pushgraph::*;
use pushgraph_tests::TestGpu;

use super::small_passes::covering;

/// A pass's name that would run a script if it became markup.
pub const MARKUP: &str = "</script><img src=x onerror='window.hacked=1'><!--";

pub struct KnownFrame {
    light: ComputePipeline,
    emit: ComputePipeline,
    slope: RasterPipeline,
}

impl KnownFrame {
    pub fn new(gpu: &TestGpu) -> Result<Self> {
        let slope = covering(
            "float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id, 0); }
            float ps_main(float4 at : SV_Position) : SV_Depth {
                if (at.y > 1) discard;
                return 1 - asfloat((117 - 2 * uint(at.x)) << 23);
            }",
        );
        Ok(Self {
            light: gpu.compute(
                "RWTexture2D<float4> light;
                uint is_changed;
                [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) {
                    float4 value = float4(at, 0.5, 1);
                    if (at.y == 1 && (at.x == 3 || at.x == 4)) value.g = asfloat(at.x == 3 ? 0x7fc00000 : 0x7f800000);
                    if (is_changed && all(at == uint2(6, 2))) value.r = 100;
                    light[at] = value;
                }",
            ),
            emit: gpu.compute(
                "struct Life { int age; };
                struct Particle { float3 position; uint id; float weights[2]; Life life; };
                RWStructuredBuffer<Particle> particles;
                uint is_changed;
                [numthreads(1, 1, 1)] void main(uint at : SV_DispatchThreadID) {
                    Particle made = {at, 0.5, -1, 4000000001 + at, 0.25, at * 2, -int(at)};
                    if (is_changed && at == 70) made.life.age = 7;
                    particles[at] = made;
                }",
            ),
            slope: gpu.raster_pipeline(slope.depth(Compare::Always))?,
        })
    }

    /// The changed frame differs in one texel of `light`, one member of a particle, and one more pass.
    pub fn declare<'a>(&'a self, frame: &mut Frame<'a>, is_changed: bool) -> Vec<ReadBack> {
        let light = frame.image("light", [8, 4], Format::R16G16B16A16_SFLOAT);
        let pass = frame.compute(MARKUP, &self.light).bind("light", light);
        pass.set("is_changed", is_changed).dispatch_over(light);

        let particles = frame.buffer("particles", 120 * 32);
        frame.fill(particles, 0);
        let pass = frame
            .compute("emit", &self.emit)
            .bind("particles", particles);
        pass.set("is_changed", is_changed).dispatch_over(120);

        // The first row's depths are 1 - 2^-10, 1 - 2^-12 and so on.
        let depth = frame.image("depth", [4, 2], Format::D32_SFLOAT_S8_UINT);
        frame.name_transfers("clear depth", |frame| frame.clear(depth, [1.0, 9.0]));
        frame
            .raster("slope", &self.slope)
            .depth(depth)
            .draw(0..3, 0..1);

        // Each texel is 100 × its mip + 10 × its layer + its index.
        let desc = ImageDesc::new([2, 2], Format::R16_UINT).array(3).mips(2);
        let array = frame.image_with("array", desc);
        for (mip, texels) in [(0, 4), (1, 1)] {
            let layer = |layer: u16| (0..texels).map(move |index| 100 * mip + 10 * layer + index);
            let texels = Vec::from_iter((0..3).flat_map(layer));
            frame.name_transfers(&format!("mip {mip}"), |frame| {
                frame.upload(array.mip(mip.into()), &texels)
            });
        }

        let volume = frame.image_with("volume", ImageDesc::new_3d([2, 1, 3], Format::R32_SINT));
        frame.name_transfers("slices", |frame| {
            frame.upload(volume, &[0, -1, -2, -3, -4, i32::MIN + 1])
        });

        let unread = frame.image("unread", [1, 1], Format::R8_UNORM);
        frame.name_transfers("culled", |frame| frame.clear(unread, 0.0));
        if is_changed {
            frame.name_transfers("added", |frame| frame.clear(unread, 0.0));
        }
        let images = [light, depth, array, array.mip(1), volume];
        let mut seen = Vec::from(images.map(|image| frame.read_back(image)));
        seen.push(frame.read_back(particles));
        seen
    }
}
