//! Motion vectors.
//!
//! The camera's motion follows from the depth buffer, and needs no image. So one pass draws only the
//! instances that have moved, and a frame in which none has moved has no such pass.

use std::ops::Range;

use pushgraph::{Cull, Frame, FrameData, FrontFace, Image, RasterPipeline, Result, ShaderData};

use super::batches::Batch;
use super::instances::{FrameInstance, PAGE_INSTANCES};
use super::maps::RenderedMaps;
use super::materials::MaterialInputs;
use super::motion_pipelines::MOTION_FORMAT;
use super::placements::Placements;
use super::poses::{FramePoses, NOT_DEFORMED, PoseInputs, PoseList, draw_deformed};
use super::view::{FrameMotion, View};
use crate::scene::{Id, Instance, Material};

/// The clear value of the moving instances' image. It is above `MAX_MOTION` in `motion.hlsli`.
const NOT_DRAWN: f32 = 4.0;

/// `PgMover` in `vertex.hlsli`. Users' baked vertex hooks rely on this layout and size.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct PackedMover {
    previous_transform: [f32; 16],
    instance: u32,
    previous_first_joint: u32,
    _pad: [u32; 2],
}

/// `PgPast` in `vertex.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct PastUniform {
    world_to_clip: [f32; 16],
    time: f32,
}

/// A visible instance that has moved.
struct Mover {
    packed: PackedMover,
    batch: u32,
    previous_deformed: u32,
}

#[derive(Clone, Copy)]
struct MoverDraw<'a> {
    batch: &'a Batch<'a>,
    pipeline: &'a RasterPipeline,
    inputs: MaterialInputs,
    previous_deformed: u32,
    movers: FrameData,
    first_instance: u32,
    instance_count: u32,
}

fn is_blended(batch: &Batch<'_>) -> bool {
    batch.bound_material.is_blended
}

impl<'a> View<'a> {
    /// Returns the motion vectors of the camera and of all instances, for a pass of your own. Call it
    /// after [`transparency`](Self::transparency), and in each frame, since it also records the past.
    ///
    /// A texel has two half floats. Adding them to the pixel's coordinates, which go from 0 at the top
    /// left to 1, gives the coordinates that its surface had in the previous frame, without jitter. An
    /// instance that is new, or was hidden, counts as still. A component is at most 2 in size, and a
    /// surface that was behind the camera has (2, 2). The image is zero in a frame without a past, such as
    /// the first, and the one after [`Renderer::reset`](crate::Renderer::reset).
    ///
    /// ```no_run
    /// # use pushgraph::*; use pushgraph_engine::*;
    /// # fn blur<'a>(view: &mut View<'a>, blur: &ComputePipeline, frame: &mut Frame<'a>, blurred: Image) {
    /// let motion = view.motion_vectors(frame);
    /// frame.compute("motion blur", blur)
    ///     .bind("motion", motion)
    ///     .bind("source", view.light)
    ///     .bind("target", blurred)
    ///     .dispatch_over(blurred);
    /// view.light = blurred;
    /// # }
    /// ```
    pub fn motion_vectors(&mut self, frame: &mut Frame<'a>) -> Image {
        let mut motion = self.instance_motion(frame);
        let image = *motion
            .resolved
            .get_or_insert_with(|| self.resolve_motion(frame, motion.has_past, motion.drawn));
        self.motion = Some(motion);
        image
    }

    fn resolve_motion(&self, frame: &mut Frame<'a>, has_past: bool, drawn: Option<Image>) -> Image {
        let renderer = self.renderer;
        let image = frame.image("motion vectors", self.size, MOTION_FORMAT);
        if !has_past {
            frame.clear(image, 0.0);
            return image;
        }
        match renderer.motion.resolve(&renderer.gpu) {
            Ok(pipeline) => frame
                .raster("motion vectors", pipeline)
                .color(image.overwritten())
                .bind("view", self.uniform())
                .bind("depth", self.gbuffer.depth)
                // Without moving instances the shader ignores this binding, but some image must be bound.
                .bind("drawn_motion", drawn.unwrap_or(self.gbuffer.depth))
                .set("reprojection", self.reprojection().to_cols_array())
                .set("has_drawn_motion", drawn.is_some())
                .draw(0..3, 0..1),
            Err(error) => frame.fail(error),
        }
        image
    }

