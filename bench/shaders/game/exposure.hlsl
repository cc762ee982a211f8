[[vk::binding(0)]] Texture2D<float4> average;
[[vk::binding(1)]] RWStructuredBuffer<uint4> exposure;

[numthreads(1, 1, 1)]
void main() {
    exposure[0] += tiled(average, 0);
}
