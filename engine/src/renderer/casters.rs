//! The pass that draws shadow casters into a map, for every kind of light.

use glam::{Mat4, Vec3};
use pushgraph::{Frame, Image, ShaderData};

use super::batches::Batch;
use super::draws::DrawList;
use super::instances::FrameInstance;
use super::materials::MaterialInputs;
use super::pipelines::CasterPipelines;
use super::view::View;
use crate::scene::Alpha;

/// `PgCube` in `vertex.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct CubeUniform {
    pub position: Vec3,
    pub near: f32,
    pub scale: f32,
}

#[derive(Clone, Copy)]
pub(super) enum CasterProjection<'a> {
    /// One layer, with this world-to-clip matrix.
    Flat(Mat4),
    /// The six faces of a point light, as the views of a multiview pass.
    Cube(CubeUniform, &'a CasterPipelines),
}

impl<'a> View<'a> {
    /// Clears `map`, and draws those of `instances` that cast shadows.
    pub(super) fn draw_casters(
        &self,
        frame: &mut Frame<'a>,
        name: &str,
        map: Image,
        projection: CasterProjection<'a>,
        instances: impl Iterator<Item = &'a FrameInstance>,
    ) {
        let batches = self.instances.batches;
        let casters = frame.collect(instances.filter(|instance| {
            instance.casts_shadow && batches[instance.batch as usize].can_cast_shadow
        }));
        let list = DrawList::new(frame, &self.instances, casters);
        let (pipelines, is_cube) = match projection {
            CasterProjection::Flat(_) => (&self.renderer.meshes.casters, false),
            CasterProjection::Cube(_, pipelines) => (pipelines, true),
        };
        let gpu = &self.renderer.gpu;
        let own_pipeline = move |batch: &Batch<'a>| {
            let program = batch.program()?;
            if is_cube {
                program.cube_caster(gpu)
            } else {
                program.caster()
            }
        };
        // Culled batches count too, so that the list does not change and make the graph compile a new plan.
        let own_pipelines = self.casters_with_shaders().filter_map(own_pipeline);
        let listed = [&pipelines.opaque, &pipelines.masked].into_iter();
        let pass = frame
            .raster_with(name, listed.chain(own_pipelines))
            .depth(map.cleared(0.0));
        let pass = match projection {
            CasterProjection::Flat(matrix) => {
                pass.uniform("view", &self.uniform_values.with_world_to_clip(matrix))
            }
            CasterProjection::Cube(cube, _) => {
                pass.bind("view", self.uniform()).uniform("pg_cube", &cube)
            }
        };
        list.draw(pass, move |batch| {
            match (own_pipeline(batch), batch.bound_material.material.alpha) {
                (Some(pipeline), _) => (pipeline, MaterialInputs::AllAndOwn),
                (None, Alpha::Mask(_)) => (&pipelines.masked, MaterialInputs::BaseColor),
                (None, _) => (&pipelines.opaque, MaterialInputs::Nothing),
            }
        });
    }

    /// Whether each material shader that casts shadows has a pipeline for multiview.
    pub(super) fn material_shaders_draw_cubes(&self) -> bool {
        let mut programs = self.casters_with_shaders().filter_map(Batch::program);
        programs.all(|program| program.cube_caster(&self.renderer.gpu).is_some())
    }

    fn casters_with_shaders(&self) -> impl Iterator<Item = &'a Batch<'a>> + use<'a> {
        self.instances
            .batches_with_shaders()
            .filter(|batch| batch.can_cast_shadow)
    }
}
