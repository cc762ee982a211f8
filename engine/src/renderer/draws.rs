//! Turns the instances that a pass shows into instanced draws.

use pushgraph::{Cull, Frame, FrameData, FrontFace, Pass, Raster, RasterPipeline, Recording};

use super::batches::Batch;
use super::instances::{FrameInstance, FrameInstances, PAGE_INSTANCES};
use super::maps::RenderedMaps;
use super::materials::MaterialInputs;
use super::poses::{FramePoses, NOT_DEFORMED, draw_deformed};

/// `Recording::Secondary` asks that even a small pass be spread over the threads, and a thread takes
/// whole draws. So in that mode no draw has more than one of this many equal parts of its pass.
const SECONDARY_PARTS: usize = 8;

#[derive(Clone, Copy)]
struct Draw<'a> {
    batch: &'a Batch<'a>,
    /// The draw's range of [`DrawList::drawn_instances`].
    first_instance: u32,
    instance_count: u32,
}

/// The draws of one pass.
pub(super) struct DrawList<'a> {
    draws: &'a [Draw<'a>],
    /// For each `SV_InstanceID`, an index into the draw's page of instances.
    drawn_instances: FrameData,
    pages: &'a [FrameData],
    poses: FramePoses<'a>,
    has_rendered_images: bool,
}

impl<'a> DrawList<'a> {
    /// Keeps the order of `shown`, and makes one draw of each run of instances that share a batch.
    pub fn new(
        frame: &mut Frame<'a>,
        instances: &FrameInstances<'a>,
        shown: &[&FrameInstance],
    ) -> Self {
        let max_count = if frame.recording() == Recording::Secondary {
            shown.len().div_ceil(SECONDARY_PARTS).max(1)
        } else {
            usize::MAX
        };
        let runs = shown.chunk_by(|a, b| a.batch == b.batch);
        let mut end = 0;
        let draws = frame.collect(runs.flat_map(|run| run.chunks(max_count)).map(|part| {
            let first_instance = end;
            end += part.len() as u32;
            Draw {
                batch: &instances.batches[part[0].batch as usize],
                first_instance,
                instance_count: part.len() as u32,
            }
        }));
        let indices = frame.collect(shown.iter().map(|each| each.index % PAGE_INSTANCES));
        Self {
            draws,
            drawn_instances: frame.data(indices),
            pages: instances.pages,
            poses: instances.poses,
            has_rendered_images: instances.has_rendered_images,
        }
    }

    /// Ends `pass` with the draws. `shading` gives a batch's pipeline, and what that reads of the material.
    pub fn draw(
        self,
        pass: Pass<'_, 'a, Raster>,
        shading: impl Fn(&Batch<'a>) -> (&'a RasterPipeline, MaterialInputs) + Sync + 'a,
    ) {
        let pages = self.pages;
        let mut rendered = RenderedMaps::default();
        if self.has_rendered_images {
            for Draw { batch, .. } in self.draws {
                let (_, inputs) = shading(batch);
                batch.bound_material.list_rendered(inputs, &mut rendered);
            }
        }
        let deformed = self.poses.deformed;
        rendered
            .declare(pass)
            .bind("pg_mesh_joints", self.poses.joints)
            .may_draw_from(self.poses.buffers)
            .bind("pg_instances", pages[0])
            .bind("pg_drawn_instances", self.drawn_instances)
            .draw_each(self.draws, move |cmd, draw| {
                let batch = draw.batch;
                let (pipeline, inputs) = shading(batch);
                cmd.pipeline(pipeline);
                batch.bound_material.bind(cmd, inputs);
                if batch.page > 0 {
                    cmd.bind("pg_instances", pages[batch.page as usize]);
                }
                if batch.bound_material.material.is_double_sided {
                    cmd.cull(Cull::None);
                }
                if batch.is_mirrored {
                    cmd.front_face(FrontFace::Clockwise);
                }
                let instances = draw.first_instance..draw.first_instance + draw.instance_count;
                if batch.deformed == NOT_DEFORMED {
                    cmd.draw_geometry_instanced(batch.mesh.geometry(), instances);
                } else {
                    draw_deformed(
                        cmd,
                        batch.mesh,
                        deformed[batch.deformed as usize],
                        instances,
                    );
                }
            });
    }
}
