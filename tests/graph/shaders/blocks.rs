//! Blocks that two stages declare at one binding, and that differ in their members or their names.

use pushgraph_tests::{TestGpu, assert_one_warning, assert_refused, with_warnings};

use super::names::two_files;
use super::*;

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Pair {
    first: [f32; 4],
    second: [f32; 4],
}

const PAIR: Pair = Pair {
    first: [1.0, 2.0, 3.0, 4.0],
    second: [10.0, 20.0, 30.0, 40.0],
};

/// Two files that each have a `cbuffer Scene` at b0, and draw the sum of a float4 from each.
fn two_blocks(
    gpu: &Gpu,
    [vertex_members, vertex_value]: [&str; 2],
    [pixel_members, pixel_value]: [&str; 2],
) -> Result<RasterPipeline> {
    let vertex = covering(&format!(
        "cbuffer Scene : register(b0) {{ {vertex_members} }};
        float4 vs_main(uint id : SV_VertexID, out float4 seen : SEEN) : SV_Position {{ seen = {vertex_value}; return cover(id); }}"
    ));
    let pixel = hlsl_shader(&format!(
        "cbuffer Scene : register(b0) {{ {pixel_members} }};
        float4 ps_main(nointerpolation float4 seen : SEEN) : SV_Target {{ return seen + {pixel_value}; }}"
    ));
    gpu.raster_pipeline(RasterDesc::vertex(vertex).fragment(pixel))
}

#[test]
fn a_stage_may_declare_only_the_start_of_a_block_that_another_declares_whole() -> Result<()> {
    let gpu = TestGpu::new();
    let buffer = gpu.buffer("scene", &[PAIR])?;
    let start = ["float4 first;", "first"];
    let whole = ["float4 first; float4 second;", "second"];
    let end = ["float4 second : packoffset(c1);", "second"];
    for [vertex, fragment] in [[start, whole], [whole, start], [start, end]] {
        let pipeline = two_blocks(&gpu, vertex, fragment)?;
        let pixels = [
            pixel(&gpu, &pipeline, |pass| pass.bind("Scene", &buffer))?,
            pixel(&gpu, &pipeline, |pass| pass.uniform("Scene", &PAIR))?,
            pixel(&gpu, &pipeline, |pass| {
                pass.set("first", PAIR.first)
                    .set("Scene.second", PAIR.second)
            })?,
        ];
        assert_eq!(pixels, [[11.0, 22.0, 33.0, 44.0]; 3]);
    }
    Ok(())
}

#[test]
fn unrelated_blocks_of_one_name_and_register_are_bound_apart_by_stage() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = two_blocks(
        &gpu,
        ["float4 offset;", "offset"],
        ["uint2 counts; float2 gains;", "float4(counts, gains)"],
    )?;
    let vertex = gpu.buffer("vertex", &PAIR.first)?;
    let fragment = gpu.buffer("fragment", &[10, 20, 30f32.to_bits(), 40f32.to_bits()])?;
    let pixels = [
        pixel(&gpu, &pipeline, |pass| {
            pass.bind("vertex:Scene", &vertex)
                .bind("fragment:Scene", &fragment)
        })?,
        pixel(&gpu, &pipeline, |pass| {
            pass.set("offset", PAIR.first)
                .set("counts", [10, 20])
                .set("gains", [30.0, 40.0])
        })?,
    ];
    assert_eq!(pixels, [[11.0, 22.0, 33.0, 44.0]; 2]);
    Ok(())
}

#[test]
fn one_buffer_is_refused_for_blocks_that_contradict_each_other() -> Result<()> {
    let gpu = TestGpu::new();
    let buffer = gpu.buffer("scene", &[PAIR])?;
    let vertex = ["float4 first; float4 second;", "first"];
    for fragment in [
        ["uint4 counts;", "counts"],
        ["float4 second; float4 first;", "first"],
    ] {
        let pipeline = two_blocks(&gpu, vertex, fragment)?;
        assert_refused(
            pixel(&gpu, &pipeline, |pass| pass.bind("Scene", &buffer)),
            ErrorKind::Binding,
            &["\"vertex:Scene\", \"fragment:Scene\""],
        );
    }
    Ok(())
}

fn heights_and_tints(gpu: &Gpu) -> Result<RasterPipeline> {
    let block = |name| format!("struct S {{ float value; }}; ConstantBuffer<S> {name};");
    two_files(
        gpu,
        [&block("heights"), "heights.value"],
        [&block("tints"), "tints.value"],
    )
}

