// Ray queries against the engine's scene.
#pragma once
#include "pushgraph/rays.hlsli"

#define CANDIDATE_HIT(query) {query.CandidateInstanceID(), query.CandidatePrimitiveIndex(), query.CandidateTriangleBarycentrics()}

// Whether an instance that casts shadows lies on `ray`.
bool is_blocked(RayDesc ray) {
    RayQuery<RAY_FLAG_ACCEPT_FIRST_HIT_AND_END_SEARCH> query;
    query.TraceRayInline(pg_scene, RAY_FLAG_NONE, PG_SHADOW_CASTERS, ray);
    while (query.Proceed()) {
        PgHit candidate = CANDIDATE_HIT(query);
        if (pg_hit_coverage(candidate) > 0) query.CommitNonOpaqueTriangleHit();
    }
    return query.CommittedStatus() != COMMITTED_NOTHING;
}
