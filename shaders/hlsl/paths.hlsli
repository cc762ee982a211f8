// The path tracer. `paths_pipeline.hlsl` and `paths_query.hlsl` include it, and each defines the two
// functions that trace a ray.
#include "pushgraph/gbuffer.hlsli"
#include "pushgraph/rays.hlsli"
#include "pixel_width.hlsli"
#include "scatter.hlsli"

// The mean of a pixel's samples in RGB, and their number in alpha.
[[vk::image_format("rgba32f")]] RWTexture2D<float4> mean;
// The point that the centre of each pixel shows. Its `w` is 0 for the direction of the sky.
RWTexture2D<float4> points;
Texture2D<float4> previous_mean, previous_points;
RWTexture2D<float4> light;

cbuffer Sample {
    float4x4 previous_world_to_clip;
    // The number of this sample in the frame.
    uint sample_index;
    // How many of the previous frames' samples a pixel may keep.
    float most_kept;
    uint has_moved;
    uint bounces;
};

// Finds the nearest surface on a ray. `seed` decides which blended surfaces stop the ray.
bool find_surface(RayDesc ray, uint flags, uint mask, uint seed, out PgHitSurface found);
bool is_blocked(RayDesc ray);

// Whether a surface that is not opaque stops a ray. The answer does not depend on the order of the hits.
bool stops_ray(PgHit hit, uint seed) {
    uint state = seed ^ scramble(hit.instance ^ scramble(hit.primitive));
    return random(state) < pg_hit_coverage(hit);
}

RayDesc camera_ray(float2 pixel) {
    float3 near = world_position(pixel, 1);
    RayDesc ray = {near, 0, -toward_camera(world_position(pixel, 1e-3)), PG_FAR_AWAY};
    return ray;
}

// A ray that starts just above a surface. The rounding error of a position grows with its coordinates.
RayDesc ray_from(PgHitSurface found, float3 direction, float length) {
    float3 extent = abs(found.position) + abs(found.position - view.position);
    float lift = 3e-5 * max(extent.x, max(extent.y, extent.z));
    RayDesc ray = {found.position + found.face_normal * lift, 0, direction, max(length - lift, 0)};
    return ray;
}

// What the directional lights, or else all the others, reflect towards `v`. One of them, chosen in proportion
// to what it would give, gets a shadow ray.
float3 sample_lights(bool are_directional, PgHitSurface found, float3 v, inout uint state) {
    float3 chosen_color = 0;
    uint chosen = 0;
    float total = 0;
    for (uint index = 0; index < pg_light_count(); index++) {
        if ((pg_scene_lights[index].range < 0) != are_directional) continue;
        PgIncomingLight incoming = pg_incoming_light(index, found.position);
        if (all(incoming.color == 0)) continue;
        float3 color = incoming.color * pg_reflected(found.surface, incoming.direction, v);
        float weight = dot(abs(color), 1);
        total += weight;
        if (random(state) * total < weight) {
            chosen = index;
            chosen_color = color / weight;
        }
    }
    if (total == 0) return 0;
    PgIncomingLight incoming = pg_incoming_light(chosen, found.position);
    if (pg_light_has_shadows(chosen) && is_blocked(ray_from(found, incoming.direction, incoming.distance))) return 0;
    return chosen_color * total;
}

// In one draw with the lamps, a sun would take nearly every ray, also in its own shadow.
float3 direct_light(PgHitSurface found, float3 v, inout uint state) {
    float3 sum = 0;
    [loop] for (uint kind = 0; kind < 2; kind++) sum += sample_lights(kind == 0, found, v, state);
    return sum;
}

// The light that arrives along one random path through a pixel.
float3 follow_path(float2 pixel, inout uint state) {
    static const uint CERTAIN_BOUNCES = 2;
    static const float DIFFUSED_ROUGHNESS = 0.6, BRIGHTEST_BOUNCE = 4;
    RayDesc ray = camera_ray(pixel);
    float3 sum = 0, throughput = 1;
    uint mask = ~0u;
    for (uint bounce = 0; bounce <= bounces; bounce++) {
        // The camera sees through back faces, as the rasterizer's does. Light does not pass through them.
        uint flags = bounce == 0 ? RAY_FLAG_CULL_BACK_FACING_TRIANGLES : RAY_FLAG_NONE;
        PgHitSurface found;
        if (!find_surface(ray, flags, mask, scramble(state), found)) return sum + throughput * pg_sky_color(ray.Direction);
        sum += throughput * found.surface.emissive;
        if (found.surface.is_unlit) break;
        // Two small errors spare the picture most of its bright specks: a surface is rougher to diffuse
        // light, which blurs caustics, and a bounce that lands right beside a light is clipped.
        if (mask != ~0u) found.surface.roughness = max(found.surface.roughness, DIFFUSED_ROUGHNESS);
        float3 lit = throughput * direct_light(found, -ray.Direction, state);
        sum += bounce == 0 ? lit : lit / max(max(lit.r, max(lit.g, lit.b)) / BRIGHTEST_BOUNCE, 1);

        Scattered next = scatter(found.surface, found.face_normal, -ray.Direction, state);
        throughput *= next.weight;
        ray = ray_from(found, next.direction, PG_FAR_AWAY);
        // What casts no shadow, such as a lamp's bulb, shows in mirrors but neither gives nor blocks diffuse light.
        if (!next.is_glossy) mask &= ~PG_SHADOWLESS_INSTANCES;
        // Russian roulette ends dark paths early, and gives their share to the survivors.
        float brightest = max(throughput.r, max(throughput.g, throughput.b));
        float survival = bounce < CERTAIN_BOUNCES && brightest > 0 ? 1 : min(brightest, 1);
        if (random(state) >= survival) break;
        throughput /= survival;
    }
    return sum;
}

// What a pixel keeps of the previous frame: the mean at the place where its point was, if that showed the same surface.
float4 kept_samples(uint2 pixel) {
    RayDesc ray = camera_ray(pixel + 0.5);
    PgHitSurface found;
    bool has_surface = find_surface(ray, RAY_FLAG_CULL_BACK_FACING_TRIANGLES, ~PG_BLENDED_INSTANCES, 0, found);
    float4 shown = has_surface ? float4(found.position, 1) : float4(ray.Direction, 0);
    points[pixel] = shown;
    if (most_kept == 0) return 0;
    if (!has_moved) return previous_mean[pixel];

    float4 clip = mul(previous_world_to_clip, shown);
    float2 uv = clip_to_uv(clip);
    if (clip.w <= 0 || any(uv < 0) || any(uv >= 1)) return 0;
    uint2 before = uv * view.size;
    float4 was_shown = previous_points[before];
    float gap = has_surface ? abs(dot(was_shown.xyz - shown.xyz, found.face_normal)) / pixel_width(shown.xyz) : 0;
    if (was_shown.w != shown.w || gap > 1) return 0;
    return float4(previous_mean[before].rgb, min(previous_mean[before].a, most_kept));
}

void add_sample(uint2 pixel) {
    float4 so_far;
    if (sample_index == 0) so_far = kept_samples(pixel); else so_far = mean[pixel];
    uint state = scramble(scramble(scramble(pixel.x | pixel.y << 16) + view.frame) + sample_index);
    float2 within = float2(random(state), random(state));
    float3 color = follow_path(pixel + within, state);
    // One path that is not finite would spoil its pixel for good.
    if (all(isfinite(color))) so_far = float4(lerp(so_far.rgb, min(color, BRIGHTEST), 1 / (so_far.a + 1)), so_far.a + 1);
    mean[pixel] = so_far;
    light[pixel] = float4(so_far.rgb, 1);
}
