// Shades the materials that have `Lobes`, for which the G-buffer has no room.
// bake ps_relit:fragment RAY_SHADOWS
// bake ps_forward:fragment RAY_SHADOWS
#include "lobe_brdf.hlsli"

// What lies behind the surfaces that transmit, with mips.
[[vk::binding(4, 6)]] Texture2D<float4> backdrop;
[[vk::binding(5, 6)]] Texture2D<float4> albedo;
[[vk::binding(6, 6)]] Texture2D<float4> normal;
[[vk::binding(7, 6)]] Texture2D<float4> emissive;
[[vk::binding(8, 6)]] Texture2D<float> depth;
[[vk::binding(9, 6)]] Texture2D<float> occlusion;

static const uint STRETCH_SAMPLES = 12;
// The width of the blur behind a surface of roughness 1, as a part of the picture's height. `renderer/lobes.rs` has it too.
static const float WIDEST_BLUR = 0.2;

// The sky as the specular lobe blurs it. The filtered sky is isotropic, so the roughness that anisotropy adds is a row of
// samples, at slopes that are distributed as those of the microfacets.
float3 sky_in_lobe(Surface surface, Lobes lobes, float3 v) {
    float3 n = surface.normal;
    if (lobes.anisotropy == 0) return pg_sky_mirrored(reflect(-v, n), surface.roughness);
    float alpha = surface.roughness * surface.roughness, stretched = stretched_alpha(alpha, lobes.anisotropy);
    float added = sqrt(max(stretched * stretched - alpha * alpha, 0));
    // Each sample is at least as wide as the gap to the next one.
    float roughness = sqrt(max(alpha, added / STRETCH_SAMPLES));
    float4 sum = 0;
    [loop] for (uint each = 0; each < STRETCH_SAMPLES; each++) {
        float quantile = (2 * each + 1.0) / STRETCH_SAMPLES - 1;
        float3 h = normalize(n + lobes.stretch * added * quantile * rsqrt(1 - quantile * quantile)), l = reflect(-v, h);
        sum += float4(pg_sky_mirrored(l, roughness), 1) * max(saturate(dot(n, l)) * saturate(dot(v, h)), 1e-4);
    }
    return sum.rgb / sum.a;
}

// The backdrop where the refracted ray leaves the volume.
float3 seen_through(Surface surface, Lobes lobes, float3 position, float3 v) {
    float3 n = dot(surface.normal, v) < 0 ? -surface.normal : surface.normal;
    float4 clip = mul(view.world_to_clip, float4(position + refract(-v, n, lobe_material.inverse_ior) * lobes.thickness, 1));
    float2 uv = clip_to_uv(float4(clip.xyz, max(clip.w, 1e-20)));
    float pixels = max(transmitted_alpha(surface.roughness) * WIDEST_BLUR * view.size.y, 1);
    // One sample would show the squares of a coarse mip.
    float3 sum = 0;
    [loop] for (uint corner = 0; corner < 4; corner++) {
        float2 offset = (float2(corner & 1, corner >> 1) - 0.5) * (pixels - 1) / view.size;
        sum += backdrop.SampleLevel(pg_linear_sampler, uv + offset, log2(pixels)).rgb;
    }
    return sum / 4 * lobes.transmittance;
}

// The split sum of `pg_from_sky`, for any reflectance.
struct SkyWeights {
    // The factors on the sky in the specular lobe and on the ambient light.
    float3 once, again;
};

// `shift` is what a film adds to the reflectance at the angle of view.
SkyWeights sky_weights(float2 terms, float3 f0, float f90, float3 shift) {
    float lost = 1 - terms.x - terms.y;
    float3 mean = saturate(lerp(f0, f90, 1.0 / 21) + shift);
    SkyWeights weights;
    weights.once = saturate(f0 * terms.x + f90 * terms.y + shift * (1 - lost));
    weights.again = weights.once * mean * lost / (1 - mean * lost);
    return weights;
}

