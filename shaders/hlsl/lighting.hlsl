// Lights the G-buffer, and puts the sky where nothing was drawn.
// bake main:compute RAY_SHADOWS
#include "shade.hlsli"

Texture2D<float4> albedo, normal, emissive;
Texture2D<float> depth, occlusion;
TextureCube<float4> sky;
RWTexture2D<float4> target;

[numthreads(8, 8, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    if (any(pixel >= uint2(view.size))) return;
    float2 centre = pixel + 0.5;
    if (depth[pixel] == 0) {
        target[pixel] = float4(sky.SampleLevel(pg_linear_sampler, -toward_camera(world_position(centre, 1e-3)), 0).rgb, 1);
        return;
    }
    GBuffer texel = {albedo[pixel], normal[pixel], emissive[pixel]};
    Surface surface = unpack_surface(texel);
    if (pg_lighting.has_occlusion) surface.occlusion *= occlusion[pixel];
    target[pixel] = float4(pg_shade(surface, world_position(centre, depth[pixel]), centre), 1);
}
