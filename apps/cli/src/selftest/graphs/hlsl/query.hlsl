#include "rays.hlsli"

[numthreads(1, 1, 1)]
void main(uint index : SV_DispatchThreadID) {
    RayQuery<RAY_FLAG_FORCE_OPAQUE> query;
    query.TraceRayInline(scene, RAY_FLAG_NONE, 0xff, ray_of(index));
    query.Proceed();
    target[index] = query.CommittedStatus() == COMMITTED_NOTHING ? MISSED : hit_word(query.CommittedInstanceID(), query.CommittedRayT());
}
