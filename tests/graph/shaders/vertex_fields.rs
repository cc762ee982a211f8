//! Vertex inputs as each compiler names them, and fields and formats that the user states.

use pushgraph::bytemuck::Zeroable;
use pushgraph_tests::{TestGpu, assert_one_warning, assert_refused, with_warnings};

use super::modules::{assemble_bytes, assembly};
use super::vertices::{showing, shown};
use super::*;

// From slangc 2026.14.1, with `-target spirv -O0 -fvk-use-entrypoint-name`:
//
//     struct In { float3 Pos; float3 Color; float3 Normal; };
//     [shader("vertex")] float4 vs(In input, out float4 seen) : SV_Position {
//         seen = float4(input.Color.xy, input.Normal.xy);
//         return float4(input.Pos, 1);
//     }
//     [shader("fragment")] float4 ps(float4 seen) : SV_Target { return seen; }
const SLANG_INPUTS: &str = "
    7230203 10500 280000 23 0 20011 1 3000e 0 1 9000f 0 2 7376 16 12 9 d 18 6000f 4 1b 7370 20 1f
    30010 1b 7 30003 b 1 50005 9 75706e69 6f432e74 726f6c 60005 d 75706e69 6f4e2e74 6c616d72 0
    50005 12 75706e69 6f502e74 73 40005 18 6e656573 0 30005 2 7376 40005 1f 6e656573 0 70005 20
    72746e65 696f5079 6150746e 5f6d6172 7370 30005 1b 7370 40047 9 1e 1 40047 d 1e 2 40047 12 1e 0
    40047 16 b 0 40047 18 1e 0 40047 1f 1e 0 40047 20 1e 0 20013 1 30021 3 1 30016 5 20 40017 6 5
    3 40020 8 1 6 40017 a 5 2 40017 f 5 4 4002b 5 14 3f800000 40020 15 3 f 40020 1e 1 f 4003b 8 9
    1 4003b 8 d 1 4003b 8 12 1 4003b 15 16 3 4003b 15 18 3 4003b 1e 1f 1 4003b 15 20 3 50036 1 2 0
    3 200f8 4 4003d 6 7 9 7004f a b 7 7 0 1 4003d 6 c d 7004f a e c c 0 1 50050 f 10 b e 4003d 6
    11 12 50050 f 13 11 14 3003e 16 13 3003e 18 10 100fd 10038 50036 1 1b 0 3 200f8 1c 4003d f 1d
    1f 3003e 20 1d 100fd 10038";

const CORNERS: [[f32; 2]; 3] = [[-1.0, -1.0], [3.0, -1.0], [-1.0, 3.0]];

/// Defines a vertex type, and a constant of that type.
macro_rules! vertex {
    ($constant:ident: $name:ident { $($field:ident: $ty:ty = $value:expr),* $(,)? }) => {
        #[derive(Clone, Copy, ShaderData)]
        #[repr(C)]
        struct $name { $($field: $ty),* }
        const $constant: $name = $name { $($field: $value),* };
    };
}

vertex!(MESH: Mesh {
    uv: [f32; 2] = [1.0, 2.0],
    detail: [f32; 2] = [3.0, 4.0],
    color: [f32; 4] = [5.0, 6.0, 7.0, 8.0],
    tint: [f32; 4] = [9.0, 10.0, 11.0, 12.0],
    uv1: [f32; 2] = [13.0, 14.0],
});

/// The pixel, and the warnings.
fn drawn<V: ShaderData>(gpu: &Gpu, desc: RasterDesc, vertex: V) -> ([f32; 4], Vec<String>) {
    with_warnings(|| shown(gpu, desc.vertex_buffer::<V>(), vertex).unwrap())
}

#[track_caller]
fn assert_quiet<V: ShaderData>(gpu: &Gpu, desc: RasterDesc, vertex: V, pixel: [f32; 4]) {
    assert_eq!(drawn(gpu, desc, vertex), (pixel, Vec::new()));
}

