// Copies each sample of a box of a multisampled image to a buffer, which no transfer command can do.

struct Box {
    uint width;
    uint height;
    uint top;
    uint samples;
};

[[vk::push_constant]] Box box;
Texture2DMSArray<float4> source;
RWStructuredBuffer<uint4> target;

[numthreads(8, 8, 1)]
void main(uint3 thread : SV_DispatchThreadID) {
    if (thread.x >= box.width || thread.y >= box.height) {
        return;
    }
    uint texel = (thread.z * box.height + thread.y) * box.width + thread.x;
    for (uint index = 0; index < box.samples; index++) {
        target[texel * box.samples + index] = asuint(source.Load(int3(thread.x, box.top + thread.y, thread.z), index));
    }
}
