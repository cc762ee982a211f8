// The path tracer as a ray-tracing pipeline.
#include "paths.hlsli"

struct Payload {
    HitSurface found;
    uint seed;
    bool has_missed;
};

bool find_surface(RayDesc ray, uint flags, uint mask, uint seed, out HitSurface found) {
    Payload payload = {(HitSurface)0, seed, false};
    TraceRay(scene, flags, mask, 0, 1, 0, ray, payload);
    found = payload.found;
    return !payload.has_missed;
}

bool is_blocked(RayDesc ray) {
    Payload payload = (Payload)0;
    TraceRay(scene, RAY_FLAG_ACCEPT_FIRST_HIT_AND_END_SEARCH | RAY_FLAG_SKIP_CLOSEST_HIT_SHADER, SHADOW_CASTERS, 0, 1, 0, ray, payload);
    return !payload.has_missed;
}

Hit current_hit(BuiltInTriangleIntersectionAttributes attributes) {
    Hit hit = {InstanceID(), PrimitiveIndex(), attributes.barycentrics};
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
    payload.found = hit_surface(current_hit(attributes), WorldRayDirection());
}
