[[vk::binding(0)]] Texture2D<float4> source;
[[vk::binding(1)]] [[vk::image_format("rgba8")]] RWTexture2D<float4> probes;

[numthreads(8, 8, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    probes[pixel] = color_of(levels(probes[pixel]) + tiled(source, pixel));
}
