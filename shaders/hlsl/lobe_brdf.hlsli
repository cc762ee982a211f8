// The BRDF and BTDF of glTF's KHR_materials_ extensions, for light from one direction.
#pragma once
#include "shade.hlsli"
#include "lobe_surface.hlsli"
#include "thin_film.hlsli"

// Below this roughness the sheen is a line that no pixel catches.
static const float SMOOTHEST_SHEEN = 0.07;

// The part of the light that a white sheen reflects, by the square root of the cosine and by the roughness.
[[vk::binding(3, 6)]] Texture2D<float> sheen_albedos;

float largest(float3 color) { return max(color.r, max(color.g, color.b)); }

float alpha_of(float roughness) { return pow(max(roughness, PG_SMOOTHEST), 2); }

float isotropic_lobe(float n_dot_h, float n_dot_l, float n_dot_v, float alpha) {
    return pg_ggx_distribution(saturate(n_dot_h), alpha) * pg_smith_visibility(n_dot_l, abs(n_dot_v), alpha);
}

float stretched_alpha(float alpha, float anisotropy) { return lerp(alpha, 1, anisotropy * anisotropy); }

// The distribution times the visibility. `l` is above the surface.
float specular_lobe(Surface surface, Lobes lobes, float alpha, float3 l, float3 v, float3 h) {
    float3 n = surface.normal;
    if (lobe_material.anisotropy == 0) return isotropic_lobe(dot(n, h), dot(n, l), dot(n, v), alpha);
    float3x3 to_local = float3x3(lobes.stretch, cross(n, lobes.stretch), n);
    float3 alphas = float3(stretched_alpha(alpha, lobes.anisotropy), alpha, 1);
    float3 slopes = mul(to_local, h) / alphas;
    float spread = max(dot(slopes, slopes), 1e-6);
    float masking = dot(n, l) * length(mul(to_local, v) * alphas) + abs(dot(n, v)) * length(mul(to_local, l) * alphas);
    return saturate(0.5 / masking) / (PI * alphas.x * alphas.y * spread * spread);
}

// A rough surface scatters what it transmits only as far as its index differs from that of air.
float transmitted_alpha(float roughness) { return roughness * roughness * saturate(2 / max(lobe_material.inverse_ior, 0.5) - 2); }

struct Fresnel {
    float3 dielectric;
    float3 metal;
};

Fresnel plain_fresnel(Surface surface, Lobes lobes, float cosine) {
    float weight = pg_schlick_weight(cosine);
    Fresnel fresnel = {lerp(lobes.f0, lobes.f90, weight), lerp(surface.albedo, 1, weight)};
    return fresnel;
}

Fresnel filmed_fresnel(Surface surface, Lobes lobes, float cosine) {
    Fresnel fresnel = plain_fresnel(surface, lobes, cosine);
    if (lobes.iridescence > 0) {
        Film film = film_at(cosine, lobe_material.film_ior, lobes.film_thickness);
        fresnel.dielectric = lerp(fresnel.dielectric, film_reflectance(film, lobes.f0), lobes.iridescence);
        fresnel.metal = lerp(fresnel.metal, film_reflectance(film, surface.albedo), lobes.iridescence);
    }
    return fresnel;
}

// Conty and Kulla's fit of the fibres' Λ. `sheen_albedo.rs` integrates the same lobe.
float sheen_lambda(float cosine, float alpha) {
    float smoothness = (1 - alpha) * (1 - alpha);
    float4 fit = lerp(float4(21.5473, 3.82987, 0.19823, -1.97760), float4(25.3245, 3.32435, 0.16801, -1.27393), smoothness);
    float2 at = float2(max(min(cosine, 1 - cosine), 1e-20), 0.5);
    float2 logarithms = fit.x / (1 + fit.y * pow(at, fit.z)) + fit.w * at + lerp(-4.32054, -4.85967, smoothness);
    return exp(cosine < 0.5 ? logarithms.x : 2 * logarithms.y - logarithms.x);
}

// The sheen's BRDF times the cosine of the light.
float sheen_lobe(float n_dot_h, float n_dot_l, float n_dot_v, float roughness) {
    float alpha = pow(max(roughness, SMOOTHEST_SHEEN), 2);
    float distribution = (2 + 1 / alpha) * pow(max(1 - n_dot_h * n_dot_h, 1e-20), 0.5 / alpha) / (2 * PI);
    return distribution / ((1 + sheen_lambda(n_dot_v, alpha) + sheen_lambda(n_dot_l, alpha)) * 4 * max(n_dot_v, 1e-4));
}

float sheen_albedo(Lobes lobes, float cosine) {
    float2 size;
    sheen_albedos.GetDimensions(size.x, size.y);
    // The first and last texels are for 0 and 1.
    float2 uv = (float2(sqrt(abs(cosine)), lobes.sheen_roughness) * (size - 1) + 0.5) / size;
    return sheen_albedos.SampleLevel(pg_linear_sampler, uv, 0);
}

// The clear coat's share of what is seen from `v`.
float coat_weight(Lobes lobes, float3 v) {
    return lobes.clearcoat * lerp(PG_DIELECTRIC, 1, pg_schlick_weight(abs(dot(lobes.clearcoat_normal, v))));
}

// The metallic-roughness layer, times the cosine. Light from behind is the mirror image of light from the front.
float3 base_scattered(Surface surface, Lobes lobes, float3 l, float3 v) {
    float3 n = surface.normal;
    float n_dot_l = dot(n, l);
    bool is_behind = n_dot_l <= 0;
    if (is_behind && lobes.transmission == 0) return 0;
    float3 above = is_behind ? l - 2 * n_dot_l * n : l, h = normalize(above + v);
    float alpha = is_behind ? max(transmitted_alpha(surface.roughness), alpha_of(0)) : alpha_of(surface.roughness);
    float specular = specular_lobe(surface, lobes, alpha, above, v, h);
    Fresnel fresnel = filmed_fresnel(surface, lobes, saturate(dot(v, h)));
    float3 entering = surface.albedo * saturate(1 - largest(fresnel.dielectric));
    if (is_behind) return entering * lobes.transmission * lobes.transmittance * specular * (1 - surface.metallic) * -n_dot_l;
    float3 dielectric = entering * (1 - lobes.transmission) / PI + fresnel.dielectric * specular;
    return lerp(dielectric, fresnel.metal * specular, surface.metallic) * n_dot_l;
}

// All the layers, times the cosine, for light from `l` that is seen from `v`.
float3 scattered(Surface surface, Lobes lobes, float3 l, float3 v) {
    float3 color = base_scattered(surface, lobes, l, v), n = surface.normal, h = normalize(l + v);
    if (any(lobes.sheen_color > 0)) {
        color *= 1 - largest(lobes.sheen_color) * max(sheen_albedo(lobes, dot(n, v)), sheen_albedo(lobes, dot(n, l)));
        if (dot(n, l) > 0) color += lobes.sheen_color * sheen_lobe(dot(n, h), dot(n, l), abs(dot(n, v)), lobes.sheen_roughness);
    }
    if (lobes.clearcoat > 0) {
        float3 coat = lobes.clearcoat_normal;
        float cosine = dot(coat, l);
        float specular = cosine > 0 ? isotropic_lobe(dot(coat, h), cosine, dot(coat, v), alpha_of(lobes.clearcoat_roughness)) * cosine : 0;
        color = lerp(color, specular, coat_weight(lobes, v));
    }
    return color;
}
