// Filtered lookups in the shadow maps. These names can change in any release.
#ifndef PUSHGRAPH_SHADOW_MAPS
#define PUSHGRAPH_SHADOW_MAPS

#include "pushgraph/clusters.hlsli"
#include "pushgraph/cube_faces.hlsli"

[[vk::binding(3, 2)]] Texture2DArray<float> pg_shadow_map;
[[vk::binding(4, 2)]] SamplerComparisonState pg_shadow_sampler;

// Where the maps of a spot or point light are, and how they are projected.
struct PgLocalShadow {
    float3 right;
    float scale;
    float near;
    uint first_layer;
    // 0 for a light without maps, 1 or 6.
    uint layer_count;
    uint pad;
};
// One for each of `pg_scene_lights`, if `pg_lighting.has_local_shadows`.
[[vk::binding(9, 2)]] StructuredBuffer<PgLocalShadow> pg_local_shadows;
[[vk::binding(10, 2)]] Texture2DArray<float> pg_local_shadow_maps;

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

float pg_local_visibility(uint index, float3 position, float3 normal) {
    PgLocalShadow shadow = pg_local_shadows[index];
    if (shadow.layer_count == 0) return 1;
    float side, layers;
    pg_local_shadow_maps.GetDimensions(side, side, layers);
    bool is_cube = shadow.layer_count > 1;
    float3 offset = position - pg_scene_lights[index].position, forward = pg_scene_lights[index].direction;
    float depth = is_cube ? max(abs(offset.x), max(abs(offset.y), abs(offset.z))) : dot(offset, forward);
    float texel = 2 * depth / (shadow.scale * side);
    offset += normal * 2 * texel;
    uint face = is_cube ? pg_face_of(offset) : 0;
    float3 seen = is_cube ? pg_seen_by_face(offset, face) : pg_seen_along(offset, shadow.right, forward);
    float4 clip = pg_local_clip(seen, shadow.scale, shadow.near);
    if (clip.w <= shadow.near) return 1;
    return pg_filter_shadow(pg_local_shadow_maps, side, clip_to_uv(clip), shadow.first_layer + face, clip.z / clip.w);
}

#endif
