// One step of the particles: simulate, scan, compact, emit.
//
// Survivors keep their order, and new ones go behind them. Their places come from counting bits,
// and not from the order of atomics, so a seed fixes the picture.
#include "pushgraph/random.hlsli"
#include "particle.hlsli"

static const uint GROUP = 256;
static const float DELTA = 1.0 / 60, PULL = 9, CORE = 0.75, DRAG = 0.02;

RWStructuredBuffer<Particle> particles, moved;
// A bit for each particle that lives on; and for each word of those, the survivors before it.
RWStructuredBuffer<uint> alive, before;
RWStructuredBuffer<uint> survivors;
// The count; the arguments of a dispatch over it; the arguments of its draw.
RWStructuredBuffer<uint> state;

struct Emission {
    uint capacity;
    uint most;
    uint seed;
    uint step;
};
[[vk::push_constant]] Emission emission;

groupshared uint shared_words[GROUP];

[numthreads(GROUP, 1, 1)]
void simulate(uint index : SV_DispatchThreadID, uint lane : SV_GroupIndex) {
    shared_words[lane] = 0;
    GroupMemoryBarrierWithGroupSync();
    if (index < state[0]) {
        Particle particle = particles[index];
        float away = length(particle.position);
        particle.velocity += (-PULL * particle.position / (away * away * away) - DRAG * particle.velocity) * DELTA;
        particle.position += particle.velocity * DELTA;
        particle.life -= DELTA;
        particle.age += DELTA;
        moved[index] = particle;
        if (particle.life > 0 && length(particle.position) > CORE) InterlockedOr(shared_words[lane / 32], 1u << (lane % 32));
    }
    GroupMemoryBarrierWithGroupSync();
    if (lane % 32 == 0) alive[index / 32] = shared_words[lane / 32];
}

// One workgroup, in which each thread takes a stretch of words.
[numthreads(GROUP, 1, 1)]
void scan(uint lane : SV_GroupIndex) {
    uint words = (state[0] + 31) / 32, each = (words + GROUP - 1) / GROUP;
    uint first = lane * each, end = min(first + each, words), sum = 0, word;
    for (word = first; word < end; word++) sum += countbits(alive[word]);
    shared_words[lane] = sum;
    GroupMemoryBarrierWithGroupSync();
    sum = 0;
    for (uint earlier = 0; earlier < lane; earlier++) sum += shared_words[earlier];
    for (word = first; word < end; word++) {
        before[word] = sum;
        sum += countbits(alive[word]);
    }
    if (lane == GROUP - 1) survivors[0] = sum;
}

[numthreads(GROUP, 1, 1)]
void compact(uint index : SV_DispatchThreadID) {
    uint word = alive[index / 32], bit = 1u << (index % 32);
    if (word & bit) particles[before[index / 32] + countbits(word & (bit - 1))] = moved[index];
}

// On an orbit, mostly in one of three spiral arms that turn slowly.
Particle born(uint index) {
    uint dice = scramble(scramble(scramble(emission.seed) ^ emission.step) ^ index);
    float radius = 1.05 + 4.4 * pow(random(dice), 1.35), scatter = random(dice) * 2 - 1;
    float arm = floor(random(dice) * 3) * 2 * PI / 3 - 2.4 * log(radius) + emission.step * DELTA * 0.4;
    float angle = arm + scatter * (0.12 + 0.95 * pow(abs(scatter), 3));
    float3 outward = float3(cos(angle), 0, sin(angle)), lift = float3(0, random(dice) + random(dice) - 1, 0);
    Particle particle;
    particle.position = outward * radius + lift * (0.05 + 0.035 * radius);
    particle.velocity = float3(-outward.z, 0, outward.x) * sqrt(PULL / radius) * (0.94 + 0.1 * random(dice));
    particle.life = (0.4 + 0.6 * radius) * (0.3 + random(dice));
    // Those of the first step are under way already.
    particle.age = emission.step == 0 ? 1 : 0;
    return particle;
}

[numthreads(GROUP, 1, 1)]
void emit(uint index : SV_DispatchThreadID) {
    uint count = min(survivors[0] + emission.most, emission.capacity);
    if (survivors[0] + index < count) particles[survivors[0] + index] = born(index);
    uint words[8] = {count, (count + GROUP - 1) / GROUP, 1, 1, 3 * count, 1, 0, 0};
    if (index < 8) state[index] = words[index];
}
