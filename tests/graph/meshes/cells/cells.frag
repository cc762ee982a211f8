#version 460
#extension GL_EXT_mesh_shader : require

layout(location = 0) in float row;
layout(location = 1) perprimitiveEXT in float value;
layout(location = 0) out vec4 color;

void main() { color = vec4(value, round(row), gl_PrimitiveID, 1); }
