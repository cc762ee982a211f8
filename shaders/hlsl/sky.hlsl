// The sky as a cube, and what lighting needs of it.
#include "pushgraph/brdf.hlsli"

Texture2D<float4> panorama;
TextureCube<float4> sky;
SamplerState linear_sampler;
RWTexture2DArray<float4> faces;
RWTexture2D<float4> reflectance;

cbuffer Sky {
    float3 zenith;
    float3 horizon;
    float3 ground;
    float3 glow;
    float3 toward_glow;
    // If it is above 0, the sky is the panorama times this.
    float panorama_gain;
    float roughness;
};

static const uint SAMPLES = 96;

float face_size() {
    float3 size;
    faces.GetDimensions(size.x, size.y, size.z);
    return size.x;
}

float3 direction_of(uint3 texel) {
    float2 at = (texel.xy + 0.5) / face_size() * 2 - 1;
    float side = texel.z % 2 ? -1 : 1;
    float3 on_axis[3] = {float3(side, -at.y, -side * at.x), float3(at.x, side, side * at.y), float3(side * at.x, -at.y, side)};
    return normalize(on_axis[texel.z / 2]);
}

// From the mip whose texels are as large as what one sample of this likelihood stands for.
float3 sky_sample(float3 direction, float likelihood) {
    float size;
    sky.GetDimensions(size, size);
    return sky.SampleLevel(linear_sampler, direction, max(0.5 * log2(1.5 * size * size / (PI * SAMPLES * likelihood)) + 1, 0)).rgb;
}

[numthreads(8, 8, 1)]
void paint(uint3 texel : SV_DispatchThreadID) {
    if (any(texel.xy >= face_size())) return;
    float3 direction = direction_of(texel);
    float3 color = lerp(horizon, zenith, 1 - pow(1 - saturate(direction.y), 4));
    float nearness = saturate(dot(direction, toward_glow) * 0.5 + 0.5);
    color += glow * (0.5 * pow(nearness, 6) * pow(1 - saturate(direction.y), 5) + 0.6 * pow(nearness, 60) + 4 * pow(nearness, 1500));
    color = lerp(color, ground, smoothstep(0, 0.25, -direction.y));
    float2 uv = float2(atan2(direction.x, -direction.z) / (2 * PI) + 0.5, acos(clamp(direction.y, -1, 1)) / PI);
    if (panorama_gain > 0) {
        // From a mip about as fine as the cube, or a small sun would fall between its texels.
        float2 size;
        panorama.GetDimensions(size.x, size.y);
        color = panorama_gain * panorama.SampleLevel(linear_sampler, uv, max(log2(size.x / (PI * face_size())), 0)).rgb;
    }
    faces[texel] = float4(min(color, 30000), 1);
}

[numthreads(8, 8, 1)]
void blur_specular(uint3 texel : SV_DispatchThreadID) {
    if (any(texel.xy >= face_size())) return;
    float3 normal = direction_of(texel);
    float alpha = max(roughness * roughness, 0.004);
    float4 sum = 0;
    for (uint each = 0, count = roughness > 0 ? SAMPLES : 1; each < count; each++) {
        float3 h = roughness > 0 ? pg_ggx_half_vector(even_point(each, SAMPLES), alpha) : float3(0, 0, 1), l = 2 * h.z * h - float3(0, 0, 1);
        sum += float4(sky_sample(mul(l, basis_around(normal)), pg_ggx_distribution(h.z, alpha) / 4), 1) * saturate(l.z);
    }
    faces[texel] = float4(sum.rgb / sum.a, 1);
}

[numthreads(8, 8, 1)]
void blur_diffuse(uint3 texel : SV_DispatchThreadID) {
    if (any(texel.xy >= face_size())) return;
    float3 sum = 0;
    for (uint each = 0; each < SAMPLES; each++) {
        // At full roughness, half vectors fall as the cosine does.
        float3 l = pg_ggx_half_vector(even_point(each, SAMPLES), 1);
        sum += sky_sample(mul(l, basis_around(direction_of(texel))), l.z / PI);
    }
    faces[texel] = float4(sum / SAMPLES, 1);
}

// By the view's cosine and the roughness: how much is reflected, as a factor of F0 and a term beside it.
[numthreads(8, 8, 1)]
void integrate(uint2 texel : SV_DispatchThreadID) {
    float2 size, sum = 0;
    reflectance.GetDimensions(size.x, size.y);
    float2 at = (texel + 0.5) / size;
    float3 v = float3(sqrt(1 - at.x * at.x), 0, at.x);
    for (uint each = 0; each < 256; each++) {
        float3 h = pg_ggx_half_vector(even_point(each, 256), at.y * at.y), l = reflect(-v, h);
        float grazing = pg_schlick_weight(dot(v, h));
        if (l.z > 0) sum += float2(1 - grazing, grazing) * pg_smith_visibility(l.z, v.z, at.y * at.y) * 4 * l.z * dot(v, h) / h.z;
    }
    reflectance[texel] = float4(sum / max(256, sum.x + sum.y), 0, 1);
}