    /// Finds the instances that have moved. The first call in a frame declares the pass that draws them.
    pub(super) fn instance_motion(&mut self, frame: &mut Frame<'a>) -> FrameMotion {
        if let Some(motion) = self.motion {
            return motion;
        }
        profiling::scope!("motion vectors");
        let memory = self.claim.memory.clone();
        let number = self.uniform_values.frame;
        let revision = self.scene.instances.revision();
        let previous = memory.previous_frame();
        let placements = &previous.placements;
        let changes = placements.changes(&self.scene.instances);
        let has_past = placements.precede(number);
        let with_hooks = self.with_hooked_instances(&changes, previous.time);
        let moved = with_hooks.as_ref().unwrap_or(&changes);
        let drawn = if has_past && !moved.is_empty() {
            self.draw_movers(frame, placements, moved, previous.time)
        } else {
            Ok(None)
        };
        drop(previous);
        frame.when_submitted(move || {
            let placements = &mut memory.previous_frame().placements;
            placements.record(number, revision, &changes);
        });
        *self.motion.insert(FrameMotion {
            has_past,
            drawn: drawn.map_err(|error| frame.fail(error)).unwrap_or_default(),
            resolved: None,
        })
    }

    /// `changes` and the instances with vertex hooks, in the scene's order; `None` if no hook has moved anything.
    fn with_hooked_instances(
        &self,
        changes: &[(Id<Instance>, &'a Instance)],
        previous_time: f32,
    ) -> Option<Vec<(Id<Instance>, &'a Instance)>> {
        let scene = self.scene;
        let mut batches = self.instances.batches_with_shaders();
        if scene.time == previous_time
            || !batches.any(|batch| batch.bound_material.material.has_vertex_hook())
        {
            return None;
        }
        let hooked = scene.instances.iter().filter(|(_, instance)| {
            (scene.materials.get(instance.material)).is_some_and(Material::has_vertex_hook)
        });
        let mut moved = Vec::from_iter(hooked.chain(changes.iter().copied()));
        moved.sort_by_key(|(id, _)| id.slot());
        moved.dedup_by_key(|(id, _)| id.slot());
        Some(moved)
    }

    fn draw_movers(
        &self,
        frame: &mut Frame<'a>,
        placements: &Placements,
        changes: &[(Id<Instance>, &Instance)],
        previous_time: f32,
    ) -> Result<Option<Image>> {
        let (movers, previous_poses) = self.movers(frame, placements, changes);
        let renderer = self.renderer;
        let mut draws = Vec::new();
        let mut rendered = RenderedMaps::default();
        let mut pipelines: Vec<&RasterPipeline> = Vec::new();
        for page in movers.chunks(PAGE_INSTANCES as usize) {
            let packed = frame.collect(page.iter().map(|mover| mover.packed));
            let uploaded = frame.data(packed);
            let key = |mover: &Mover| (mover.batch, mover.previous_deformed);
            let mut first_instance = 0;
            for run in page.chunk_by(|a, b| key(a) == key(b)) {
                let batch = &self.instances.batches[run[0].batch as usize];
                let (pipeline, inputs) = renderer.motion.for_batch(&renderer.gpu, batch)?;
                if !pipelines.iter().any(|&known| std::ptr::eq(known, pipeline)) {
                    pipelines.push(pipeline);
                }
                batch.bound_material.list_rendered(inputs, &mut rendered);
                draws.push(MoverDraw {
                    batch,
                    pipeline,
                    inputs,
                    previous_deformed: run[0].previous_deformed,
                    movers: uploaded,
                    first_instance,
                    instance_count: run.len() as u32,
                });
                first_instance += run.len() as u32;
            }
        }
        if draws.is_empty() {
            return Ok(None);
        }
        let image = frame.image("instance motion", self.size, MOTION_FORMAT);
        let poses = self.instances.poses;
        let pages = self.instances.pages;
        let past = PastUniform {
            world_to_clip: self.previous_world_to_clip.to_cols_array(),
            time: previous_time,
        };
        rendered
            .declare(frame.raster_with("instance motion", pipelines))
            .color(image.cleared(NOT_DRAWN))
            .bind("view", self.uniform())
            .bind("pg_depth", self.gbuffer.depth)
            .bind("pg_mesh_joints", poses.joints)
            .bind("pg_previous_joints", previous_poses.joints)
            .uniform("pg_past", &past)
            .may_draw_from(poses.buffers)
            .may_draw_from(previous_poses.buffers)
            .draw_each(draws, move |cmd, draw| {
                let batch = draw.batch;
                cmd.pipeline(draw.pipeline);
                cmd.bind("pg_instances", pages[batch.page as usize]);
                cmd.bind("pg_movers", draw.movers);
                batch.bound_material.bind(cmd, draw.inputs);
                if batch.bound_material.material.is_double_sided {
                    cmd.cull(Cull::None);
                }
                if batch.is_mirrored {
                    cmd.front_face(FrontFace::Clockwise);
                }
                match previous_poses.deformed.get(draw.previous_deformed as usize) {
                    Some(&vertices) => cmd.vertex_buffer(1, vertices),
                    None => cmd.vertex_buffer(1, batch.mesh.geometry().buffer()),
                }
                if batch.deformed == NOT_DEFORMED {
                    cmd.draw_geometry_instanced(batch.mesh.geometry(), draw.instances());
                } else {
                    let vertices = poses.deformed[batch.deformed as usize];
                    draw_deformed(cmd, batch.mesh, vertices, draw.instances());
                }
            });
        Ok(Some(image))
    }

    /// The instances of `changes` that are in view and have a past, in the order of their draws, and
    /// the poses that they had.
    fn movers(
        &self,
        frame: &mut Frame<'a>,
        placements: &Placements,
        changes: &[(Id<Instance>, &Instance)],
    ) -> (Vec<Mover>, FramePoses<'a>) {
        let effects = self.renderer.effects;
        let batches = self.instances.batches;
        let mut by_slot = vec![None; changes.last().map_or(0, |(id, _)| id.slot() + 1)];
        for change in changes {
            by_slot[change.0.slot()] = Some(change);
        }
        let in_view = self
            .instances
            .in_frustum(self.uniform_values.world_to_clip, effects.culling);
        let moved = in_view.filter_map(|shown| {
            let &(id, instance) = (*by_slot.get(shown.slot as usize)?)?;
            Some((shown, instance, placements.of(id)?))
        });
        let blends = |shown: &FrameInstance| is_blended(&batches[shown.batch as usize]);
        let (mut blended, opaque): (Vec<_>, Vec<_>) = moved.partition(|each| blends(each.0));
        blended.retain(|_| effects.transparency);
        let depth = |shown: &FrameInstance| shown.center.dot(self.camera.forward());
        blended.sort_by(|a, b| depth(b.0).total_cmp(&depth(a.0)));

        let mut poses = PoseList::default();
        let movers = opaque.into_iter().chain(blended);
        let movers = movers.map(|(shown, instance, placement)| {
            let mesh = batches[shown.batch as usize].mesh;
            let mut inputs: PoseInputs<'_> = placement.pose_inputs();
            // The instance may have had another mesh, with other joints.
            if inputs.joints.len() != instance.joints.len() {
                inputs.joints = &instance.joints;
            }
            let pose = poses.add(shown.slot as usize, instance.mesh, mesh, inputs);
            Mover {
                packed: PackedMover {
                    previous_transform: placement.transform.to_cols_array(),
                    instance: shown.index % PAGE_INSTANCES,
                    previous_first_joint: pose.first_joint,
                    _pad: [0; 2],
                },
                batch: shown.batch,
                previous_deformed: pose.deformed,
            }
        });
        let movers = movers.collect();
        (movers, poses.upload(frame, "previous deformed vertices"))
    }
}

impl MoverDraw<'_> {
    fn instances(&self) -> Range<u32> {
        self.first_instance..self.first_instance + self.instance_count
    }
}
