struct Constants { base: u32 }
var<immediate> constants: Constants;

@vertex
fn vs_main(@builtin(vertex_index) corner: u32) -> @builtin(position) vec4f {
    return vec4f(f32(corner % 2) * 4 - 1, f32(corner / 2) * 4 - 1, 0, 1);
}

@fragment
fn fs_main(@builtin(view_index) view: u32) -> @location(0) u32 {
    return constants.base + view;
}
