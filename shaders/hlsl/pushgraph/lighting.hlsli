// The scene's lights, shadows and sky, for any stage. `SceneLighting::bind` binds all of it.
//
//     float3 color = pg_shade(surface, position);
//
// or, for a lighting model of your own:
//
//     PgLights nearby = pg_lights_at(position, normal);
//     PgIncomingLight light;
//     while (pg_next_light(nearby, light)) color += light.color * saturate(dot(normal, light.direction));
//
// Positions and directions are in world space. A name that is marked as private can change in any release.
#ifndef PUSHGRAPH_LIGHTING
#define PUSHGRAPH_LIGHTING

#include "pushgraph/brdf.hlsli"
#include "pushgraph/gbuffer.hlsli"
#include "pushgraph/shadow_maps.hlsli"

// These bindings are private.
[[vk::binding(2, 2)]] StructuredBuffer<uint> pg_clusters;
[[vk::binding(5, 2)]] TextureCube<float4> pg_sky_specular;
[[vk::binding(6, 2)]] TextureCube<float4> pg_sky_diffuse;
[[vk::binding(7, 2)]] Texture2D<float4> pg_reflectance;
[[vk::binding(8, 2)]] SamplerState pg_linear_sampler;

// The state of a loop over the lights that reach a point. Its members are private.
struct PgLights {
    float3 position;
    float3 normal;
    // Where the cluster's three rows start in `pg_clusters`.
    uint3 rows;
    // Clusters cover only what the camera sees. Elsewhere the loop visits every light.
    bool is_clustered;
    // The number of words read, and the bits of the last word that are not yet visited.
    uint words, bits;
    float sun_visibility;
};

// Starts a loop over the lights at `position`, which is shown at `pixel`. Shadow lookups are offset along the
// unit `normal`, so that a surface does not shadow itself; give 0 for a point in the air.
PgLights pg_lights_at(float3 position, float3 normal, float2 pixel) {
    PgLights nearby = (PgLights)0;
    nearby.position = position;
    nearby.normal = normal;
    nearby.is_clustered = all(pixel >= 0) && all(pixel < view.size);
    uint2 tiles = pg_tile_count(), tile = uint2(max(pixel, 0)) / PG_TILE;
    nearby.rows = uint3(tile.x, tiles.x + tile.y, tiles.x + tiles.y + pg_depth_slice(view_depth(position))) * pg_words_per_row();
#ifndef PG_TRACED_VISIBILITY
    nearby.sun_visibility = pg_lighting.sun < pg_lighting.light_count ? pg_sun_visibility(position, normal) : 1;
#endif
    return nearby;
}

// Private. The pixel of the view that shows `position`; negative behind the camera.
float2 pg_pixel_of(float3 position) {
    float4 clip = mul(view.world_to_clip, float4(position, 1));
    return clip.w > 0 ? clip_to_uv(clip) * view.size : -1;
}

// The same for any position, also one that the camera does not see.
PgLights pg_lights_at(float3 position, float3 normal) { return pg_lights_at(position, normal, pg_pixel_of(position)); }

// Private. Advances the loop to the next light of the cluster, and gives the light's index in `pg_scene_lights`.
bool pg_next_light_index(inout PgLights nearby, out uint index) {
    for (; nearby.bits == 0 && nearby.words < pg_words_per_row(); nearby.words++) {
        uint3 at = nearby.rows + nearby.words;
        nearby.bits = ~0u;
        if (nearby.is_clustered) nearby.bits = pg_clusters[at.x] & pg_clusters[at.y] & pg_clusters[at.z];
    }
    index = (nearby.words - 1) * 32 + firstbitlow(nearby.bits);
    bool is_found = nearby.bits != 0 && index < pg_lighting.light_count;
    nearby.bits &= nearby.bits - 1;
    return is_found;
}

