#pragma once

struct Particle {
    float3 position;
    // The seconds that it has left.
    float life;
    float3 velocity;
    // The seconds that it has lived.
    float age;
};
