// Textured triangles in pixels from the top left, for the overlay.

Texture2D<float4> image;
SamplerState image_sampler;

struct Target { float2 size; };
[[vk::push_constant]] Target target;

struct Varyings {
    float4 position : SV_Position;
    float2 uv : UV;
    float4 color : COLOR;
};

Varyings vs_main(float2 position : POSITION, float2 uv : UV, float4 color : COLOR) {
    Varyings output = {float4((position / target.size * 2 - 1) * float2(1, -1), 0, 1), uv, color};
    return output;
}

float4 ps_main(Varyings input) : SV_Target { return input.color * image.Sample(image_sampler, input.uv); }
