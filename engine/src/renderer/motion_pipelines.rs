//! The pipelines of motion vectors. Each is built on first use, since a still scene needs none of them.

use std::sync::OnceLock;

use pushgraph::{
    Cull, Format, Gpu, RasterDesc, RasterPipeline, Result, SamplerDesc, Shader, ShaderData,
    Topology,
};

use super::batches::Batch;
use super::formats::LIGHT_FORMAT;
use super::materials::MaterialInputs;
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
    /// The pipeline that draws the vectors of a batch's moving instances, and what that reads of the material.
    pub fn for_batch<'a>(
        &'a self,
        gpu: &Gpu,
        batch: &Batch<'a>,
    ) -> Result<(&'a RasterPipeline, MaterialInputs)> {
        let (pipelines, entry, inputs) = if batch.bound_material.is_blended {
            (&self.blended, "ps_blended", MaterialInputs::BaseColor)
        } else {
            (&self.opaque, "ps_opaque", MaterialInputs::Nothing)
        };
        let (pipeline, topology) = match batch.mesh.primitives {
            Primitives::Triangles => (&pipelines.triangles, Topology::Triangles),
            Primitives::Lines => (&pipelines.lines, Topology::Lines),
            Primitives::Points => (&pipelines.points, Topology::Points),
        };
        let desc = |vertex: Shader| {
            RasterDesc::vertex(vertex)
                .fragment(pushgraph_shaders::motion().entry(entry))
                .vertex_buffer::<Vertex>()
                .vertex_buffer::<PreviousVertex>()
                .topology(topology)
                .cull(Cull::Back)
                .prepare_for(&[MOTION_FORMAT], None, 1)
        };
        if let Some(hooked) = batch.program().and_then(|program| program.mover(gpu, desc)) {
            return Ok((hooked, MaterialInputs::AllAndHook));
        }
        let pipeline = pipeline.get(gpu, || desc(pushgraph_shaders::motion()))?;
        Ok((pipeline, inputs))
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
