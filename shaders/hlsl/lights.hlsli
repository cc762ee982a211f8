// Lights, and the clusters that say which of them reach a point.
//
// There is a row of bits, one for each light, for each column of tiles, each row of tiles and each
// slice of depth. A cluster is the AND of three rows, so its lights always come in the same order.
#pragma once
#include "pushgraph/light.hlsli"
#include "pushgraph/view.hlsli"

static const uint TILE = 16, SLICES = 64;
static const float SLICES_PER_DOUBLING = 4;

struct Lighting {
    float4x4 world_to_shadow[3];
    // The size of a shadow texel in the world, in each cascade.
    float4 shadow_texels;
    uint light_count;
    // The light that has shadows, if any.
    uint sun;
    float sky_light;
    uint has_occlusion;
};
[[vk::binding(1, 2)]] ConstantBuffer<Lighting> lighting;

uint2 tile_count() { return (uint2(view.size) + TILE - 1) / TILE; }

uint words_per_row() { return (lighting.light_count + 31) / 32; }

uint depth_slice(float depth) { return clamp(log2(max(depth / view.near, 1)) * SLICES_PER_DOUBLING, 0, SLICES - 1); }
