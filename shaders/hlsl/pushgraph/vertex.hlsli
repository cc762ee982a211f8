// The vertex stage of meshes. A material with a vertex hook has these two functions beside its `ps_main`:
//
//     #include "pushgraph/vertex.hlsli"
//     void pg_move_vertex(inout Varyings vertex, PgVertex source, float time) {
//         vertex.position.x += 0.1 * source.position.y * sin(time);
//     }
//     PgVertexOutput vs_main(PgVertex source) { return pg_vertex_stage(source); }
//
// The passes of motion vectors and of point lights' shadows use variants of `vs_main`. A file that is baked asks for
// them with the comments `// bake vs_main:vertex PG_MOTION` and `// bake vs_main:vertex PG_CUBE`, each on a line.
//
// Users' baked shaders contain this code, so the bindings' names and layouts must stay. They are private all the same.
#ifndef PUSHGRAPH_VERTEX
#define PUSHGRAPH_VERTEX

#include "pushgraph/cube_faces.hlsli"
#include "pushgraph/surface.hlsli"

// A vertex as the mesh has it, before skinning.
struct PgVertex {
    float3 position : POSITION;
    float3 normal : NORMAL;
    float4 tangent : TANGENT;
    float2 uv : UV;
    float2 second_uv : SECOND_UV;
    float4 color : COLOR;
    uint4 joints : JOINTS;
    float4 weights : WEIGHTS;
    // The remaining members are private.
    uint drawn : SV_InstanceID;
#ifdef PG_CUBE
    uint face : SV_ViewID;
#endif
#ifdef PG_MOTION
    float3 previous_position : PREVIOUS_POSITION;
#endif
};

// Its members are private.
struct PgVertexOutput {
    Varyings varyings;
    [[vk::builtin("PointSize")]] float point_size : PSIZE;
#ifdef PG_MOTION
    // Neither has jitter.
    float4 clip : CLIP;
    float4 previous_clip : PREVIOUS_CLIP;
#endif
};

// The hook, which the including file defines. `vertex` is in world space, after skinning, and its `pixel` is
// computed afterwards. Use `time` rather than `view.time`, since motion vectors need the previous frame's result too.
void pg_move_vertex(inout Varyings vertex, PgVertex source, float time);

struct PgMeshInstance {
    float4x4 transform;
    float4 tint;
    // Its place among the frame's joints; all ones if it has no skin.
    uint first_joint;
    uint pad0, pad1, pad2;
};
[[vk::binding(1, 3)]] StructuredBuffer<PgMeshInstance> pg_instances;
// For each instance that the pass draws, its index in pg_instances.
[[vk::binding(2, 3)]] StructuredBuffer<uint> pg_drawn_instances;

struct PgMeshJoint { float4x4 transform; };
[[vk::binding(0, 3)]] StructuredBuffer<PgMeshJoint> pg_mesh_joints;

#ifdef PG_CUBE
// The light whose six faces a multiview pass draws.
struct PgCube {
    float3 position;
    float near;
    float scale;
};
[[vk::binding(3, 3)]] ConstantBuffer<PgCube> pg_cube;
#endif

#ifdef PG_MOTION
struct PgMover {
    float4x4 previous_transform;
    // The index in `pg_instances`.
    uint instance;
    uint previous_first_joint;
    uint pad0, pad1;
};
// In place of `pg_drawn_instances`.
[[vk::binding(4, 3)]] StructuredBuffer<PgMover> pg_movers;
[[vk::binding(5, 3)]] StructuredBuffer<PgMeshJoint> pg_previous_joints;

// The previous frame's view.
struct PgPast {
    // It has no jitter.
    float4x4 world_to_clip;
    float time;
};
[[vk::binding(6, 3)]] ConstantBuffer<PgPast> pg_past;
#endif

// Private. `transform` after the joints of `source`.
float4x4 pg_skinned(float4x4 transform, PgVertex source, StructuredBuffer<PgMeshJoint> palette, uint first_joint) {
    if (first_joint != ~0u) {
        float4x4 skin = 0;
        for (uint each = 0; each < 4; each++) skin += palette[first_joint + source.joints[each]].transform * source.weights[each];
        transform = mul(transform, skin);
    }
    return transform;
}

// Private. `source` in world space, after the hook.
Varyings pg_place_vertex(PgVertex source, float4x4 transform, float4 tint, float time) {
    float3x3 turn = (float3x3)transform;
    // The cofactors are the inverse transpose times the determinant, whose sign tells a mirroring.
    float3x3 cofactors = float3x3(cross(turn[1], turn[2]), cross(turn[2], turn[0]), cross(turn[0], turn[1]));
    float handedness = dot(turn[0], cofactors[0]) < 0 ? -1 : 1;
    float3 normal = mul(cofactors, source.normal) * handedness;

    Varyings vertex;
    vertex.pixel = 0;
    vertex.position = mul(transform, float4(source.position, 1)).xyz;
    vertex.normal = normal * rsqrt(max(dot(normal, normal), 1e-36));
    vertex.tangent = float4(mul(turn, source.tangent.xyz), source.tangent.w * handedness);
    vertex.uvs = float4(source.uv, source.second_uv);
    vertex.color = source.color * tint;
    pg_move_vertex(vertex, source, time);
    return vertex;
}

// Skins and places a vertex, calls the hook, and projects the result for the pass.
PgVertexOutput pg_vertex_stage(PgVertex source) {
#ifdef PG_MOTION
    PgMover mover = pg_movers[source.drawn];
    PgMeshInstance instance = pg_instances[mover.instance];
#else
    PgMeshInstance instance = pg_instances[pg_drawn_instances[source.drawn]];
#endif
    float4x4 transform = pg_skinned(instance.transform, source, pg_mesh_joints, instance.first_joint);
    Varyings vertex = pg_place_vertex(source, transform, instance.tint, view.time);
#ifdef PG_CUBE
    vertex.pixel = pg_local_clip(pg_seen_by_face(vertex.position - pg_cube.position, source.face), pg_cube.scale, pg_cube.near);
#else
    vertex.pixel = mul(view.world_to_clip, float4(vertex.position, 1));
#endif
    PgVertexOutput output;
    output.varyings = vertex;
    output.point_size = 1;
#ifdef PG_MOTION
    source.position = source.previous_position;
    transform = pg_skinned(mover.previous_transform, source, pg_previous_joints, mover.previous_first_joint);
    float3 previous = pg_place_vertex(source, transform, instance.tint, pg_past.time).position;
    output.clip = float4(vertex.pixel.xy - view.jitter * vertex.pixel.w, vertex.pixel.zw);
    output.previous_clip = mul(pg_past.world_to_clip, float4(previous, 1));
#endif
    return output;
}

#endif
