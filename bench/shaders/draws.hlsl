// A triangle that covers one pixel, whose colour depends on all that its draw binds.
struct Object { uint4 words[16]; };
[[vk::binding(0)]] ConstantBuffer<Object> object;
[[vk::binding(1)]] Texture2D<float4> first;
[[vk::binding(2)]] Texture2D<float4> second;

// The pixel, the target's side, and the frame; then three words more.
struct Constants { uint4 place; uint4 rest[3]; };
[[vk::push_constant]] Constants constants;

float4 vs_main(uint vertex : SV_VertexID) : SV_Position {
    float2 corner = constants.place.xy + float2(vertex & 1, vertex >> 1) * 1.4;
    return float4(corner / constants.place.z * 2 - 1, 0, 1);
}

float4 ps_main() : SV_Target {
    uint4 a = round(first[uint2(0, 0)] * 255), b = round(second[uint2(0, 0)] * 255);
    return ((a + 3 * b + object.words[15] + constants.rest[2] + constants.place.w) & 255) / 255.0;
}
