// The path tracer as a ray-tracing pipeline.
#include "paths.hlsli"

struct Payload {
    PgHitSurface found;
    uint seed;
    bool has_missed;
};

bool find_surface(RayDesc ray, uint flags, uint mask, uint seed, out PgHitSurface found) {
    Payload payload = {(PgHitSurface)0, seed, false};
    TraceRay(pg_scene, flags, mask, 0, 1, 0, ray, payload);
    found = payload.found;
    return !payload.has_missed;
}

bool is_blocked(RayDesc ray) {
    Payload payload = (Payload)0;
    TraceRay(pg_scene, RAY_FLAG_ACCEPT_FIRST_HIT_AND_END_SEARCH | RAY_FLAG_SKIP_CLOSEST_HIT_SHADER, PG_SHADOW_CASTERS, 0, 1, 0, ray, payload);
    return !payload.has_missed;
}

PgHit current_hit(BuiltInTriangleIntersectionAttributes attributes) {
    PgHit hit = {InstanceID(), PrimitiveIndex(), attributes.barycentrics};
    return hit;
}

[shader("raygeneration")]
void generate() { add_sample(DispatchRaysIndex().xy); }

[shader("miss")]
void miss(inout Payload payload) { payload.has_missed = true; }

[shader("anyhit")]
void surface_any_hit(inout Payload payload, BuiltInTriangleIntersectionAttributes attributes) {
    if (!stops_ray(current_hit(attributes), payload.seed)) IgnoreHit();
}

[shader("closesthit")]
void surface_closest_hit(inout Payload payload, BuiltInTriangleIntersectionAttributes attributes) {
    payload.found = pg_hit_surface(current_hit(attributes), WorldRayDirection());
}
