//! The shadow step, and the sun's shadows in three cascades.

use glam::{Mat4, Vec2, Vec3, Vec4};
use pushgraph::{Frame, ImageDesc};

use super::casters::CasterProjection;
use super::formats::DEPTH_FORMAT;
use super::shader_data::CASCADE_COUNT;
use super::view::{Shadows, View};
use crate::camera::size_as_vec2;
use crate::scene::{Bounds, Light, LightKind};

const CASCADE_PASSES: [&str; CASCADE_COUNT] = ["shadow near", "shadow middle", "shadow far"];
/// Where the cascades begin and end, as fractions of the depth range that has shadows.
const SPLIT_FRACTIONS: [f32; CASCADE_COUNT + 1] = [0.0, 0.14, 0.4, 1.0];
const MIN_MAP_SIDE: u32 = 512;
const MAX_MAP_SIDE: u32 = 2048;
/// The far end of the shadowed range takes this many values for each doubling of the distance.
const FAR_STEPS_PER_DOUBLING: f32 = 4.0;
/// The near end of the shadowed range is one of this many fractions of the far end.
const NEAR_STEPS: f32 = 8.0;
const RADIUS_STEPS_PER_DOUBLING: f32 = 16.0;
/// The factor on a cascade's radius that leaves room for filtering and for snapping to texels.
const RADIUS_MARGIN: f32 = 1.03;
/// The padding of a cascade's depth range, as a fraction of the scene's depth plus the radius.
const DEPTH_MARGIN: f32 = 0.01;

/// Whether `light` can have the shadow map. The first such light of a scene gets it.
pub(super) fn is_sun(light: &Light) -> bool {
    light.is_visible && light.casts_shadow && light.kind == LightKind::Directional
}

impl<'a> View<'a> {
    /// Draws the shadow map of the first directional light that casts shadows, and the maps of the lights with
    /// [`casts_local_shadow`](Light::casts_local_shadow). With
    /// [`Effects::ray_shadows`](crate::Effects::ray_shadows), builds the scene's acceleration structures instead.
    pub fn shadows(&mut self, frame: &mut Frame<'a>) {
        let effects = self.renderer.effects;
        if effects.shadows && effects.ray_shadows {
            self.use_ray_shadows(frame);
        } else if effects.shadows {
            self.draw_shadow_maps(frame);
        }
    }

    /// Users' shaders trace no shadow rays. So if the shadow step chose rays, this draws the maps too.
    pub(super) fn draw_maps_beside_rays(&mut self, frame: &mut Frame<'a>) {
        if self.ray_shadows.is_some() && !self.has_shadow_maps {
            self.draw_shadow_maps(frame);
        }
    }

    fn draw_shadow_maps(&mut self, frame: &mut Frame<'a>) {
        self.has_shadow_maps = true;
        if !self.instances.all.is_empty() {
            self.draw_cascades(frame);
            self.local_shadows = self.draw_local_shadows(frame);
        }
    }

    fn draw_cascades(&mut self, frame: &mut Frame<'a>) {
        let renderer = self.renderer;
        let Some(sun) = self.scene.lights.values().find(|light| is_sun(light)) else {
            return;
        };
        let side = (2 * self.size[1].next_power_of_two()).clamp(MIN_MAP_SIDE, MAX_MAP_SIDE);
        let map = frame.image_with(
            "shadow map",
            ImageDesc::new([side; 2], DEPTH_FORMAT).array(CASCADE_COUNT as u32),
        );
        let mut shadows = Shadows {
            map,
            world_to_shadow: [Mat4::IDENTITY; CASCADE_COUNT],
            texel_sizes: Vec4::ZERO,
        };
        let split_depths = self.split_depths();
        for (cascade, name) in CASCADE_PASSES.into_iter().enumerate() {
            let (matrix, texel) = self.fit_cascade(
                sun.direction.normalize_or(Vec3::NEG_Y),
                [split_depths[cascade], split_depths[cascade + 1]],
                side as f32,
            );
            shadows.world_to_shadow[cascade] = matrix;
            shadows.texel_sizes[cascade] = texel;
            let casters = self.instances.in_frustum(matrix, renderer.effects.culling);
            let layer = map.layer(cascade as u32);
            self.draw_casters(frame, name, layer, CasterProjection::Flat(matrix), casters);
        }
        self.shadows = Some(shadows);
    }