#[test]
fn equal_blocks_under_two_names_each_get_what_a_pass_gives_them() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = heights_and_tints(&gpu)?;
    let one = gpu.buffer("one", &[1.0f32])?;
    let two = gpu.buffer("two", &[2.0f32])?;
    let pixels = [
        pixel(&gpu, &pipeline, |pass| {
            pass.bind("heights", &one).bind("tints", &two)
        })?,
        pixel(&gpu, &pipeline, |pass| {
            pass.uniform("tints", &2.0f32).uniform("heights", &1.0f32)
        })?,
        pixel(&gpu, &pipeline, |pass| {
            pass.set("heights.value", 1.0).set("tints.value", 2.0)
        })?,
    ];
    assert_eq!(pixels, [[1.0, 2.0, 0.0, 0.0]; 3]);
    assert_refused(
        pixel(&gpu, &pipeline, |pass| pass.set("heights.value", 1.0)),
        ErrorKind::Binding,
        &["\"tints\"", "not bound"],
    );
    Ok(())
}

#[test]
fn a_block_that_a_draw_gives_nothing_gets_what_its_twin_has() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = heights_and_tints(&gpu)?;
    let one = gpu.buffer("one", &[1.0f32])?;
    let two = gpu.buffer("two", &[2.0f32])?;
    // What an item binds before each of its draws, and the two values that the draw then reads.
    let items = [
        vec![(vec![("heights", &one), ("tints", &two)], [1.0, 2.0])],
        vec![
            (vec![("tints", &two)], [2.0, 2.0]),
            (vec![("tints", &one)], [1.0, 1.0]),
            (vec![("heights", &two)], [2.0, 1.0]),
        ],
        vec![(vec![("heights", &one)], [1.0, 1.0])],
    ];
    let mut columns = 0..;
    let placed = items
        .each_ref()
        .map(|draws| Vec::from_iter(draws.iter().zip(&mut columns)));
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let target = frame.image("target", [5, 1], Format::R32G32_SFLOAT);
    frame
        .raster("draw", &pipeline)
        .color(target.cleared(0.0))
        .draw_each(&placed, |cmd, draws| {
            for ((binds, _), column) in draws {
                binds
                    .iter()
                    .for_each(|&(name, buffer)| cmd.bind(name, buffer));
                cmd.scissor([*column, 0, 1, 1]);
                cmd.draw(0..3, 0..1);
            }
        });
    let read = frame.read_back(target);
    frame.submit()?;
    let expected = items.iter().flatten().map(|&(_, values)| values);
    assert_eq!(read.to_vec::<[f32; 2]>()?, Vec::from_iter(expected));
    Ok(())
}

#[test]
fn a_buffer_of_the_frame_that_serves_two_twins_is_ready_for_both_stages() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = heights_and_tints(&gpu)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let buffer = frame.buffer("values", 16);
    frame.fill(buffer, 3f32.to_bits());
    let target = frame.image("target", [1, 1], Format::R32G32_SFLOAT);
    frame
        .raster("draw", &pipeline)
        .color(target.cleared(0.0))
        .bind("tints", buffer)
        .draw(0..3, 0..1);
    let read = frame.read_back(target);
    frame.submit()?;
    assert_eq!(read.to_vec::<f32>()?, [3.0, 3.0]);
    Ok(())
}

#[test]
fn a_slot_that_stages_share_is_not_given_two_resources_by_stage() -> Result<()> {
    let gpu = TestGpu::new();
    let stage = ["Texture2D map;", "map[uint2(0, 0)].x"];
    let pipeline = two_files(&gpu, stage, stage)?;
    let maps = counting(&gpu, 2);
    let by_a_draw = |for_fragment: usize| {
        let maps = maps.clone();
        picture(&gpu, &pipeline, [1, 1], |pass| {
            pass.draw_with(move |cmd| {
                cmd.bind("vertex:map", &maps[0]);
                cmd.bind("fragment:map", &maps[for_fragment]);
                cmd.draw(0..3, 0..1);
            })
        })
    };
    assert_eq!(by_a_draw(0)?, [[1.0, 1.0, 0.0, 0.0]]);
    let words = ["\"fragment:map\"", "bound twice", "two bindings"];
    assert_refused(by_a_draw(1), ErrorKind::Binding, &words);
    let by_the_pass = pixel(&gpu, &pipeline, |pass| {
        pass.bind("vertex:map", &maps[0])
            .bind("fragment:map", &maps[1])
    });
    assert_refused(by_the_pass, ErrorKind::Binding, &words);
    Ok(())
}

