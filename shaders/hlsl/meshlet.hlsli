// The scene of the meshlet sample.
#pragma once
#include "pushgraph/view.hlsli"

// Everything here is in the space of the meshlet's mesh.
struct Meshlet {
    float3 box_min;
    uint first_vertex;
    float3 box_max;
    uint first_index;
    float3 cone_apex;
    uint vertex_count;
    float3 cone_axis;
    uint triangle_count;
    float cone_cutoff;
    uint pad0, pad1, pad2;
};

// One meshlet of one object. A slot that only pads a batch to whole words has the object NO_OBJECT.
struct Slot {
    uint object;
    uint meshlet;
};
static const uint NO_OBJECT = ~0u;

struct Object { float4x4 transform; };

StructuredBuffer<Meshlet> meshlets;
StructuredBuffer<Slot> slots;
StructuredBuffer<Object> objects;

// Culling leaves one bit for each slot, which is set if the slot is visible.
static const uint WORD_BITS = 32;

bool has_bit(uint word, uint bit) { return (word >> bit) & 1; }

// How many visible slots come before `bit` in its word.
uint rank_of(uint word, uint bit) { return countbits(word & ((1u << bit) - 1)); }

// The inverse transpose times the determinant. Unlike the inverse, it exists for a flattened object.
float3x3 cofactors_of(float3x3 basis) {
    return float3x3(cross(basis[1], basis[2]), cross(basis[2], basis[0]), cross(basis[0], basis[1]));
}
