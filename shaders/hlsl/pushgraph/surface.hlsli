// What a material makes of a point on a mesh, as glTF's metallic-roughness model has it.
#ifndef PUSHGRAPH_SURFACE
#define PUSHGRAPH_SURFACE

#include "pushgraph/view.hlsli"

struct Varyings {
    float4 pixel : SV_Position;
    float3 position : POSITION0;
    float3 normal : NORMAL0;
    float4 tangent : TANGENT0;
    // The first set of coordinates, and then the second.
    float4 uvs : TEXCOORD0;
    // The vertex's colour times the instance's tint.
    float4 color : COLOR0;
};

struct Surface {
    float3 albedo;
    float alpha;
    float3 normal;
    float roughness;
    float3 emissive;
    float metallic;
    float occlusion;
    // It is its emissive colour, and takes no light.
    bool is_unlit;
};

struct Material {
    float4 base_color;
    float3 emissive;
    float alpha_cutoff;
    float metallic;
    float roughness;
    float normal_scale;
    float occlusion_strength;
    // For a material's own shader.
    float4 custom;
    // A bit for each map that is given, and the highest for unlit.
    uint flags;
    // Two rows for each map: a 2×3 transform, and in the first row's w the set of coordinates.
    float4 uv_rows[10];
};
[[vk::binding(1, 1)]] ConstantBuffer<Material> material;

[[vk::binding(2, 1)]] [[vk::combinedImageSampler]] Texture2D<float4> base_color_map;
[[vk::binding(2, 1)]] [[vk::combinedImageSampler]] SamplerState base_color_sampler;
[[vk::binding(3, 1)]] [[vk::combinedImageSampler]] Texture2D<float4> metallic_roughness_map;
[[vk::binding(3, 1)]] [[vk::combinedImageSampler]] SamplerState metallic_roughness_sampler;
[[vk::binding(4, 1)]] [[vk::combinedImageSampler]] Texture2D<float4> normal_map;
[[vk::binding(4, 1)]] [[vk::combinedImageSampler]] SamplerState normal_sampler;
[[vk::binding(5, 1)]] [[vk::combinedImageSampler]] Texture2D<float4> occlusion_map;
[[vk::binding(5, 1)]] [[vk::combinedImageSampler]] SamplerState occlusion_sampler;
[[vk::binding(6, 1)]] [[vk::combinedImageSampler]] Texture2D<float4> emissive_map;
[[vk::binding(6, 1)]] [[vk::combinedImageSampler]] SamplerState emissive_sampler;

static const uint BASE_COLOR_MAP = 0, METALLIC_ROUGHNESS_MAP = 1, NORMAL_MAP = 2, OCCLUSION_MAP = 3, EMISSIVE_MAP = 4;
static const uint UNLIT = 31;

bool material_has(uint flag) { return (material.flags >> flag) & 1; }

float2 map_uv(uint map, float4 uvs) {
    float4 across = material.uv_rows[2 * map], down = material.uv_rows[2 * map + 1];
    float3 uv = float3(across.w == 0 ? uvs.xy : uvs.zw, 1);
    return float2(dot(across.xyz, uv), dot(down.xyz, uv));
}

// White where the material has no such map.
#define SAMPLE_MAP(map, name, uvs) \
    (material_has(map) ? name##_map.Sample(name##_sampler, map_uv(map, uvs)) : float4(1, 1, 1, 1))

float4 base_color(Varyings input) { return material.base_color * input.color * SAMPLE_MAP(BASE_COLOR_MAP, base_color, input.uvs); }

// A normal map's texel as a direction. A map of two channels, such as BC5, has a blue of 0, which no other map has.
float3 pg_unpack_normal(float3 texel) {
    float3 bend = texel * 2 - 1;
    if (texel.z == 0) bend.z = sqrt(saturate(1 - dot(bend.xy, bend.xy)));
    return bend;
}

float3 shading_normal(Varyings input) {
    float3 normal = input.normal * rsqrt(max(dot(input.normal, input.normal), 1e-30));
    if (!material_has(NORMAL_MAP)) return normal;
    float3 bend = pg_unpack_normal(normal_map.Sample(normal_sampler, map_uv(NORMAL_MAP, input.uvs)).xyz);
    float3 tangent = input.tangent.xyz - normal * dot(normal, input.tangent.xyz);
    tangent *= rsqrt(max(dot(tangent, tangent), 1e-30));
    float3 bitangent = cross(normal, tangent) * sign(input.tangent.w);
    return normalize((bend.x * tangent + bend.y * bitangent) * material.normal_scale + max(bend.z, 1e-3) * normal);
}

Surface standard_surface(Varyings input, bool is_front) {
    float4 color = base_color(input);
    float4 metal = SAMPLE_MAP(METALLIC_ROUGHNESS_MAP, metallic_roughness, input.uvs);
    Surface surface;
    surface.albedo = color.rgb;
    surface.alpha = color.a;
    surface.normal = shading_normal(input) * (is_front ? 1 : -1);
    surface.roughness = material.roughness * metal.g;
    surface.metallic = material.metallic * metal.b;
    surface.occlusion = lerp(1, SAMPLE_MAP(OCCLUSION_MAP, occlusion, input.uvs).r, material.occlusion_strength);
    surface.emissive = material.emissive * SAMPLE_MAP(EMISSIVE_MAP, emissive, input.uvs).rgb;
    // Points and lines may have no normal.
    surface.is_unlit = material_has(UNLIT) || all(input.normal == 0);
    if (surface.is_unlit) surface.emissive = color.rgb + (material_has(UNLIT) ? 0 : surface.emissive);
    return surface;
}

#endif