// All that leaves the surface but for the lights' part. `behind` is the light that arrives through the surface.
float3 from_surroundings(Surface surface, Lobes lobes, float3 v, float3 behind) {
    float n_dot_v = saturate(abs(dot(surface.normal, v)));
    float2 terms = pg_sky_reflectance(n_dot_v, surface.roughness);
    Fresnel plain = plain_fresnel(surface, lobes, n_dot_v), filmed = filmed_fresnel(surface, lobes, n_dot_v);
    SkyWeights metal = sky_weights(terms, surface.albedo, 1, filmed.metal - plain.metal);
    SkyWeights dielectric = sky_weights(terms, lobes.f0, lobes.f90, filmed.dielectric - plain.dielectric);
    float3 mirrored = sky_in_lobe(surface, lobes, v) * surface.occlusion, ambient = pg_sky_ambient(surface.normal) * surface.occlusion;
    float3 entering = surface.albedo * saturate(1 - largest(dielectric.once + dielectric.again)) * (1 - surface.metallic);
    float3 color = lerp(dielectric.once, metal.once, surface.metallic) * mirrored
        + lerp(dielectric.again, metal.again, surface.metallic) * ambient
        + entering * lerp(ambient, behind, lobes.transmission);
    if (any(lobes.sheen_color > 0)) {
        float3 sheen = lobes.sheen_color * sheen_albedo(lobes, n_dot_v);
        color = color * (1 - largest(sheen)) + sheen * ambient;
    }
    color += surface.emissive;
    if (lobes.clearcoat > 0) {
        float3 coat = pg_sky_mirrored(reflect(-v, lobes.clearcoat_normal), lobes.clearcoat_roughness);
        color = lerp(color, coat * surface.occlusion, coat_weight(lobes, v));
    }
    return color;
}

float3 from_lights(Surface surface, Lobes lobes, float3 position, float2 pixel, float3 v) {
    PgLights front = pg_lights_at(position, surface.normal, pixel), back = front;
    // A shadow lookup for light from behind starts behind the surface, far enough to outweigh a ray's lift towards the camera.
    if (lobes.transmission > 0) back = pg_lights_at(position, -2 * surface.normal, pixel);
    float3 sum = 0;
    uint index;
    while (pg_next_light_index(front, index)) {
        PgIncomingLight light = pg_incoming_light(index, position);
        if (all(light.color == 0)) continue;
        float3 color = light.color * scattered(surface, lobes, light.direction, v);
        PgLights side = front;
        if (dot(surface.normal, light.direction) < 0) side = back;
        if (any(color != 0)) sum += color * pg_visibility(side, index, light);
    }
    return sum;
}

float3 shade_lobes(Surface surface, Lobes lobes, float3 position, float2 pixel, float3 behind) {
    if (surface.is_unlit) return surface.emissive;
    float3 v = toward_camera(position);
    return min(from_surroundings(surface, lobes, v, behind) + from_lights(surface, lobes, position, pixel, v), BRIGHTEST);
}

// Replaces the lit pixels of an opaque or masked mesh. The base layer comes from the G-buffer, so masks, material
// shaders and users' passes over the G-buffer all apply.
float4 ps_relit(Varyings input, bool is_front : SV_IsFrontFace) : SV_Target {
    uint2 pixel = input.pixel.xy;
    GBuffer texel = {albedo[pixel], normal[pixel], emissive[pixel]};
    Surface surface = unpack_surface(texel);
    Lobes lobes = lobes_at(input, is_front, surface);
    // Two pipelines need not round a position alike, so a test for equal depth could leave holes.
    if (abs(input.pixel.z - depth[pixel]) > fwidth(input.pixel.z) / 64 + 1e-6 * input.pixel.z) discard;
    if (pg_lighting.has_occlusion) surface.occlusion *= occlusion[pixel];
    // No material that transmits comes here, and this lets the compiler drop that code.
    lobes.transmission = 0;
    return float4(shade_lobes(surface, lobes, input.position, input.pixel.xy, 0), 1);
}

// For a mesh that transmits or is blended, and so is not in the G-buffer.
float4 ps_forward(Varyings input, bool is_front : SV_IsFrontFace) : SV_Target {
    Surface surface = standard_surface(input, is_front);
    Lobes lobes = lobes_at(input, is_front, surface);
    if (surface.alpha < material.alpha_cutoff) discard;
    float3 behind = 0;
    if (lobes.transmission > 0) behind = seen_through(surface, lobes, input.position, toward_camera(input.position));
    return float4(shade_lobes(surface, lobes, input.position, input.pixel.xy, behind), lobe_material.is_blended ? saturate(surface.alpha) : 1);
}
