//! Procedural stone materials, from tiling noise.

use pushgraph_engine::glam::{UVec2, Vec2, Vec3};
use pushgraph_engine::pushgraph::{Format, Gpu, ImageDesc};
use pushgraph_engine::{Map, Material, Result, Scene};

const SIDE: u32 = 256;

/// A point of a surface.
struct Texel {
    color: Vec3,
    roughness: f32,
    /// The height for the normal map, as a fraction of the texture's side.
    height: f32,
}

/// Four by four polished slabs with sunken joints.
pub fn paving(gpu: &Gpu, scene: &mut Scene) -> Result<Material> {
    material(gpu, scene, "paving", |uv| {
        let slab = (uv * 4.0).floor();
        let within = (uv * 4.0).fract();
        let raised = (within.min(1.0 - within).min_element() / 0.03).min(1.0);
        let shade =
            0.7 + 0.5 * lattice(slab.as_uvec2(), 4) + 0.5 * (fractal_noise(uv + slab * 0.37) - 0.5);
        let stone = if (slab.x + slab.y) % 2.0 == 0.0 {
            Vec3::new(0.3, 0.27, 0.25)
        } else {
            Vec3::new(0.13, 0.135, 0.16)
        };
        Texel {
            color: stone * shade * (0.3 + 0.7 * raised),
            roughness: 0.9 - raised * (0.42 + 0.3 * fractal_noise(uv)),
            height: raised * 0.002,
        }
    })
}

/// Pale marble with veins.
pub fn marble(gpu: &Gpu, scene: &mut Scene) -> Result<Material> {
    material(gpu, scene, "marble", |uv| {
        let vein = (((uv.x * 2.0 + uv.y + 2.2 * fractal_noise(uv)) * std::f32::consts::TAU)
            .sin()
            .abs()
            * 2.5)
            .min(1.0);
        let color = Vec3::new(0.5, 0.46, 0.43).lerp(Vec3::new(0.78, 0.73, 0.65), vein);
        Texel {
            color,
            roughness: 0.55 - 0.15 * vein,
            height: fractal_noise(uv * 2.0) * 0.004,
        }
    })
}

/// Samples `surface` into base colour, roughness and normal maps, and adds those to `scene`.
fn material(
    gpu: &Gpu,
    scene: &mut Scene,
    name: &str,
    surface: impl Fn(Vec2) -> Texel,
) -> Result<Material> {
    let texels: Vec<Texel> = (0..SIDE * SIDE)
        .map(|index| {
            surface((UVec2::new(index % SIDE, index / SIDE).as_vec2() + 0.5) / SIDE as f32)
        })
        .collect();
    let at = |x: u32, y: u32| &texels[(y % SIDE * SIDE + x % SIDE) as usize];
    let mut map = |kind: &str, format, value: &dyn Fn(u32, u32) -> Vec3| -> Result<Option<Map>> {
        let bytes = (0..SIDE * SIDE).map(|index| {
            value(index % SIDE, index / SIDE)
                .extend(1.0)
                .to_array()
                .map(|value| (value * 255.0).round() as u8)
        });
        let texture = gpu.texture(
            &format!("{name} {kind}"),
            ImageDesc::new([SIDE; 2], format).all_mips(),
            &bytes.collect::<Vec<_>>(),
        )?;
        Ok(Some(Map::new(scene.textures.add(texture))))
    };
    let normal = |x: u32, y: u32| {
        let slope = Vec2::new(
            at(x + SIDE - 1, y).height - at(x + 1, y).height,
            at(x, y + 1).height - at(x, y + SIDE - 1).height,
        );
        (slope * SIDE as f32 / 2.0).extend(1.0).normalize() * 0.5 + 0.5
    };
    let mut material = Material::new(Vec3::ONE, 1.0);
    material.base_color_map = map("colour", Format::R8G8B8A8_SRGB, &|x, y| {
        at(x, y).color.powf(1.0 / 2.2)
    })?;
    material.metallic_roughness_map = map("roughness", Format::R8G8B8A8_UNORM, &|x, y| {
        Vec3::Y * at(x, y).roughness
    })?;
    material.normal_map = map("normal", Format::R8G8B8A8_UNORM, &normal)?;
    Ok(material)
}

/// Four octaves of tiling value noise, from 0 to 1.
pub fn fractal_noise(uv: Vec2) -> f32 {
    let noise = |period: u32| {
        let cell = (uv * period as f32).as_uvec2();
        let within = (uv * period as f32).fract();
        let eased = within * within * (3.0 - 2.0 * within);
        let row = |y: u32| {
            lattice(cell + UVec2::new(0, y), period) * (1.0 - eased.x)
                + lattice(cell + UVec2::new(1, y), period) * eased.x
        };
        row(0) * (1.0 - eased.y) + row(1) * eased.y
    };
    [4, 8, 16, 32]
        .into_iter()
        .map(|period| noise(period) * 32.0 / 15.0 / period as f32)
        .sum()
}

/// The random value, from 0 to 1, at a point of a grid that repeats after `period` cells.
fn lattice(cell: UVec2, period: u32) -> f32 {
    let cell = cell % period;
    fastrand::Rng::with_seed(u64::from((period * 64 + cell.y) * 64 + cell.x)).f32()
}
