// Draws meshes: into a shadow map, into the G-buffer, or lit and blended.
// bake ps_blended:fragment RAY_SHADOWS
// bake vs_main:vertex PG_CUBE
#include "pushgraph/vertex.hlsli"
#include "shade.hlsli"

void pg_move_vertex(inout Varyings vertex, PgVertex source, float time) {}

PgVertexOutput vs_main(PgVertex source) { return pg_vertex_stage(source); }

void ps_shadow_masked(Varyings input) {
    if (base_color(input).a < material.alpha_cutoff) discard;
}

GBuffer ps_opaque(Varyings input, bool is_front : SV_IsFrontFace) { return pack_surface(standard_surface(input, is_front)); }

GBuffer ps_masked(Varyings input, bool is_front : SV_IsFrontFace) {
    Surface surface = standard_surface(input, is_front);
    if (surface.alpha < material.alpha_cutoff) discard;
    return pack_surface(surface);
}

float4 ps_blended(Varyings input, bool is_front : SV_IsFrontFace) : SV_Target {
    Surface surface = standard_surface(input, is_front);
    return float4(pg_shade(surface, input.position, input.pixel.xy), saturate(surface.alpha));
}
