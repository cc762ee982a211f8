//! The Rust side of the structs that the renderer's shaders declare.

use glam::{Mat4, Vec2, Vec3, Vec4};
use pushgraph::{FrameData, ShaderData};

use crate::scene::{Light, LightKind, MAP_COUNT};

/// The number of shadow cascades, which `PgLighting` in `clusters.hlsli` has room for.
pub(super) const CASCADE_COUNT: usize = 3;
/// The bit of `MaterialUniform::flags` that `UNLIT` in `surface.hlsli` selects.
pub(super) const UNLIT_FLAG: u32 = 1 << 31;
/// `PackedInstance::first_joint` for an instance that is not skinned.
pub(super) const NO_SKIN: u32 = u32::MAX;
/// `LightingUniform::sun` for a frame without a shadow map.
pub(super) const NO_SUN: u32 = u32::MAX;
/// `PackedLight::range` for a point or spot light that reaches everywhere.
const UNLIMITED_RANGE: f32 = 0.0;
/// `PackedLight::range` for a directional light.
const DIRECTIONAL_RANGE: f32 = -1.0;

/// `View` in `view.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct ViewUniform {
    pub world_to_clip: Mat4,
    pub clip_to_world: Mat4,
    pub position: Vec3,
    pub time: f32,
    pub forward: Vec3,
    pub near: f32,
    pub size: Vec2,
    pub jitter: Vec2,
    pub frame: u32,
    pub is_orthographic: u32,
    pub _pad: [u32; 2],
}

impl ViewUniform {
    /// The same values with another view-projection matrix, for a shadow pass.
    pub fn with_world_to_clip(self, world_to_clip: Mat4) -> Self {
        Self {
            world_to_clip,
            ..self
        }
    }
}

/// `Material` in `surface.hlsli`. Users' baked shaders rely on these offsets, so a new field must go
/// at the end.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct MaterialUniform {
    pub base_color: Vec4,
    pub emissive: Vec3,
    pub alpha_cutoff: f32,
    pub metallic: f32,
    pub roughness: f32,
    pub normal_scale: f32,
    pub occlusion_strength: f32,
    pub custom: Vec4,
    /// Bit `i` is set if the material has map `i`. [`UNLIT_FLAG`] is the highest bit.
    pub flags: u32,
    pub _pad: [u32; 3],
    /// Two rows of a 2×3 UV transform for each map. The first row's `w` selects the UV set.
    pub uv_rows: [[f32; 4]; 2 * MAP_COUNT],
}

/// `PgMeshInstance` in `vertex.hlsli`. Users' baked vertex hooks rely on this layout and size.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct PackedInstance {
    pub transform: [f32; 16],
    pub tint: [f32; 4],
    /// The index of the instance's first matrix in the frame's joint buffer, or [`NO_SKIN`].
    pub first_joint: u32,
    pub _pad: [u32; 3],
}

/// `PgLight` in `light.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct PackedLight {
    position: Vec3,
    /// A distance, [`UNLIMITED_RANGE`] or [`DIRECTIONAL_RANGE`].
    range: f32,
    color: Vec3,
    /// A spot light's falloff is `cos(angle) * cone_scale + cone_offset`, clamped to 0..1.
    cone_scale: f32,
    direction: Vec3,
    cone_offset: f32,
}

/// A frame's buffer of [`PackedLight`]s.
#[derive(Clone, Copy)]
pub(super) struct PackedLights {
    pub lights: FrameData,
    pub count: u32,
}

impl PackedLight {
    pub fn new(light: &Light) -> Self {
        let (cone_scale, cone_offset) = match light.kind {
            LightKind::Spot { inner, outer } => {
                let scale = 1.0 / (inner.cos() - outer.cos()).max(1e-3);
                (scale, -outer.cos() * scale)
            }
            _ => (0.0, 1.0),
        };
        let range = match light.kind {
            LightKind::Directional => DIRECTIONAL_RANGE,
            _ if light.range.is_finite() => light.range,
            _ => UNLIMITED_RANGE,
        };
        Self {
            position: light.position,
            range,
            color: light.color,
            cone_scale,
            direction: light.direction.normalize_or(Vec3::NEG_Y),
            cone_offset,
        }
    }
}

/// `PgLighting` in `clusters.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct LightingUniform {
    pub world_to_shadow: [Mat4; CASCADE_COUNT],
    pub shadow_texels: Vec4,
    pub light_count: u32,
    /// The index of the light that the shadow map belongs to, or [`NO_SUN`].
    pub sun: u32,
    pub sky_light: f32,
    pub has_occlusion: u32,
    pub has_local_shadows: u32,
    pub _pad: [u32; 3],
}

/// `PgInstance` in `rays.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct TracedInstance {
    pub transform: [f32; 16],
    pub tint: [f32; 4],
    /// The device address of the mesh's vertices.
    pub vertices: u64,
    /// The device address of the mesh's indices.
    pub indices: u64,
    /// The size of an index; 0 for a mesh without indices.
    pub index_bytes: u32,
    pub material: u32,
    /// The index of the instance's first joint matrix, or [`NO_SKIN`].
    pub first_joint: u32,
    pub _pad: u32,
}

/// `PgMaterial` in `rays.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct TracedMaterial {
    pub factors: MaterialUniform,
    /// For each map, the index of its texture in the bindless table.
    pub textures: [u32; MAP_COUNT],
    pub samplers: [u32; MAP_COUNT],
    pub is_blended: u32,
    pub _pad: u32,
}

/// `PgTraced` in `rays.hlsli`.
#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
pub(super) struct TracedSceneUniform {
    pub light_count: u32,
    pub sky_sampler: u32,
    pub _pad: [u32; 2],
}
