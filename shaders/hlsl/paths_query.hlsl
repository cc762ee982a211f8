// The path tracer as a compute shader with ray queries.
#include "paths.hlsli"
#include "ray_queries.hlsli"

bool find_surface(RayDesc ray, uint flags, uint mask, uint seed, out HitSurface found) {
    RayQuery<RAY_FLAG_NONE> query;
    query.TraceRayInline(scene, flags, mask, ray);
    while (query.Proceed()) {
        Hit candidate = CANDIDATE_HIT(query);
        if (stops_ray(candidate, seed)) query.CommitNonOpaqueTriangleHit();
    }
    found = (HitSurface)0;
    if (query.CommittedStatus() == COMMITTED_NOTHING) return false;
    Hit hit = {query.CommittedInstanceID(), query.CommittedPrimitiveIndex(), query.CommittedTriangleBarycentrics()};
    found = hit_surface(hit, ray.Direction);
    return true;
}

[numthreads(8, 8, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    if (all(pixel < uint2(view.size))) add_sample(pixel);
}
