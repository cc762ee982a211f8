//! The path tracer's passes: one for each sample, which adds a path to each pixel's running mean.

use std::cell::Cell;

use pushgraph::{
    ComputePipeline, Format, Frame, Gpu, History, HistoryPair, Image, ImageDesc, Pass, PassKind,
    TracePipeline,
};
use pushgraph_engine::glam::Mat4;
use pushgraph_engine::{Result, TracedScene, View};

/// While something moves, a pixel keeps this many frames' samples. More would leave trails.
const FRAMES_KEPT_IN_MOTION: u32 = 16;

/// How rays are traced. Both ways give the same picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Rays {
    /// A pipeline if the device has those, and else queries
    #[default]
    Auto,
    /// A ray-tracing pipeline
    Pipeline,
    /// Ray queries in a compute shader
    Query,
}

enum Shaders {
    Pipeline(TracePipeline),
    Query(ComputePipeline),
}

/// A progressive path tracer for the engine's scenes.
pub struct PathTracer {
    /// The paths that each frame adds to each pixel.
    pub samples: u32,
    /// The most times that a path is scattered.
    pub bounces: u32,
    shaders: Shaders,
    mean: History,
    points: History,
    previous_world_to_clip: Cell<Mat4>,
}

/// What all the passes of a frame bind.
struct Inputs<'v, 'a> {
    view: &'v View<'a>,
    scene: TracedScene<'a>,
    mean: HistoryPair<Image>,
    points: HistoryPair<Image>,
    has_moved: bool,
}

impl PathTracer {
    /// Builds the shaders.
    ///
    /// # Errors
    ///
    /// If the device lacks a feature that `rays` needs. The error names the feature.
    pub fn new(gpu: &Gpu, rays: Rays, samples: u32, bounces: u32) -> Result<Self> {
        let uses_pipeline =
            rays == Rays::Pipeline || rays == Rays::Auto && gpu.info().has_trace_pipelines;
        let shaders = if uses_pipeline {
            Shaders::Pipeline(gpu.trace_pipeline(pushgraph_shaders::paths_pipeline())?)
        } else {
            Shaders::Query(gpu.compute_pipeline(pushgraph_shaders::paths_query())?)
        };
        Ok(Self {
            samples,
            bounces,
            shaders,
            mean: History::new("mean of the paths"),
            points: History::new("visible points"),
            previous_world_to_clip: Cell::default(),
        })
    }

    /// Discards the samples so far.
    pub fn reset(&self) {
        self.mean.reset();
    }

    /// Adds samples, and writes their mean to `view.light`. `has_scene_changed` says whether the scene
    /// differs from the previous frame's.
    pub fn trace<'a>(
        &'a self,
        frame: &mut Frame<'a>,
        view: &mut View<'a>,
        has_scene_changed: bool,
    ) {
        // This builds the top level, after it has refitted the bottom levels of skinned meshes.
        let Some(scene) = view.traced_scene(frame) else {
            return;
        };
        let world_to_clip = view.world_to_clip();
        let desc = ImageDesc::new(view.light.size(), Format::R32G32B32A32_SFLOAT);
        let inputs = Inputs {
            view,
            scene,
            mean: frame.history_image(&self.mean, desc),
            points: frame.history_image(&self.points, desc),
            has_moved: has_scene_changed || world_to_clip != self.previous_world_to_clip.get(),
        };
        // A pass for each sample keeps every pass short, so that no driver's watchdog ends it.
        for index in 0..self.samples {
            match &self.shaders {
                Shaders::Pipeline(pipeline) => self
                    .bind(frame.trace("paths", pipeline), &inputs, index)
                    .dispatch_over(view.light),
                Shaders::Query(pipeline) => self
                    .bind(frame.compute("paths", pipeline), &inputs, index)
                    .dispatch_over(view.light),
            }
        }
        frame.when_submitted(move || self.previous_world_to_clip.set(world_to_clip));
    }

    fn bind<'f, 'a, K: PassKind>(
        &self,
        pass: Pass<'f, 'a, K>,
        inputs: &Inputs<'_, 'a>,
        sample_index: u32,
    ) -> Pass<'f, 'a, K> {
        let most_kept = if !inputs.mean.is_valid {
            0.0
        } else if inputs.has_moved {
            (FRAMES_KEPT_IN_MOTION * self.samples) as f32
        } else {
            f32::MAX
        };
        inputs
            .scene
            .bind(pass)
            .bind("view", inputs.view.uniform())
            .bind("mean", inputs.mean.current)
            .bind("points", inputs.points.current)
            .bind("previous_mean", inputs.mean.previous)
            .bind("previous_points", inputs.points.previous)
            .bind("light", inputs.view.light)
            .set("previous_world_to_clip", self.previous_world_to_clip.get())
            .set("sample_index", sample_index)
            .set("most_kept", most_kept)
            .set("has_moved", inputs.has_moved)
            .set("bounces", self.bounces)
    }
}