#[test]
fn a_shared_member_that_is_set_for_two_stages_logs_one_warning() -> Result<()> {
    let gpu = TestGpu::new();
    let stage = ["cbuffer Scene { float gain; };", "gain"];
    let pipeline = two_files(&gpu, stage, stage)?;
    let (alone, warnings) =
        with_warnings(|| pixel(&gpu, &pipeline, |pass| pass.set("vertex:gain", 1.0)));
    assert_eq!(alone?, [1.0, 1.0, 0.0, 0.0]);
    assert!(warnings.is_empty(), "{warnings:?}");
    let both = || {
        pixel(&gpu, &pipeline, |pass| {
            pass.set("vertex:gain", 1.0).set("fragment:gain", 2.0)
        })
    };
    let (twice, warnings) = with_warnings(|| both().and_then(|_| both()));
    assert_eq!(twice?, [2.0, 2.0, 0.0, 0.0]);
    assert_one_warning(&warnings, &["\"fragment:gain\"", "replaces"]);
    Ok(())
}

#[test]
fn a_refusal_names_the_file_of_the_stage_at_fault() {
    let gpu = TestGpu::new();
    let refusal = |declarations: &str, value: &str| {
        let vertex = format!("{declarations} float4 main() : SV_Position {{ return {value}; }}");
        let pixel = "struct C { float2 gain; }; [[vk::push_constant]] C c; float4 main() : SV_Target { return c.gain.x; }";
        let desc = RasterDesc::vertex(Shader::hlsl("vertex.hlsl", &vertex))
            .fragment(Shader::hlsl("pixel.hlsl", pixel));
        gpu.raster_pipeline(desc).unwrap_err().to_string()
    };
    let too_far = refusal(
        "struct C { [[vk::offset(65536)]] float far; }; [[vk::push_constant]] C c;",
        "c.far",
    );
    assert!(too_far.starts_with("vertex.hlsl: "), "{too_far}");
    let names = Vec::from_iter((0..121).map(|index| format!("word{index}")));
    let too_many = refusal(
        &format!("StructuredBuffer<float> {};", names.join(", ")),
        &format!("{}[0]", names.join("[0] + ")),
    );
    assert!(too_many.starts_with("vertex.hlsl: "), "{too_many}");
    let collision = refusal(
        "struct C { uint count; }; [[vk::push_constant]] C c;",
        "c.count",
    );
    assert!(
        collision.starts_with("vertex.hlsl and pixel.hlsl: "),
        "{collision}"
    );
}

#[test]
fn stages_may_declare_one_array_with_two_lengths() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = two_files(
        &gpu,
        ["Texture2D maps[2];", "maps[1][uint2(0, 0)].x"],
        ["Texture2D maps[4];", "maps[3][uint2(0, 0)].x"],
    )?;
    let maps = counting(&gpu, 4);
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass.bind("maps", &maps))?,
        [2.0, 4.0, 0.0, 0.0]
    );
    Ok(())
}

#[test]
fn stages_may_see_one_image_as_two_types() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = two_files(
        &gpu,
        ["Texture2D map;", "map[uint2(0, 0)].x"],
        ["Texture2DArray map;", "map[uint3(0, 0, 0)].x"],
    )?;
    let map = flat(&gpu, 2.0);
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass.bind("map", &map))?,
        [2.0, 2.0, 0.0, 0.0]
    );
    Ok(())
}

#[test]
fn push_constants_that_two_stages_name_differently_are_set_whole() -> Result<()> {
    let gpu = TestGpu::new();
    let block = |name| format!("struct C {{ float {name}; }}; [[vk::push_constant]] C c;");
    let pipeline = two_files(
        &gpu,
        [&block("scale"), "c.scale"],
        [&block("gain"), "c.gain"],
    )?;
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass.constants(&2.0f32))?,
        [2.0, 2.0, 0.0, 0.0]
    );
    assert_refused(
        pixel(&gpu, &pipeline, |pass| {
            pass.set("scale", 1.0).set("gain", 2.0)
        }),
        ErrorKind::Binding,
        &["\"scale\"", "same bytes", "\"gain\" in the fragment stage"],
    );
    Ok(())
}

