// `pushgraph/lighting.hlsli` for the engine's own passes. With RAY_SHADOWS, rays replace the shadow maps.
#pragma once
#ifdef RAY_SHADOWS
#include "pixel_width.hlsli"
#include "ray_queries.hlsli"

float traced_visibility(uint index, PgIncomingLight incoming, float3 position, float3 normal) {
    // The position comes from rasterized depth, and the normal may be mapped. So the ray starts a little
    // above the surface, and towards the camera, from where the surface is known to be open.
    float lift = 0.5 * pixel_width(position) + 1e-6 * length(position);
    RayDesc ray = {position + (normal + toward_camera(position)) * lift, 0, incoming.direction, max(incoming.distance - 2 * lift, 0)};
    return pg_light_has_shadows(index) && is_blocked(ray) ? 0 : 1;
}
#define PG_TRACED_VISIBILITY traced_visibility
#endif
#include "pushgraph/lighting.hlsli"
