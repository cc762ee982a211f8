// SOURCE and TARGET are 0 for a colour image, 1 for a buffer and 2 for a depth image.

#if SOURCE == 0
Texture2DArray<uint> source;
#elif SOURCE == 1
StructuredBuffer<uint> source;
#else
Texture2DArray<float> source;
#endif

uint source_side;
uint source_words;
uint target_side;
uint tick;

uint3 place(uint index, uint side) {
    return uint3(index % side, index / side % side, index / (side * side));
}

uint mix(uint index, uint salt) {
    uint at = (index * 7 + salt) % source_words;
#if SOURCE == 1
    uint word = source[at];
#else
    uint word = asuint(source[place(at, source_side)]);
#endif
    return word * 5 + salt + index;
}

#ifdef TARGET

#if TARGET == 0
RWTexture2DArray<uint> target;
#define WORD(index) target[place(index, target_side)]
#else
RWStructuredBuffer<uint> target;
#define WORD(index) target[index]
#endif

struct Step { uint salt; uint stride; };
[[vk::push_constant]] Step step;

[numthreads(1, 1, 1)]
void cs_main(uint index : SV_DispatchThreadID) {
    if (index % step.stride != 0) return;
    uint word = mix(index, step.salt + tick);
#if ACCUMULATES
    word += WORD(index) * 3;
#endif
    WORD(index) = word;
}

#else

struct Item { uint salt; float depth; };
[[vk::push_constant]] Item item;

float4 vs_main(uint id : SV_VertexID) : SV_Position {
    return float4(id == 1 ? 3 : -1, id == 2 ? 3 : -1, item.depth, 1);
}

uint ps_main(float4 at : SV_Position) : SV_Target {
    return mix(uint(at.y) * target_side + uint(at.x), item.salt + tick);
}

#endif
