struct Light { uint4 color; };
[[vk::binding(0)]] StructuredBuffer<Light> lights;
[[vk::binding(1)]] RWStructuredBuffer<uint4> clusters;

[numthreads(64, 1, 1)]
void main(uint index : SV_DispatchThreadID) {
    clusters[index] = lights[index % 32].color + 3 * lights[index / 8].color;
}
