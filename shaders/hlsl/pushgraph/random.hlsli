// Numbers that look random, and are the same on every run.
#ifndef PUSHGRAPH_RANDOM
#define PUSHGRAPH_RANDOM

static const float PI = 3.14159265359;

uint scramble(uint bits) {
    bits = (bits ^ (bits >> 16)) * 0x7feb352du;
    bits = (bits ^ (bits >> 15)) * 0x846ca68bu;
    return bits ^ (bits >> 16);
}

// From 0 up to, but not including, 1.
float random(inout uint state) {
    state = scramble(state + 0x9e3779b9u);
    return (state >> 8) / 16777216.0;
}

// One of `count` points that cover the unit square evenly.
float2 even_point(uint index, uint count) {
    return float2((index + 0.5) / count, reversebits(index) / 4294967296.0);
}

// Its rows are two tangents and the unit `normal`.
float3x3 basis_around(float3 normal) {
    float3 tangent = normalize(cross(abs(normal.y) < 0.99 ? float3(0, 1, 0) : float3(1, 0, 0), normal));
    return float3x3(tangent, cross(normal, tangent), normal);
}

#endif
