// What a material's `Lobes` make of a point on a mesh.
#pragma once
#include "pushgraph/brdf.hlsli"

// The variants of `LobeMap`.
static const uint SPECULAR_MAP = 0, SPECULAR_COLOR_MAP = 1, TRANSMISSION_MAP = 2, THICKNESS_MAP = 3, CLEARCOAT_MAP = 4,
    CLEARCOAT_ROUGHNESS_MAP = 5, CLEARCOAT_NORMAL_MAP = 6, SHEEN_COLOR_MAP = 7, SHEEN_ROUGHNESS_MAP = 8, IRIDESCENCE_MAP = 9,
    FILM_THICKNESS_MAP = 10, ANISOTROPY_MAP = 11;
// Equal maps share a slot. Slot `i` has sampler `i % LOBE_SAMPLERS`, so that the stage stays within 16 samplers.
static const uint LOBE_SLOTS = 12, LOBE_SAMPLERS = 8, NO_SLOT = LOBE_SLOTS;

struct LobeMaterial {
    // The dielectric's reflectance at normal incidence, before its map and its limit of 1.
    float3 f0;
    float specular;
    float3 sheen_color;
    float sheen_roughness;
    // The coefficient of Beer's law, per world unit.
    float3 absorption;
    float thickness;
    float transmission;
    float inverse_ior;
    float clearcoat;
    float clearcoat_roughness;
    float clearcoat_normal_scale;
    float iridescence;
    float film_ior;
    float film_thickness;
    float min_film_thickness;
    float anisotropy;
    float2 anisotropy_direction;
    // The mesh's axes in the world, which scale `thickness`.
    float4 axes[3];
    uint slot_count;
    uint has_glossiness_map;
    uint is_blended;
    uint pad;
    // For each map, its slot or NO_SLOT.
    uint4 slots[3];
    // For each slot, as in `Material`.
    float4 uv_rows[2 * LOBE_SLOTS];
};
[[vk::binding(0, 6)]] ConstantBuffer<LobeMaterial> lobe_material;
[[vk::binding(2, 6)]] SamplerState lobe_samplers[LOBE_SAMPLERS];

#define EACH_SLOT(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7) DO(8) DO(9) DO(10) DO(11)
#define DECLARE_SLOT(slot) [[vk::binding(slot, 7)]] Texture2D<float4> lobe_map_##slot;
EACH_SLOT(DECLARE_SLOT)

struct Lobes {
    // The dielectric's reflectance at normal and at grazing incidence.
    float3 f0;
    float f90;
    float transmission;
    // In world units.
    float thickness;
    // The part of the light that crosses the volume.
    float3 transmittance;
    float clearcoat;
    float clearcoat_roughness;
    float3 clearcoat_normal;
    float3 sheen_color;
    float sheen_roughness;
    float iridescence;
    float film_thickness;
    float anisotropy;
    // The unit direction of the greater roughness, at a right angle to the surface's normal.
    float3 stretch;
};

uint slot_of(uint map) { return lobe_material.slots[map / 4][map % 4]; }

float2 slot_uv(uint slot, float4 uvs) {
    float4 across = lobe_material.uv_rows[2 * slot], down = lobe_material.uv_rows[2 * slot + 1];
    float3 uv = float3(across.w == 0 ? uvs.xy : uvs.zw, 1);
    return float2(dot(across.xyz, uv), dot(down.xyz, uv));
}

// The unit part of `direction` that is at a right angle to `normal`; any such direction if there is no part.
float3 along_surface(float3 direction, float3 normal) {
    float3 part = direction - normal * dot(normal, direction);
    return dot(part, part) > 1e-30 ? normalize(part) : basis_around(normal)[0];
}

// The rows are the mesh's tangent, bitangent and normal. A back face has the front's, negated.
float3x3 tangent_space(Varyings input, bool is_front) {
    float3 normal = input.normal * rsqrt(max(dot(input.normal, input.normal), 1e-30));
    float3 tangent = along_surface(input.tangent.xyz, normal);
    return float3x3(tangent, cross(normal, tangent) * (input.tangent.w < 0 ? -1 : 1), normal) * (is_front ? 1 : -1);
}

// Samples the maps, so control flow must be uniform. A glossiness map changes the roughness of `surface`.
Lobes lobes_at(Varyings input, bool is_front, inout Surface surface) {
    float4 texels[LOBE_SLOTS + 1];
    [unroll] for (uint slot = 0; slot <= LOBE_SLOTS; slot++) texels[slot] = 1;
#define SAMPLE_SLOT(slot) \
    if (slot < lobe_material.slot_count) texels[slot] = lobe_map_##slot.Sample(lobe_samplers[slot % LOBE_SAMPLERS], slot_uv(slot, input.uvs));
    EACH_SLOT(SAMPLE_SLOT)
    float3x3 space = tangent_space(input, is_front);
    Lobes lobes;

    float4 specular_color = texels[slot_of(SPECULAR_COLOR_MAP)];
    lobes.f90 = lobe_material.specular * texels[slot_of(SPECULAR_MAP)].a;
    lobes.f0 = min(lobe_material.f0 * specular_color.rgb, 1) * lobes.f90;
    if (lobe_material.has_glossiness_map) surface.roughness = 1 - (1 - surface.roughness) * specular_color.a;

    lobes.transmission = lobe_material.transmission * texels[slot_of(TRANSMISSION_MAP)].r;
    // A slab's thickness grows by the length of its world normal under the transposed transform.
    float3x3 axes = float3x3(lobe_material.axes[0].xyz, lobe_material.axes[1].xyz, lobe_material.axes[2].xyz);
    lobes.thickness = lobe_material.thickness * texels[slot_of(THICKNESS_MAP)].g * length(mul(axes, space[2]));
    lobes.transmittance = exp(-lobe_material.absorption * lobes.thickness);

    lobes.clearcoat = lobe_material.clearcoat * texels[slot_of(CLEARCOAT_MAP)].r;
    lobes.clearcoat_roughness = lobe_material.clearcoat_roughness * texels[slot_of(CLEARCOAT_ROUGHNESS_MAP)].g;
    lobes.clearcoat_normal = space[2];
    if (slot_of(CLEARCOAT_NORMAL_MAP) != NO_SLOT) {
        float3 bend = pg_unpack_normal(texels[slot_of(CLEARCOAT_NORMAL_MAP)].xyz);
        lobes.clearcoat_normal = normalize(mul(float3(bend.xy * lobe_material.clearcoat_normal_scale, max(bend.z, 1e-3)), space));
    }

    lobes.sheen_color = lobe_material.sheen_color * texels[slot_of(SHEEN_COLOR_MAP)].rgb;
    lobes.sheen_roughness = lobe_material.sheen_roughness * texels[slot_of(SHEEN_ROUGHNESS_MAP)].a;

    lobes.film_thickness = lerp(lobe_material.min_film_thickness, lobe_material.film_thickness, texels[slot_of(FILM_THICKNESS_MAP)].g);
    lobes.iridescence = lobes.film_thickness > 0 ? lobe_material.iridescence * texels[slot_of(IRIDESCENCE_MAP)].r : 0;

    float3 grain = texels[slot_of(ANISOTROPY_MAP)].rgb;
    float2 mapped = slot_of(ANISOTROPY_MAP) == NO_SLOT ? float2(1, 0) : grain.xy * 2 - 1, turn = lobe_material.anisotropy_direction;
    lobes.anisotropy = lobe_material.anisotropy * grain.b;
    lobes.stretch = along_surface(mul(float3(mapped.x * turn + mapped.y * float2(-turn.y, turn.x), 0), space), surface.normal);
    return lobes;
}