// Private. The fraction of a light that no shadow hides.
float pg_visibility(PgLights nearby, uint index, PgIncomingLight light) {
#ifdef PG_TRACED_VISIBILITY
    return PG_TRACED_VISIBILITY(index, light, nearby.position, nearby.normal);
#else
    if (index == pg_lighting.sun) return nearby.sun_visibility;
    [branch] if (pg_lighting.has_local_shadows) return pg_local_visibility(index, nearby.position, nearby.normal);
    return 1;
#endif
}

// Gives the next light, or returns false after the last. `light.color` is what arrives after falloff and shadows,
// before any cosine. It may be 0, and the light may be behind the surface.
bool pg_next_light(inout PgLights nearby, out PgIncomingLight light) {
    uint index;
    light = (PgIncomingLight)0;
    if (!pg_next_light_index(nearby, index)) return false;
    light = pg_incoming_light(index, nearby.position);
    if (any(light.color != 0)) light.color *= pg_visibility(nearby, index, light);
    return true;
}

// The sky's terms that follow are 0 while `Effects::sky_light` is off.

// What a matt white surface with this unit normal shows under the sky.
float3 pg_sky_ambient(float3 normal) { return pg_sky_diffuse.SampleLevel(pg_linear_sampler, normal, 0).rgb * pg_lighting.sky_light; }

// The sky in `direction`, blurred as a surface of this roughness reflects it.
float3 pg_sky_mirrored(float3 direction, float roughness) {
    const float last_mip = 5;
    return pg_sky_specular.SampleLevel(pg_linear_sampler, direction, roughness * last_mip).rgb * pg_lighting.sky_light;
}

// The other half of the split sum: a surface reflects `f0 * x + y` of `pg_sky_mirrored`.
float2 pg_sky_reflectance(float n_dot_v, float roughness) {
    return pg_reflectance.SampleLevel(pg_linear_sampler, float2(abs(n_dot_v), roughness), 0).xy;
}

// The sky's light that a surface reflects towards `v`, before occlusion. Light that bounces between microfacets is
// added back, and a dielectric diffuses whatever it does not reflect, so a white surface under a white sky is white.
float3 pg_from_sky(Surface surface, float3 v) {
    float3 n = surface.normal;
    float2 terms = pg_sky_reflectance(dot(n, v), surface.roughness);
    float3 mirrored = pg_sky_mirrored(reflect(-v, n), surface.roughness), ambient = pg_sky_ambient(n);
    // The metal's three channels, and the dielectric's one.
    float4 f0 = float4(surface.albedo, PG_DIELECTRIC), mean = lerp(f0, 1, 1.0 / 21);
    float lost = 1 - terms.x - terms.y;
    float4 once = f0 * terms.x + terms.y, again = once * mean * lost / (1 - mean * lost);
    float3 metal = once.rgb * mirrored + again.rgb * ambient;
    float3 dielectric = once.a * mirrored + (again.a + surface.albedo * (1 - once.a - again.a)) * ambient;
    return lerp(dielectric, metal, surface.metallic);
}

// The light that leaves a surface towards the camera, as the engine shades it. `pixel` shows `position`.
float3 pg_shade(Surface surface, float3 position, float2 pixel) {
    if (surface.is_unlit) return surface.emissive;
    float3 v = toward_camera(position);
    float3 sum = surface.emissive + pg_from_sky(surface, v) * surface.occlusion;
    PgLights nearby = pg_lights_at(position, surface.normal, pixel);
    uint index;
    while (pg_next_light_index(nearby, index)) {
        PgIncomingLight light = pg_incoming_light(index, position);
        if (all(light.color == 0)) continue;
        float3 color = light.color * pg_reflected(surface, light.direction, v);
        if (any(color != 0)) sum += color * pg_visibility(nearby, index, light);
    }
    return min(sum, BRIGHTEST);
}

// The same for any position, also one that the camera does not see.
float3 pg_shade(Surface surface, float3 position) { return pg_shade(surface, position, pg_pixel_of(position)); }

#endif
