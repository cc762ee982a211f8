// Counts the elements of a buffer that have a NaN or an infinity, and finds the first one. Only integer
// instructions look at the values, since a driver may assume that no float is a NaN.

struct Sizes {
    uint elements;
    uint stride;
    uint fields;
    uint has_earlier;
};

[[vk::push_constant]] Sizes sizes;
// For each float of an element: the offset of its exponent's word or half word, the masks of the
// exponent and of the mantissa, and whether the mantissa goes on in the previous word.
StructuredBuffer<uint4> fields;
StructuredBuffer<uint> words;
// The same elements before the pass ran.
StructuredBuffer<uint> earlier;
// A count and a key for all elements, and then for the elements that differ from `earlier`.
RWStructuredBuffer<uint> hits;

static const uint GROUP_SIZE = 64;
static const uint GROUPS_IN_ROW = 1024;

// The key is inverted, so that the greatest is the first, and zeros mean that nothing was found.
void add_hit(uint tally, uint key) {
    if (key != 0) {
        InterlockedAdd(hits[2 * tally], 1);
        InterlockedMax(hits[2 * tally + 1], key);
    }
}

[numthreads(GROUP_SIZE, 1, 1)]
void main(uint2 thread : SV_DispatchThreadID) {
    uint element = thread.y * GROUPS_IN_ROW * GROUP_SIZE + thread.x;
    if (element >= sizes.elements) {
        return;
    }
    uint first = 0;
    uint first_new = 0;
    for (uint index = 0; index < sizes.fields; index++) {
        uint4 field = fields[index];
        uint address = element * sizes.stride + field.x;
        uint word = address / 4;
        uint shift = address % 4 * 8;
        uint bits = words[word] >> shift;
        if ((bits & field.y) == field.y) {
            uint low_word = field.w != 0 ? word - 1 : word;
            bool is_infinity = (bits & field.z) == 0 && (field.w == 0 || words[low_word] == 0);
            uint key = ~((element * sizes.fields + index) * 2 + uint(is_infinity));
            first = max(first, key);
            bool differs = ((bits ^ (earlier[word] >> shift)) & (field.y | field.z)) != 0
                || (field.w != 0 && words[low_word] != earlier[low_word]);
            if (differs || sizes.has_earlier == 0) {
                first_new = max(first_new, key);
            }
        }
    }
    add_hit(0, first);
    add_hit(1, first_new);
}