#[test]
fn a_uniform_may_be_longer_than_a_block_that_is_its_start() -> Result<()> {
    let gpu = TestGpu::new();
    let reads = |name| format!("for (int at = 0; at < 4; at++) results[at] = {name}[at];");
    for (declaration, name) in [("float4 first;", "first"), ("float4 renamed;", "renamed")] {
        let pipeline = gpu.compute(&kernel(
            &format!("cbuffer Scene {{ {declaration} }};"),
            &reads(name),
        ));
        assert_eq!(
            floats(&gpu, &pipeline, |pass| pass.uniform("Scene", &PAIR))?,
            PAIR.first
        );
        pipeline.check_buffer::<Pair>("Scene")?;
    }
    let pushed = gpu.compute(&kernel(
        "struct C { float4 first; }; [[vk::push_constant]] C c;",
        &reads("c.first"),
    ));
    assert_eq!(
        floats(&gpu, &pushed, |pass| pass.constants(&PAIR))?,
        PAIR.first
    );
    Ok(())
}

#[test]
fn a_longer_array_must_have_the_stride_of_the_shader_s() -> Result<()> {
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Wide {
        points: [[f32; 4]; 8],
    }
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Narrow {
        points: [[f32; 3]; 8],
    }
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "cbuffer Path { float3 points[2]; };",
        "results[0] = points[1].x;",
    ));
    pipeline.check_buffer::<Wide>("Path")?;
    pipeline.check_buffer::<[[f32; 4]; 8]>("Path")?;
    for narrow in [
        pipeline.check_buffer::<Narrow>("Path"),
        pipeline.check_buffer::<[[f32; 3]; 8]>("Path"),
    ] {
        assert_refused(narrow, ErrorKind::Binding, &["96 bytes", "28"]);
    }
    Ok(())
}

#[test]
fn a_buffer_may_end_inside_the_last_array_after_the_elements_that_are_always_used() -> Result<()> {
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Three {
        index: [u32; 4],
        pairs: [Pair; 3],
    }
    let gpu = TestGpu::new();
    let reading = |fixed: u32| {
        gpu.compute(&kernel(
        "struct Pair { float4 first; float4 second; }; cbuffer List { uint4 index; Pair pairs[256]; };",
        &format!("results[0] = pairs[index.x].second.x + pairs[{fixed}].first.y;"),
    ))
    };
    let three = Three {
        index: [2; 4],
        pairs: [PAIR; 3],
    };
    let buffer = gpu.buffer("list", &[three])?;
    let within = reading(2);
    assert_eq!(
        floats(&gpu, &within, |pass| pass.uniform("List", &three))?,
        [12.0]
    );
    assert_eq!(
        floats(&gpu, &within, |pass| pass.bind("List", &buffer))?,
        [12.0]
    );
    let beyond = reading(3);
    assert_refused(
        beyond.check_buffer::<Three>("List"),
        ErrorKind::Binding,
        &["Three.pairs has 96 bytes"],
    );
    assert_refused(
        floats::<1>(&gpu, &beyond, |pass| pass.bind("List", &buffer)),
        ErrorKind::Binding,
        &["112 byte(s)", "uses 144"],
    );
    let strided = gpu.compute(&kernel(
        "cbuffer List { float weights[8]; }; uint index;",
        "results[0] = weights[index];",
    ));
    assert_refused(
        strided.check_buffer::<[f32; 8]>("List"),
        ErrorKind::Binding,
        &["32 bytes"],
    );
    Ok(())
}

#[test]
fn a_uniform_may_end_before_the_members_that_the_code_does_not_use() -> Result<()> {
    let gpu = TestGpu::new();
    let block = "cbuffer Scene { float4 first; float4 second; float4 third; };";
    let short = gpu.compute(&kernel(block, "results[0] = second.x;"));
    assert_eq!(
        floats(&gpu, &short, |pass| pass.uniform("Scene", &PAIR))?,
        [10.0]
    );
    let long = gpu.compute(&kernel(block, "results[0] = third.x;"));
    assert_refused(
        long.check_buffer::<Pair>("Scene"),
        ErrorKind::Binding,
        &["no field", "\"third\""],
    );
    Ok(())
}
