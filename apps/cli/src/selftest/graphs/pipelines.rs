//! The pipelines that the random passes use. Their shaders are baked, so that no DXC is needed.

use std::cell::OnceCell;

use pushgraph::*;

use super::features::FeaturePipelines;
use super::model::Kind;

/// Whether each dispatch also writes a word of its own, a receipt, which is read back at the end
/// of the frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Receipts {
    /// Compute passes can be culled, and a dispatch whose results are overwritten goes unchecked.
    #[allow(dead_code, reason = "only the tests that include this module need it")]
    Off,
    /// No compute pass is culled, and any one dispatch that does not run gives a wrong word.
    On,
}

pub struct PassPipelines {
    pub receipts: Receipts,
    /// Indexed by the kind of the source, the kind of the target, and whether the target is read.
    compute: Vec<[[ComputePipeline; 2]; 2]>,
    /// Indexed by the kind of the source, and by whether depth is written.
    raster: Vec<[RasterPipeline; 2]>,
    features: OnceCell<Result<FeaturePipelines>>,
}

impl PassPipelines {
    pub fn new(gpu: &Gpu, receipts: Receipts) -> Result<Self> {
        let mut compute = Vec::new();
        let mut raster = Vec::new();
        for source in [Kind::Color, Kind::Buffer, Kind::Depth] {
            let pipeline = |target: Kind, accumulates: bool| {
                let shader =
                    Shader::baked("compute.hlsl", include_bytes!("hlsl/compute.hlsl.baked"))
                        .define("SOURCE", code(source))
                        .define("TARGET", code(target))
                        .define("ACCUMULATES", u32::from(accumulates))
                        .define("RECEIPT", u32::from(receipts == Receipts::On));
                gpu.compute_pipeline(shader)
            };
            compute.push([
                [pipeline(Kind::Color, false)?, pipeline(Kind::Color, true)?],
                [
                    pipeline(Kind::Buffer, false)?,
                    pipeline(Kind::Buffer, true)?,
                ],
            ]);

            let shader = Shader::baked("raster.hlsl", include_bytes!("hlsl/raster.hlsl.baked"));
            let desc = RasterDesc::new(shader.define("SOURCE", code(source)));
            raster.push([
                gpu.raster_pipeline(desc.clone().depth_read_only(Compare::Less))?,
                gpu.raster_pipeline(desc.depth(Compare::Less))?,
            ]);
        }
        Ok(Self {
            receipts,
            compute,
            raster,
            features: OnceCell::new(),
        })
    }

    /// The pipelines of the device's optional features, which are built when a graph first needs them.
    pub fn features(&self, gpu: &Gpu) -> Result<&FeaturePipelines> {
        let built = self.features.get_or_init(|| FeaturePipelines::new(gpu));
        built.as_ref().map_err(Clone::clone)
    }

    /// `target` is a colour image or a buffer.
    pub fn compute(&self, source: Kind, target: Kind, accumulates: bool) -> &ComputePipeline {
        &self.compute[code(source)][code(target)][usize::from(accumulates)]
    }

    pub fn raster(&self, source: Kind, writes_depth: bool) -> &RasterPipeline {
        &self.raster[code(source)][usize::from(writes_depth)]
    }
}

/// The value of the macros `SOURCE` and `TARGET` in the shaders, and the index of the pipelines.
fn code(kind: Kind) -> usize {
    match kind {
        Kind::Color => 0,
        Kind::Buffer => 1,
        Kind::Depth => 2,
    }
}
