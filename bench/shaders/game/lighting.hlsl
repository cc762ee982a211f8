struct View { float4x4 world_to_clip; uint4 offset; };
[[vk::binding(0)]] ConstantBuffer<View> view;
[[vk::binding(1)]] Texture2D<float4> colors;
[[vk::binding(2)]] Texture2D<float4> normals;
[[vk::binding(3)]] Texture2D<float> depth;
[[vk::binding(4)]] Texture2DArray<float> cascades;
[[vk::binding(5)]] Texture2DArray<float> spots;
[[vk::binding(6)]] Texture2D<float4> occlusion;
[[vk::binding(7)]] Texture2D<float4> probes;
[[vk::binding(8)]] StructuredBuffer<uint4> clusters;
[[vk::binding(9)]] [[vk::image_format("rgba8")]] RWTexture2D<float4> target;

uint shadow(Texture2DArray<float> maps, uint2 pixel) {
    uint3 size;
    maps.GetDimensions(size.x, size.y, size.z);
    uint sum = 0;
    for (uint layer = 0; layer < size.z; layer++)
        sum += (2 * layer + 1) * uint(round(maps[uint3(pixel % size.xy, layer)] * 256));
    return sum;
}

[numthreads(8, 8, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    uint depths = uint(round(depth[pixel] * 256)) + shadow(cascades, pixel) + shadow(spots, pixel);
    uint4 surface = tiled(colors, pixel) + 3 * tiled(normals, pixel);
    uint4 light = tiled(occlusion, pixel) + tiled(probes, pixel) + clusters[pixel.y / 8 * 16 + pixel.x / 8];
    target[pixel] = color_of(surface + light + depths + view.offset);
}