    /// The view depths at which the cascades begin and end. They cover the scene's depth range, and
    /// are quantised so that shadows do not shimmer when the camera moves a little.
    fn split_depths(&self) -> [f32; CASCADE_COUNT + 1] {
        let depths = self
            .instances
            .bounds
            .corners()
            .map(|corner| (corner - self.camera.position).dot(self.camera.forward()));
        let (min_depth, max_depth) = depths
            .into_iter()
            .fold((f32::MAX, 0.0f32), |(min_depth, max_depth), depth| {
                (min_depth.min(depth), max_depth.max(depth))
            });
        let far = round_up_logarithmically(
            max_depth.min(self.renderer.shadow_distance),
            FAR_STEPS_PER_DOUBLING,
        );
        let near_step = (min_depth / far * NEAR_STEPS)
            .floor()
            .clamp(0.0, NEAR_STEPS - 1.0);
        let near = near_step / NEAR_STEPS * far;
        SPLIT_FRACTIONS.map(|fraction| near + (far - near) * fraction)
    }

    /// Returns the world-to-shadow matrix of the cascade between two view depths, and the world-space
    /// size of its texels. The cascade is fitted to the bounding sphere of that slice of the frustum
    /// and snapped to whole texels, so that shadow edges do not crawl as the camera turns or moves.
    fn fit_cascade(&self, direction: Vec3, depths: [f32; 2], side: f32) -> (Mat4, f32) {
        let world_to_light = glam::camera::rh::view::look_to_mat4(
            Vec3::ZERO,
            direction,
            direction.any_orthonormal_vector(),
        );
        let rays = [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE]
            .map(|corner| self.camera.ray(corner * size_as_vec2(self.size), self.size));
        let corners = depths.map(|depth| {
            rays.map(|ray| {
                ray.origin + ray.direction * depth / ray.direction.dot(self.camera.forward())
            })
        });
        let corners = corners.as_flattened();
        let center = corners.iter().sum::<Vec3>() / corners.len() as f32;
        let bounding_radius = corners
            .iter()
            .map(|corner| corner.distance(center))
            .fold(0.0, f32::max);
        let scene: Bounds = self.instances.bounds.transformed(world_to_light);
        // If the whole scene is smaller than the slice, fitting to the scene gives finer texels.
        let (center, bounding_radius) = match scene.size().truncate().max_element() / 2.0 {
            scene_radius if scene_radius < bounding_radius => (scene.center(), scene_radius),
            _ => (world_to_light.transform_point3(center), bounding_radius),
        };
        let radius =
            round_up_logarithmically(bounding_radius * RADIUS_MARGIN, RADIUS_STEPS_PER_DOUBLING);
        let texel = 2.0 * radius / side;
        let margin = DEPTH_MARGIN * (scene.size().z + radius);
        let Vec2 { x, y } = (center.truncate() / texel).round() * texel;
        let far = margin - scene.min.z;
        let near = -margin - scene.max.z;
        (
            glam::camera::rh::proj::directx::orthographic(
                x - radius,
                x + radius,
                y - radius,
                y + radius,
                far,
                near,
            ) * world_to_light,
            texel,
        )
    }
}

/// Rounds `value` up to the next power of `2^(1 / steps_per_doubling)`.
fn round_up_logarithmically(value: f32, steps_per_doubling: f32) -> f32 {
    ((value.max(1e-6).log2() * steps_per_doubling).ceil() / steps_per_doubling).exp2()
}
