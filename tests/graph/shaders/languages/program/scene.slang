import shade;

struct Camera { float4x4 transform; float4 tint; };
struct Draw { float lift; };

ConstantBuffer<Camera> camera;
[vk::push_constant] ConstantBuffer<Draw> draw;
StructuredBuffer<float4> palette;
RWTexture2D<float4> canvas;
Texture2D<float4> pattern;
SamplerState nearest;
[SpecializationConstant] const float gain = 1;

[shader("compute")]
[numthreads(4, 4, 1)]
void paint(uint3 id : SV_DispatchThreadID) {
    canvas[id.xy] = palette[(id.x + 2 * id.y) % COLORS] * gain;
}

struct Varyings { float4 clip : SV_Position; float2 uv : TEXCOORD0; };

[shader("vertex")]
Varyings place(float2 position : POSITION, float2 uv : TEXCOORD0) {
    return { mul(camera.transform, float4(position, 0, 1)), uv };
}

[shader("fragment")]
float4 color(Varyings varyings) : SV_Target {
    return shade(pattern.Sample(nearest, varyings.uv), camera.tint) + draw.lift;
}
