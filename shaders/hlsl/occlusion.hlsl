// Ambient occlusion in screen space. The samples turn through a 4×4 pattern, which the blur takes out.
#include "pushgraph/random.hlsli"
#include "pushgraph/view.hlsli"

Texture2D<float> depth, noisy;
Texture2D<float4> normal;
RWTexture2D<float> target;

static const uint SAMPLES = 8;
// As a part of the picture's height, so that it suits a scene of any scale.
static const float RADIUS = 0.045;

int2 inside(int2 pixel) { return clamp(pixel, 0, int2(view.size) - 1); }

float3 position_at(int2 pixel) { return world_position(pixel + 0.5, max(depth[pixel], 1e-7)); }

[numthreads(8, 8, 1)]
void gather(int2 pixel : SV_DispatchThreadID) {
    if (any(pixel >= int2(view.size))) return;
    float covered = 0, pixels = RADIUS * view.size.y;
    if (depth[pixel] > 0) {
        float3 centre = position_at(pixel), n = normal[pixel].xyz;
        float reach = 1.5 * distance(centre, world_position(pixel + float2(0.5, 0.5 + pixels), depth[pixel]));
        float2 start = even_point(pixel.x % 4 + pixel.y % 4 * 4, 16);
        for (uint each = 0; each < SAMPLES; each++) {
            float angle = 2 * PI * (start.y + each * 0.381966);
            float2 offset = float2(cos(angle), sin(angle)) * (1 + pixels * (each + start.x) / SAMPLES);
            float3 to = position_at(inside(pixel + int2(round(offset)))) - centre;
            float away = max(length(to), 1e-20);
            covered += saturate(dot(n, to) / away - 0.15) * saturate(2 - away / reach);
        }
    }
    target[pixel] = saturate(1 - 2 * covered / SAMPLES);
}

[numthreads(8, 8, 1)]
void blur(int2 pixel : SV_DispatchThreadID) {
    if (any(pixel >= int2(view.size))) return;
    float2 sum = 0;
    for (int tap = 0; tap < 16; tap++) {
        int2 other = inside(pixel + int2(tap % 4, tap / 4) - 2);
        sum += float2(noisy[other], 1) * (abs(depth[other] - depth[pixel]) <= 0.05 * depth[pixel]);
    }
    target[pixel] = sum.x / sum.y;
}
