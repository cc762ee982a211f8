// Draws the motion vectors of the instances that have moved since the previous frame.
#define PG_MOTION
#include "motion.hlsli"
#include "pushgraph/vertex.hlsli"

// This shares a pipeline with users' vertex hooks, so its name has the reserved prefix.
[[vk::binding(7, 3)]] Texture2D<float> pg_depth;

void pg_move_vertex(inout Varyings vertex, PgVertex source, float time) {}

PgVertexOutput vs_main(PgVertex source) { return pg_vertex_stage(source); }

struct Moving {
    float4 pixel : SV_Position;
    float4 clip : CLIP;
    float4 previous_clip : PREVIOUS_CLIP;
    float4 uvs : TEXCOORD0;
    float4 color : COLOR0;
};

// How far a fragment's depth may be from the depth that another vertex shader gave the same surface. A
// vertex that is rounded differently can snap to the next subpixel, which the second term allows for.
float depth_tolerance(Moving input) { return input.pixel.z * 1e-4 + fwidth(input.pixel.z) / 16; }

// A fragment counts only if the depth buffer shows it. That also leaves out what an alpha mask or a
// material shader has discarded, without running either.
float2 ps_opaque(Moving input) : SV_Target {
    if (abs(input.pixel.z - pg_depth[uint2(input.pixel.xy)]) > depth_tolerance(input)) discard;
    return motion_between(input.clip, input.previous_clip);
}

// A pixel has one vector, so a blended surface takes it only where that gives most of the colour.
float2 ps_blended(Moving input) : SV_Target {
    Varyings varyings = (Varyings)0;
    varyings.uvs = input.uvs;
    varyings.color = input.color;
    float alpha = base_color(varyings).a;
    if (input.pixel.z + depth_tolerance(input) < pg_depth[uint2(input.pixel.xy)] || alpha <= 0.5) discard;
    return motion_between(input.clip, input.previous_clip);
}
