#extension GL_EXT_mesh_shader : require

layout(push_constant) uniform Constants { uint count; float gain; } constants;
struct Payload { uint first; float values[2]; };
taskPayloadSharedEXT Payload payload;
