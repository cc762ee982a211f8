struct Ray { float3 origin; uint mask; float3 direction; uint flags; };
struct Hit { float distance; uint id, instance, part, primitive, is_front, candidates; };

// Triangles that are not opaque are counted, and let the ray pass. A box is hit at the distance 1.
Hit cast(RaytracingAccelerationStructure scene, Ray ray) {
    RayDesc desc = { ray.origin, 0, ray.direction, 1000 };
    RayQuery<RAY_FLAG_NONE> query;
    query.TraceRayInline(scene, ray.flags, ray.mask, desc);
    Hit hit = (Hit)0;
    hit.distance = -1;
    while (query.Proceed()) {
        hit.candidates++;
        if (query.CandidateType() == CANDIDATE_PROCEDURAL_PRIMITIVE) query.CommitProceduralPrimitiveHit(1);
    }
    if (query.CommittedStatus() == COMMITTED_NOTHING) return hit;
    hit.distance = query.CommittedRayT();
    hit.id = query.CommittedInstanceID();
    hit.instance = query.CommittedInstanceIndex();
    hit.part = query.CommittedGeometryIndex();
    hit.primitive = query.CommittedPrimitiveIndex();
    if (query.CommittedStatus() == COMMITTED_TRIANGLE_HIT) hit.is_front = query.CommittedTriangleFrontFace();
    return hit;
}
