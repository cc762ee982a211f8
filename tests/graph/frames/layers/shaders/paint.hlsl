// Covers the target with `base` plus the number of the view, or else of the instance. The macros say
// which stage reads the view index or writes the layer or the viewport index.

struct Constants { uint base; };
[[vk::push_constant]] Constants constants;

struct Corner {
    float4 at : SV_Position;
    nointerpolation uint number : NUMBER;
};

struct Routed {
    float4 at : SV_Position;
    nointerpolation uint number : NUMBER;
#if VERTEX_LAYER || LATER_LAYER
    uint layer : SV_RenderTargetArrayIndex;
#endif
#if VERTEX_VIEWPORT || LATER_VIEWPORT
    uint viewport : SV_ViewportArrayIndex;
#endif
};

Routed route(float4 at, uint number) {
    Routed routed;
    routed.at = at;
    routed.number = number;
#if VERTEX_LAYER || LATER_LAYER
    routed.layer = number;
#endif
#if VERTEX_VIEWPORT || LATER_VIEWPORT
    routed.viewport = number;
#endif
    return routed;
}

// The depth is an eighth of the number, and wraps around.
float4 cover(uint corner, uint number) {
    return float4(corner % 2 * 4.0 - 1, corner / 2 * 4.0 - 1, number % 8 / 8.0, 1);
}

#if VERTEX_VIEW
Routed vs_main(uint corner : SV_VertexID, uint view : SV_ViewID) {
    return route(cover(corner, view), view);
}
#elif LATER_LAYER || LATER_VIEWPORT
Corner vs_main(uint corner : SV_VertexID, uint instance : SV_InstanceID) {
    Corner result = { cover(corner, instance), instance };
    return result;
}
#else
Routed vs_main(uint corner : SV_VertexID, uint instance : SV_InstanceID) {
    return route(cover(corner, instance), instance);
}
#endif

#if GEOMETRY
[maxvertexcount(3)]
void gs_main(triangle Corner corners[3], inout TriangleStream<Routed> stream) {
    for (uint index = 0; index < 3; index++) {
        stream.Append(route(corners[index].at, corners[index].number));
    }
}
#endif

#if TESSELLATION
struct Levels { float outer[3] : SV_TessFactor; float inner : SV_InsideTessFactor; };

Levels levels() {
    Levels result = { { 1, 1, 1 }, 1 };
    return result;
}

[domain("tri")] [partitioning("integer")] [outputtopology("triangle_cw")]
[outputcontrolpoints(3)] [patchconstantfunc("levels")]
Corner hs_main(InputPatch<Corner, 3> patch, uint index : SV_OutputControlPointID) {
    return patch[index];
}

[domain("tri")]
Routed ds_main(Levels unused, float3 weights : SV_DomainLocation, const OutputPatch<Corner, 3> patch) {
    return route(weights.x * patch[0].at + weights.y * patch[1].at + weights.z * patch[2].at, patch[0].number);
}
#endif

#if FRAGMENT_VIEW
uint ps_main(uint view : SV_ViewID) : SV_Target { return constants.base + view; }
#else
uint ps_main(Corner input) : SV_Target { return constants.base + input.number; }
#endif
