// The random pass that reads an attachment at its own pixel.

[[vk::input_attachment_index(0)]] SubpassInput<uint> source;
uint salt;

float4 vs_main(uint id : SV_VertexID) : SV_Position { return float4(id == 1 ? 3 : -1, id == 2 ? 3 : -1, 0, 1); }

uint ps_main() : SV_Target { return source.SubpassLoad() * 3 + salt; }
