//! The pipelines of motion vectors. Each is built on first use, since a still scene needs none of them.

use std::sync::OnceLock;

use pushgraph::{
    Cull, Format, Gpu, RasterDesc, RasterPipeline, Result, SamplerDesc, ShaderData, Topology,
};

use super::formats::LIGHT_FORMAT;
use crate::scene::{Primitives, Vertex};

pub(super) const MOTION_FORMAT: Format = Format::R16G16_SFLOAT;

/// A [`Vertex`] of the previous frame's pose, of which only the position is read.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct PreviousVertex {
    previous_position: [f32; 3],
    _pad: [u32; 21],
}

const _: () = assert!(size_of::<PreviousVertex>() == size_of::<Vertex>());

#[derive(Default)]
struct OnFirstUse(OnceLock<Result<RasterPipeline>>);

impl OnFirstUse {
    fn get(&self, gpu: &Gpu, desc: impl FnOnce() -> RasterDesc) -> Result<&RasterPipeline> {
        let built = self.0.get_or_init(|| gpu.raster_pipeline(desc()));
        built.as_ref().map_err(Clone::clone)
    }
}

#[derive(Default)]
struct MoverPipelines {
    triangles: OnFirstUse,
    lines: OnFirstUse,
    points: OnFirstUse,
}

#[derive(Default)]
pub(super) struct MotionPipelines {
    opaque: MoverPipelines,
    blended: MoverPipelines,
    resolve: OnFirstUse,
    antialias: OnFirstUse,
}

impl MotionPipelines {
    /// The pipeline that draws the vectors of moving instances.
    pub fn movers(
        &self,
        gpu: &Gpu,
        primitives: Primitives,
        is_blended: bool,
    ) -> Result<&RasterPipeline> {
        let (pipelines, entry) = if is_blended {
            (&self.blended, "ps_blended")
        } else {
            (&self.opaque, "ps_opaque")
        };
        let (pipeline, topology) = match primitives {
            Primitives::Triangles => (&pipelines.triangles, Topology::Triangles),
            Primitives::Lines => (&pipelines.lines, Topology::Lines),
            Primitives::Points => (&pipelines.points, Topology::Points),
        };
        pipeline.get(gpu, || {
            RasterDesc::vertex(pushgraph_shaders::motion())
                .fragment(pushgraph_shaders::motion().entry(entry))
                .vertex_buffer::<Vertex>()
                .vertex_buffer::<PreviousVertex>()
                .topology(topology)
                .cull(Cull::Back)
                .prepare_for(&[MOTION_FORMAT], None, 1)
        })
    }

    pub fn resolve(&self, gpu: &Gpu) -> Result<&RasterPipeline> {
        self.resolve.get(gpu, || {
            RasterDesc::new(pushgraph_shaders::motion_resolve()).prepare_for(
                &[MOTION_FORMAT],
                None,
                1,
            )
        })
    }

    /// The antialiasing that also reads the vectors of moving instances.
    pub fn antialias(&self, gpu: &Gpu) -> Result<&RasterPipeline> {
        self.antialias.get(gpu, || {
            RasterDesc::vertex(pushgraph_shaders::antialias())
                .fragment(pushgraph_shaders::antialias().define("DRAWN_MOTION", 1))
                .sampler("linear_sampler", SamplerDesc::LINEAR)
                .prepare_for(&[LIGHT_FORMAT], None, 1)
        })
    }
}
