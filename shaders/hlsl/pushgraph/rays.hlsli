// The scene as rays see it: its top level, the surface at a hit, the lights and the sky.
// `TracedScene::bind` binds all of it. Nothing here traces, so it serves ray queries and pipelines alike.
#ifndef PUSHGRAPH_RAYS
#define PUSHGRAPH_RAYS

#include "pushgraph/light.hlsli"
#include "pushgraph/surface.hlsli"

// Instance masks. Each instance has one of them.
static const uint PG_SHADOW_CASTERS = 1, PG_BLENDED_INSTANCES = 2, PG_SHADOWLESS_INSTANCES = 4;

[[vk::binding(0, 4)]] RaytracingAccelerationStructure pg_scene;

// A point on a triangle of `pg_scene`.
struct PgHit {
    // The instance's id, which is `InstanceID()` in a hit shader.
    uint instance;
    uint primitive;
    float2 barycentrics;
};

struct PgHitSurface {
    // Its normal is on the side from which the ray came.
    Surface surface;
    float3 position;
    // The triangle's unit normal, on the same side.
    float3 face_normal;
};

// The names from here to `pg_unit` are private, and can change in any release.

struct PgInstance {
    float4x4 transform;
    float4 tint;
    uint64_t vertices;
    uint64_t indices;
    // 2 or 4; 0 if the vertices are in order.
    uint index_bytes;
    uint material;
    // All ones if the instance has no skin.
    uint first_joint;
    uint pad;
};

struct PgMaterial {
    Material factors;
    // Indices into the bindless table, for each map.
    uint textures[5];
    uint samplers[5];
    uint is_blended;
    uint pad;
};

struct PgTraced {
    uint light_count;
    uint sky_sampler;
};

struct PgJoint { float4x4 transform; };

[[vk::binding(1, 4)]] ConstantBuffer<PgTraced> pg_traced;
[[vk::binding(2, 4)]] StructuredBuffer<PgInstance> pg_traced_instances;
[[vk::binding(3, 4)]] StructuredBuffer<PgMaterial> pg_materials;
[[vk::binding(4, 4)]] StructuredBuffer<PgJoint> pg_joints;
[[vk::binding(5, 4)]] StructuredBuffer<uint> pg_shadow_flags;
[[vk::binding(6, 4)]] TextureCube<float4> pg_sky;
[[vk::binding(7, 4)]] Texture2D<float4> pg_textures[];
[[vk::binding(8, 4)]] SamplerState pg_samplers[];

// The size of the engine's `Vertex`, and the offsets of its fields.
static const uint PG_VERTEX_BYTES = 96, PG_NORMAL = 12, PG_TANGENT = 24, PG_UVS = 40, PG_COLOR = 56, PG_JOINTS = 72, PG_WEIGHTS = 80;

float3 pg_load3(uint64_t address) {
    return float3(vk::RawBufferLoad<float>(address), vk::RawBufferLoad<float>(address + 4), vk::RawBufferLoad<float>(address + 8));
}

float4 pg_load4(uint64_t address) { return float4(pg_load3(address), vk::RawBufferLoad<float>(address + 12)); }

// The address of the vertex at a corner of the triangle that was hit.
uint64_t pg_vertex(PgHit hit, uint corner) {
    uint index = 3 * hit.primitive + corner, index_bytes = pg_traced_instances[hit.instance].index_bytes;
    if (index_bytes != 0) {
        uint offset = index * index_bytes;
        uint word = vk::RawBufferLoad<uint>(pg_traced_instances[hit.instance].indices + (offset & ~3u));
        index = index_bytes == 4 ? word : (word >> 8 * (offset & 2)) & 0xffff;
    }
    return pg_traced_instances[hit.instance].vertices + uint64_t(index) * PG_VERTEX_BYTES;
}

float pg_weight(PgHit hit, uint corner) {
    return corner == 0 ? 1 - hit.barycentrics.x - hit.barycentrics.y : corner == 1 ? hit.barycentrics.x : hit.barycentrics.y;
}

// The sum of the weighted joints of the vertex at `vertex`.
float4x4 pg_skin(uint64_t vertex, uint first_joint) {
    uint2 pairs = uint2(vk::RawBufferLoad<uint>(vertex + PG_JOINTS), vk::RawBufferLoad<uint>(vertex + PG_JOINTS + 4));
    uint4 joints = first_joint + ((pairs.xxyy >> uint4(0, 16, 0, 16)) & 0xffff);
    float4 weights = pg_load4(vertex + PG_WEIGHTS);
    float4x4 skin = 0;
    // The joint of a weight of 0 may lie outside the instance's joints.
    for (uint each = 0; each < 4; each++) {
        if (weights[each] != 0) skin += pg_joints[joints[each]].transform * weights[each];
    }
    return skin;
}

bool pg_has(uint material_index, uint flag) { return (pg_materials[material_index].factors.flags >> flag) & 1; }

// A ray has no derivatives, so this reads the first mip. It is white where the material has no such map.
float4 pg_sample(uint material_index, uint map, float4 uvs) {
    if (!pg_has(material_index, map)) return 1;
    float4 across = pg_materials[material_index].factors.uv_rows[2 * map];
    float4 down = pg_materials[material_index].factors.uv_rows[2 * map + 1];
    float3 uv = float3(across.w == 0 ? uvs.xy : uvs.zw, 1);
    uint texture_index = pg_materials[material_index].textures[map], sampler_index = pg_materials[material_index].samplers[map];
    return pg_textures[NonUniformResourceIndex(texture_index)]
        .SampleLevel(pg_samplers[NonUniformResourceIndex(sampler_index)], float2(dot(across.xyz, uv), dot(down.xyz, uv)), 0);
}

