// Fills the rows of bits that clusters.hlsli describes: one thread for each word.
#include "pushgraph/clusters.hlsli"

RWStructuredBuffer<uint> clusters;

// Whether a light reaches between two values of clip space's X or Y.
bool reaches_band(PgLight light, uint axis, float low, float high) {
    float4 along = axis == 0 ? view.world_to_clip[0] : view.world_to_clip[1], w = view.world_to_clip[3];
    float4 above = along - low * w, below = high * w - along, centre = float4(light.position, 1);
    return dot(above, centre) >= -light.range * length(above.xyz) && dot(below, centre) >= -light.range * length(below.xyz);
}

bool reaches(PgLight light, uint row) {
    uint2 tiles = pg_tile_count();
    if (light.range <= 0) return true;
    if (row < tiles.x) return reaches_band(light, 0, pixel_to_clip(row * PG_TILE).x, pixel_to_clip((row + 1) * PG_TILE).x);
    row -= tiles.x;
    if (row < tiles.y) return reaches_band(light, 1, pixel_to_clip((row + 1) * PG_TILE).y, pixel_to_clip(row * PG_TILE).y);
    row -= tiles.y;
    float depth = view_depth(light.position);
    return pg_depth_slice(depth - light.range) <= row && row <= pg_depth_slice(depth + light.range);
}

[numthreads(8, 8, 1)]
void main(uint2 id : SV_DispatchThreadID) {
    uint word = id.x, row = id.y, bits = 0;
    if (word >= pg_words_per_row() || row >= pg_tile_count().x + pg_tile_count().y + PG_SLICES) return;
    for (uint light = word * 32; light < min(word * 32 + 32, pg_lighting.light_count); light++) {
        bits |= uint(reaches(pg_scene_lights[light], row)) << (light % 32);
    }
    clusters[row * pg_words_per_row() + word] = bits;
}
