// What the compute and the raster passes share.
// SOURCE is 0 for a colour image, 1 for a buffer and 2 for a depth image.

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
