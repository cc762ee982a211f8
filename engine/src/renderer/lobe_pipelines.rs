//! The pipelines for materials with lobes. Each is built when a frame first needs it.

use std::sync::OnceLock;

use pushgraph::{Blend, Compare, Gpu, RasterPipeline, Result, Texture, Topology};

use super::batches::{Batch, MeshStep};
use super::bound_lobes::LobeUniform;
use super::formats::{DEPTH_FORMAT, LIGHT_FORMAT};
use super::sheen_albedo::sheen_albedos;
use crate::scene::{Primitives, mesh_pipeline};

type Lazy<T> = OnceLock<Result<T>>;

#[derive(Default)]
pub(super) struct LobePipelines {
    with_shadow_maps: LobeSteps,
    with_shadow_rays: LobeSteps,
    sheen_albedos: Lazy<Texture>,
}

#[derive(Default)]
struct LobeSteps {
    opaque: LazyTopologies,
    transmission: LazyTopologies,
    transparency: LazyTopologies,
}

#[derive(Default)]
struct LazyTopologies {
    triangles: Lazy<RasterPipeline>,
    lines: Lazy<RasterPipeline>,
    points: Lazy<RasterPipeline>,
}

impl LobePipelines {
    /// The pipeline that shades `batch` in its step.
    pub fn get(&self, gpu: &Gpu, batch: &Batch<'_>, has_rays: bool) -> Result<&RasterPipeline> {
        let steps = if has_rays {
            &self.with_shadow_rays
        } else {
            &self.with_shadow_maps
        };
        let topologies = match batch.step {
            MeshStep::Opaque => &steps.opaque,
            MeshStep::Transmission => &steps.transmission,
            MeshStep::Transparency => &steps.transparency,
        };
        let (pipeline, topology) = match batch.mesh.primitives {
            Primitives::Triangles => (&topologies.triangles, Topology::Triangles),
            Primitives::Lines => (&topologies.lines, Topology::Lines),
            Primitives::Points => (&topologies.points, Topology::Points),
        };
        let built = pipeline.get_or_init(|| build(gpu, batch.step, topology, has_rays));
        built.as_ref().map_err(Clone::clone)
    }

    pub fn sheen_albedos(&self, gpu: &Gpu) -> Result<&Texture> {
        let built = self.sheen_albedos.get_or_init(|| sheen_albedos(gpu));
        built.as_ref().map_err(Clone::clone)
    }
}

fn build(gpu: &Gpu, step: MeshStep, topology: Topology, has_rays: bool) -> Result<RasterPipeline> {
    let mut shader = pushgraph_shaders::lobes();
    if has_rays {
        shader = shader.define("RAY_SHADOWS", 1);
    }
    let shaded = |entry: &str| mesh_pipeline().fragment(shader.clone().entry(entry));
    let desc = match step {
        // The shader compares depths, with a tolerance that the depth test lacks.
        MeshStep::Opaque => shaded("ps_relit").depth_read_only(Compare::Always),
        MeshStep::Transmission => shaded("ps_forward"),
        MeshStep::Transparency => shaded("ps_forward")
            .depth_read_only(Compare::GreaterOrEqual)
            .blend(Blend::ALPHA),
    };
    let desc = desc.topology(topology);
    let pipeline = gpu.raster_pipeline(desc.prepare_for(&[LIGHT_FORMAT], Some(DEPTH_FORMAT), 1))?;
    pipeline.check_buffer::<LobeUniform>("lobe_material")?;
    Ok(pipeline)
}
