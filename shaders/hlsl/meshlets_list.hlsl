// Turns the visible slots into indirect draws, for a device without mesh shaders. A prefix sum keeps
// the draws in the order of the slots. With an atomic counter, coplanar surfaces would flicker.
#include "meshlet.hlsli"

static const uint GROUP_SIZE = 256;

struct Batch {
    uint first_word;
    uint word_count;
};

// VkDrawIndexedIndirectCommand.
struct Draw {
    uint index_count;
    uint instance_count;
    uint first_index;
    uint vertex_offset;
    uint first_instance;
};

StructuredBuffer<uint> visible;
StructuredBuffer<Batch> batches;
// For each word, the index of the draw of its first visible slot.
RWStructuredBuffer<uint> first_draws;
// For each batch, its number of draws.
RWStructuredBuffer<uint> draw_counts;
RWStructuredBuffer<Draw> draws;

groupshared uint sums[GROUP_SIZE];

// A workgroup takes one batch, and each of its threads a run of words.
[numthreads(GROUP_SIZE, 1, 1)]
void scan(uint group : SV_GroupID, uint thread : SV_GroupIndex) {
    Batch batch = batches[group];
    uint run = (batch.word_count + GROUP_SIZE - 1) / GROUP_SIZE;
    uint start = batch.first_word + thread * run;
    uint end = min(start + run, batch.first_word + batch.word_count);
    uint sum = 0;
    for (uint counted = start; counted < end; counted++) sum += countbits(visible[counted]);
    sums[thread] = sum;
    GroupMemoryBarrierWithGroupSync();

    uint before = 0;
    for (uint other = 0; other < thread; other++) before += sums[other];
    for (uint word = start; word < end; word++) {
        first_draws[word] = batch.first_word * WORD_BITS + before;
        before += countbits(visible[word]);
    }
    if (thread == GROUP_SIZE - 1) draw_counts[group] = before;
}

[numthreads(GROUP_SIZE, 1, 1)]
void write_draws(uint index : SV_DispatchThreadID) {
    uint word = visible[index / WORD_BITS];
    if (!has_bit(word, index % WORD_BITS)) return;
    Meshlet meshlet = meshlets[slots[index].meshlet];
    // The vertex shader finds its slot through the instance index.
    Draw draw = {3 * meshlet.triangle_count, 1, meshlet.first_index, meshlet.first_vertex, index};
    draws[first_draws[index / WORD_BITS] + rank_of(word, index % WORD_BITS)] = draw;
}
