// Averages one mip into the next. Each texel of the target is the mean of the area that it covers in
// the source, so every source texel has the same total weight, whatever the sizes are.
// bake main:compute DIMENSIONS=1
// bake main:compute DIMENSIONS=3

#ifndef DIMENSIONS
#define DIMENSIONS 2
#endif

#if DIMENSIONS == 1
[[vk::binding(0)]] Texture1DArray<float4> source;
[[vk::binding(1), vk::image_format("rgba32f")]] RWTexture1DArray<float4> target;
#define PLACE(at) (at).xz
#elif DIMENSIONS == 2
[[vk::binding(0)]] Texture2DArray<float4> source;
[[vk::binding(1), vk::image_format("rgba32f")]] RWTexture2DArray<float4> target;
#define PLACE(at) (at)
#else
[[vk::binding(0)]] Texture3D<float4> source;
[[vk::binding(1), vk::image_format("rgba32f")]] RWTexture3D<float4> target;
#define PLACE(at) (at)
#endif

// How many source texels a target texel touches along an axis of `size` source texels.
uint taps(uint size) {
    return size == 1 ? 1 : 2 + size % 2;
}

// The part of the target texel `at` that the source texel `2 * at + tap` covers, along one axis.
float weight(uint size, uint at, uint tap) {
    if (taps(size) < 3) {
        return 1.0 / taps(size);
    }
    uint covered = tap == 0 ? size / 2 - at : tap == 1 ? size / 2 : at + 1;
    return float(covered) / size;
}

[numthreads(8, 8, 1)]
void main(uint3 at : SV_DispatchThreadID) {
    uint3 size = 1;
    uint3 first = 2 * at;
#if DIMENSIONS == 1
    source.GetDimensions(size.x, size.z);
#else
    source.GetDimensions(size.x, size.y, size.z);
#endif
#if DIMENSIONS < 3
    // Layers are not averaged with each other.
    size.z = 1;
    first.z = at.z;
#endif
    if (any(at.xy >= max(size.xy / 2, 1))) {
        return;
    }
    float4 mean = 0;
    for (uint z = 0; z < taps(size.z); z++) {
        for (uint y = 0; y < taps(size.y); y++) {
            for (uint x = 0; x < taps(size.x); x++) {
                float share = weight(size.x, at.x, x) * weight(size.y, at.y, y) * weight(size.z, at.z, z);
                mean += share * source[PLACE(first + uint3(x, y, z))];
            }
        }
    }
    target[PLACE(at)] = mean;
}
