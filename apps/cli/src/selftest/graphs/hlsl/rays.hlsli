// What the random ray query and the random trace share. Word `index` of the target casts a ray along Z
// through (index + 0.25, 0.25), and takes the id and the distance of what it hits.

RaytracingAccelerationStructure scene;
RWStructuredBuffer<uint> target;

static const uint MISSED = 7;

RayDesc ray_of(uint index) {
    RayDesc ray = {float3(index + 0.25, 0.25, 0), 0, float3(0, 0, 1), 1000};
    return ray;
}

uint hit_word(uint id, float distance) { return id * 1000 + uint(round(distance)); }
