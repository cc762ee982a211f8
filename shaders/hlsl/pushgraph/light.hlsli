// The scene's lights, as KHR_lights_punctual defines them.
#ifndef PUSHGRAPH_LIGHT
#define PUSHGRAPH_LIGHT

struct Light {
    float3 position;
    // 0 for no limit; negative for a directional light.
    float range;
    float3 color;
    float cone_scale;
    float3 direction;
    float cone_offset;
};
[[vk::binding(0, 2)]] StructuredBuffer<Light> lights;

// A length that stands for infinity, and still leaves room for arithmetic.
static const float FAR_AWAY = 1e18;

// What arrives at a point from one light, if nothing is in the way.
struct IncomingLight {
    float3 color;
    // The unit vector from the point towards the light.
    float3 direction;
    float distance;
};

IncomingLight incoming_light(uint index, float3 position) {
    Light light = lights[index];
    IncomingLight incoming = {light.color, -light.direction, FAR_AWAY};
    if (light.range < 0) return incoming;
    float3 to_light = light.position - position;
    float squared = max(dot(to_light, to_light), 1e-12);
    float reach = light.range > 0 ? saturate(1 - pow(squared / (light.range * light.range), 2)) : 1;
    incoming.direction = to_light * rsqrt(squared);
    incoming.distance = sqrt(squared);
    float cone = saturate(dot(light.direction, -incoming.direction) * light.cone_scale + light.cone_offset);
    incoming.color *= reach * cone * cone / squared;
    return incoming;
}

#endif
