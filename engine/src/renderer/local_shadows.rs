//! The shadows of spot and point lights.
//!
//! All of a view's maps are layers of one image: one for a spot light, and six for a point light. The six are
//! not sampled as a cube. Each covers a little more than 90°, so a filter never leaves its layer and leaves no seam.

use glam::{Mat4, Vec3, Vec4};
use pushgraph::bytemuck::Zeroable;
use pushgraph::{Frame, Image, ImageDesc, ShaderData};

use super::casters::{CasterProjection, CubeUniform};
use super::formats::DEPTH_FORMAT;
use super::instances::FrameInstance;
use super::scene_lighting::LocalShadows;
use super::view::View;
use crate::scene::{CUBE_FACES, Light, LightKind};

/// The most lights of a view that get maps. Those nearest to the camera are chosen.
const MAX_LIGHTS: usize = 16;
const MIN_MAP_SIDE: u32 = 256;
const MAX_MAP_SIDE: u32 = 1024;
/// With more layers than this, the largest side is halved, so that the maps never take more than 96 MiB.
const MAX_FULL_SIZE_LAYERS: u32 = 24;
/// The texels at each edge of a map that only the filter and the offset along the normal reach.
const BORDER_TEXELS: f32 = 4.0;
/// A spot light whose outer angle is larger than this, in radians, gets the six maps of a point light.
const WIDEST_SINGLE_MAP: f32 = 1.05;
const NARROWEST_MAP: f32 = 1e-3;
/// The near plane's distance, as a fraction of how far the light reaches into the scene. Reversed depth in
/// floats is equally precise at every distance, so the plane can be very near.
const NEAR_FRACTION: f32 = 1e-5;
const FACE_PASSES: [&str; CUBE_FACES as usize] = [
    "point shadow +X",
    "point shadow -X",
    "point shadow +Y",
    "point shadow -Y",
    "point shadow +Z",
    "point shadow -Z",
];

/// `PgLocalShadow` in `shadow_maps.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct LocalShadow {
    /// The direction of a single map's X axis.
    right: Vec3,
    /// The projection's factor on X and Y.
    scale: f32,
    near: f32,
    first_layer: u32,
    /// 0 for a light without maps, 1 or [`CUBE_FACES`].
    layer_count: u32,
    _pad: u32,
}

impl<'a> View<'a> {
    /// Draws the maps of the spot and point lights that ask for them and reach the view.
    pub(super) fn draw_local_shadows(&self, frame: &mut Frame<'a>) -> Option<LocalShadows> {
        let lights = self.lights_with_maps();
        if lights.is_empty() {
            return None;
        }
        let layers: u32 = lights.iter().map(|(_, light)| layer_count(light)).sum();
        let largest_side = if layers > MAX_FULL_SIZE_LAYERS {
            MAX_MAP_SIDE / 2
        } else {
            MAX_MAP_SIDE
        };
        let side = self.size[1]
            .next_power_of_two()
            .clamp(MIN_MAP_SIDE, largest_side);
        let desc = ImageDesc::new([side; 2], DEPTH_FORMAT).array(layers);
        let maps = frame.image_with("local shadow maps", desc);
        let shadows = frame.collect(self.scene.used_lights().map(|_| LocalShadow::zeroed()));
        let mut first_layer = 0;
        for (index, light) in lights {
            let shadow = self.fit_map(light, side, first_layer);
            first_layer += shadow.layer_count;
            let own_maps = maps.layers(shadow.first_layer..first_layer);
            self.draw_light_maps(frame, light, &shadow, own_maps);
            shadows[index] = shadow;
        }
        Some(LocalShadows {
            maps,
            of_lights: frame.data(shadows),
        })
    }

    /// The lights that get maps, each with its index among the frame's lights.
    fn lights_with_maps(&self) -> Vec<(usize, &'a Light)> {
        let state = &self.renderer.local_shadows;
        let mut lights = Vec::new();
        for (index, light) in self.scene.used_lights().enumerate() {
            if !(light.casts_shadow | light.casts_local_shadow)
                || light.kind == LightKind::Directional
            {
                continue;
            }
            if !light.casts_local_shadow {
                state.flag_warning.call_once(|| {
                    let message = format_args!(
                        "a spot or point light ignores `casts_shadow`; set `casts_local_shadow`, or call `with_shadow(true)`"
                    );
                    pushgraph::give_warning(module_path!(), message);
                });
            } else if self.is_reached_by(light) {
                lights.push((index, light));
            }
        }
        if lights.len() > MAX_LIGHTS {
            state.limit_warning.call_once(|| {
                let message = format_args!(
                    "{} spot and point lights with shadows reach a view; only the nearest {MAX_LIGHTS} get shadow maps",
                    lights.len()
                );
                pushgraph::give_warning(module_path!(), message);
            });
            let distance = |light: &Light| light.position.distance(self.camera.position);
            lights.sort_by(|(_, a), (_, b)| distance(a).total_cmp(&distance(b)));
            lights.truncate(MAX_LIGHTS);
            // In the scene's order, the passes stay the same while the choice does.
            lights.sort_by_key(|&(index, _)| index);
        }
        lights
    }

