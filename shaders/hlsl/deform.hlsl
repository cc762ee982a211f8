// Morphs and skins the vertices of a mesh, for each of its poses in the frame. The results are vertices
// in the mesh's space, which every later pass draws without a skin.

// The size of the engine's `Vertex`, and the offsets of its fields.
static const uint VERTEX_BYTES = 96, NORMAL = 12, TANGENT = 24, OTHER_FIELDS = 40;
static const uint DELTA_WORDS = 10, INFLUENCE_WORDS = 2;

ByteAddressBuffer at_rest;
RWByteAddressBuffer deformed;
// Words 2v, 2v + 1 and 2v + 2 say where the deltas of vertex v start, where its influences start, and
// where those end. A delta is a target, a position, a normal and a tangent. An influence is a joint and
// a weight.
StructuredBuffer<uint> table;

struct Pose {
    // All ones if the pose has no skin.
    uint first_joint;
    uint first_weight;
};
StructuredBuffer<Pose> poses;
struct Joint { float4x4 transform; };
StructuredBuffer<Joint> joints;
StructuredBuffer<float> morph_weights;

struct Part {
    uint vertex_count;
    // The number of vertices from one pose to the next in `deformed`.
    uint pose_stride;
};
[[vk::push_constant]] Part part;

float3 table_vector(uint word) { return asfloat(uint3(table[word], table[word + 1], table[word + 2])); }

float3 unit(float3 direction) { return direction * rsqrt(max(dot(direction, direction), 1e-36)); }

[numthreads(64, 1, 1)]
void main(uint2 thread : SV_DispatchThreadID) {
    uint vertex = thread.x;
    if (vertex >= part.vertex_count) return;
    Pose pose = poses[thread.y];
    uint source = vertex * VERTEX_BYTES;
    float3 position = asfloat(at_rest.Load3(source));
    float3 normal = asfloat(at_rest.Load3(source + NORMAL));
    float4 tangent = asfloat(at_rest.Load4(source + TANGENT));

    uint influences = table[2 * vertex + 1];
    for (uint delta = table[2 * vertex]; delta < influences; delta += DELTA_WORDS) {
        float weight = morph_weights[pose.first_weight + table[delta]];
        if (weight == 0) continue;
        position += weight * table_vector(delta + 1);
        normal += weight * table_vector(delta + 4);
        tangent.xyz += weight * table_vector(delta + 7);
    }

    if (pose.first_joint != ~0u) {
        float4x4 skin = 0;
        for (uint influence = influences; influence < table[2 * vertex + 2]; influence += INFLUENCE_WORDS) {
            skin += joints[pose.first_joint + table[influence]].transform * asfloat(table[influence + 1]);
        }
        float3x3 turn = (float3x3)skin;
        // The cofactors are the inverse transpose times the determinant, whose sign tells a mirroring.
        float3x3 cofactors = float3x3(cross(turn[1], turn[2]), cross(turn[2], turn[0]), cross(turn[0], turn[1]));
        float handedness = dot(turn[0], cofactors[0]) < 0 ? -1 : 1;
        position = mul(skin, float4(position, 1)).xyz;
        normal = mul(cofactors, normal) * handedness;
        tangent = float4(mul(turn, tangent.xyz), tangent.w * handedness);
    }

    uint target = (thread.y * part.pose_stride + vertex) * VERTEX_BYTES;
    deformed.Store3(target, asuint(position));
    deformed.Store3(target + NORMAL, asuint(unit(normal)));
    deformed.Store4(target + TANGENT, asuint(tangent));
    for (uint offset = OTHER_FIELDS; offset < VERTEX_BYTES; offset += 8) {
        deformed.Store2(target + offset, at_rest.Load2(source + offset));
    }
}
