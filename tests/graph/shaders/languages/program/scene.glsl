#version 460
#include "shade.glsl"

uniform Camera { mat4 transform; vec4 tint; } camera;
layout(push_constant) uniform Draw { float lift; } draw;
readonly buffer palette { vec4 colors[]; };
layout(rgba32f) writeonly uniform image2D canvas;
uniform texture2D pattern;
uniform sampler nearest;
layout(constant_id = 0) const float gain = 1;

#if defined(GL_COMPUTE_SHADER)
layout(local_size_x = 4, local_size_y = 4) in;

void main() {
    uvec2 id = gl_GlobalInvocationID.xy;
    imageStore(canvas, ivec2(id), colors[(id.x + 2 * id.y) % COLORS] * gain);
}
#elif defined(GL_VERTEX_SHADER)
layout(location = 0) in vec2 position;
layout(location = 1) in vec2 uv;
layout(location = 0) out vec2 at;

void main() {
    gl_Position = camera.transform * vec4(position, 0, 1);
    at = uv;
}
#elif defined(GL_FRAGMENT_SHADER)
layout(location = 0) in vec2 at;
layout(location = 0) out vec4 color;

void main() {
    color = shade(texture(sampler2D(pattern, nearest), at), camera.tint) + draw.lift;
}
#endif
