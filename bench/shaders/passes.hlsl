// One of four pipelines, by KIND. All arithmetic is on whole levels, so a CPU model matches exactly.
[[vk::binding(0)]] Texture2D<float4> near;
[[vk::binding(1)]] Texture2D<float4> far;
[[vk::binding(2)]] [[vk::image_format("rgba8")]] RWTexture2D<float4> target;

struct Constants { uint4 offset; };
[[vk::push_constant]] Constants constants;

[numthreads(8, 8, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    uint4 a = round(near[pixel] * 255), b = round(far[pixel] * 255);
    target[pixel] = ((a + b * 2 * (KIND + 1) + constants.offset) & 255) / 255.0;
}
