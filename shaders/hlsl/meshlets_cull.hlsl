// Builds the depth pyramid, and decides which meshlets are visible.
#include "meshlet.hlsli"

Texture2D<float> source;
RWTexture2D<float> target;
uint2 target_size;

// A texel gets the farthest of the four depths below it. Depth is reversed, so that is the least.
[numthreads(8, 8, 1)]
void reduce(uint2 texel : SV_DispatchThreadID) {
    uint2 size;
    source.GetDimensions(size.x, size.y);
    if (any(texel >= target_size)) return;
    uint2 low = min(2 * texel, size - 1);
    uint2 high = min(2 * texel + 1, size - 1);
    target[texel] = min(min(source[low], source[high]), min(source[uint2(low.x, high.y)], source[uint2(high.x, low.y)]));
}

// The order of the fields of `Counts` in Rust.
static const uint DRAWN = 0, OUTSIDE_FRUSTUM = 1, FACING_AWAY = 2, OCCLUDED = 3, VERDICTS = 4;
static const uint GROUP_SIZE = 256, GROUP_WORDS = GROUP_SIZE / WORD_BITS;
// These keep a meshlet that only rounding would cull.
static const float CONE_MARGIN = 0.01, DEPTH_MARGIN = 1.001;
static const float FLOAT_MAX = 3.4e38;

Texture2D<float> pyramid;
RWStructuredBuffer<uint> visible;
RWStructuredBuffer<uint> counts;
bool by_frustum, by_cone, by_occlusion;

// An affine transform keeps a point on its side of each triangle. So the test is made in the mesh's
// space, where it holds under any scale, shear or mirroring.
bool faces_away(Meshlet meshlet, float4x4 transform) {
    float3x3 basis = (float3x3)transform;
    float3x3 cofactors = cofactors_of(basis);
    float scale = dot(basis[0], cofactors[0]);
    if (scale == 0) return false;
    float3 eye = mul(view.position - transform._m03_m13_m23, cofactors) / scale;
    float3 sight = meshlet.cone_apex - eye;
    return dot(sight, meshlet.cone_axis) > (meshlet.cone_cutoff + CONE_MARGIN) * length(sight);
}

// `low` and `high` bound the meshlet in normalized device coordinates.
bool is_occluded(float3 low, float3 high) {
    uint2 first = clamp((float2(low.x, -high.y) * 0.5 + 0.5) * view.size, 0, view.size - 1);
    uint2 last = clamp((float2(high.x, -low.y) * 0.5 + 0.5) * view.size, 0, view.size - 1);
    // A texel of mip M covers 2^(M + 1) pixels each way. In this mip, the box spans at most 5 texels.
    uint mip = firstbithigh(max(max(last.x - first.x, last.y - first.y), 4)) - 2;
    first >>= mip + 1;
    last >>= mip + 1;
    float farthest = 1;
    for (uint y = first.y; y <= last.y; y++) {
        for (uint x = first.x; x <= last.x; x++) farthest = min(farthest, pyramid.Load(int3(x, y, mip)));
    }
    return high.z * DEPTH_MARGIN < farthest;
}

uint judge(Meshlet meshlet, float4x4 transform) {
    float4x4 to_clip = mul(view.world_to_clip, transform);
    // For the left, bottom, right and top planes, how far inside the innermost corner is.
    float4 inside = -FLOAT_MAX;
    uint corners_before_near_plane = 0;
    float3 low = FLOAT_MAX;
    float3 high = -FLOAT_MAX;
    [unroll] for (uint corner = 0; corner < 8; corner++) {
        float3 position = select((corner & uint3(1, 2, 4)) != 0, meshlet.box_max, meshlet.box_min);
        float4 clip = mul(to_clip, float4(position, 1));
        inside = max(inside, clip.w + float4(clip.xy, -clip.xy));
        corners_before_near_plane += clip.z > clip.w;
        low = min(low, clip.xyz / clip.w);
        high = max(high, clip.xyz / clip.w);
    }
    if (by_frustum && (any(inside < 0) || corners_before_near_plane == 8)) return OUTSIDE_FRUSTUM;
    if (by_cone && faces_away(meshlet, transform)) return FACING_AWAY;
    // A box that reaches the near plane has no bounds on the screen.
    if (by_occlusion && corners_before_near_plane == 0 && is_occluded(low, high)) return OCCLUDED;
    return DRAWN;
}

groupshared uint group_words[GROUP_WORDS];
groupshared uint group_counts[VERDICTS];

[numthreads(GROUP_SIZE, 1, 1)]
void cull(uint index : SV_DispatchThreadID, uint group : SV_GroupID, uint thread : SV_GroupIndex) {
    if (thread < GROUP_WORDS) group_words[thread] = 0;
    if (thread < VERDICTS) group_counts[thread] = 0;
    GroupMemoryBarrierWithGroupSync();

    Slot slot = slots[index];
    if (slot.object != NO_OBJECT) {
        uint verdict = judge(meshlets[slot.meshlet], objects[slot.object].transform);
        InterlockedAdd(group_counts[verdict], 1);
        if (verdict == DRAWN) InterlockedOr(group_words[thread / WORD_BITS], 1u << thread % WORD_BITS);
    }
    GroupMemoryBarrierWithGroupSync();

    if (thread < GROUP_WORDS) visible[group * GROUP_WORDS + thread] = group_words[thread];
    if (thread < VERDICTS) InterlockedAdd(counts[thread], group_counts[thread]);
}
