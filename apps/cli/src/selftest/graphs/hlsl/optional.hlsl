// The random passes of optional features that read an image. Each pipeline takes two or three entry points.

#define SOURCE 0
#include "mix.hlsli"

struct Item { uint salt; };
[[vk::push_constant]] Item item;

float4 corner(uint index) { return float4(index == 1 ? 3 : -1, index == 2 ? 3 : -1, 0, 1); }

uint pixel_index(float4 at, uint layer) { return (layer * target_side + uint(at.y)) * target_side + uint(at.x); }

struct Corner {
    float4 at : SV_Position;
    nointerpolation uint word : WORD;
};

// Each draw of an indirect count has three vertices of its own, and so a word of its own.
Corner vs_numbered(uint id : SV_VertexID) {
    Corner output = {corner(id % 3), mix(id / 3, item.salt + tick)};
    return output;
}

uint ps_word(Corner input) : SV_Target { return input.word; }

uint ps_view(float4 at : SV_Position, uint view : SV_ViewID) : SV_Target { return mix(pixel_index(at, view), item.salt + tick); }

float4 vs_plain(uint id : SV_VertexID) : SV_Position { return corner(id); }

Corner vs_layered(uint id : SV_VertexID, uint instance : SV_InstanceID, out uint layer : SV_RenderTargetArrayIndex) {
    Corner output = {corner(id), mix(instance, item.salt + tick)};
    layer = instance;
    return output;
}

// The source is read in the mesh stage alone, or in the task stage alone.
struct Payload { uint word; };
groupshared Payload payload;

[numthreads(1, 1, 1)]
void as_main() {
    payload.word = mix(0, item.salt + tick);
    DispatchMesh(1, 1, 1, payload);
}

#define EMIT_TRIANGLE(value) \
    SetMeshOutputCounts(3, 1); \
    corners[index].at = corner(index); \
    corners[index].word = value; \
    if (index == 0) triangles[0] = uint3(0, 1, 2);

[outputtopology("triangle")] [numthreads(3, 1, 1)]
void ms_alone(uint index : SV_GroupIndex, out vertices Corner corners[3], out indices uint3 triangles[1]) {
    EMIT_TRIANGLE(mix(0, item.salt + tick))
}

[outputtopology("triangle")] [numthreads(3, 1, 1)]
void ms_after_task(uint index : SV_GroupIndex, in payload Payload given, out vertices Corner corners[3], out indices uint3 triangles[1]) {
    EMIT_TRIANGLE(given.word)
}
