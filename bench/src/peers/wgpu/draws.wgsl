// `shaders/draws.hlsl`, in WGSL, where Y is up.
@group(0) @binding(0) var<uniform> words: array<vec4u, 16>;
@group(0) @binding(1) var first: texture_2d<f32>;
@group(0) @binding(2) var second: texture_2d<f32>;

struct Constants { place: vec4u, unused_0: vec4u, unused_1: vec4u, last: vec4u }
var<immediate> constants: Constants;

@vertex
fn vs_main(@builtin(vertex_index) vertex: u32) -> @builtin(position) vec4f {
    let corner = vec2f(constants.place.xy) + vec2f(vec2u(vertex & 1, vertex >> 1)) * 1.4;
    let position = corner / f32(constants.place.z) * 2 - 1;
    return vec4f(position.x, -position.y, 0, 1);
}

@fragment
fn ps_main() -> @location(0) vec4f {
    let a = vec4u(round(textureLoad(first, vec2u(), 0) * 255));
    let b = vec4u(round(textureLoad(second, vec2u(), 0) * 255));
    return vec4f((a + 3 * b + words[15] + constants.last + constants.place.w) & vec4u(255)) / 255;
}
