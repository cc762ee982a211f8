// The light that leaves a surface: from the lights of its cluster, and from the sky.
#pragma once
#include "pushgraph/gbuffer.hlsli"
#include "lights.hlsli"
#include "reflected.hlsli"
#ifdef RAY_SHADOWS
#include "pixel_width.hlsli"
#include "ray_queries.hlsli"
#endif

[[vk::binding(2, 2)]] StructuredBuffer<uint> clusters;
[[vk::binding(3, 2)]] Texture2DArray<float> shadow_map;
[[vk::binding(4, 2)]] SamplerComparisonState shadow_sampler;
[[vk::binding(5, 2)]] TextureCube<float4> sky_specular;
[[vk::binding(6, 2)]] TextureCube<float4> sky_diffuse;
[[vk::binding(7, 2)]] Texture2D<float4> reflectance;
[[vk::binding(8, 2)]] SamplerState linear_sampler;

static const float LAST_SPECULAR_MIP = 5;

float sunlit(float3 position, float3 normal) {
    float side, layers;
    shadow_map.GetDimensions(side, side, layers);
    for (uint cascade = 0; cascade < 3; cascade++) {
        float4 clip = mul(lighting.world_to_shadow[cascade], float4(position + normal * 2 * lighting.shadow_texels[cascade], 1));
        if (any(abs(clip.xy) > 1 - 6 / side)) continue;
        float lit = 0;
        for (uint tap = 0; tap < 9; tap++) {
            float2 uv = clip_to_uv(clip) + (float2(tap % 3, tap / 3) - 1) / side;
            lit += shadow_map.SampleCmpLevelZero(shadow_sampler, float3(uv, cascade), saturate(clip.z));
        }
        return lit / 9;
    }
    return 1;
}

float3 from_light(uint index, Surface surface, float3 position, float3 v) {
    IncomingLight incoming = incoming_light(index, position);
    if (all(incoming.color == 0)) return 0;
    float3 color = incoming.color * reflected(surface, incoming.direction, v);
#ifdef RAY_SHADOWS
    // The position comes from rasterized depth, and the normal may be mapped. So the ray starts a little
    // above the surface, and towards the camera, from where the surface is known to be open.
    float lift = 0.5 * pixel_width(position) + 1e-6 * length(position);
    RayDesc ray = {position + (surface.normal + v) * lift, 0, incoming.direction, max(incoming.distance - 2 * lift, 0)};
    if (any(color != 0) && light_has_shadows(index) && is_blocked(ray)) return 0;
#endif
    return color;
}

// The split sum. Light that bounces between microfacets is added back, and a dielectric diffuses
// whatever it does not reflect, so a white surface under a white sky is white.
float3 from_sky(Surface surface, float3 v) {
    float3 n = surface.normal;
    float2 terms = reflectance.SampleLevel(linear_sampler, float2(abs(dot(n, v)), surface.roughness), 0).xy;
    float3 mirrored = sky_specular.SampleLevel(linear_sampler, reflect(-v, n), surface.roughness * LAST_SPECULAR_MIP).rgb;
    float3 ambient = sky_diffuse.SampleLevel(linear_sampler, n, 0).rgb;
    // The metal's three channels, and the dielectric's one.
    float4 f0 = float4(surface.albedo, DIELECTRIC), mean = lerp(f0, 1, 1.0 / 21);
    float lost = 1 - terms.x - terms.y;
    float4 once = f0 * terms.x + terms.y, again = once * mean * lost / (1 - mean * lost);
    float3 metal = once.rgb * mirrored + again.rgb * ambient;
    float3 dielectric = once.a * mirrored + (again.a + surface.albedo * (1 - once.a - again.a)) * ambient;
    return lerp(dielectric, metal, surface.metallic);
}

float3 shade(Surface surface, float3 position, float2 pixel) {
    if (surface.is_unlit) return surface.emissive;
    float3 v = toward_camera(position);
    float3 sum = surface.emissive + from_sky(surface, v) * surface.occlusion * lighting.sky_light;
    uint2 tiles = tile_count(), tile = uint2(pixel) / TILE;
    uint3 rows = uint3(tile.x, tiles.x + tile.y, tiles.x + tiles.y + depth_slice(view_depth(position))) * words_per_row();
    float sun = lighting.sun < lighting.light_count ? sunlit(position, surface.normal) : 1;
    for (uint word = 0; word < words_per_row(); word++) {
        for (uint bits = clusters[rows.x + word] & clusters[rows.y + word] & clusters[rows.z + word]; bits != 0; bits &= bits - 1) {
            uint index = word * 32 + firstbitlow(bits);
            sum += from_light(index, surface, position, v) * (index == lighting.sun ? sun : 1);
        }
    }
    return min(sum, BRIGHTEST);
}
