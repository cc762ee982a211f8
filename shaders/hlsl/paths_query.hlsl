// The path tracer as a compute shader with ray queries.
#include "paths.hlsli"
#include "ray_queries.hlsli"

bool find_surface(RayDesc ray, uint flags, uint mask, uint seed, out PgHitSurface found) {
    RayQuery<RAY_FLAG_NONE> query;
    query.TraceRayInline(pg_scene, flags, mask, ray);
    while (query.Proceed()) {
        PgHit candidate = CANDIDATE_HIT(query);
        if (stops_ray(candidate, seed)) query.CommitNonOpaqueTriangleHit();
    }
    found = (PgHitSurface)0;
    if (query.CommittedStatus() == COMMITTED_NOTHING) return false;
    PgHit hit = {query.CommittedInstanceID(), query.CommittedPrimitiveIndex(), query.CommittedTriangleBarycentrics()};
    found = pg_hit_surface(hit, ray.Direction);
    return true;
}

[numthreads(8, 8, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    if (all(pixel < uint2(view.size))) add_sample(pixel);
}
