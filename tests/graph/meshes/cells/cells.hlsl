// Cluster N adds its value to pixel N of a target of 4 by 2 pixels, in reading order.

StructuredBuffer<float> clusters;
struct Constants { uint count; float gain; };
[[vk::push_constant]] Constants constants;

struct Payload { uint first; float values[2]; };
groupshared Payload emitted;

[numthreads(2, 1, 1)]
void as_main(uint cluster : SV_DispatchThreadID, uint lane : SV_GroupIndex, uint group : SV_GroupID) {
    emitted.values[lane] = cluster < constants.count ? clusters[cluster] : 0;
    if (lane == 0) emitted.first = 2 * group;
    DispatchMesh(clamp(int(constants.count - 2 * group), 0, 2), 1, 1, emitted);
}

struct Vertex { float4 position : SV_Position; float row : ROW; };
struct Primitive { float value : VALUE; uint id : SV_PrimitiveID; bool is_culled : SV_CullPrimitive; };

// A counter-clockwise triangle around the centre of one pixel.
float4 corner(uint cell, uint index) {
    float2 pixel = float2(cell % 4, cell / 4) + float2(index / 2, index % 2) * 1.25;
    return float4(pixel.x / 2 - 1, 1 - pixel.y, 0, 1);
}

// The second primitive is a copy of the first, and is culled.
[outputtopology("triangle")] [numthreads(3, 1, 1)]
void ms_main(uint lane : SV_GroupIndex, uint group : SV_GroupID, in payload Payload given,
             out vertices Vertex corners[3], out indices uint3 triangles[2], out primitives Primitive faces[2]) {
    SetMeshOutputCounts(3, 2);
    uint cell = given.first + group;
    corners[lane].position = corner(cell, lane);
    corners[lane].row = cell / 4;
    if (lane < 2) {
        triangles[lane] = uint3(0, 1, 2);
        faces[lane].value = given.values[group] * constants.gain;
        faces[lane].id = cell;
        faces[lane].is_culled = lane == 1;
    }
}

// The inputs are in another order than the outputs, and have other names.
float4 ps_main(float amount : VALUE, float height : ROW, uint id : SV_PrimitiveID) : SV_Target {
    return float4(amount, round(height), id, 1);
}

// Of eight triangles, only the one whose primitive id is the cell has an area.
float4 vs_main(uint index : SV_VertexID, uint cell : SV_InstanceID, out float value : VALUE, out float row : ROW) : SV_Position {
    value = clusters[cell] * constants.gain;
    row = cell / 4;
    return corner(cell, index / 3 == cell ? index % 3 : 0);
}
