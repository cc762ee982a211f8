#pragma once
#include "pushgraph/view.hlsli"

// The width in the world of a pixel that shows `position`.
float pixel_width(float3 position) {
    float w = mul(view.world_to_clip, float4(position, 1)).w;
    return 2 * w / (view.size.x * length(view.world_to_clip[0].xyz));
}
