// One triangle that covers the target. Draw it with `draw(0..3, 0..1)`.
#ifndef PUSHGRAPH_FULLSCREEN
#define PUSHGRAPH_FULLSCREEN

struct Fullscreen {
    float4 position : SV_Position;
    float2 uv : TEXCOORD0;
};

Fullscreen fullscreen(uint vertex) {
    Fullscreen corner;
    corner.uv = float2(vertex & 1, vertex >> 1) * 2;
    corner.position = float4(corner.uv * float2(2, -2) + float2(-1, 1), 0, 1);
    return corner;
}

#endif
