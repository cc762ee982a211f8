// Draws the motion vectors of the instances that have moved since the previous frame.
#include "motion.hlsli"
#include "pushgraph/surface.hlsli"

struct Instance {
    float4x4 transform;
    float4 tint;
    uint first_joint;
    uint pad0, pad1, pad2;
};
[[vk::binding(0, 3)]] StructuredBuffer<Instance> instances;

struct Mover {
    float4x4 previous_transform;
    // The index in `instances`.
    uint instance;
    uint previous_first_joint;
    uint pad0, pad1;
};
[[vk::binding(1, 3)]] StructuredBuffer<Mover> movers;

struct Joint { float4x4 transform; };
[[vk::binding(2, 3)]] StructuredBuffer<Joint> joints;
[[vk::binding(3, 3)]] StructuredBuffer<Joint> previous_joints;
[[vk::binding(4, 3)]] Texture2D<float> depth;

struct Past {
    // The previous frame's matrix, without its jitter.
    float4x4 world_to_clip;
};
[[vk::push_constant]] Past past;

struct Vertex {
    float3 position : POSITION;
    float2 uv : UV;
    float2 second_uv : SECOND_UV;
    float4 color : COLOR;
    uint4 joints : JOINTS;
    float4 weights : WEIGHTS;
    float3 previous_position : PREVIOUS_POSITION;
};

struct Moving {
    float4 pixel : SV_Position;
    float4 clip : CLIP;
    float4 previous_clip : PREVIOUS_CLIP;
    float4 uvs : TEXCOORD0;
    float4 color : COLOR0;
};

struct Point { [[vk::builtin("PointSize")]] float size : PSIZE; };

float3 placed(float3 position, Vertex vertex, float4x4 transform, StructuredBuffer<Joint> palette, uint first_joint) {
    if (first_joint != ~0u) {
        float4x4 skin = 0;
        for (uint each = 0; each < 4; each++) skin += palette[first_joint + vertex.joints[each]].transform * vertex.weights[each];
        transform = mul(transform, skin);
    }
    return mul(transform, float4(position, 1)).xyz;
}

Moving vs_main(Vertex vertex, uint drawn : SV_InstanceID, out Point as_point) {
    Mover mover = movers[drawn];
    Instance instance = instances[mover.instance];
    float3 position = placed(vertex.position, vertex, instance.transform, joints, instance.first_joint);
    float3 previous = placed(vertex.previous_position, vertex, mover.previous_transform, previous_joints, mover.previous_first_joint);
    Moving output;
    output.pixel = mul(view.world_to_clip, float4(position, 1));
    output.clip = float4(output.pixel.xy - view.jitter * output.pixel.w, output.pixel.zw);
    output.previous_clip = mul(past.world_to_clip, float4(previous, 1));
    output.uvs = float4(vertex.uv, vertex.second_uv);
    output.color = vertex.color * instance.tint;
    as_point.size = 1;
    return output;
}

// How far a fragment's depth may be from the depth that another vertex shader gave the same surface. A
// vertex that is rounded differently can snap to the next subpixel, which the second term allows for.
float depth_tolerance(Moving input) { return input.pixel.z * 1e-4 + fwidth(input.pixel.z) / 16; }

// A fragment counts only if the depth buffer shows it. That also leaves out what an alpha mask or a
// material shader has discarded, without running either.
float2 ps_opaque(Moving input) : SV_Target {
    if (abs(input.pixel.z - depth[uint2(input.pixel.xy)]) > depth_tolerance(input)) discard;
    return motion_between(input.clip, input.previous_clip);
}

// A pixel has one vector, so a blended surface takes it only where that gives most of the colour.
float2 ps_blended(Moving input) : SV_Target {
    Varyings varyings = (Varyings)0;
    varyings.uvs = input.uvs;
    varyings.color = input.color;
    float alpha = base_color(varyings).a;
    if (input.pixel.z + depth_tolerance(input) < depth[uint2(input.pixel.xy)] || alpha <= 0.5) discard;
    return motion_between(input.clip, input.previous_clip);
}
