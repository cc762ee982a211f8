// Filtered lookups in the shadow maps. These names can change in any release.
#ifndef PUSHGRAPH_SHADOW_MAPS
#define PUSHGRAPH_SHADOW_MAPS

#include "pushgraph/clusters.hlsli"

[[vk::binding(3, 2)]] Texture2DArray<float> pg_shadow_map;
[[vk::binding(4, 2)]] SamplerComparisonState pg_shadow_sampler;

// The lit fraction of the 3×3 texels around `uv`.
float pg_filter_shadow(Texture2DArray<float> map, float side, float2 uv, uint layer, float depth) {
    float lit = 0;
    for (uint tap = 0; tap < 9; tap++) {
        lit += map.SampleCmpLevelZero(pg_shadow_sampler, float3(uv + (float2(tap % 3, tap / 3) - 1) / side, layer), saturate(depth));
    }
    return lit / 9;
}

float pg_sun_visibility(float3 position, float3 normal) {
    float side, layers;
    pg_shadow_map.GetDimensions(side, side, layers);
    for (uint cascade = 0; cascade < 3; cascade++) {
        float4 clip = mul(pg_lighting.world_to_shadow[cascade], float4(position + normal * 2 * pg_lighting.shadow_texels[cascade], 1));
        if (any(abs(clip.xy) > 1 - 6 / side)) continue;
        return pg_filter_shadow(pg_shadow_map, side, clip_to_uv(clip), cascade, clip.z);
    }
    return 1;
}

#endif
