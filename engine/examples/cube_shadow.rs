//! A lamp's shadows in every direction: one multiview pass draws all six faces of a cube map.

use std::f32::consts::{FRAC_PI_2, TAU};
use std::process::ExitCode;

use pushgraph::{
    Compare, DrawCommands, Format, Frame, Geometry, Gpu, Image, ImageDesc, RasterDesc,
    RasterPipeline, SamplerDesc, Shader, ShaderData,
};
use pushgraph_engine::glam::camera::rh::{proj::directx, view::look_at_mat4};
use pushgraph_engine::glam::{Vec3, vec3};
use pushgraph_engine::{App, Result, Tick, run};

const HLSL: &str = r#"
struct Block { float3 center; float3 half_size; float3 color; };
[[vk::push_constant]] ConstantBuffer<Block> block;

float3 lamp;
float4x4 face_to_clip;
float4x4 world_to_clip;
TextureCube<float> shadow_map;
SamplerComparisonState is_nearer;

// `offset` as each face of a cube map sees it, in the order +X, -X, +Y, -Y, +Z, -Z.
float3 seen_by_face(float3 offset, uint face) {
    float3 seen[6] = {
        offset.zyx * float3(-1, 1, -1), offset.zyx,
        offset.xzy * float3(1, -1, -1), offset.xzy,
        offset * float3(1, 1, -1),      offset * float3(-1, 1, 1),
    };
    return seen[face];
}

// Reading SV_ViewID makes each draw go to every layer of the attachment.
float4 cast(float3 corner : POSITION, uint face : SV_ViewID) : SV_Position {
    float3 offset = block.center + corner * block.half_size - lamp;
    return mul(face_to_clip, float4(seen_by_face(offset, face), 1));
}

struct Varyings {
    float4 clip : SV_Position;
    float3 position : POSITION;
    float3 normal : NORMAL;
};

Varyings vs_main(float3 corner : POSITION, float3 normal : NORMAL) {
    float3 position = block.center + corner * block.half_size;
    Varyings output = { mul(world_to_clip, float4(position, 1)), position, normal };
    return output;
}

float4 ps_main(Varyings input) : SV_Target {
    float3 offset = input.position + 0.04 * input.normal - lamp;
    float4 clip = mul(face_to_clip, float4(0, 0, -max(abs(offset.x), max(abs(offset.y), abs(offset.z))), 1));
    float lit = shadow_map.SampleCmpLevelZero(is_nearer, offset, clip.z / clip.w);
    float light = 16 * saturate(dot(input.normal, -normalize(offset))) / (6 + dot(offset, offset));
    return float4(block.color * (0.04 + lit * light), 1);
}"#;

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Vertex {
    position: Vec3,
    normal: Vec3,
}

struct Block {
    center: Vec3,
    half_size: Vec3,
    color: Vec3,
}

struct CubeShadow {
    cast: RasterPipeline,
    shade: RasterPipeline,
    cube: Geometry,
    blocks: Vec<Block>,
    lamp: Vec3,
}

/// A cube from −1 to 1.
fn cube(gpu: &Gpu) -> pushgraph::Result<Geometry> {
    let faces = Vec3::AXES.into_iter().flat_map(|axis| [axis, -axis]);
    let vertices = faces.flat_map(|normal| {
        let u = vec3(normal.z, normal.x, normal.y);
        let v = normal.cross(u);
        [-u - v, u - v, u + v, -u - v, u + v, v - u].map(|corner| Vertex {
            position: normal + corner,
            normal,
        })
    });
    gpu.geometry("cube", &Vec::from_iter(vertices), &[])
}

/// A floor, a wall, and a ring of pillars around the lamp.
fn blocks() -> Vec<Block> {
    let slab = |center, half_size| Block {
        center,
        half_size,
        color: Vec3::splat(0.8),
    };
    let pillars = (0..7).map(|index| {
        let (sin, cos) = (TAU * (index as f32 + 0.3) / 7.0).sin_cos();
        Block {
            center: vec3(2.0 * cos, 0.5, 2.0 * sin),
            half_size: vec3(0.22, 0.5 + 0.4 * (index % 3) as f32, 0.22),
            color: vec3(0.5 + 0.4 * cos, 0.35, 0.5 + 0.4 * sin),
        }
    });
    let floor = slab(-0.1 * Vec3::Y, vec3(6.0, 0.1, 5.0));
    let wall = slab(vec3(0.0, 1.5, -4.0), vec3(6.0, 1.5, 0.1));
    pillars.chain([floor, wall]).collect()
}

fn cube_shadow(gpu: &Gpu) -> Result<CubeShadow> {
    let shader = Shader::hlsl("cube shadow", HLSL);
    let depth = Some(Format::D32_SFLOAT);
    let cast = RasterDesc::vertex(shader.clone().entry("cast"))
        .vertex_buffer::<Vertex>()
        .prepare_views_for(&[], depth, 1, 6);
    let shade = RasterDesc::new(shader)
        .vertex_buffer::<Vertex>()
        .prepare_for(&[Format::R8G8B8A8_SRGB], depth, 1)
        .sampler("is_nearer", SamplerDesc::LINEAR.compare(Compare::Less));
    Ok(CubeShadow {
        cast: gpu.raster_pipeline(cast.depth(Compare::Less).depth_bias(2.0, 2.0))?,
        shade: gpu.raster_pipeline(shade.depth(Compare::Less))?,
        cube: cube(gpu)?,
        blocks: blocks(),
        lamp: Vec3::ZERO,
    })
}

impl App for CubeShadow {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        self.lamp = vec3(0.6 * tick.time.sin(), 1.3, 0.0);
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let [width, height] = screen.size().map(|side| side as f32);
        let camera = directx::perspective(0.7, width / height, 0.1, 50.0)
            * look_at_mat4(vec3(1.0, 6.5, 8.0), 0.3 * Vec3::Y, Vec3::Y);
        let face = directx::perspective(FRAC_PI_2, 1.0, 0.1, 20.0);
        let draw = |cmd: &mut DrawCommands<'_>, block: &Block| {
            cmd.set("center", block.center);
            cmd.set("half_size", block.half_size);
            cmd.set("color", block.color);
            cmd.draw_geometry(&self.cube);
        };

        let shadow_map = frame.image_with("shadow map", ImageDesc::cube(512, Format::D32_SFLOAT));
        frame
            .raster("cast", &self.cast)
            .depth(shadow_map.cleared(1.0))
            .set("lamp", self.lamp)
            .set("face_to_clip", face)
            .draw_each(&self.blocks, draw);

        let depth = frame.image("depth", screen.size(), Format::D32_SFLOAT);
        frame
            .raster("shade", &self.shade)
            .color(screen.cleared([0.0, 0.0, 0.0, 1.0]))
            .depth(depth.cleared(1.0))
            .bind("shadow_map", shadow_map)
            .set("lamp", self.lamp)
            .set("face_to_clip", face)
            .set("world_to_clip", camera)
            .draw_each(&self.blocks, draw);
    }
}

fn main() -> ExitCode {
    run("cube_shadow", cube_shadow)
}

#[test]
fn pillars_cast_shadows_all_around() -> Result<()> {
    let compared = pushgraph_engine::Screenshot::new("../tests/goldens/cube_shadow.png")
        .lint(true)
        .find_nan(true)
        .run(cube_shadow);
    if Gpu::new()?.info().has_multiview {
        return compared;
    }
    assert!(compared.unwrap_err().to_string().contains("multiview"));
    Ok(())
}
