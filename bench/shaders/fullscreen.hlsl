// `passes.hlsl` as a full-screen triangle that samples its images.
[[vk::binding(0)]] Texture2D<float4> near;
[[vk::binding(1)]] Texture2D<float4> far;
[[vk::binding(2)]] SamplerState nearest;

struct Constants { uint4 offset; };
[[vk::push_constant]] Constants constants;

uint4 sampled(Texture2D<float4> image, uint2 pixel) {
    uint2 size = size_of(image);
    return levels(image.SampleLevel(nearest, (pixel % size + 0.5) / size, 0));
}

float4 vs_main(uint vertex : SV_VertexID) : SV_Position { return full_screen_corner(vertex); }

float4 ps_main(float4 position : SV_Position) : SV_Target {
    uint2 pixel = position.xy;
    return color_of(sampled(near, pixel) + sampled(far, pixel) * 2 * (KIND + 1) + constants.offset);
}