#[track_caller]
fn assert_doubted<V: ShaderData>(
    gpu: &Gpu,
    desc: RasterDesc,
    vertex: V,
    pixel: [f32; 4],
    words: &[&str],
) {
    let (found, warnings) = drawn(gpu, desc, vertex);
    assert_eq!(found, pixel);
    assert_one_warning(&warnings, words);
}

fn slang_inputs() -> Shader {
    let word = |digits| u32::from_str_radix(digits, 16).unwrap().to_le_bytes();
    let bytes = Vec::from_iter(SLANG_INPUTS.split_whitespace().flat_map(word));
    Shader::spirv("test.spv", bytes)
}

/// A pipeline from `three_inputs.spvasm`, whose text has each of `edits`.
fn three_inputs(edits: &[(&str, &str)]) -> RasterDesc {
    let text = edits
        .iter()
        .fold(assembly("three_inputs"), |text, (old, new)| {
            text.replace(old, new)
        });
    RasterDesc::vertex(Shader::spirv("inputs.spv", assemble_bytes(&text))).fragment(hlsl_shader(
        "float4 main(nointerpolation float4 shown : SHOWN) : SV_Target { return shown; }",
    ))
}

fn of_vertices<V: Pod>(gpu: &Gpu, desc: RasterDesc, vertices: [V; 3]) -> Result<[f32; 4]> {
    let vertices = gpu.buffer("vertices", &vertices)?;
    let pipeline = gpu.raster_pipeline(desc)?;
    pixel(gpu, &pipeline, |pass| pass.vertex_buffer(0, &vertices))
}

#[test]
fn a_vertex_input_that_slang_calls_input_dot_color_gets_the_field_color() -> Result<()> {
    vertex!(VERTEX: Vertex {
        pos: [f32; 3] = [0.0; 3],
        normal: [f32; 3] = [3.0, 4.0, 0.0],
        uv: [f32; 2] = [5.0, 6.0],
        color: [f32; 3] = [1.0, 2.0, 0.0],
    });
    let gpu = TestGpu::new();
    let desc = RasterDesc::new(slang_inputs());
    let vertices = CORNERS.map(|[x, y]| Vertex {
        pos: [x, y, 0.0],
        ..VERTEX
    });
    let pixel = of_vertices(&gpu, desc.clone().vertex_buffer::<Vertex>(), vertices)?;
    assert_eq!(pixel.map(f32::round), [1.0, 2.0, 3.0, 4.0]);

    let (packed, warnings) = with_warnings(|| gpu.raster_pipeline(desc));
    packed?;
    assert_one_warning(&warnings, &["36 bytes", "Slang drops"]);
    Ok(())
}

#[test]
fn inputs_get_their_fields_however_a_compiler_or_an_author_spells_them() -> Result<()> {
    vertex!(SKIN: Skin { weights: [f32; 2] = [7.0, 8.0], color: [f32; 2] = [9.0, 10.0] });
    vertex!(VERTEX: Vertex {
        uv: [f32; 2] = [1.0, 2.0],
        normal: [f32; 2] = [3.0, 4.0],
        position: [f32; 2] = [0.0; 2],
        base_tint: [f32; 2] = [5.0, 6.0],
        skin: Skin = SKIN,
    });
    let gpu = TestGpu::new();
    let vertices = CORNERS.map(|position| Vertex { position, ..VERTEX });
    for ([place, first, second], expected) in [
        (["inPos", "inNormal", "inUV"], [3, 4, 1, 2]),
        (["aPos", "aNorm", "aTexCoord"], [3, 4, 1, 2]),
        (["a_position", "v_baseTint", "tex_coords"], [5, 6, 1, 2]),
        (["vertexPosition", "BaseTint", "i_normal"], [5, 6, 3, 4]),
        (["v.Pos", "v.base.tint", "v.inner.UV0"], [5, 6, 1, 2]),
        (["v.pos", "v.skin.color", "boneWeights"], [9, 10, 7, 8]),
    ] {
        let desc = three_inputs(&[("NAME0", place), ("NAME1", first), ("NAME2", second)]);
        let (pixel, warnings) =
            with_warnings(|| of_vertices(&gpu, desc.vertex_buffer::<Vertex>(), vertices));
        assert_eq!(pixel?.map(|value| value as i32), expected, "{first}");
        assert_eq!(warnings, [""; 0]);
    }
    Ok(())
}

