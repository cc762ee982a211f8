//! The steps that trace rays: the scene for a user's pass, and the shadows of every light.

use pushgraph::{Frame, Result};

use super::bottom_levels;
use super::pipelines::RayShadowPipelines;
use super::state::Renderer;
use super::traced_scene::TracedScene;
use super::view::{RayShadows, View};
use crate::scene::{Alpha, Material, Mesh, Primitives, Scene};

impl Renderer {
    /// Builds what tracing `scene` needs: the bottom level of each mesh, and the pipelines of
    /// [`Effects::ray_shadows`](crate::Effects::ray_shadows) if that is on. Otherwise the first frame that
    /// needs one of them waits for it.
    ///
    /// # Errors
    ///
    /// [`Error::Graph`](crate::Error::Graph), of kind `Unsupported` and with the feature's name if the
    /// device cannot trace rays, or if the device is out of memory or lost.
    pub fn prepare_rays(&self, scene: &Scene) -> crate::error::Result<()> {
        if self.effects.ray_shadows {
            self.ray_shadow_pipelines()?;
        }
        if scene
            .meshes
            .values()
            .any(|mesh| mesh.joint_count() > 0 || !mesh.is_plain())
        {
            self.skinning()?;
        }
        Ok(bottom_levels::build_missing(
            &self.gpu,
            scene.meshes.values(),
        )?)
    }

    /// Lines and points cast no shadows in maps either, so only a user's pass gets this warning.
    fn warn_once_of_untraced(&self, scene: &Scene) {
        let is_untraced = |mesh: &Mesh| mesh.primitives != Primitives::Triangles;
        if !self.untraced_warning.is_completed()
            && (scene.meshes.values().any(is_untraced)
                || !scene.images.is_empty()
                || scene.materials.values().any(|each| each.shader.is_some()))
        {
            self.untraced_warning.call_once(|| {
                let message = format_args!(
                    "rays do not see the scene's lines and points, run no material shader, and read no rendered map"
                );
                pushgraph::give_warning(module_path!(), message);
            });
        }
    }

    fn ray_shadow_pipelines(&self) -> Result<&RayShadowPipelines> {
        let built = self
            .ray_shadows
            .get_or_init(|| RayShadowPipelines::new(&self.gpu));
        built.as_ref().map_err(Clone::clone)
    }
}

impl<'a> View<'a> {
    /// Returns the scene for a pass that traces rays. The first call in a frame declares the passes
    /// that build its acceleration structures.
    ///
    /// If the device cannot trace rays, this returns `None`, and the frame fails with the feature's name.
    ///
    /// ```no_run
    /// # use pushgraph::*; use pushgraph_engine::*;
    /// # fn mirror<'a>(view: &mut View<'a>, reflections: &ComputePipeline, frame: &mut Frame<'a>) {
    /// let Some(scene) = view.traced_scene(frame) else { return };
    /// scene.bind(frame.compute("reflections", reflections))
    ///     .bind("view", view.uniform())
    ///     .bind("light", view.light)
    ///     .dispatch_over(view.light);
    /// # }
    /// ```
    pub fn traced_scene(&mut self, frame: &mut Frame<'a>) -> Option<TracedScene<'a>> {
        self.renderer.warn_once_of_untraced(self.scene);
        self.renderer.lobe_warnings.of_rays(self.scene);
        self.build_traced_scene(frame)
    }

    fn build_traced_scene(&mut self, frame: &mut Frame<'a>) -> Option<TracedScene<'a>> {
        if self.traced_scene.is_none() {
            self.update_sky(frame);
            let lights = self.packed_lights(frame);
            let traced = TracedScene::new(
                self.renderer,
                frame,
                self.scene,
                self.instances.poses,
                lights,
            );
            self.traced_scene = traced.map_err(|error| frame.fail(error)).ok();
        }
        self.traced_scene
    }

    /// Makes the lighting and transparency steps trace a ray to each light.
    pub(super) fn use_ray_shadows(&mut self, frame: &mut Frame<'a>) {
        let has_rendered_mask = |material: &Material| {
            matches!(material.alpha, Alpha::Mask(_))
                && material
                    .base_color_map
                    .is_some_and(|map| map.image.is_some())
        };
        if self.instances.has_shaders
            || self.instances.has_rendered_images
                && self.scene.materials.values().any(has_rendered_mask)
        {
            self.renderer.ray_shadow_warning.call_once(|| {
                let message = format_args!(
                    "shadow rays run no material shader and read no rendered map: what those clip still casts a shadow, and a mesh with a vertex hook casts none"
                );
                pushgraph::give_warning(module_path!(), message);
            });
        }
        match self.renderer.ray_shadow_pipelines() {
            Ok(pipelines) => {
                let scene = self.build_traced_scene(frame);
                self.ray_shadows = scene.map(|scene| RayShadows { scene, pipelines });
            }
            Err(error) => frame.fail(error),
        }
    }
}
