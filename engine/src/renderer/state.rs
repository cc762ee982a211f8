//! What the renderer keeps between frames: its settings, pipelines and history.

use std::sync::{Mutex, MutexGuard, Once, OnceLock, PoisonError};

use pushgraph::{ComputePipeline, Frame, Gpu, Texture};

use super::bottom_levels::PosedLevels;
use super::bound_lobes::LobeWarnings;
use super::cameras::Cameras;
use super::effects::Effects;
use super::lobe_pipelines::LobePipelines;
use super::local_shadow_state::LocalShadowState;
use super::motion_pipelines::MotionPipelines;
use super::pipelines::{LightingPipelines, MeshPipelines, PostPipelines, RayShadowPipelines};
use super::shader_data::PackedInstance;
use super::sky::SkyFilter;
use super::sky_cache::SkyCache;
use crate::error::Result;
use crate::scene::Sky;
use crate::textures;

/// A deferred renderer for a [`Scene`](crate::Scene). It can draw any number of cameras and scenes in a
/// frame, and keeps each camera's previous frame for temporal antialiasing.
///
/// ```no_run
/// # use pushgraph_engine::*;
/// # use pushgraph_engine::pushgraph::{Format, Gpu, RenderGraph};
/// # fn draw(gpu: &Gpu, scene: &Scene, camera: Camera) -> Result<()> {
/// let mut renderer = Renderer::new(gpu)?;
/// renderer.effects.bloom = false;
///
/// let mut graph = RenderGraph::new(gpu);
/// let mut frame = graph.frame()?;
/// let screen = frame.image("screen", [1280, 720], Format::R8G8B8A8_SRGB);
/// renderer.render(&mut frame, scene, camera, screen);
/// let pixels = frame.read_back(screen);
/// frame.submit()?;
/// Picture::from_read_back(&pixels)?.save("scene.png")
/// # }
/// ```
pub struct Renderer {
    /// Which effects are on.
    pub effects: Effects,
    /// The factor on the linear colour before tone mapping.
    pub exposure: f32,
    /// The weight of the blurred image in the final one, from 0 to 1.
    pub bloom_strength: f32,
    /// The distance from the camera up to which shadows are drawn. Shorter gives sharper shadows.
    pub shadow_distance: f32,
    /// Whether instances of one mesh and material become one instanced draw, which is the default.
    /// Otherwise each instance has a draw of its own, in the scene's order.
    pub instancing: bool,
    pub(super) meshes: MeshPipelines,
    pub(super) lighting: LightingPipelines,
    pub(super) post: PostPipelines,
    pub(super) lobes: LobePipelines,
    pub(super) lobe_warnings: LobeWarnings,
    pub(super) motion: MotionPipelines,
    pub(super) ray_shadows: OnceLock<pushgraph::Result<RayShadowPipelines>>,
    skinning: OnceLock<pushgraph::Result<ComputePipeline>>,
    posed_levels: Mutex<PosedLevels>,
    pub(super) untraced_warning: Once,
    pub(super) ray_shadow_warning: Once,
    pub(super) sky: SkyFilter,
    pub(super) gpu: Gpu,
    pub(super) white: Texture,
    sky_cache: SkyCache,
    pub(super) local_shadows: LocalShadowState,
    pub(super) cameras: Cameras,
    /// Where a frame's instances are gathered before their upload. It is kept for its allocation.
    packed_instances: Mutex<Vec<PackedInstance>>,
}

impl Renderer {
    /// Creates a renderer with [`Effects::DEFAULT`]. Its shaders are precompiled, so DXC is not needed.
    /// Its pipelines are built in parallel before this returns, so no frame waits for them. Only
    /// those of motion vectors, lobes, rays and point lights' shadows are built by the first frame that needs them.
    ///
    /// # Errors
    ///
    /// [`Error::Graph`](crate::Error::Graph) if a pipeline or image cannot be created, as when the
    /// device is out of memory or lost.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let meshes = MeshPipelines::start(gpu);
        let lighting = LightingPipelines::start(gpu);
        let post = PostPipelines::start(gpu);
        let sky = SkyFilter::new(gpu)?;
        Ok(Self {
            effects: Effects::DEFAULT,
            exposure: 1.0,
            bloom_strength: 0.05,
            shadow_distance: f32::INFINITY,
            instancing: true,
            meshes: meshes()?,
            lighting: lighting()?,
            post: post()?,
            lobes: LobePipelines::default(),
            lobe_warnings: LobeWarnings::default(),
            motion: MotionPipelines::default(),
            ray_shadows: OnceLock::new(),
            skinning: OnceLock::new(),
            posed_levels: Mutex::default(),
            untraced_warning: Once::new(),
            ray_shadow_warning: Once::new(),
            sky,
            gpu: gpu.clone(),
            white: textures::white(gpu)?,
            sky_cache: SkyCache::default(),
            local_shadows: LocalShadowState::new(),
            cameras: Cameras::default(),
            packed_instances: Mutex::default(),
        })
    }

    /// Discards each camera's antialiasing history. Call it after a camera cut, so that the old view leaves no ghost.
    pub fn reset(&self) {
        self.cameras.reset();
    }

    /// Declares the passes that filter `sky`, unless the filtered images are up to date.
    pub(super) fn update_sky<'a>(&'a self, frame: &mut Frame<'a>, sky: &'a Sky) {
        self.sky_cache.update(frame, &self.sky, sky, &self.white);
    }

    /// The pipeline that poses a skinned mesh for rays. It is built on first use.
    pub(super) fn skinning(&self) -> pushgraph::Result<&ComputePipeline> {
        let build = || self.gpu.compute_pipeline(pushgraph_shaders::skinning());
        self.skinning
            .get_or_init(build)
            .as_ref()
            .map_err(Clone::clone)
    }

    pub(super) fn posed_levels(&self) -> MutexGuard<'_, PosedLevels> {
        self.posed_levels
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn packed_instances(&self) -> MutexGuard<'_, Vec<PackedInstance>> {
        self.packed_instances
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl std::fmt::Debug for Renderer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Renderer")
            .field("effects", &self.effects)
            .finish_non_exhaustive()
    }
}
