// The scene's lights, as KHR_lights_punctual defines them.
#ifndef PUSHGRAPH_LIGHT
#define PUSHGRAPH_LIGHT

// Private, like `pg_scene_lights`: the packing can change in any release.
struct PgLight {
    float3 position;
    // 0 for no limit; negative for a directional light.
    float range;
    float3 color;
    float cone_scale;
    float3 direction;
    float cone_offset;
};
[[vk::binding(0, 2)]] StructuredBuffer<PgLight> pg_scene_lights;

// A length that stands for infinity, and still leaves room for arithmetic.
static const float PG_FAR_AWAY = 1e18;

// What arrives at a point from one light, if nothing is in the way.
struct PgIncomingLight {
    float3 color;
    // The unit vector from the point towards the light.
    float3 direction;
    float distance;
};

PgIncomingLight pg_incoming_light(uint index, float3 position) {
    PgLight light = pg_scene_lights[index];
    PgIncomingLight incoming = {light.color, -light.direction, PG_FAR_AWAY};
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
