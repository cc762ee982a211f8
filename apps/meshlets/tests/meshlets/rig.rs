//! Draws G-buffers without lighting them.

use pushgraph::{Frame, Gpu, GraphOptions, Recording, RenderGraph};
use pushgraph_engine::glam::Vec3;
use pushgraph_engine::{Camera, Effects, Renderer, Result, Scene, View};
use pushgraph_meshlets::{Counts, DrawPath, MeshletPasses, World};

/// Neither side is a power of two, or even.
pub const SIZE: [u32; 2] = [97, 55];

/// The paths that the device has. The mesh path's error on other devices is tested in `program`.
pub fn paths(gpu: &Gpu) -> Vec<DrawPath> {
    let mesh = gpu.info().has_task_shaders.then_some(DrawPath::Mesh);
    [DrawPath::Indirect].into_iter().chain(mesh).collect()
}

/// The passes for one copy of `scene`.
pub fn passes_for(gpu: &Gpu, scene: &Scene, path: DrawPath) -> Result<MeshletPasses> {
    MeshletPasses::new(gpu, World::new(gpu, scene, |_| &[Vec3::ZERO])?, path)
}

/// For each pixel, its texels of albedo, normal, emitted light and depth.
pub type Pixels = Vec<[[f32; 4]; 4]>;

pub struct Rig {
    renderer: Renderer,
    graph: RenderGraph,
}

impl Rig {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let mut renderer = Renderer::new(gpu)?;
        renderer.effects = Effects::NONE;
        // `Auto` would time itself, and so vary its calls.
        let options = GraphOptions::default().recording(Recording::Inline);
        Ok(Self {
            renderer,
            graph: RenderGraph::with_options(gpu, options.poison(true)),
        })
    }

    /// One frame of the sample's passes.
    pub fn draw(&mut self, passes: &MeshletPasses, camera: Camera) -> Result<(Pixels, Counts)> {
        let scene = Scene::default();
        let mut frame = self.graph.frame()?;
        let view = self.renderer.begin(&mut frame, &scene, camera, SIZE);
        passes.draw_occluders(&mut frame, &view);
        let counts = passes.cull(&mut frame, &view);
        passes.draw_visible(&mut frame, &view);
        let counts = frame.read_back(counts);
        Ok((submit(frame, &view)?, counts.to_vec()?[0]))
    }

    /// What the engine's renderer makes of `scene`.
    pub fn draw_with_engine(&mut self, scene: &Scene, camera: Camera) -> Result<Pixels> {
        let mut frame = self.graph.frame()?;
        let mut view = self.renderer.begin(&mut frame, scene, camera, SIZE);
        view.opaque(&mut frame);
        submit(frame, &view)
    }
}

fn submit(mut frame: Frame<'_>, view: &View<'_>) -> Result<Pixels> {
    let gbuffer = view.gbuffer;
    let images = [
        gbuffer.albedo,
        gbuffer.normal,
        gbuffer.emissive,
        gbuffer.depth,
    ];
    let images = images.map(|image| frame.read_back(image));
    frame.submit()?;
    let images: Vec<_> = images
        .iter()
        .map(|image| image.texels())
        .collect::<Result<_, _>>()?;
    let pixel = |at: usize| std::array::from_fn(|image| images[image][at]);
    Ok((0..images[0].len()).map(pixel).collect())
}

/// How many pixels have a channel that differs by more than `tolerance`.
pub fn differing(one: &Pixels, other: &Pixels, tolerance: f32) -> usize {
    let is_near = |(a, b): (&f32, &f32)| (a - b).abs() <= tolerance;
    let pairs = one.iter().zip(other);
    pairs
        .filter(|(a, b)| !a.as_flattened().iter().zip(b.as_flattened()).all(is_near))
        .count()
}

/// How many pixels show a surface.
pub fn covered(pixels: &Pixels) -> usize {
    pixels.iter().filter(|[.., depth]| depth[0] > 0.0).count()
}
