// Casts a ray straight down from each pixel, and shows which instance it hits, and how far away.
[[vk::binding(0)]] RaytracingAccelerationStructure scene;
[[vk::binding(1)]] [[vk::image_format("rgba8")]] RWTexture2D<float4> target;

[numthreads(4, 4, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    RayDesc ray = {float3(pixel + 0.25, 0), 0, float3(0, 0, 1), 1000};
    RayQuery<RAY_FLAG_FORCE_OPAQUE> query;
    query.TraceRayInline(scene, RAY_FLAG_NONE, 0xff, ray);
    query.Proceed();
    uint id = query.CommittedInstanceID();
    bool has_hit = query.CommittedStatus() == COMMITTED_TRIANGLE_HIT;
    target[pixel] = has_hit ? color_of(uint4(id, id >> 8, round(query.CommittedRayT()), 255)) : 0;
}
