#version 460
#ifdef VERTEX_VIEW
#extension GL_EXT_multiview : require
#else
#extension GL_ARB_shader_viewport_layer_array : require
#endif

layout(location = 0) flat out uint number;

void main() {
#if defined(VERTEX_VIEW)
    number = gl_ViewIndex;
#elif defined(VERTEX_LAYER)
    number = gl_Layer = gl_InstanceIndex;
#else
    number = gl_ViewportIndex = gl_InstanceIndex;
#endif
    gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1);
}
