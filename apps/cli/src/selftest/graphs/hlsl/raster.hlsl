// The random raster passes.

#include "mix.hlsli"

struct Item { uint salt; float depth; };
[[vk::push_constant]] Item item;

float4 vs_main(uint id : SV_VertexID) : SV_Position {
    return float4(id == 1 ? 3 : -1, id == 2 ? 3 : -1, item.depth, 1);
}

uint ps_main(float4 at : SV_Position) : SV_Target {
    return mix(uint(at.y) * target_side + uint(at.x), item.salt + tick);
}

// bake vs_main:vertex SOURCE=0
// bake ps_main:fragment SOURCE=0
// bake vs_main:vertex SOURCE=1
// bake ps_main:fragment SOURCE=1
// bake vs_main:vertex SOURCE=2
// bake ps_main:fragment SOURCE=2
