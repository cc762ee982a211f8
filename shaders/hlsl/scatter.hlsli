// Chooses the direction in which a path goes on. Like the deferred renderer's sky light, it gives back
// the light that bounces between microfacets, so a white surface loses nothing.
#pragma once
#include "pushgraph/brdf.hlsli"

struct Scattered {
    float3 direction;
    // The BRDF times the cosine, over the direction's probability.
    float3 weight;
    // Whether the direction is that of a fairly sharp reflection.
    bool is_glossy;
};

float3 on_unit_sphere(float z, float turns) {
    return float3(sqrt(saturate(1 - z * z)) * float2(cos(2 * PI * turns), sin(2 * PI * turns)), z);
}

// A GGX microfacet normal around +Z, as likely as it is visible from `v` (Dupuy and Benyoub, 2023).
float3 visible_normal(float3 v, float alpha, float2 where) {
    float3 stretched = normalize(float3(v.xy * alpha, v.z));
    float3 normal = stretched + on_unit_sphere(lerp(1, -stretched.z, where.x), where.y);
    return normalize(float3(normal.xy * alpha, normal.z));
}

// The share of the light leaving at `cosine` that no other microfacet is in the way of: Smith's G1.
float unmasked(float cosine, float alpha) {
    return cosine <= 0 ? 0 : 2 * cosine / (cosine + sqrt(lerp(cosine * cosine, 1, alpha * alpha)));
}

// `v` points back along the path. `face_normal` is the triangle's normal, on the side of `v`.
Scattered scatter(Surface surface, float3 face_normal, float3 v, inout uint state) {
    static const float GLOSSY_ROUGHNESS = 0.25;
    // An interpolated or mapped normal can face away from the viewer.
    float3x3 basis = basis_around(dot(surface.normal, v) > 0 ? surface.normal : face_normal);
    float3 local_v = mul(basis, v);
    float alpha = pow(max(surface.roughness, PG_SMOOTHEST), 2);
    float3 h = visible_normal(local_v, alpha, float2(random(state), random(state)));
    float3 l = reflect(-local_v, h);
    float grazing = pg_schlick_weight(dot(local_v, h));
    bool is_mirrored = random(state) < unmasked(l.z, alpha);

    Scattered next;
    if (random(state) < surface.metallic) {
        // Light that meets another microfacet is tinted again, and leaves diffusely.
        next.weight = lerp(surface.albedo, 1, grazing) * (is_mirrored ? 1 : surface.albedo);
    } else {
        // What the dielectric does not mirror, it diffuses. The brighter of the two is chosen more often.
        float mirrored = is_mirrored ? lerp(PG_DIELECTRIC, 1, grazing) : 0;
        float3 diffused = surface.albedo * (1 - mirrored);
        float brightest = max(diffused.r, max(diffused.g, diffused.b)), total = mirrored + brightest;
        is_mirrored = random(state) * total < mirrored;
        next.weight = total * (is_mirrored ? 1 : diffused / max(brightest, 1e-30));
    }
    if (!is_mirrored) l = on_unit_sphere(sqrt(1 - random(state)), random(state));
    next.direction = mul(l, basis);
    // A direction that leads into the triangle is folded back out, so that its light is not lost.
    next.direction -= 2 * min(dot(next.direction, face_normal), 0) * face_normal;
    next.is_glossy = is_mirrored && surface.roughness < GLOSSY_ROUGHNESS;
    return next;
}
