#include "rays.hlsli"

struct Payload { uint word; };

[shader("raygeneration")]
void generate() {
    uint index = DispatchRaysIndex().x;
    Payload payload = {0};
    TraceRay(scene, RAY_FLAG_NONE, 0xff, 0, 1, 0, ray_of(index), payload);
    target[index] = payload.word;
}

[shader("miss")]
void miss(inout Payload payload) { payload.word = MISSED; }

[shader("closesthit")]
void word_closest_hit(inout Payload payload, BuiltInTriangleIntersectionAttributes attributes) {
    payload.word = hit_word(InstanceID(), RayTCurrent());
}
