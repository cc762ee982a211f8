// The random compute passes. TARGET is 0 for a colour image and 1 for a buffer.

#include "mix.hlsli"

#if TARGET == 0
RWTexture2DArray<uint> target;
#define WORD(index) target[place(index, target_side)]
#else
RWStructuredBuffer<uint> target;
#define WORD(index) target[index]
#endif

#if RECEIPT
RWStructuredBuffer<uint> receipt;
uint receipt_word;
#endif

struct Step { uint salt; uint stride; };
[[vk::push_constant]] Step step;

[numthreads(1, 1, 1)]
void cs_main(uint index : SV_DispatchThreadID) {
#if RECEIPT
    if (index == 0) receipt[0] = receipt_word;
#endif
    if (index % step.stride != 0) return;
    uint word = mix(index, step.salt + tick);
#if ACCUMULATES
    word += WORD(index) * 3;
#endif
    WORD(index) = word;
}

// bake cs_main:compute SOURCE=0 TARGET=0 ACCUMULATES=0 RECEIPT=0
// bake cs_main:compute SOURCE=0 TARGET=0 ACCUMULATES=1 RECEIPT=0
// bake cs_main:compute SOURCE=0 TARGET=1 ACCUMULATES=0 RECEIPT=0
// bake cs_main:compute SOURCE=0 TARGET=1 ACCUMULATES=1 RECEIPT=0
// bake cs_main:compute SOURCE=1 TARGET=0 ACCUMULATES=0 RECEIPT=0
// bake cs_main:compute SOURCE=1 TARGET=0 ACCUMULATES=1 RECEIPT=0
// bake cs_main:compute SOURCE=1 TARGET=1 ACCUMULATES=0 RECEIPT=0
// bake cs_main:compute SOURCE=1 TARGET=1 ACCUMULATES=1 RECEIPT=0
// bake cs_main:compute SOURCE=2 TARGET=0 ACCUMULATES=0 RECEIPT=0
// bake cs_main:compute SOURCE=2 TARGET=0 ACCUMULATES=1 RECEIPT=0
// bake cs_main:compute SOURCE=2 TARGET=1 ACCUMULATES=0 RECEIPT=0
// bake cs_main:compute SOURCE=2 TARGET=1 ACCUMULATES=1 RECEIPT=0
// bake cs_main:compute SOURCE=0 TARGET=0 ACCUMULATES=0 RECEIPT=1
// bake cs_main:compute SOURCE=0 TARGET=0 ACCUMULATES=1 RECEIPT=1
// bake cs_main:compute SOURCE=0 TARGET=1 ACCUMULATES=0 RECEIPT=1
// bake cs_main:compute SOURCE=0 TARGET=1 ACCUMULATES=1 RECEIPT=1
// bake cs_main:compute SOURCE=1 TARGET=0 ACCUMULATES=0 RECEIPT=1
// bake cs_main:compute SOURCE=1 TARGET=0 ACCUMULATES=1 RECEIPT=1
// bake cs_main:compute SOURCE=1 TARGET=1 ACCUMULATES=0 RECEIPT=1
// bake cs_main:compute SOURCE=1 TARGET=1 ACCUMULATES=1 RECEIPT=1
// bake cs_main:compute SOURCE=2 TARGET=0 ACCUMULATES=0 RECEIPT=1
// bake cs_main:compute SOURCE=2 TARGET=0 ACCUMULATES=1 RECEIPT=1
// bake cs_main:compute SOURCE=2 TARGET=1 ACCUMULATES=0 RECEIPT=1
// bake cs_main:compute SOURCE=2 TARGET=1 ACCUMULATES=1 RECEIPT=1
