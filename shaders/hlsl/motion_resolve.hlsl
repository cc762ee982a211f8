// Completes the motion vectors of the moving instances with the camera's motion, for a user's pass.
#include "motion.hlsli"
#include "pushgraph/fullscreen.hlsli"

Texture2D<float> depth;
Texture2D<float2> drawn_motion;

struct Past {
    // From this frame's clip space to the last one's, without its jitter.
    float4x4 reprojection;
    uint has_drawn_motion;
};
[[vk::push_constant]] Past past;

Fullscreen vs_main(uint vertex : SV_VertexID) { return fullscreen(vertex); }

float2 ps_main(Fullscreen input) : SV_Target {
    uint2 pixel = uint2(input.position.xy);
    if (past.has_drawn_motion && is_drawn_motion(drawn_motion[pixel])) return drawn_motion[pixel];
    float2 clip = pixel_to_clip(input.position.xy);
    return motion_between(float4(clip - view.jitter, 0, 1), mul(past.reprojection, float4(clip, depth[pixel], 1)));
}
