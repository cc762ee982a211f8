//! Which variables of two stages share a binding, and the names by which they can be bound.

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

/// A pipeline with each stage in a separate file. It outputs the vertex stage's value in red, and
/// the fragment stage's value in green.
pub(super) fn two_files(
    gpu: &Gpu,
    vertex: [&str; 2],
    fragment: [&str; 2],
) -> Result<RasterPipeline> {
    let vertex = covering(&format!(
        "{} float4 main(uint id : SV_VertexID, out nointerpolation float red : RED) : SV_Position {{ red = {}; return cover(id); }}",
        vertex[0], vertex[1]
    ));
    let fragment = hlsl_shader(&format!(
        "{} float4 main(nointerpolation float red : RED) : SV_Target {{ return float4(red, {}, 0, 0); }}",
        fragment[0], fragment[1]
    ));
    gpu.raster_pipeline(RasterDesc::vertex(vertex).fragment(fragment))
}

const MAP: &str = "map[uint2(0, 0)].x";

#[test]
fn what_two_stages_of_one_file_share_has_one_slot() -> Result<()> {
    let shader = covering(
        "Texture2D<float4> map; float gain;
        float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id) * gain * map[uint2(0, 0)].x; }
        float4 ps_main() : SV_Target { return gain * map[uint2(0, 0)]; }",
    );
    let layout = &report(&shader)?["layouts"][0];
    let stages = layout["bindings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|binding| &binding["stages"]);
    assert_eq!(Vec::from_iter(stages), ["VERTEX | FRAGMENT"; 2]);
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(shader)?;
    let map = flat(&gpu, 3.0);
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass
            .bind("map", &map)
            .set("gain", 2.0))?,
        [6.0; 4]
    );
    Ok(())
}

#[test]
fn each_file_keeps_its_own_loose_globals() -> Result<()> {
    let gpu = TestGpu::new();
    let apart = two_files(&gpu, ["float a;", "a"], ["float b;", "b"])?;
    assert_eq!(
        pixel(&gpu, &apart, |pass| pass.set("a", 1.0).set("b", 2.0))?,
        [1.0, 2.0, 0.0, 0.0]
    );
    let alike = two_files(&gpu, ["float a;", "a"], ["float a;", "a"])?;
    assert_eq!(
        pixel(&gpu, &alike, |pass| pass
            .set("vertex:a", 1.0)
            .set("fragment:a", 2.0))?,
        [1.0, 2.0, 0.0, 0.0]
    );
    assert_eq!(
        pixel(&gpu, &alike, |pass| pass.set("a", 3.0))?,
        [3.0, 3.0, 0.0, 0.0]
    );
    Ok(())
}

#[test]
fn one_block_under_two_names_answers_to_both() -> Result<()> {
    let gpu = TestGpu::new();
    let block = |name| format!("cbuffer {name} : register(b2) {{ float a; float b; }};");
    let pipeline = two_files(&gpu, [&block("Scene"), "a"], [&block("World"), "b"])?;
    for name in ["Scene", "World", "0:2"] {
        assert_eq!(
            pixel(&gpu, &pipeline, |pass| pass.uniform(name, &[1.0f32, 2.0]))?,
            [1.0, 2.0, 0.0, 0.0]
        );
    }
    Ok(())
}

#[test]
fn two_textures_in_one_declared_slot_stay_two() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = two_files(
        &gpu,
        ["Texture2D map;", MAP],
        ["Texture2D other;", "other[uint2(0, 0)].x"],
    )?;
    let maps = counting(&gpu, 2);
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass
            .bind("map", &maps[0])
            .bind("other", &maps[1]))?,
        [1.0, 2.0, 0.0, 0.0]
    );
    Ok(())
}

#[test]
fn one_name_in_two_declared_slots_is_bound_per_stage_or_for_both() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = two_files(
        &gpu,
        ["Texture2D map : register(t0);", MAP],
        ["Texture2D map : register(t5, space3);", MAP],
    )?;
    let maps = counting(&gpu, 2);
    for [vertex, fragment] in [["vertex:map", "fragment:map"], ["0:0", "3:5"]] {
        let color = pixel(&gpu, &pipeline, |pass| {
            pass.bind(vertex, &maps[0]).bind(fragment, &maps[1])
        })?;
        assert_eq!(color, [1.0, 2.0, 0.0, 0.0]);
    }
    let map = maps[1].clone();
    let by_a_draw = picture(&gpu, &pipeline, [1, 1], |pass| {
        pass.draw_with(move |cmd| {
            cmd.bind("map", &map);
            cmd.draw(0..3, 0..1);
        })
    })?;
    assert_eq!(by_a_draw, [[2.0, 2.0, 0.0, 0.0]]);
    Ok(())
}

