// The program of cells.hlsl, in Slang's own spelling.

StructuredBuffer<float> clusters;
struct Constants { uint count; float gain; };
[[vk::push_constant]] Constants constants;

struct Payload { uint first; float values[2]; };
groupshared Payload emitted;

[shader("amplification")] [numthreads(2, 1, 1)]
void choose(uint cluster : SV_DispatchThreadID, uint lane : SV_GroupIndex, uint group : SV_GroupID) {
    emitted.values[lane] = cluster < constants.count ? clusters[cluster] : 0;
    if (lane == 0) emitted.first = 2 * group;
    GroupMemoryBarrierWithGroupSync();
    DispatchMesh(clamp(int(constants.count - 2 * group), 0, 2), 1, 1, emitted);
}

struct Vertex { float4 position : SV_Position; float row : ROW; };
struct Primitive { float value : VALUE; uint id : SV_PrimitiveID; bool is_culled : SV_CullPrimitive; };

[shader("mesh")] [outputtopology("triangle")] [numthreads(3, 1, 1)]
void emit_cell(uint lane : SV_GroupIndex, uint group : SV_GroupID, in payload Payload given,
            OutputVertices<Vertex, 3> corners, OutputIndices<uint3, 2> triangles, OutputPrimitives<Primitive, 2> faces) {
    SetMeshOutputCounts(3, 2);
    uint cell = given.first + group;
    float2 pixel = float2(cell % 4, cell / 4) + float2(lane / 2, lane % 2) * 1.25;
    corners[lane] = { float4(pixel.x / 2 - 1, 1 - pixel.y, 0, 1), float(cell / 4) };
    if (lane < 2) {
        triangles[lane] = uint3(0, 1, 2);
        faces[lane] = { given.values[group] * constants.gain, cell, lane == 1 };
    }
}

// The inputs are in another order than the outputs, and have other names.
[shader("fragment")]
float4 shade(float amount : VALUE, float height : ROW, uint id : SV_PrimitiveID) : SV_Target {
    return float4(amount, round(height), id, 1);
}
