[[vk::binding(0)]] Texture2D<float4> source;
[[vk::binding(1)]] StructuredBuffer<uint4> exposure;

float4 vs_main(uint vertex : SV_VertexID) : SV_Position { return full_screen_corner(vertex); }

float4 ps_main(float4 position : SV_Position) : SV_Target {
    return color_of(tiled(source, position.xy) + exposure[0]);
}
