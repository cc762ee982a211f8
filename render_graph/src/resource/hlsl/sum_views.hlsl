// Sums the occlusion queries of a multiview pass. Each item has one query for each view, and Vulkan
// leaves it to the device how the samples are spread over those.

struct Sizes {
    uint items;
    uint views;
};

[[vk::push_constant]] Sizes sizes;
StructuredBuffer<uint> counts;
RWStructuredBuffer<uint> sums;

[numthreads(64, 1, 1)]
void main(uint item : SV_DispatchThreadID) {
    if (item >= sizes.items) {
        return;
    }
    uint sum = 0;
    for (uint view = 0; view < sizes.views; view++) {
        // A sum that wrapped around to 0 would hide the item.
        sum += min(counts[item * sizes.views + view], ~sum);
    }
    sums[item] = sum;
}
