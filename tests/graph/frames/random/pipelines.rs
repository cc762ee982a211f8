//! The pipelines that the random passes use, all from `passes.hlsl`.

use pushgraph::*;

pub struct PassPipelines {
    /// Indexed by the kind of the source, the kind of the target, and whether the target is read.
    pub compute: [[[ComputePipeline; 2]; 2]; 3],
    /// Indexed by the kind of the source, and by whether depth is written.
    pub raster: [[RasterPipeline; 2]; 3],
}

impl PassPipelines {
    pub fn new(gpu: &Gpu) -> Self {
        let shader = |source: u32| {
            Shader::hlsl("passes.hlsl", include_str!("passes.hlsl")).define("SOURCE", source)
        };
        let compute = |source, target: u32, accumulates: u32| {
            let shader = shader(source).define("TARGET", target);
            gpu.compute_pipeline(shader.define("ACCUMULATES", accumulates))
                .expect("a pipeline")
        };
        let raster = |source| {
            let desc = RasterDesc::new(shader(source));
            let read_only = desc.clone().depth_read_only(Compare::Less);
            [read_only, desc.depth(Compare::Less)]
                .map(|desc| gpu.raster_pipeline(desc).expect("a pipeline"))
        };
        Self {
            compute: [0, 1, 2].map(|source| {
                [0, 1].map(|target| [0, 1].map(|accumulates| compute(source, target, accumulates)))
            }),
            raster: [0, 1, 2].map(raster),
        }
    }
}
