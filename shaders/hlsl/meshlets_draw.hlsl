// Draws meshlets into the G-buffer: through task and mesh shaders, or through a vertex shader.
#include "meshlet.hlsli"
#include "pushgraph/gbuffer.hlsli"
#include "pushgraph/random.hlsli"

// As in `meshlets.rs`.
static const uint MAX_VERTICES = 64, MAX_TRIANGLES = 64;

struct Vertex {
    float3 position;
    float pad0;
    float3 normal;
    float pad1;
    float4 tangent;
    float4 uvs;
    float4 color;
};

StructuredBuffer<Vertex> vertex_data;
bool shows_meshlets;

float3 color_of_meshlet(uint index) {
    return lerp(0.08, 0.85, pow(0.5 + 0.5 * cos(2 * PI * (random(index) + float3(0, 1, 2) / 3)), 1.5));
}

// Both paths shade their vertices here, and so give the same picture.
Varyings shade_vertex(uint slot_index, uint vertex_index) {
    Vertex vertex = vertex_data[vertex_index];
    float4x4 transform = objects[slots[slot_index].object].transform;
    float3x3 basis = (float3x3)transform;
    float3x3 cofactors = cofactors_of(basis);
    float handedness = dot(basis[0], cofactors[0]) < 0 ? -1 : 1;
    float3 normal = mul(cofactors, vertex.normal) * handedness;
    // The second phase must arrive at exactly the depths of the first, in another pipeline.
    precise float4 position = transform._m00_m10_m20_m30 * vertex.position.x + transform._m01_m11_m21_m31 * vertex.position.y
        + transform._m02_m12_m22_m32 * vertex.position.z + transform._m03_m13_m23_m33;
    precise float4 clip = mul(view.world_to_clip, position);

    Varyings output;
    output.pixel = clip;
    output.position = position.xyz;
    output.normal = normal * rsqrt(max(dot(normal, normal), 1e-36));
    output.tangent = float4(mul(basis, vertex.tangent.xyz), vertex.tangent.w * handedness);
    output.uvs = vertex.uvs;
    output.color = shows_meshlets ? float4(color_of_meshlet(slot_index), vertex.color.a) : vertex.color;
    return output;
}

Varyings vs_main(uint vertex : SV_VertexID, uint slot : SV_InstanceID) { return shade_vertex(slot, vertex); }

// The words of one batch. Its task workgroups lie in rows, since a dimension may have only 65,535.
struct Batch {
    uint first_word;
    uint word_count;
    uint words_per_row;
};
[[vk::push_constant]] ConstantBuffer<Batch> batch;

StructuredBuffer<uint> visible;
StructuredBuffer<uint> index_data;

struct Payload { uint slots[WORD_BITS]; };
groupshared Payload survivors;

// A task workgroup takes one word, and launches a mesh workgroup for each bit that is set.
[numthreads(WORD_BITS, 1, 1)]
void as_main(uint2 group : SV_GroupID, uint bit : SV_GroupIndex) {
    uint index = group.y * batch.words_per_row + group.x;
    uint word = 0;
    if (index < batch.word_count) word = visible[batch.first_word + index];
    if (has_bit(word, bit)) survivors.slots[rank_of(word, bit)] = (batch.first_word + index) * WORD_BITS + bit;
    DispatchMesh(countbits(word), 1, 1, survivors);
}

[outputtopology("triangle")]
[numthreads(MAX_VERTICES, 1, 1)]
void ms_main(uint group : SV_GroupID, uint thread : SV_GroupIndex, in payload Payload task,
             out vertices Varyings corners[MAX_VERTICES], out indices uint3 triangles[MAX_TRIANGLES]) {
    uint slot = task.slots[group];
    Meshlet meshlet = meshlets[slots[slot].meshlet];
    SetMeshOutputCounts(meshlet.vertex_count, meshlet.triangle_count);
    if (thread < meshlet.vertex_count) corners[thread] = shade_vertex(slot, meshlet.first_vertex + thread);
    if (thread < meshlet.triangle_count) {
        uint first = meshlet.first_index + 3 * thread;
        triangles[thread] = uint3(index_data[first], index_data[first + 1], index_data[first + 2]);
    }
}

Surface surface_at(Varyings input, bool is_front) {
    Surface surface = standard_surface(input, is_front);
    if (shows_meshlets) {
        surface.albedo = input.color.rgb;
        surface.emissive = input.color.rgb * (surface.is_unlit ? 1 : 0.15);
        surface.metallic = 0;
    }
    return surface;
}

GBuffer ps_opaque(Varyings input, bool is_front : SV_IsFrontFace) { return pack_surface(surface_at(input, is_front)); }

GBuffer ps_masked(Varyings input, bool is_front : SV_IsFrontFace) {
    Surface surface = surface_at(input, is_front);
    if (surface.alpha < material.alpha_cutoff) discard;
    return pack_surface(surface);
}
