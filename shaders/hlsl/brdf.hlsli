// The microfacet terms of appendix B of the glTF specification. `alpha` is roughness squared.
#pragma once
#include "pushgraph/random.hlsli"

float ggx_distribution(float n_dot_h, float alpha) {
    float spread = n_dot_h * n_dot_h * (alpha * alpha - 1) + 1;
    return alpha * alpha / (PI * spread * spread);
}

float smith_visibility(float n_dot_l, float n_dot_v, float alpha) {
    float2 cosines = float2(n_dot_l, n_dot_v);
    float2 terms = cosines + sqrt(lerp(cosines * cosines, 1, alpha * alpha));
    return 1 / (terms.x * terms.y);
}

float schlick_weight(float cosine) { return pow(saturate(1 - cosine), 5); }

// A half vector around +Z, as likely as the distribution makes it.
float3 ggx_half_vector(float2 where, float alpha) {
    float cosine = sqrt((1 - where.x) / (1 + (alpha * alpha - 1) * where.x));
    return float3(sqrt(saturate(1 - cosine * cosine)) * float2(cos(2 * PI * where.y), sin(2 * PI * where.y)), cosine);
}
