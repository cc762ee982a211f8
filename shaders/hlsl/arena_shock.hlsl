// A ring that runs out from where something happened, bending and tinting the picture.

Texture2D<float4> source;
SamplerState linear_sampler;
RWTexture2D<float4> target;

float2 centre;
float3 tint;
// From 0 to 1.
float age;

[numthreads(8, 8, 1)]
void main(uint2 pixel : SV_DispatchThreadID) {
    float2 size;
    target.GetDimensions(size.x, size.y);
    if (any(pixel >= size)) return;
    float2 away = (pixel + 0.5 - centre) / size.y;
    float behind = (length(away) - 0.45 * age) / 0.025, ring = exp(-behind * behind) * (1 - age);
    float2 bend = away / max(length(away), 1e-4) * ring * 0.025 * size.y;
    target[pixel] = float4(source.SampleLevel(linear_sampler, (pixel + 0.5 - bend) / size, 0).rgb + tint * ring * 0.25, 1);
}
