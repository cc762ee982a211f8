// `shaders/passes.hlsl`, in WGSL.
override KIND: u32;

@group(0) @binding(0) var near: texture_2d<f32>;
@group(0) @binding(1) var far: texture_2d<f32>;
@group(0) @binding(2) var output: texture_storage_2d<rgba8unorm, write>;
var<immediate> offset: vec4u;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let a = vec4u(round(textureLoad(near, thread.xy, 0) * 255));
    let b = vec4u(round(textureLoad(far, thread.xy, 0) * 255));
    textureStore(output, thread.xy, vec4f((a + b * 2 * (KIND + 1) + offset) & vec4u(255)) / 255);
}
