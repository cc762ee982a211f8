// The camera of a frame. Depth is reversed: 1 at the near plane, and 0 where nothing was drawn.
#ifndef PUSHGRAPH_VIEW
#define PUSHGRAPH_VIEW

struct View {
    float4x4 world_to_clip;
    float4x4 clip_to_world;
    float3 position;
    float time;
    float3 forward;
    float near;
    float2 size;
    // What antialiasing has added to clip space in this frame.
    float2 jitter;
    uint frame;
    uint is_orthographic;
};
[[vk::binding(0, 1)]] ConstantBuffer<View> view;

float2 pixel_to_clip(float2 pixel) { return (pixel / view.size * 2 - 1) * float2(1, -1); }

float2 clip_to_uv(float4 clip) { return clip.xy / clip.w * float2(0.5, -0.5) + 0.5; }

// `pixel` is as SV_Position has it, with centres at a half.
float3 world_position(float2 pixel, float depth) {
    float4 position = mul(view.clip_to_world, float4(pixel_to_clip(pixel), depth, 1));
    return position.xyz / position.w;
}

// The distance in front of the camera.
float view_depth(float3 position) { return dot(position - view.position, view.forward); }

float3 toward_camera(float3 position) {
    return view.is_orthographic ? -view.forward : normalize(view.position - position);
}

#endif
