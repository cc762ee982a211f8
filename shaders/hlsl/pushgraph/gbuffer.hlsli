// The G-buffer. A material's own shader is:
//
//     #include "pushgraph/gbuffer.hlsli"
//     GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
//         Surface surface = standard_surface(input, is_front);
//         surface.albedo = …;
//         return pack_surface(surface);
//     }
#ifndef PUSHGRAPH_GBUFFER
#define PUSHGRAPH_GBUFFER

#include "pushgraph/surface.hlsli"

// The largest number that a target of half floats holds, with some room for sums.
static const float BRIGHTEST = 30000;

struct GBuffer {
    float4 albedo_metallic : SV_Target0;
    float4 normal_roughness : SV_Target1;
    // The occlusion of an unlit surface is negative.
    float4 emissive_occlusion : SV_Target2;
};

GBuffer pack_surface(Surface surface) {
    GBuffer texel;
    texel.albedo_metallic = float4(surface.albedo, surface.metallic);
    texel.normal_roughness = float4(surface.normal, surface.roughness);
    texel.emissive_occlusion = float4(min(surface.emissive, BRIGHTEST), surface.is_unlit ? -1 : surface.occlusion);
    return texel;
}

Surface unpack_surface(GBuffer texel) {
    Surface surface;
    surface.albedo = texel.albedo_metallic.rgb;
    surface.alpha = 1;
    surface.metallic = texel.albedo_metallic.a;
    surface.normal = normalize(texel.normal_roughness.xyz);
    surface.roughness = texel.normal_roughness.w;
    surface.emissive = texel.emissive_occlusion.rgb;
    surface.occlusion = texel.emissive_occlusion.a;
    surface.is_unlit = surface.occlusion < 0;
    return surface;
}

#endif