float4 pg_base_color(PgHit hit, out float4 uvs) {
    float4 color = 0;
    uvs = 0;
    for (uint corner = 0; corner < 3; corner++) {
        uint64_t vertex = pg_vertex(hit, corner);
        uvs += pg_weight(hit, corner) * pg_load4(vertex + PG_UVS);
        color += pg_weight(hit, corner) * pg_load4(vertex + PG_COLOR);
    }
    uint material_index = pg_traced_instances[hit.instance].material;
    color *= pg_traced_instances[hit.instance].tint * pg_materials[material_index].factors.base_color;
    return color * pg_sample(material_index, BASE_COLOR_MAP, uvs);
}

float3 pg_unit(float3 direction) { return direction * rsqrt(max(dot(direction, direction), 1e-36)); }

// How much of a ray a hit stops: 0 or 1 for an alpha mask, and the alpha of a blended material. Masked and
// blended instances are not opaque, so call this for a query's candidate or in an any-hit shader.
float pg_hit_coverage(PgHit hit) {
    float4 uvs;
    float alpha = pg_base_color(hit, uvs).a;
    uint material_index = pg_traced_instances[hit.instance].material;
    if (pg_materials[material_index].is_blended) return saturate(alpha);
    return alpha < pg_materials[material_index].factors.alpha_cutoff ? 0 : 1;
}

// Evaluates the material at a hit, as `standard_surface` does for a fragment.
PgHitSurface pg_hit_surface(PgHit hit, float3 ray_direction) {
    PgInstance instance = pg_traced_instances[hit.instance];
    float3 corners[3], normal = 0;
    float4 tangent = 0;
    float handedness = 1;
    PgHitSurface found = (PgHitSurface)0;
    for (uint corner = 0; corner < 3; corner++) {
        uint64_t vertex = pg_vertex(hit, corner);
        float4x4 transform = instance.transform;
        if (instance.first_joint != ~0u) transform = mul(transform, pg_skin(vertex, instance.first_joint));
        float3x3 turn = (float3x3)transform;
        // The cofactors are the inverse transpose times the determinant, whose sign tells a mirroring.
        float3x3 cofactors = float3x3(cross(turn[1], turn[2]), cross(turn[2], turn[0]), cross(turn[0], turn[1]));
        handedness = dot(turn[0], cofactors[0]) < 0 ? -1 : 1;
        float4 own_tangent = pg_load4(vertex + PG_TANGENT);
        corners[corner] = mul(transform, float4(pg_load3(vertex), 1)).xyz;
        found.position += pg_weight(hit, corner) * corners[corner];
        normal += pg_weight(hit, corner) * handedness * pg_unit(mul(cofactors, pg_load3(vertex + PG_NORMAL)));
        tangent += pg_weight(hit, corner) * float4(mul(turn, own_tangent.xyz), own_tangent.w * handedness);
    }
    float3 front = handedness * pg_unit(cross(pg_unit(corners[1] - corners[0]), pg_unit(corners[2] - corners[0])));
    float side = dot(front, ray_direction) > 0 ? -1 : 1;
    found.face_normal = side * front;

    float4 uvs, color = pg_base_color(hit, uvs);
    Material factors = pg_materials[instance.material].factors;
    bool has_no_normal = all(normal == 0);
    normal = pg_unit(normal);
    if (pg_has(instance.material, NORMAL_MAP)) {
        float3 bend = pg_unpack_normal(pg_sample(instance.material, NORMAL_MAP, uvs).xyz);
        float3 along_u = pg_unit(tangent.xyz - normal * dot(normal, tangent.xyz));
        float3 along_v = cross(normal, along_u) * sign(tangent.w);
        normal = pg_unit((bend.x * along_u + bend.y * along_v) * factors.normal_scale + max(bend.z, 1e-3) * normal);
    }
    float4 metal = pg_sample(instance.material, METALLIC_ROUGHNESS_MAP, uvs);
    found.surface.albedo = color.rgb;
    found.surface.alpha = color.a;
    found.surface.normal = side * normal;
    found.surface.roughness = factors.roughness * metal.g;
    found.surface.metallic = factors.metallic * metal.b;
    found.surface.occlusion = lerp(1, pg_sample(instance.material, OCCLUSION_MAP, uvs).r, factors.occlusion_strength);
    found.surface.emissive = factors.emissive * pg_sample(instance.material, EMISSIVE_MAP, uvs).rgb;
    found.surface.is_unlit = pg_has(instance.material, UNLIT) || has_no_normal;
    if (found.surface.is_unlit) found.surface.emissive = color.rgb + (pg_has(instance.material, UNLIT) ? 0 : found.surface.emissive);
    return found;
}

// The number of `pg_scene_lights`.
uint pg_light_count() { return pg_traced.light_count; }

bool pg_light_has_shadows(uint index) { return pg_shadow_flags[index] != 0; }

float3 pg_sky_color(float3 direction) { return pg_sky.SampleLevel(pg_samplers[pg_traced.sky_sampler], direction, 0).rgb; }

#endif
