// Lights, and the clusters that say which of them reach a point.
//
// There is a row of bits, one for each light, for each column of tiles, each row of tiles and each
// slice of depth. A cluster is the AND of three rows, so its lights always come in the same order.
// These names can change in any release.
#ifndef PUSHGRAPH_CLUSTERS
#define PUSHGRAPH_CLUSTERS

#include "pushgraph/light.hlsli"
#include "pushgraph/view.hlsli"

static const uint PG_TILE = 16, PG_SLICES = 64;
static const float PG_SLICES_PER_DOUBLING = 4;

struct PgLighting {
    float4x4 world_to_shadow[3];
    // The size of a shadow texel in the world, in each cascade.
    float4 shadow_texels;
    uint light_count;
    // The light that has the cascades, if any.
    uint sun;
    float sky_light;
    uint has_occlusion;
    uint has_local_shadows;
};
[[vk::binding(1, 2)]] ConstantBuffer<PgLighting> pg_lighting;

uint2 pg_tile_count() { return (uint2(view.size) + PG_TILE - 1) / PG_TILE; }

uint pg_words_per_row() { return (pg_lighting.light_count + 31) / 32; }

uint pg_depth_slice(float depth) { return clamp(log2(max(depth / view.near, 1)) * PG_SLICES_PER_DOUBLING, 0, PG_SLICES - 1); }

#endif
