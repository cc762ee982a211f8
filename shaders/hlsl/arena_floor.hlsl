// The arena's floor: a grid that glows around the player, whose place is in `material.custom`.
#include "pushgraph/gbuffer.hlsli"

GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
    Surface surface = standard_surface(input, is_front);
    float2 at = input.position.xz, to_line = abs(frac(at / 2 + 0.5) - 0.5) * 2;
    float2 on_line = 1 - smoothstep(0, fwidth(at) + 0.03, to_line);
    float nearness = exp(-0.35 * distance(at, material.custom.xy));
    surface.emissive = max(on_line.x, on_line.y) * float3(0.1, 0.55, 1) * (0.12 + 2.5 * nearness);
    return pack_surface(surface);
}
