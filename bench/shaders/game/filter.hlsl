// `passes.hlsl` with a loose global, as the guide writes a shader. The global's block is binding 3.
[[vk::binding(0)]] Texture2D<float4> near;
[[vk::binding(1)]] Texture2D<float4> far;
[[vk::binding(2)]] [[vk::image_format("rgba8")]] RWTexture2D<float4> target;
uint4 offset;

[numthreads(8, 8, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    target[pixel] = color_of(tiled(near, pixel) + tiled(far, pixel) * 2 * (KIND + 1) + offset);
}
