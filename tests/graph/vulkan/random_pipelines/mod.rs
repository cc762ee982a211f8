//! Draws with random vertex layouts, attachment formats and raster states. Each case either gives
//! what a CPU model gives, with silent validation, or is refused; and only a case that the model
//! finds invalid, or that the device lacks something for, is refused.

use fastrand::Rng;
use pushgraph::*;
use pushgraph_tests::{TestGpu, hlsl_shader};

use model::{Case, Field, Input, Kind, Layout, Outcome};

mod model;

const CASES: u64 = 120;

/// Defines a vertex type, and a function that describes the type to the model. Each field has the
/// format that follows from its type, without the suffix.
macro_rules! vertex_types {
    ($($name:ident { $($field:ident: $ty:ty = $channels:literal $kind:ident,)* })*) => {
        $(
            #[derive(Clone, Copy, ShaderData)]
            #[repr(C)]
            struct $name { $($field: $ty),* }
        )*

        fn layouts() -> Vec<Layout> {
            vec![$(Layout {
                stride: size_of::<$name>(),
                fields: vec![$(Field {
                    name: stringify!($field),
                    offset: std::mem::offset_of!($name, $field),
                    bytes: size_of::<$ty>(),
                    channels: $channels,
                    kind: Kind::$kind,
                }),*],
                add_to: |desc, per_instance| {
                    if per_instance { desc.instance_buffer::<$name>() } else { desc.vertex_buffer::<$name>() }
                },
            }),*]
        }
    };
}

vertex_types! {
    Wide {
        place: [f32; 3] = "R32G32B32" Float,
        tag: u32 = "R32" Uint,
        shade: [f32; 4] = "R32G32B32A32" Float,
        cell: [i32; 2] = "R32G32" Sint,
    }
    Narrow {
        paint: [u8; 4] = "R8G8B8A8" Uint,
        bend: [i16; 4] = "R16G16B16A16" Sint,
        spot: [u16; 2] = "R16G16" Uint,
        lean: [i8; 2] = "R8G8" Sint,
        heat: u16 = "R16" Uint,
    }
    Odd {
        flag: u8 = "R8" Uint,
        tilt: [i8; 4] = "R8G8B8A8" Sint,
        pair: [u8; 2] = "R8G8" Uint,
    }
}

fn hlsl(case: &Case) -> String {
    let declare = |index: usize| {
        let Input { kind, length, .. } = case.inputs[index];
        let name = case.input_name(index);
        let padding = ", 0".repeat(4 - length);
        [
            format!("{}{length} {name} : INPUT{index}", kind.hlsl()),
            format!("float4({name}{padding})"),
        ]
    };
    let [[first, first_value], [second, second_value]] = [declare(0), declare(1)];
    let place = match case.topology {
        Topology::Points => "0, 0",
        Topology::Lines | Topology::LineStrip => "corner * 6.0 - 3, 0",
        _ if case.is_clockwise => "corner / 2 * 4.0 - 1, corner % 2 * 4.0 - 1",
        _ => "corner % 2 * 4.0 - 1, corner / 2 * 4.0 - 1",
    };
    let output = case.output.hlsl();
    format!(
        "struct Shown {{ nointerpolation float4 a : A; nointerpolation float4 b : B; }};
        float4 vs_main(uint id : SV_VertexID, {first}, {second}, out Shown shown) : SV_Position {{
            shown.a = {first_value}; shown.b = {second_value};
            uint corner = id - {};
            return float4({place}, {:?}, 1);
        }}
        void ps_main(Shown shown, out {output}4 color : SV_Target0, out float4 a : SV_Target1, out float4 b : SV_Target2) {{
            color = {output}4({}); a = shown.a; b = shown.b;
        }}",
        case.first_vertex,
        case.depth,
        case.color.map(|value| value.to_string()).join(", "),
    )
}

