// Bloom: down a chain of mips, and up again with each level mixed into the one above.
#include "pushgraph/fullscreen.hlsli"

Texture2D<float4> source;
SamplerState linear_sampler;

Fullscreen vs_main(uint vertex : SV_VertexID) { return fullscreen(vertex); }

// Four filtered samples at the corners of a square that reaches so many texels from its centre.
float3 corners(float2 uv, float reach) {
    float2 size;
    source.GetDimensions(size.x, size.y);
    float3 sum = 0;
    for (uint corner = 0; corner < 4; corner++) {
        sum += source.SampleLevel(linear_sampler, uv + (float2(corner & 1, corner >> 1) * 2 - 1) * reach / size, 0).rgb;
    }
    return sum / 4;
}

// The limit keeps a glint of one pixel from becoming a blinking blob.
float4 ps_down(Fullscreen input) : SV_Target { return float4(min(corners(input.uv, 1), 64), 1); }

float4 ps_up(Fullscreen input) : SV_Target { return float4(corners(input.uv, 0.75), 0.65); }
