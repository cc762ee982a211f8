#include "../value.hlsli"
RWStructuredBuffer<float> results;
[numthreads(1, 1, 1)] void main() { results[0] = value(); }
