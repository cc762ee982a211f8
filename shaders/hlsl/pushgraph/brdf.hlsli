// The BRDF of appendix B of the glTF specification. `alpha` is roughness squared.
// Only `pg_reflected` is public; the other names can change in any release.
#ifndef PUSHGRAPH_BRDF
#define PUSHGRAPH_BRDF

#include "pushgraph/random.hlsli"
#include "pushgraph/surface.hlsli"

static const float PG_DIELECTRIC = 0.04, PG_SMOOTHEST = 0.045;

float pg_ggx_distribution(float n_dot_h, float alpha) {
    float spread = n_dot_h * n_dot_h * (alpha * alpha - 1) + 1;
    return alpha * alpha / (PI * spread * spread);
}

float pg_smith_visibility(float n_dot_l, float n_dot_v, float alpha) {
    float2 cosines = float2(n_dot_l, n_dot_v);
    float2 terms = cosines + sqrt(lerp(cosines * cosines, 1, alpha * alpha));
    return 1 / (terms.x * terms.y);
}

float pg_schlick_weight(float cosine) { return pow(saturate(1 - cosine), 5); }

// A half vector around +Z, as likely as the distribution makes it.
float3 pg_ggx_half_vector(float2 where, float alpha) {
    float cosine = sqrt((1 - where.x) / (1 + (alpha * alpha - 1) * where.x));
    return float3(sqrt(saturate(1 - cosine * cosine)) * float2(cos(2 * PI * where.y), sin(2 * PI * where.y)), cosine);
}

// The BRDF times the cosine, for light from `l` that is seen from `v`.
float3 pg_reflected(Surface surface, float3 l, float3 v) {
    float3 n = surface.normal, h = normalize(l + v);
    float n_dot_l = dot(n, l), alpha = pow(max(surface.roughness, PG_SMOOTHEST), 2);
    if (n_dot_l <= 0) return 0;
    float specular = pg_ggx_distribution(saturate(dot(n, h)), alpha) * pg_smith_visibility(n_dot_l, abs(dot(n, v)), alpha);
    float grazing = pg_schlick_weight(dot(v, h));
    float3 metal = specular * lerp(surface.albedo, 1, grazing);
    float3 dielectric = lerp(surface.albedo / PI, specular, lerp(PG_DIELECTRIC, 1, grazing));
    return lerp(dielectric, metal, surface.metallic) * n_dot_l;
}

#endif
