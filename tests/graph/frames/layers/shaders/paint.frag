#version 460

layout(push_constant) uniform Constants { uint base; };
layout(location = 0) flat in uint number;
layout(location = 0) out uint texel;

void main() { texel = base + number; }
