// bake main:compute VALUE=5
#ifndef VALUE
#define VALUE 1
#endif
RWStructuredBuffer<float> results;

[numthreads(1, 1, 1)]
void main() { results[0] = VALUE; }
