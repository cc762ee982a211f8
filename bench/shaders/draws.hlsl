// A triangle that covers one pixel, whose colour depends on all that its draw binds.
struct Object { uint4 words[16]; };
[[vk::binding(0)]] ConstantBuffer<Object> object;
[[vk::binding(1)]] Texture2D<float4> first;
[[vk::binding(2)]] Texture2D<float4> second;

struct Constants { float4x4 transform; };
[[vk::push_constant]] Constants constants;

// RADV writes each constant that a stage reads into the command buffer, and keeps only 1 MiB of that
// buffer between frames. With the whole matrix read, 10,000 draws would mostly time page faults.
float4 vs_main(uint vertex : SV_VertexID) : SV_Position {
    float2 corner = float2(vertex & 1, vertex >> 1) * 1.4;
    return float4(corner * constants.transform._11 + constants.transform._14_24, 0, 1);
}

float4 ps_main() : SV_Target {
    return color_of(levels(first[uint2(0, 0)]) + 3 * levels(second[uint2(0, 0)]) + object.words[15] + payload(constants.transform));
}
