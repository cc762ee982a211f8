//! A shadow map drawn with the graph alone. The engine provides only the window loop and glam.

use std::process::ExitCode;

use pushgraph::{
    Compare, Cull, DrawCommands, Format, Frame, Geometry, Gpu, Image, RasterDesc, RasterPipeline,
    SamplerDesc, Shader, ShaderData,
};
use pushgraph_engine::glam::camera::rh::{proj::directx, view::look_at_mat4};
use pushgraph_engine::glam::{Mat4, Quat, Vec3, vec3};
use pushgraph_engine::{App, Result, Tick, run};

const TOWARD_SUN: Vec3 = vec3(-5.0, 7.0, 2.0);

const HLSL: &str = r#"
struct Block { float4x4 transform; float3 color; };
[[vk::push_constant]] ConstantBuffer<Block> block;

float4x4 world_to_clip;
float4x4 world_to_shadow;
float3 toward_sun;
Texture2D<float> shadow_map;
SamplerComparisonState is_nearer;

struct Varyings {
    float4 clip : SV_Position;
    float3 position : POSITION;
    float3 normal : NORMAL;
};

Varyings vs_main(float3 position : POSITION, float3 normal : NORMAL) {
    Varyings output;
    output.position = mul(block.transform, float4(position, 1)).xyz;
    output.normal = normalize(mul(block.transform, float4(normal, 0)).xyz);
    output.clip = mul(world_to_clip, float4(output.position, 1));
    return output;
}

float4 ps_main(Varyings input) : SV_Target {
    float3 shadow = mul(world_to_shadow, float4(input.position, 1)).xyz;
    float lit = shadow_map.SampleCmpLevelZero(is_nearer, shadow.xy * float2(0.5, -0.5) + 0.5, shadow.z);
    return float4(block.color * (0.15 + lit * saturate(dot(input.normal, toward_sun))), 1);
}"#;

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Vertex {
    position: Vec3,
    normal: Vec3,
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Block {
    transform: Mat4,
    color: Vec3,
    _pad: f32,
}

struct Shadows {
    cast: RasterPipeline,
    shade: RasterPipeline,
    cube: Geometry,
    blocks: Vec<Block>,
}

/// A cube from −1 to 1, with triangles that are counter-clockwise from outside.
fn cube(gpu: &Gpu) -> pushgraph::Result<Geometry> {
    let mut vertices = Vec::new();
    for normal in Vec3::AXES.into_iter().flat_map(|axis| [axis, -axis]) {
        let u = vec3(normal.z, normal.x, normal.y);
        let v = normal.cross(u);
        vertices.extend(
            [-u - v, u - v, u + v, -u - v, u + v, v - u].map(|corner| Vertex {
                position: normal + corner,
                normal,
            }),
        );
    }
    gpu.geometry("cube", &vertices, &[])
}

fn shadows(gpu: &Gpu) -> Result<Shadows> {
    let shader = Shader::hlsl("shadows", HLSL);
    let depth = Some(Format::D32_SFLOAT);
    let cast = RasterDesc::vertex(shader.clone())
        .vertex_buffer::<Vertex>()
        .prepare_for(&[], depth, 1);
    let shade = RasterDesc::new(shader)
        .vertex_buffer::<Vertex>()
        .prepare_for(&[Format::R8G8B8A8_SRGB], depth, 1)
        .sampler("is_nearer", SamplerDesc::LINEAR.compare(Compare::Less));
    Ok(Shadows {
        cast: gpu.raster_pipeline(cast.depth(Compare::Less).depth_bias(2.0, 2.0))?,
        shade: gpu.raster_pipeline(shade.depth(Compare::Less).cull(Cull::Back))?,
        cube: cube(gpu)?,
        blocks: Vec::new(),
    })
}

impl App for Shadows {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        let block = |size, turn, place, color| Block {
            transform: Mat4::from_scale_rotation_translation(size, turn, place),
            color,
            _pad: 0.0,
        };
        let still = Quat::IDENTITY;
        let turn = Quat::from_rotation_y(0.6 + tick.time);
        let red = vec3(0.9, 0.2, 0.1);
        let blue = vec3(0.1, 0.4, 0.9);
        self.blocks = vec![
            block(vec3(4.0, 0.1, 3.0), still, -0.1 * Vec3::Y, Vec3::splat(0.7)),
            block(vec3(0.4, 1.4, 0.4), still, vec3(-1.6, 1.4, 0.6), red),
            block(Vec3::splat(0.6), turn, vec3(1.0, 1.2, 0.0), blue),
        ];
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let [width, height] = screen.size().map(|side| side as f32);
        let camera = directx::perspective(0.7, width / height, 0.1, 50.0)
            * look_at_mat4(vec3(2.0, 5.0, 8.0), 0.5 * Vec3::Y, Vec3::Y);
        let sun = directx::orthographic(-6.0, 6.0, -6.0, 6.0, 1.0, 20.0)
            * look_at_mat4(TOWARD_SUN, Vec3::ZERO, Vec3::Y);
        let draw = |cmd: &mut DrawCommands<'_>, block: &Block| {
            cmd.constants(block);
            cmd.draw_geometry(&self.cube);
        };

        let shadow_map = frame.image("shadow map", [1024, 1024], Format::D32_SFLOAT);
        frame
            .raster("cast", &self.cast)
            .depth(shadow_map.cleared(1.0))
            .set("world_to_clip", sun)
            .draw_each(&self.blocks, draw);

        let depth = frame.image("depth", screen.size(), Format::D32_SFLOAT);
        frame
            .raster("shade", &self.shade)
            .color(screen.cleared([0.25, 0.4, 0.6, 1.0]))
            .depth(depth.cleared(1.0))
            .bind("shadow_map", shadow_map)
            .set("world_to_clip", camera)
            .set("world_to_shadow", sun)
            .set("toward_sun", TOWARD_SUN.normalize())
            .draw_each(&self.blocks, draw);
    }
}

fn main() -> ExitCode {
    run("shadows", shadows)
}

#[test]
fn blocks_cast_shadows() -> Result<()> {
    pushgraph_engine::Screenshot::new("../tests/goldens/shadows.png")
        .lint(true)
        .find_nan(true)
        .run(shadows)
}
