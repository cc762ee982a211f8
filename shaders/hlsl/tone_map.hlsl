// From light to a picture.
#include "pushgraph/fullscreen.hlsli"

Texture2D<float4> light, bloom;
SamplerState linear_sampler;

struct Settings {
    float exposure;
    float bloom_strength;
    uint has_curve;
};
[[vk::push_constant]] Settings settings;

// Up to here colours stay as they are, so a material's colour can be matched.
static const float KNEE = 0.7;

// Above the knee the brightest channel nears 1 with no change of hue, and then the colour pales.
float3 curve(float3 color) {
    float peak = max(color.r, max(color.g, color.b)), over = peak - KNEE;
    if (over <= 0) return color;
    float shown = KNEE + (1 - KNEE) * over / (over + 1 - KNEE), lost = peak - shown;
    return lerp(color * shown / peak, shown, lost / (lost + 5));
}

Fullscreen vs_main(uint vertex : SV_VertexID) { return fullscreen(vertex); }

float4 ps_main(Fullscreen input) : SV_Target {
    float3 color = light.SampleLevel(linear_sampler, input.uv, 0).rgb;
    color = lerp(color, bloom.SampleLevel(linear_sampler, input.uv, 0).rgb, settings.bloom_strength) * settings.exposure;
    return float4(settings.has_curve ? curve(color) : color, 1);
}
