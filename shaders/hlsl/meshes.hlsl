// Draws meshes: into a shadow map, into the G-buffer, or lit and blended.
// bake ps_blended:fragment RAY_SHADOWS
#include "shade.hlsli"

struct Instance {
    float4x4 transform;
    float4 tint;
    // Its place among the frame's joints; all ones if it has no skin.
    uint first_joint;
    uint pad0, pad1, pad2;
};
// These share a pipeline with users' material shaders, so their names have the reserved prefix.
[[vk::binding(1, 3)]] StructuredBuffer<Instance> pg_instances;
// For each instance that the pass draws, its index in pg_instances.
[[vk::binding(2, 3)]] StructuredBuffer<uint> pg_drawn_instances;

struct Joint { float4x4 transform; };
[[vk::binding(0, 3)]] StructuredBuffer<Joint> joints;

struct Vertex {
    float3 position : POSITION;
    float3 normal : NORMAL;
    float4 tangent : TANGENT;
    float2 uv : UV;
    float2 second_uv : SECOND_UV;
    float4 color : COLOR;
    uint4 joints : JOINTS;
    float4 weights : WEIGHTS;
};

struct Point { [[vk::builtin("PointSize")]] float size : PSIZE; };

Varyings vs_main(Vertex vertex, uint drawn : SV_InstanceID, out Point as_point) {
    Instance instance = pg_instances[pg_drawn_instances[drawn]];
    float4x4 transform = instance.transform;
    if (instance.first_joint != ~0u) {
        float4x4 skin = 0;
        for (uint each = 0; each < 4; each++) skin += joints[instance.first_joint + vertex.joints[each]].transform * vertex.weights[each];
        transform = mul(transform, skin);
    }
    float3x3 turn = (float3x3)transform;
    // The cofactors are the inverse transpose times the determinant, whose sign tells a mirroring.
    float3x3 cofactors = float3x3(cross(turn[1], turn[2]), cross(turn[2], turn[0]), cross(turn[0], turn[1]));
    float handedness = dot(turn[0], cofactors[0]) < 0 ? -1 : 1;
    float3 normal = mul(cofactors, vertex.normal) * handedness;

    Varyings output;
    output.position = mul(transform, float4(vertex.position, 1)).xyz;
    output.pixel = mul(view.world_to_clip, float4(output.position, 1));
    output.normal = normal * rsqrt(max(dot(normal, normal), 1e-36));
    output.tangent = float4(mul(turn, vertex.tangent.xyz), vertex.tangent.w * handedness);
    output.uvs = float4(vertex.uv, vertex.second_uv);
    output.color = vertex.color * instance.tint;
    as_point.size = 1;
    return output;
}

void ps_shadow_masked(Varyings input) {
    if (base_color(input).a < material.alpha_cutoff) discard;
}

GBuffer ps_opaque(Varyings input, bool is_front : SV_IsFrontFace) { return pack_surface(standard_surface(input, is_front)); }

GBuffer ps_masked(Varyings input, bool is_front : SV_IsFrontFace) {
    Surface surface = standard_surface(input, is_front);
    if (surface.alpha < material.alpha_cutoff) discard;
    return pack_surface(surface);
}

float4 ps_blended(Varyings input, bool is_front : SV_IsFrontFace) : SV_Target {
    Surface surface = standard_surface(input, is_front);
    return float4(pg_shade(surface, input.position, input.pixel.xy), saturate(surface.alpha));
}
