// Each particle is one triangle around a soft dot, which fades where it nears what is behind it.
#include "pushgraph/view.hlsli"
#include "particle.hlsli"

StructuredBuffer<Particle> particles;
Texture2D<float> depth;

struct Look {
    // In pixels.
    float radius;
    float brightness;
};
[[vk::push_constant]] Look look;

static const float SOFTNESS = 0.35;

struct Varyings {
    float4 position : SV_Position;
    float2 offset : OFFSET;
    float4 color_depth : COLOR;
};

Varyings vs_main(uint vertex : SV_VertexID) {
    Particle particle = particles[vertex / 3];
    float2 corners[3] = {float2(0, 2), float2(-1.732, -1), float2(1.732, -1)};
    float coolness = saturate((length(particle.position) - 1) / 3.6), away = view_depth(particle.position);
    float3 color = lerp(lerp(float3(1, 0.5, 0.14), float3(1, 0.16, 0.4), saturate(coolness * 2.5)), float3(0.15, 0.5, 2), coolness * coolness);
    float fade = saturate(particle.age * 3) * saturate(particle.life * 2);

    Varyings output;
    output.offset = corners[vertex % 3];
    output.position = mul(view.world_to_clip, float4(particle.position, 1));
    output.position.xy += output.offset * look.radius * 2 / view.size * output.position.w;
    output.color_depth = float4(color * fade * look.brightness / max(away * away, 4), away);
    return output;
}

float4 ps_main(Varyings input) : SV_Target {
    float behind = view_depth(world_position(input.position.xy, max(depth[uint2(input.position.xy)], 1e-7)));
    float softness = saturate((behind - input.color_depth.w) / SOFTNESS);
    return float4(input.color_depth.rgb * saturate(1 - dot(input.offset, input.offset)) * softness, 0);
}
