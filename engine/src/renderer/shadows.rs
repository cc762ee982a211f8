//! The sun's shadows, in three cascades.

use glam::{Mat4, Vec2, Vec3, Vec4};
use pushgraph::{Frame, Image, ImageDesc};

use super::View;
use super::draws::Reads;
use super::view::DEPTH_FORMAT;
use crate::camera::pixels;
use crate::scene::{Alpha, Bounds, Light, LightKind, Primitives};

const CASCADES: [&str; 3] = ["shadow near", "shadow middle", "shadow far"];

#[derive(Clone, Copy)]
pub(super) struct Shadows {
    pub map: Image,
    pub world_to_shadow: [Mat4; 3],
    /// The size of a texel in the world, in each cascade.
    pub texels: Vec4,
}

pub(super) fn is_sun(light: &Light) -> bool {
    light.is_visible && light.casts_shadow && light.kind == LightKind::Directional
}

impl<'a> View<'a> {
    /// Draws the shadow map of the first directional light that casts shadows.
    pub fn shadows(&mut self, frame: &mut Frame<'a>) {
        let (renderer, pipelines) = (self.renderer, &self.renderer.meshes);
        let sun = self.scene.lights.values().find(|light| is_sun(light));
        let Some(sun) = sun.filter(|_| renderer.effects.shadows && !self.draws.all.is_empty())
        else {
            return;
        };
        let side = (2 * self.size[1].next_power_of_two()).clamp(512, 2048);
        let map = frame.image_with(
            "shadow map",
            ImageDesc::new([side; 2], DEPTH_FORMAT).array(3),
        );
        let (mut shadows, splits) = (
            Shadows {
                map,
                world_to_shadow: [Mat4::IDENTITY; 3],
                texels: Vec4::ZERO,
            },
            self.splits(),
        );
        for (cascade, name) in CASCADES.into_iter().enumerate() {
            let (matrix, texel) = self.fit(
                sun.direction.normalize_or(Vec3::NEG_Y),
                [splits[cascade], splits[cascade + 1]],
                side as f32,
            );
            (shadows.world_to_shadow[cascade], shadows.texels[cascade]) = (matrix, texel);
            let casters = self
                .draws
                .within(matrix, renderer.effects.culling)
                .filter(|draw| {
                    draw.instance.casts_shadow
                        && draw.mesh.primitives == Primitives::Triangles
                        && draw.look.material.alpha != Alpha::Blend
                });
            frame
                .raster_with(name, [&pipelines.shadow, &pipelines.masked_shadow])
                .depth(map.layer(cascade as u32).cleared(0.0))
                .uniform("view", &self.values.seen_through(matrix))
                .bind("joints", self.draws.joints)
                .draw_each(casters, |cmd, draw| match draw.look.material.alpha {
                    Alpha::Mask(_) => draw.record(cmd, &pipelines.masked_shadow, Reads::BaseColor),
                    _ => draw.record(cmd, &pipelines.shadow, Reads::Nothing),
                });
        }
        self.shadows = Some(shadows);
    }

    /// The distances between which the cascades lie. They cover as much as there is of the scene,
    /// and change in steps, so that shadows keep still while the camera moves a little.
    fn splits(&self) -> [f32; 4] {
        let depths = self
            .draws
            .bounds
            .corners()
            .map(|corner| (corner - self.camera.position).dot(self.camera.forward()));
        let (least, most) = depths
            .into_iter()
            .fold((f32::MAX, 0.0f32), |(least, most), depth| {
                (least.min(depth), most.max(depth))
            });
        let far =
            ((most.min(self.renderer.shadow_distance).max(1e-6).log2() * 4.0).ceil() / 4.0).exp2();
        let near = ((least / far * 8.0).floor() / 8.0).clamp(0.0, 0.875) * far;
        [0.0, 0.14, 0.4, 1.0].map(|part| near + (far - near) * part)
    }

    /// The matrix of a cascade, and the size of its texel. It is fitted to a sphere and moved by
    /// whole texels, so that edges do not crawl.
    fn fit(&self, direction: Vec3, depths: [f32; 2], side: f32) -> (Mat4, f32) {
        let turn = glam::camera::rh::view::look_to_mat4(
            Vec3::ZERO,
            direction,
            direction.any_orthonormal_vector(),
        );
        let rays = [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE]
            .map(|corner| self.camera.ray(corner * pixels(self.size), self.size));
        let corners = depths.map(|depth| {
            rays.map(|ray| {
                ray.origin + ray.direction * depth / ray.direction.dot(self.camera.forward())
            })
        });
        let center = corners.as_flattened().iter().sum::<Vec3>() / 8.0;
        let reach = corners
            .as_flattened()
            .iter()
            .map(|corner| corner.distance(center))
            .fold(0.0, f32::max);
        let scene: Bounds = self.draws.bounds.transformed(turn);
        let (center, reach) = match scene.size().truncate().max_element() / 2.0 {
            whole if whole < reach => (scene.center(), whole),
            _ => (turn.transform_point3(center), reach),
        };
        let radius = (((reach * 1.03).max(1e-6).log2() * 16.0).ceil() / 16.0).exp2();
        let (texel, margin) = (2.0 * radius / side, 0.01 * (scene.size().z + radius));
        let Vec2 { x, y } = (center.truncate() / texel).round() * texel;
        let (far, near) = (margin - scene.min.z, -margin - scene.max.z);
        (
            glam::camera::rh::proj::directx::orthographic(
                x - radius,
                x + radius,
                y - radius,
                y + radius,
                far,
                near,
            ) * turn,
            texel,
        )
    }
}
