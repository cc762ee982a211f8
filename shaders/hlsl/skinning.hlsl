// Poses the positions of a mesh, for the refit of its bottom level.
#include "pushgraph/rays.hlsli"

RWStructuredBuffer<float4> positions;

struct Pose {
    uint64_t vertices;
    uint vertex_count;
    // All ones if the vertices are deformed already.
    uint first_joint;
};
[[vk::push_constant]] Pose pose;

[numthreads(64, 1, 1)]
void main(uint index : SV_DispatchThreadID) {
    if (index >= pose.vertex_count) return;
    uint64_t vertex = pose.vertices + uint64_t(index) * PG_VERTEX_BYTES;
    float4 at_rest = float4(pg_load3(vertex), 1);
    float4 position = pose.first_joint == ~0u ? at_rest : mul(pg_skin(vertex, pose.first_joint), at_rest);
    // An X that is NaN makes a triangle inactive, and a refit must not change which triangles are
    // (VUID-vkCmdBuildAccelerationStructuresKHR-pInfos-03663 and 03664).
    positions[index] = isnan(at_rest.x) ? at_rest : all(isfinite(position)) ? position : 0;
}
