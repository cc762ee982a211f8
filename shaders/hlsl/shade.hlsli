// The light that leaves a surface: from the lights of its cluster, and from the sky.
#pragma once
#include "pushgraph/gbuffer.hlsli"
#include "brdf.hlsli"
#include "lights.hlsli"

[[vk::binding(2, 2)]] StructuredBuffer<uint> clusters;
[[vk::binding(3, 2)]] Texture2DArray<float> shadow_map;
[[vk::binding(4, 2)]] SamplerComparisonState shadow_sampler;
[[vk::binding(5, 2)]] TextureCube<float4> sky_specular;
[[vk::binding(6, 2)]] TextureCube<float4> sky_diffuse;
[[vk::binding(7, 2)]] Texture2D<float4> reflectance;
[[vk::binding(8, 2)]] SamplerState linear_sampler;

static const float DIELECTRIC = 0.04, SMOOTHEST = 0.045, LAST_SPECULAR_MIP = 5;

// Times the cosine, for light from `l` that is seen from `v`.
float3 reflected(Surface surface, float3 l, float3 v) {
    float3 n = surface.normal, h = normalize(l + v);
    float n_dot_l = dot(n, l), alpha = pow(max(surface.roughness, SMOOTHEST), 2);
    if (n_dot_l <= 0) return 0;
    float specular = ggx_distribution(saturate(dot(n, h)), alpha) * smith_visibility(n_dot_l, abs(dot(n, v)), alpha);
    float grazing = schlick_weight(dot(v, h));
    float3 metal = specular * lerp(surface.albedo, 1, grazing);
    float3 dielectric = lerp(surface.albedo / PI, specular, lerp(DIELECTRIC, 1, grazing));
    return lerp(dielectric, metal, surface.metallic) * n_dot_l;
}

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

// As KHR_lights_punctual has it.
float3 from_light(uint index, Surface surface, float3 position, float3 v) {
    Light light = lights[index];
    if (light.range < 0) return light.color * reflected(surface, -light.direction, v);
    float3 to_light = light.position - position;
    float squared = max(dot(to_light, to_light), 1e-12);
    float reach = light.range > 0 ? saturate(1 - pow(squared / (light.range * light.range), 2)) : 1;
    if (reach == 0) return 0;
    float3 l = to_light * rsqrt(squared);
    float cone = saturate(dot(light.direction, -l) * light.cone_scale + light.cone_offset);
    return light.color * (reach * cone * cone / squared) * reflected(surface, l, v);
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
