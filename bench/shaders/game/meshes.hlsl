// A quad that covers one pixel, whose colour depends on its pipeline (KIND), mesh, material and transform.
struct View { float4x4 world_to_clip; uint4 offset; };
struct Material { uint4 factors[4]; };
[[vk::binding(0)]] ConstantBuffer<View> view;
[[vk::binding(1)]] SamplerState nearest;
[[vk::binding(2)]] ConstantBuffer<Material> material;
[[vk::binding(3)]] Texture2D<float4> albedo;
[[vk::binding(4)]] Texture2D<float4> bumps;

struct Constants { float4x4 transform; };
[[vk::push_constant]] Constants constants;

struct Varyings {
    float4 position : SV_Position;
    nointerpolation uint4 tint : TINT;
};

float4 to_clip(float3 position) { return mul(view.world_to_clip, mul(constants.transform, float4(position, 1))); }

float4 vs_shadow(float3 position : POSITION) : SV_Position { return to_clip(position); }

Varyings vs_main(float3 position : POSITION, float4 tint : TINT) {
    Varyings result = { to_clip(position), uint4(tint) + payload(constants.transform) + view.offset };
    return result;
}

uint4 base(Varyings input) { return levels(albedo.SampleLevel(nearest, 0.5, 0)) + input.tint + KIND; }
uint4 detail() { return levels(bumps.SampleLevel(nearest, 0.5, 0)) + material.factors[3]; }

void ps_opaque(Varyings input, out float4 color : SV_Target0, out float4 normal : SV_Target1) {
    color = color_of(base(input));
    normal = color_of(detail());
}

float4 ps_glass(Varyings input) : SV_Target { return color_of(base(input) + 3 * detail()); }