    /// Whether the sphere of the light's range is not wholly outside one of the view's four side planes.
    fn is_reached_by(&self, light: &Light) -> bool {
        let [x, y, w] = [0, 1, 3].map(|row| self.uniform_values.world_to_clip.row(row));
        [w + x, w - x, w + y, w - y].into_iter().all(|plane| {
            plane.dot(light.position.extend(1.0)) >= -light.range * plane.truncate().length()
        })
    }

    fn fit_map(&self, light: &Light, side: u32, first_layer: u32) -> LocalShadow {
        let bounds = self.instances.bounds;
        let farthest = light.position.distance(bounds.center()) + bounds.size().length() / 2.0;
        let tangent = single_map_angle(light).map_or(1.0, f32::tan);
        LocalShadow {
            right: spot_axis(light).any_orthonormal_vector(),
            scale: (1.0 - 2.0 * BORDER_TEXELS / side as f32) / tangent,
            near: NEAR_FRACTION * light.range.min(farthest),
            first_layer,
            layer_count: layer_count(light),
            _pad: 0,
        }
    }

    fn draw_light_maps(
        &self,
        frame: &mut Frame<'a>,
        light: &Light,
        shadow: &LocalShadow,
        maps: Image,
    ) {
        let culls = self.renderer.effects.culling;
        let is_in_range = |instance: &&FrameInstance| {
            !culls || instance.distance_to(light.position) <= light.range
        };
        let draw_one =
            |frame: &mut Frame<'a>, name: &str, map: Image, right: Vec3, forward: Vec3| {
                let matrix = world_to_map(light.position, right, forward, shadow);
                let near = self.instances.in_frustum(matrix, culls).filter(is_in_range);
                self.draw_casters(frame, name, map, CasterProjection::Flat(matrix), near);
            };
        if shadow.layer_count == 1 {
            return draw_one(frame, "spot shadow", maps, shadow.right, spot_axis(light));
        }
        match self
            .renderer
            .local_shadows
            .cube_pipelines(&self.renderer.gpu)
        {
            Some(Err(error)) => frame.fail(error.clone()),
            Some(Ok(pipelines)) if self.material_shaders_draw_cubes() => {
                let cube = CubeUniform {
                    position: light.position,
                    near: shadow.near,
                    scale: shadow.scale,
                };
                let projection = CasterProjection::Cube(cube, pipelines);
                let near = self.instances.all.iter().filter(is_in_range);
                self.draw_casters(frame, "point shadow", maps, projection, near);
            }
            _ => {
                for (face, name) in FACE_PASSES.into_iter().enumerate() {
                    let axis = Vec3::AXES[face / 2];
                    let forward = if face % 2 == 0 { axis } else { -axis };
                    let right = Vec3::AXES[(face / 2 + 1) % 3];
                    draw_one(frame, name, maps.layer(face as u32), right, forward);
                }
            }
        }
    }
}

/// The angle from the axis that one map covers; `None` for a light that needs six.
fn single_map_angle(light: &Light) -> Option<f32> {
    match light.kind {
        LightKind::Spot { outer, .. } if outer.abs() <= WIDEST_SINGLE_MAP => {
            Some(outer.abs().max(NARROWEST_MAP))
        }
        _ => None,
    }
}

fn layer_count(light: &Light) -> u32 {
    single_map_angle(light).map_or(CUBE_FACES, |_| 1)
}

/// The direction that `PackedLight` gives the shaders.
fn spot_axis(light: &Light) -> Vec3 {
    light.direction.normalize_or(Vec3::NEG_Y)
}

/// `pg_local_clip` of `pg_seen_along` in `cube_faces.hlsli`, as a matrix.
fn world_to_map(position: Vec3, right: Vec3, forward: Vec3, shadow: &LocalShadow) -> Mat4 {
    let rows = Mat4::from_cols(
        (right * shadow.scale).extend(0.0),
        (right.cross(forward) * shadow.scale).extend(0.0),
        Vec4::W * shadow.near,
        forward.extend(0.0),
    );
    rows.transpose() * Mat4::from_translation(-position)
}
