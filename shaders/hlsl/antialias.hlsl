// Temporal antialiasing. The past is found through the motion of the nearest surface around the pixel, and
// held within the colours there, which keeps moving things from leaving trails.
// bake ps_main:fragment DRAWN_MOTION
#include "motion.hlsli"
#include "pushgraph/fullscreen.hlsli"
#include "pushgraph/view.hlsli"

Texture2D<float4> current, previous;
Texture2D<float> depth;
SamplerState linear_sampler;
#ifdef DRAWN_MOTION
Texture2D<float2> drawn_motion;
#endif

struct Past {
    // From this frame's clip space to the last one's, without its jitter.
    float4x4 reprojection;
    float weight;
};
[[vk::push_constant]] Past past;

// Colours are mixed in a compressed range, so that one bright sample does not flicker.
float3 compress(float3 color) { return color / (1 + max(color.r, max(color.g, color.b))); }

float3 expand(float3 color) { return color / max(1 - max(color.r, max(color.g, color.b)), 1e-4); }

// A Catmull-Rom filter along each axis, since a linear one would blur a little more in every frame.
float3 sharp_previous(float2 uv) {
    float2 texel = uv * view.size - 0.5, first = floor(texel) + 0.5, t = frac(texel);
    float2 before = -0.5 * t * (1 - t) * (1 - t), after = -0.5 * t * t * (1 - t), middle = 1 - before - after;
    float2 between = first + t * (0.5 + t * (2 - 1.5 * t)) / middle;
    float3 taps[5] = {
        float3(between, middle.x * middle.y),
        float3(first.x - 1, between.y, before.x * middle.y), float3(first.x + 2, between.y, after.x * middle.y),
        float3(between.x, first.y - 1, middle.x * before.y), float3(between.x, first.y + 2, middle.x * after.y),
    };
    float4 sum = 0;
    for (uint tap = 0; tap < 5; tap++) sum += float4(previous.SampleLevel(linear_sampler, taps[tap].xy / view.size, 0).rgb, 1) * taps[tap].z;
    return max(sum.rgb / sum.a, 0);
}

// The same filter on compressed texels. A moving instance's past is filtered in every frame, and a bright
// background would otherwise eat into its edge.
float3 compressed_previous(float2 uv) {
    float2 texel = uv * view.size - 0.5, t = frac(texel), rest = 1 - t;
    float2 weights[4] = {
        -0.5 * t * rest * rest, rest * (0.5 + rest * (2 - 1.5 * rest)), t * (0.5 + t * (2 - 1.5 * t)), -0.5 * t * t * rest,
    };
    float3 sum = 0;
    [unroll] for (int tap = 0; tap < 16; tap++) {
        int2 other = clamp(int2(floor(texel)) + int2(tap % 4, tap / 4) - 1, 0, int2(view.size) - 1);
        sum += compress(previous[other].rgb) * weights[tap % 4].x * weights[tap / 4].y;
    }
    return sum;
}

Fullscreen vs_main(uint vertex : SV_VertexID) { return fullscreen(vertex); }

// This is a fragment shader because some cards, such as AMD's before RDNA, compress no storage image.
float4 ps_main(Fullscreen input) : SV_Target {
    int2 pixel = int2(input.position.xy);
    float3 least = 1, most = 0;
    float nearest = 0;
    int2 nearest_pixel = pixel;
    for (int tap = 0; tap < 9; tap++) {
        int2 other = clamp(pixel + int2(tap % 3, tap / 3) - 1, 0, int2(view.size) - 1);
        float3 color = compress(current[other].rgb);
        least = min(least, color);
        most = max(most, color);
        if (depth[other] > nearest) nearest_pixel = other;
        nearest = max(nearest, depth[other]);
    }
    float2 uv = clip_to_uv(mul(past.reprojection, float4(pixel_to_clip(pixel + 0.5) + view.jitter, nearest, 1)));
    bool has_moved = false;
#ifdef DRAWN_MOTION
    float2 motion = drawn_motion[nearest_pixel];
    has_moved = is_drawn_motion(motion);
    if (has_moved) uv = (pixel + 0.5) / view.size + motion;
#endif
    float3 color = current[pixel].rgb;
    if (past.weight > 0 && all(uv == saturate(uv))) {
        float3 history;
        if (has_moved) history = compressed_previous(uv);
        else history = compress(sharp_previous(uv));
        color = expand(lerp(compress(color), clamp(history, least, most), past.weight));
    }
    return float4(color, 1);
}
