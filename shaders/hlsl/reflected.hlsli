// The BRDF of glTF's metallic-roughness model, for light from one direction.
#pragma once
#include "pushgraph/surface.hlsli"
#include "brdf.hlsli"

static const float DIELECTRIC = 0.04, SMOOTHEST = 0.045;

// Times the cosine, for light from `l` that is seen from `v`.
float3 reflected(Surface surface, float3 l, float3 v) {
    float3 n = surface.normal, h = normalize(l + v);
    float n_dot_l = dot(n, l), alpha = pow(max(surface.roughness, SMOOTHEST), 2);
    if (n_dot_l <= 0) return 0;
    float specular = ggx_distribution(saturate(dot(n, h)), alpha) * smith_visibility(n_dot_l, abs(dot(n, v)), alpha);
    float grazing = schlick_weight(dot(v, h));
    float3 metal = specular * lerp(surface.albedo, 1, grazing);
    float3 dielectric = lerp(surface.albedo / PI, specular, lerp(DIELECTRIC, 1, grazing));
    return lerp(dielectric, metal, surface.metallic) * n_dot_l;
}
