// Ribbons of light that wave, with a trail of the frames before.
#include "pushgraph/fullscreen.hlsli"

Texture2D<float4> previous, glow;
RWTexture2D<float4> current;
float time;

[numthreads(8, 8, 1)]
void cs_main(uint2 pixel : SV_DispatchThreadID) {
    float2 size;
    current.GetDimensions(size.x, size.y);
    if (any(pixel >= size)) return;
    float2 at = (pixel + 0.5 - size / 2) / size.y;
    float3 color = 0;
    for (int ribbon = 0; ribbon < 5; ribbon++) {
        float height = 0.22 * sin(at.x * (2 + 0.6 * ribbon) + time * (1 + 0.3 * ribbon) + 1.3 * ribbon) * cos(at.x * 1.2);
        color += (0.55 + 0.45 * cos(0.9 * ribbon + 2 * at.x + float3(2, 4, 5))) * 0.004 / (0.004 + 12 * pow(at.y - height, 2));
    }
    current[pixel] = float4(max(color * 0.7, previous[pixel].rgb * 0.93), 1);
}

Fullscreen vs_main(uint vertex : SV_VertexID) { return fullscreen(vertex); }

float4 ps_main(Fullscreen input) : SV_Target { return float4(glow[uint2(input.position.xy)].rgb, 0); }
