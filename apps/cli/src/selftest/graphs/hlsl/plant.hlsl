// Writes given words, for a later command that cannot take arbitrary ones.

StructuredBuffer<uint> words;
RWStructuredBuffer<uint> target;

[numthreads(1, 1, 1)]
void main(uint index : SV_DispatchThreadID) { target[index] = words[index]; }