#[test]
fn inputs_without_names_are_fed_by_location() -> Result<()> {
    vertex!(VERTEX: Vertex {
        spare: [f32; 2] = [1.0, 2.0],
        both: [f32; 2] = [3.0, 4.0],
        corner: [f32; 2] = [0.0; 2],
    });
    let gpu = TestGpu::new();
    let desc = three_inputs(&[("OpName", "; ")])
        .vertex_buffer::<Vertex>()
        .vertex_input("0", "corner")
        .vertex_input("1", "both")
        .vertex_input("2", "0:both");
    let vertices = CORNERS.map(|corner| Vertex { corner, ..VERTEX });
    assert_eq!(
        of_vertices(&gpu, desc.clone(), vertices)?,
        [3.0, 4.0, 3.0, 4.0]
    );
    let (built, warnings) = with_warnings(|| gpu.raster_pipeline(desc.vertex_input("3", "spare")));
    built?;
    assert_one_warning(&warnings, &["ignored for \"3\""]);
    Ok(())
}

#[test]
fn two_inputs_that_share_a_location_become_one_attribute() -> Result<()> {
    let gpu = TestGpu::new();
    vertex!(VERTEX: Vertex {
        place: [f32; 2] = [0.0; 2],
        low: [f32; 2] = [1.0, 2.0],
        high: [f32; 2] = [3.0, 4.0],
    });
    let sharing = |first, second| {
        let shared = "%second Location 1\nOpDecorate %second Component 2";
        three_inputs(&[
            ("%second Location 2", shared),
            ("NAME1", first),
            ("NAME2", second),
        ])
        .vertex_buffer::<Vertex>()
    };
    let vertices = CORNERS.map(|place| Vertex { place, ..VERTEX });
    assert_eq!(
        of_vertices(&gpu, sharing("low", "high"), vertices)?,
        [1.0, 2.0, 3.0, 4.0]
    );
    assert_refused(
        gpu.raster_pipeline(sharing("high", "low")),
        ErrorKind::Binding,
        &["\"low\"", "component 2"],
    );
    Ok(())
}

#[test]
fn an_hlsl_input_gets_the_field_of_its_name_before_that_of_texcoord() {
    let gpu = TestGpu::new();
    let quiet = |inputs, color, pixel| assert_quiet(&gpu, showing(inputs, color), MESH, pixel);
    quiet("float4 tint : TEXCOORD0", "tint", MESH.tint);
    quiet("float4 uv : TEXCOORD0", "uv", [1.0, 2.0, 0.0, 1.0]);
    quiet("float2 uv : TEXCOORD1", "uv.xyxy", [13.0, 14.0, 13.0, 14.0]);
    quiet(
        "float2 detail : TEXCOORD0, float2 uv : TEXCOORD2",
        "float4(uv, detail)",
        [1.0, 2.0, 3.0, 4.0],
    );
    quiet(
        "float4 tint : COLOR0, float4 color : COLOR1",
        "float4(tint.xy, color.xy)",
        [9.0, 10.0, 5.0, 6.0],
    );
}

#[test]
fn names_in_structs_base_classes_and_macros_survive_a_bake() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let source = format!(
        "{COVER}
        #define MEMBER(name, index) float4 name : TEXCOORD##index;
        struct Base {{ MEMBER(tint, 0) }};
        struct Inner {{ MEMBER(color, 1) }};
        struct In : Base {{ uint id : SV_VertexID; Inner inner; }};
        float4 vs_main(In v, out nointerpolation float4 uv : TEXCOORD0) : SV_Position {{
            uv = float4(v.tint.xy, v.inner.color.xy); return cover(v.id % 3);
        }}
        float4 ps_main(nointerpolation float4 uv : TEXCOORD0) : SV_Target {{ return uv; }}"
    );
    let path = write(folder.path(), "mesh.hlsl", source);
    let gpu = TestGpu::new();
    assert_quiet(&gpu, RasterDesc::new(&path), MESH, [9.0, 10.0, 5.0, 6.0]);
    bake(&path)?;
    std::fs::remove_file(&path).unwrap();
    assert_quiet(&gpu, RasterDesc::new(&path), MESH, [9.0, 10.0, 5.0, 6.0]);
    Ok(())
}