#[test]
fn one_name_and_slot_with_two_types_is_an_error_that_names_both() {
    let gpu = TestGpu::new();
    let kinds = two_files(
        &gpu,
        ["Texture2D map;", MAP],
        ["StructuredBuffer<float> map;", "map[0]"],
    );
    assert_refused(
        kinds,
        ErrorKind::Shader,
        &[
            "\"map\"",
            "sampled image",
            "vertex",
            "storage buffer",
            "fragment",
        ],
    );
    let layouts = two_files(
        &gpu,
        ["cbuffer B { float a; };", "a"],
        ["cbuffer B { int a; };", "a"],
    );
    assert_refused(
        layouts,
        ErrorKind::Shader,
        &["\"B\"", "float a at 0", "int a at 0"],
    );
}

#[test]
fn constants_may_overlap_only_where_they_agree() -> Result<()> {
    let gpu = TestGpu::new();
    let block = |members| format!("struct C {{ {members} }}; [[vk::push_constant]] C c;");
    let matrix = block("float4x4 world;");
    let color = block("float4 color;");
    let both = block("float4x4 world; float4 color;");
    let collision = two_files(&gpu, [&matrix, "c.world[0][0]"], [&color, "c.color.x"]);
    assert_refused(
        collision,
        ErrorKind::Shader,
        &["vertex", "\"world\"", "fragment", "\"color\""],
    );
    let pipeline = two_files(
        &gpu,
        [&matrix, "c.world[3][3]"],
        [&both, "c.color.x + c.world[0][0]"],
    )?;
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass
            .set("world", [1.0; 16])
            .set("color", [2.0; 4]))?,
        [1.0, 3.0, 0.0, 0.0]
    );
    Ok(())
}

#[test]
fn what_is_declared_and_unused_may_be_given_or_not() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "Texture2D map; float loose; cbuffer Block { float member; }; struct C { float pushed; }; [[vk::push_constant]] C c;",
        "results[0] = 1;",
    ));
    let map = flat(&gpu, 0.0);
    assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [1.0]);
    let given = floats(&gpu, &pipeline, |pass| {
        let pass = pass
            .bind("map", &map)
            .uniform("Block", &1.0f32)
            .constants(&1.0f32);
        pass.set("loose", 1.0).set("member", 1.0).set("pushed", 1.0)
    })?;
    assert_eq!(given, [1.0]);
    Ok(())
}

#[test]
fn a_name_under_an_ifdef_is_an_error_unless_it_is_optional() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "#ifdef FOG\nTexture2D fog; float density;\n#endif",
        "results[0] = 1;",
    ));
    let fog = flat(&gpu, 0.0);
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass
            .bind_optional("fog", &fog)
            .set_optional("density", 1.0))?,
        [1.0]
    );
    assert_refused(
        floats::<1>(&gpu, &pipeline, |pass| pass.bind("fog", &fog)),
        ErrorKind::Binding,
        &["no binding \"fog\""],
    );
    assert_refused(
        floats::<1>(&gpu, &pipeline, |pass| pass.set("density", 1.0)),
        ErrorKind::Binding,
        &["no constant \"density\""],
    );
    assert_refused(
        pipeline.slot("result"),
        ErrorKind::Binding,
        &["did you mean \"results\""],
    );
    Ok(())
}

#[test]
fn long_names_that_differ_only_in_the_middle_are_told_apart() -> Result<()> {
    let gpu = TestGpu::new();
    let a = "material_a_roughness";
    let b = "material_b_roughness";
    let pipeline = gpu.compute(&kernel(
        &format!("float {a}, {b};"),
        &format!("results[0] = {a} - {b};"),
    ));
    let slot = pipeline.slot(b)?;
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass.set(a, 5.0).set(slot, 3.0))?,
        [2.0]
    );
    Ok(())
}
