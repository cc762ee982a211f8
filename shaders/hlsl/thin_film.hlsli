// The reflectance of a thin film in air, by the model of Belcour and Barla that KHR_materials_iridescence describes.
#pragma once
#include "pushgraph/brdf.hlsli"

// The Gaussians that fit the CIE's observer: one each for X, Y and Z, and X's second. Frequencies are per nanometre.
static const float4 OBSERVER_HEIGHTS = float4(5.4856, 4.4201, 5.2481, 0.9747) * 1e-4;
static const float4 OBSERVER_CENTRES = float4(1.6810, 1.7953, 2.2084, 2.2399) * 1e-3;
static const float4 OBSERVER_VARIANCES = float4(4.3278, 9.3046, 6.6121, 4.5282) * 1e-9;
static const float OBSERVER_INTEGRAL = 1.0685e-7;
static const float3x3 XYZ_TO_LINEAR_SRGB = {
    3.2404542, -1.5371385, -0.4985314,
    -0.9692660, 1.8760108, 0.0415560,
    0.0556434, -0.2040259, 1.0572252,
};

// What a film does to light from one angle, whatever lies under the film.
struct Film {
    float ior;
    // The reflectance of the top.
    float top;
    // Schlick's weight for the ray inside the film.
    float inner_weight;
    // The XYZ colours of the interference between rays that are one and two round trips apart.
    float3 fringes[2];
};

float3 normal_reflectance(float3 ior, float other_ior) {
    float3 amplitude = (ior - other_ior) / (ior + other_ior);
    return amplitude * amplitude;
}

// The colour of a spectrum that ripples as two waves do whose paths differ by `nanometres`.
float3 fringe(float nanometres) {
    float phase = 2 * PI * nanometres;
    float4 areas = OBSERVER_HEIGHTS * sqrt(2 * PI * OBSERVER_VARIANCES) / OBSERVER_INTEGRAL;
    float4 responses = areas * cos(OBSERVER_CENTRES * phase) * exp(-OBSERVER_VARIANCES * phase * phase);
    return responses.xyz + float3(responses.w, 0, 0);
}

// `ior` is at least 1, so the top never reflects totally.
Film film_at(float cosine, float ior, float nanometres) {
    float inner_cosine = sqrt(saturate(1 - (1 - cosine * cosine) / (ior * ior)));
    float round_trip = 2 * ior * nanometres * inner_cosine;
    Film film;
    film.ior = ior;
    film.top = lerp(normal_reflectance(ior, 1).x, 1, pg_schlick_weight(cosine));
    film.inner_weight = pg_schlick_weight(inner_cosine);
    film.fringes[0] = fringe(round_trip);
    film.fringes[1] = fringe(2 * round_trip);
    return film;
}

// The film on a base whose reflectance in air is `f0`.
float3 film_reflectance(Film film, float3 f0) {
    float3 amplitude = sqrt(clamp(f0 + 1e-4, 0, 0.9999)), base_ior = (1 + amplitude) / (1 - amplitude);
    float3 bottom = lerp(normal_reflectance(base_ior, film.ior), 1, film.inner_weight);
    float3 kept = clamp(film.top * bottom, 1e-5, 0.9999);
    float entering = 1 - film.top;
    float3 from_inside = entering * entering * bottom / (1 - kept);
    // A round trip shifts the phase by π at the top, and by another π at a base of lower index. That only
    // sets the sign of the first fringe.
    float3 first = mul(XYZ_TO_LINEAR_SRGB, film.fringes[0] * (2 * step(base_ior, film.ior) - 1));
    float3 second = mul(XYZ_TO_LINEAR_SRGB, film.fringes[1]);
    return max(film.top + from_inside + 2 * (from_inside - entering) * (sqrt(kept) * first + kept * second), 0);
}
