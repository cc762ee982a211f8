#include "shade.wgsl"

struct Camera { transform: mat4x4f, tint: vec4f }
struct Draw { lift: f32 }

var<uniform> camera: Camera;
var<immediate> draw: Draw;
var<storage> palette: array<vec4f>;
var canvas: texture_storage_2d<rgba32float, write>;
var pattern: texture_2d<f32>;
var nearest: sampler;
override gain: f32 = 1;

@compute @workgroup_size(4, 4)
fn paint(@builtin(global_invocation_id) id: vec3u) {
    textureStore(canvas, id.xy, palette[(id.x + 2 * id.y) % COLORS] * gain);
}

struct Varyings { @builtin(position) clip: vec4f, @location(0) uv: vec2f }

@vertex
fn place(@location(0) position: vec2f, @location(1) uv: vec2f) -> Varyings {
    return Varyings(camera.transform * vec4f(position, 0, 1), uv);
}

@fragment
fn color(varyings: Varyings) -> @location(0) vec4f {
    return shade(textureSample(pattern, nearest, varyings.uv), camera.tint) + draw.lift;
}