#[test]
fn a_doubtful_pairing_logs_one_warning_until_it_is_stated() {
    let gpu = TestGpu::new();
    for (input, pixel, field, reason) in [
        ("float4 tint : COLOR", MESH.color, "color", "has its name"),
        ("float4 a : TEXCOORD0", MESH.tint, "tint", "by its size"),
        ("float2 a : A", [1.0, 2.0, 1.0, 2.0], "uv", "would fit too"),
        (
            "float2 detail : TEXCOORD0",
            [3.0, 4.0, 3.0, 4.0],
            "detail",
            "its semantic suggests",
        ),
    ] {
        let words = Vec::from_iter(input.split(' '));
        let swizzle = if words[0] == "float2" { ".xyxy" } else { "" };
        let desc = showing(input, &format!("{}{swizzle}", words[1]));
        assert_doubted(&gpu, desc.clone(), MESH, pixel, &[field, reason]);
        for name in [words[1], words[3], "0"] {
            assert_quiet(&gpu, desc.clone().vertex_input(name, field), MESH, pixel);
        }
    }
}

#[test]
fn a_stated_format_decides_how_a_field_is_read() {
    let gpu = TestGpu::new();
    let stated = |format| showing("float4 a : A", "a").vertex_format("", format);
    let bytes = [255u8, 0, 0, 255];
    assert_quiet(
        &gpu,
        stated(Format::B8G8R8A8_UNORM),
        bytes,
        [0.0, 0.0, 1.0, 1.0],
    );
    assert_quiet(
        &gpu,
        stated(Format::R8G8B8A8_USCALED),
        bytes,
        [255.0, 0.0, 0.0, 255.0],
    );
    let halves = [0x3c00u16, 0xc000];
    assert_quiet(
        &gpu,
        stated(Format::R16G16_SFLOAT),
        halves,
        [1.0, -2.0, 0.0, 1.0],
    );
    let normal = 511u32 | 513 << 10;
    let packed = stated(Format::A2B10G10R10_SNORM_PACK32);
    assert_quiet(&gpu, packed, normal, [1.0, -1.0, 0.0, 0.0]);
}

#[test]
fn what_is_stated_and_does_not_fit_is_refused() {
    vertex!(ODD: Odd { flag: u8 = 0, bytes: [u8; 7] = [0; 7] });
    let gpu = TestGpu::new();
    let bare = showing("float4 tint : COLOR", "tint");
    let mesh = || bare.clone().vertex_buffer::<Mesh>();
    let odd = bare
        .clone()
        .vertex_buffer::<Odd>()
        .vertex_input("COLOR", "bytes");
    for (desc, words) in [
        (
            mesh().vertex_input("COLOUR", "tint"),
            "did you mean \"COLOR\"",
        ),
        (
            mesh().vertex_input("COLOR", "tnit"),
            "did you mean \"tint\"",
        ),
        (mesh().vertex_format("colour", Format::R8_UNORM), "no field"),
        (mesh().vertex_format("color", Format::R8_UINT), "gives uint"),
        (
            mesh().vertex_format("color", Format::D16_UNORM),
            "no format for vertices",
        ),
        (
            mesh().instance_buffer::<Mesh>().vertex_input("0", "uv"),
            "\"1:uv\"",
        ),
        (
            odd.clone().vertex_format("bytes", Format::R32G32_SFLOAT),
            "takes 8",
        ),
        (
            odd.vertex_format("bytes", Format::R16_UNORM),
            "multiples of 2",
        ),
        (
            bare.clone().vertex_input("COLOR", "tint"),
            "`vertex_buffer`",
        ),
    ] {
        assert_refused(gpu.raster_pipeline(desc), ErrorKind::Binding, &[words]);
    }
    assert_eq!(size_of_val(&ODD), 8);
}

