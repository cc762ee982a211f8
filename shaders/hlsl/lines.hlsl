// Debug lines, over the finished picture.
#include "pushgraph/view.hlsli"

float4 vs_main(float3 position : POSITION, inout float4 color : COLOR) : SV_Position {
    float4 clip = mul(view.world_to_clip, float4(position, 1));
    // Without the jitter, and a little nearer, so that a line on a surface shows.
    return float4(clip.xy - view.jitter * clip.w, clip.z * 1.005, clip.w);
}

float4 ps_main(float4 color : COLOR) : SV_Target { return color; }