fn desc(case: &Case) -> RasterDesc {
    let mut desc = RasterDesc::new(hlsl_shader(&hlsl(case)))
        .topology(case.topology)
        .cull(case.cull)
        .front_face(case.front_face)
        .blend_each(&[case.blend(), Blend::REPLACE]);
    for buffer in &case.buffers {
        desc = (buffer.layout.add_to)(desc, buffer.per_instance);
    }
    for (index, input) in case.inputs.iter().enumerate() {
        let field = format!("{}:{}", input.buffer, case.field(index).name);
        if input.is_stated {
            desc = desc.vertex_input(&format!("INPUT{index}"), &field);
        }
        if let Some(format) = input.format {
            desc = desc.vertex_format(&field, format);
        }
    }
    desc = match case.depth_test {
        Some(compare) if case.writes_depth => desc.depth(compare),
        Some(compare) => desc.depth_read_only(compare),
        None => desc,
    };
    if let Some((compare, [pass, fail, depth_fail])) = case.stencil {
        let stencil = Stencil::test(compare).on_pass(pass).on_fail(fail);
        desc = desc.stencil(stencil.on_depth_fail(depth_fail));
    }
    if case.clamps_depth {
        desc.depth_clamp()
    } else {
        desc
    }
}

fn draw(gpu: &Gpu, graph: &mut RenderGraph, case: &Case) -> Result<Outcome> {
    let pipeline = gpu.raster_pipeline(desc(case))?;
    let buffers = case
        .buffers
        .iter()
        .map(|each| gpu.buffer("vertices", &each.bytes));
    let buffers = buffers.collect::<Result<Vec<_>>>()?;
    let mut frame = graph.frame()?;
    let formats = [
        case.target,
        Format::R32G32B32A32_SFLOAT,
        Format::R32G32B32A32_SFLOAT,
    ];
    let targets = formats.map(|format| frame.image("target", [1, 1], format));
    let targets = &targets[..case.attachments];
    let depth = frame.image("depth", [1, 1], case.depth_format);
    let mut pass = frame
        .raster("random", &pipeline)
        .depth(depth.cleared([model::STORED_DEPTH, case.stored_stencil.into()]))
        .stencil_reference(model::STENCIL_REFERENCE);
    for (index, target) in targets.iter().enumerate() {
        pass = pass.color(match index {
            0 if case.target.is_integer() => {
                target.cleared(case.background.map(|value| value as u32))
            }
            0 => target.cleared(case.background),
            _ => target.cleared(0.0),
        });
    }
    for (index, buffer) in (0..).zip(&buffers) {
        pass = pass.vertex_buffer(index, buffer);
    }
    pass.draw(
        case.first_vertex..case.first_vertex + case.vertex_count(),
        case.first_instance..case.first_instance + 1,
    );
    let colors = Vec::from_iter(targets.iter().map(|&target| frame.read_back(target)));
    let stencil = case
        .depth_format
        .has_stencil()
        .then(|| frame.read_back(depth.stencil()));
    let depth = frame.read_back(depth);
    frame.submit()?;
    let first_texel = |read: &ReadBack| Ok(read.texels()?[0]);
    Ok(Outcome {
        colors: colors.iter().map(first_texel).collect::<Result<_>>()?,
        depth: first_texel(&depth)?[0],
        stencil: stencil
            .map(|read| read.bytes().map(|bytes| bytes[0]))
            .transpose()?,
    })
}

#[test]
fn a_random_pipeline_draws_what_the_model_gives_or_is_refused() {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let layouts = layouts();
    let mut drawn = 0;
    for seed in 0..CASES {
        let case = Case::random(&mut Rng::with_seed(seed), &layouts);
        match (draw(&gpu, &mut graph, &case), case.expected()) {
            (Ok(found), Some(expected)) => {
                assert!(
                    case.agrees(&found, &expected),
                    "seed {seed}: {found:?} is not {expected:?}\n{case:?}"
                );
                drawn += 1;
            }
            (Ok(_), None) => panic!("seed {seed}: an invalid case was drawn\n{case:?}"),
            (Err(error), expected) => assert!(
                error.kind() == ErrorKind::Unsupported
                    || error.kind() == ErrorKind::Binding && expected.is_none(),
                "seed {seed}: {error}\n{case:?}"
            ),
        }
        gpu.validation()
            .check()
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    }
    assert!(
        (CASES / 2..CASES).contains(&drawn),
        "{drawn} cases were drawn"
    );
}