#[test]
fn the_format_of_a_foreign_type_never_comes_from_the_shader_unnoticed() {
    #[derive(Clone, Copy)]
    #[repr(transparent)]
    struct Vector<T>([T; 4]);
    #[derive(Clone, Copy)]
    #[repr(transparent)]
    struct Packed(u32);
    #[derive(Clone, Copy)]
    #[repr(transparent)]
    struct Rgba([f32; 4]);
    // SAFETY: each of the three is a transparent wrapper of plain numbers.
    unsafe impl<T: Pod> Zeroable for Vector<T> {}
    // SAFETY: as above.
    unsafe impl<T: Pod> Pod for Vector<T> {}
    // SAFETY: as above.
    unsafe impl Zeroable for Packed {}
    // SAFETY: as above.
    unsafe impl Pod for Packed {}
    // SAFETY: as above.
    unsafe impl Zeroable for Rgba {}
    // SAFETY: as above.
    unsafe impl Pod for Rgba {}
    vertex!(CHANNELS: Channels { r: u8 = 0, g: u8 = 255, b: u8 = 0, a: u8 = 255 });
    vertex!(FOREIGN: Foreign {
        bytes: Vector<u8> = Vector([255, 0, 255, 0]),
        floats: Vector<f32> = Vector([1.0, 2.0, 3.0, 4.0]),
        whole: Vector<i32> = Vector([1; 4]),
        packed: Packed = Packed(255),
        rgba: Rgba = Rgba([5.0; 4]),
        channels: Channels = CHANNELS,
    });
    let gpu = TestGpu::new();
    let reading = |name: &str| showing(&format!("float4 {name} : VALUE"), name);
    assert_quiet(&gpu, reading("bytes"), FOREIGN, [1.0, 0.0, 1.0, 0.0]);
    assert_quiet(&gpu, reading("floats"), FOREIGN, [1.0, 2.0, 3.0, 4.0]);
    assert_quiet(&gpu, reading("channels"), FOREIGN, [0.0, 1.0, 0.0, 1.0]);
    assert_doubted(
        &gpu,
        reading("rgba"),
        FOREIGN,
        [5.0; 4],
        &["`vertex_format`"],
    );
    for name in ["whole", "packed"] {
        let built = gpu.raster_pipeline(reading(name).vertex_buffer::<Foreign>());
        assert_refused(built, ErrorKind::Binding, &[name, "`vertex_format`"]);
    }
    let stated = reading("packed").vertex_format("packed", Format::R8G8B8A8_UNORM);
    assert_quiet(&gpu, stated, FOREIGN, [1.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_matrix_feeds_an_input_for_each_of_its_vectors() {
    vertex!(INSTANCE: Instance { world: [[f32; 4]; 3] = [[1.0; 4], [2.0; 4], [3.0; 4]] });
    let gpu = TestGpu::new();
    let color = "float4(a.x, b.y, c.z, 0)";
    let by_order = showing("float4 a : A, float4 b : B, float4 c : C", color);
    assert_quiet(&gpu, by_order.clone(), INSTANCE, [1.0, 2.0, 3.0, 0.0]);
    let stated = by_order
        .vertex_input("B", "world")
        .vertex_input("A", "world2");
    assert_quiet(&gpu, stated, INSTANCE, [3.0, 1.0, 2.0, 0.0]);
    let by_name = showing(
        "float4 a : WORLD2, float4 b : WORLD0, float4 c : WORLD1",
        color,
    );
    assert_quiet(&gpu, by_name, INSTANCE, [3.0, 1.0, 2.0, 0.0]);
}

#[test]
fn three_small_integers_are_read_through_the_format_of_four() {
    vertex!(VERTEX: Vertex { normal: [i8; 3] = [127, -127, 0], _pad: i8 = 99 });
    let desc = showing("float3 normal : NORMAL", "float4(normal, 5)");
    assert_quiet(&TestGpu::new(), desc, VERTEX, [1.0, -1.0, 0.0, 5.0]);
}
