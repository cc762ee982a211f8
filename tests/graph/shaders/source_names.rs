//! A member is set by the name that its source has, whatever the compiler has made of it.

use pushgraph_tests::{TestGpu, assert_refused};

use super::names::two_files;
use super::*;

// From naga 30.0.1:
//
//     struct Fog { density: f32, height: f32 }
//     @group(0) @binding(0) var<uniform> fog: Fog;
//     @group(0) @binding(1) var<storage, read_write> result: vec4f;
//     @compute @workgroup_size(1) fn main() { result = vec4f(fog.density, fog.height, 0, 0); }
const NAGA_UNIFORM: &str = "
    7230203 10000 1c 1e 0 20011 1 b000a 5f565053 5f52484b 726f7473 5f656761 66667562 735f7265
    61726f74 635f6567 7373616c 0 6000b 1 4c534c47 6474732e 3035342e 0 3000e 0 1 5000f 5 d 6e69616d
    0 60010 d 11 1 1 1 50006 4 0 736e6564 797469 50006 4 1 67696568 7468 30005 4 676f46 30005 6
    676f66 40005 9 75736572 746c 40005 d 6e69616d 0 50048 4 0 23 0 50048 4 1 23 4 40047 6 22 0
    40047 6 21 0 30047 7 2 50048 7 0 23 0 40047 9 22 0 40047 9 21 1 30047 a 2 50048 a 0 23 0 20013
    2 30016 3 20 4001e 4 3 3 40017 5 3 4 3001e 7 4 40020 8 2 7 4003b 8 6 2 3001e a 5 40020 b c a
    4003b b 9 c 30021 e 2 40020 f 2 4 40015 11 20 0 4002b 11 10 0 40020 13 c 5 4002b 3 15 0 40020
    17 2 3 4002b 11 1a 1 50036 2 d 0 e 200f8 c 50041 f 12 6 10 50041 13 14 9 10 200f9 16 200f8 16
    50041 17 18 12 10 4003d 3 19 18 50041 17 1b 12 1a 4003d 3 1c 1b 70050 5 1d 19 1c 15 15 3003e
    14 1d 100fd 10038";

fn spirv(hex: &str) -> Shader {
    let words = hex
        .split_whitespace()
        .map(|digits| u32::from_str_radix(digits, 16).unwrap());
    Shader::spirv("test.spv", Vec::from_iter(words.flat_map(u32::to_le_bytes)))
}

const LIGHTS: &str = "struct Light { float2 color; }; ConstantBuffer<Light> sun, moon;";
const READ_LIGHTS: &str = "results[0] = sun.color.x; results[1] = sun.color.y; results[2] = moon.color.x; results[3] = moon.color.y;";

#[test]
fn members_of_one_name_in_two_blocks_are_set_apart() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(LIGHTS, READ_LIGHTS));
    let colors = floats(&gpu, &pipeline, |pass| {
        pass.set("sun.color", [1.0, 2.0])
            .set("moon.color", [3.0, 4.0])
    })?;
    assert_eq!(colors, [1.0, 2.0, 3.0, 4.0]);
    assert_refused(
        floats::<4>(&gpu, &pipeline, |pass| pass.set("sun.color", [1.0, 2.0])),
        ErrorKind::Binding,
        &["\"moon\"", "not bound"],
    );
    Ok(())
}

#[test]
fn a_bare_name_that_two_blocks_share_is_refused_with_the_choices() -> Result<()> {
    let gpu = TestGpu::new();
    let choices = ["ambiguous", "\"moon.color\", \"sun.color\""];
    let pipeline = gpu.compute(&kernel(LIGHTS, READ_LIGHTS));
    for name in ["color", "compute:color"] {
        let set = floats::<4>(&gpu, &pipeline, |pass| pass.set(name, [1.0, 2.0]));
        assert_refused(set, ErrorKind::Binding, &choices);
        let optional = floats::<4>(&gpu, &pipeline, |pass| pass.set_optional(name, [1.0, 2.0]));
        assert_refused(optional, ErrorKind::Binding, &choices);
        assert_refused(pipeline.slot(name), ErrorKind::Binding, &choices);
    }
    let one_in_each_stage = gpu.raster_pipeline(covering(&format!(
        "{LIGHTS} float4 vs_main(uint id : SV_VertexID) : SV_Position {{ return cover(id) * sun.color.x; }}
        float4 ps_main() : SV_Target {{ return moon.color.x; }}"
    )))?;
    let drawn = picture(&gpu, &one_in_each_stage, [1, 1], |pass| {
        pass.draw_with(|cmd| cmd.set("color", [1.0, 2.0]))
    });
    assert_refused(drawn, ErrorKind::Binding, &choices);
    Ok(())
}

#[test]
fn a_bare_name_serves_where_only_one_block_in_use_has_it() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(LIGHTS, "results[0] = sun.color.y;"));
    for name in ["color", "sun.color", "compute:sun.color"] {
        let set = floats(&gpu, &pipeline, |pass| {
            pass.set(name, [1.0, 2.0]).set("moon.color", [3.0, 4.0])
        })?;
        assert_eq!(set, [2.0]);
    }
    Ok(())
}

#[test]
fn each_kind_of_block_qualifies_its_members_and_a_loose_global_keeps_the_bare_name() -> Result<()> {
    let gpu = TestGpu::new();
    let declarations = "struct S { float gain; }; [[vk::push_constant]] ConstantBuffer<S> pushed; ConstantBuffer<S> block;";
    let reads = "results[0] = pushed.gain; results[1] = block.gain;";
    for (other, name) in [
        ("float gain;", "gain"),
        ("cbuffer Scene { float gain; };", "Scene.gain"),
    ] {
        // The other member is also left unused, as an edit of the shader may leave it.
        for (value, expected) in [("gain", 3.0), ("0", 0.0)] {
            let pipeline = gpu.compute(&kernel(
                &format!("{declarations} {other}"),
                &format!("{reads} results[2] = {value};"),
            ));
            let gains = floats(&gpu, &pipeline, |pass| {
                pass.set("pushed.gain", 1.0)
                    .set("block.gain", 2.0)
                    .set(name, 3.0)
            })?;
            assert_eq!(gains, [1.0, 2.0, expected], "{other}");
        }
    }
    Ok(())
}

#[test]
fn a_bare_name_sets_the_one_member_that_each_file_has() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = two_files(
        &gpu,
        ["cbuffer A : register(b0) { float time; };", "time"],
        ["cbuffer B : register(b1) { float time; };", "time"],
    )?;
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass.set("time", 2.0))?,
        [2.0, 2.0, 0.0, 0.0]
    );
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass
            .set("A.time", 1.0)
            .set("B.time", 2.0))?,
        [1.0, 2.0, 0.0, 0.0]
    );
    Ok(())
}

#[test]
fn inherited_members_are_named_as_the_struct_s_own() -> Result<()> {
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Flat {
        color: [f32; 4],
        place: [f32; 4],
        cone: [f32; 4],
    }
    let gpu = TestGpu::new();
    let structs = "struct Light { float4 color; }; struct Lamp : Light { float4 place; }; struct Spot : Lamp { float4 cone; };";
    let reads = "results[0] = spot.color.x; results[1] = spot.place.x; results[2] = spot.cone.x;";
    for declaration in [
        "ConstantBuffer<Spot> spot;",
        "Spot spot;",
        "[[vk::push_constant]] ConstantBuffer<Spot> spot;",
    ] {
        let pipeline = gpu.compute(&kernel(&format!("{structs} {declaration}"), reads));
        let set = floats(&gpu, &pipeline, |pass| {
            pass.set("spot.color", [1.0; 4])
                .set("spot.place", [2.0; 4])
                .set("spot.cone", [3.0; 4])
        })?;
        assert_eq!(set, [1.0, 2.0, 3.0], "{declaration}");
    }
    let flat = Flat {
        color: [1.0; 4],
        place: [2.0; 4],
        cone: [3.0; 4],
    };
    let block = gpu.compute(&kernel(
        &format!("{structs} ConstantBuffer<Spot> spot;"),
        reads,
    ));
    assert_eq!(
        floats(&gpu, &block, |pass| pass.uniform("spot", &flat))?,
        [1.0, 2.0, 3.0]
    );
    assert_refused(
        floats::<3>(&gpu, &block, |pass| {
            pass.set("color", [1.0; 4]).set("cone", [3.0; 4])
        }),
        ErrorKind::Binding,
        &["\"place\"", "not set"],
    );
    let list = gpu.compute(&kernel(
        &format!("{structs} StructuredBuffer<Spot> spots;"),
        &format!("Spot spot = spots[1]; {reads}"),
    ));
    assert_eq!(
        floats(&gpu, &list, |pass| pass.elements("spots", &[flat; 2]))?,
        [1.0, 2.0, 3.0]
    );
    Ok(())
}

#[test]
fn a_matrix_that_slang_wraps_in_a_struct_is_set_by_its_own_name() -> Result<()> {
    let gpu = TestGpu::new();
    // What Slang has made of `float4x4 projection`, names and all. Each element is a column.
    let pipeline = gpu.compute(&kernel(
        "struct _MatrixStorage_float4x4_ColMajorstd140 { float4 data[4]; };
        struct Camera_std140 { _MatrixStorage_float4x4_ColMajorstd140 projection; float4 eye; };
        ConstantBuffer<Camera_std140> camera;",
        "for (int row = 0; row < 4; row++) results[row] = camera.projection.data[1][row];",
    ));
    let columns: [f32; 16] = std::array::from_fn(|index| index as f32);
    for name in ["projection", "camera.projection", "projection.data"] {
        assert_eq!(
            floats(&gpu, &pipeline, |pass| pass.set(name, columns))?,
            [4.0, 5.0, 6.0, 7.0]
        );
    }
    Ok(())
}

#[test]
fn a_member_of_a_block_that_naga_wraps_in_a_nameless_struct_is_set_by_its_name() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(spirv(NAGA_UNIFORM))?;
    let mut graph = RenderGraph::new(&gpu);
    for [density, height] in [
        ["density", "height"],
        ["fog.density", "fog.height"],
        ["0.density", "0.height"],
    ] {
        let mut frame = graph.frame()?;
        let result = frame.buffer("result", 16);
        frame
            .compute("fog", &pipeline)
            .set(density, 1.0)
            .set(height, 2.0)
            .bind("result", result)
            .dispatch([1; 3]);
        let result = frame.read_back(result);
        frame.submit()?;
        assert_eq!(result.to_vec::<f32>()?, [1.0, 2.0, 0.0, 0.0]);
    }
    Ok(())
}

#[test]
fn a_resource_inside_a_struct_is_bound_by_its_path_or_by_an_end_that_no_other_has() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "struct Maps { Texture2D albedo; }; struct Sky { Texture2D stars; }; Maps near, far; Sky sky;",
        "int3 at = 0; results[0] = near.albedo.Load(at).x; results[1] = far.albedo.Load(at).x; results[2] = sky.stars.Load(at).x;",
    ));
    let maps = counting(&gpu, 3);
    let read = floats(&gpu, &pipeline, |pass| {
        pass.bind("near.albedo", &maps[0])
            .bind("far.albedo", &maps[1])
            .bind("stars", &maps[2])
    })?;
    assert_eq!(read, [1.0, 2.0, 3.0]);
    assert_refused(
        floats::<3>(&gpu, &pipeline, |pass| {
            pass.bind_optional("albedo", &maps[0])
        }),
        ErrorKind::Binding,
        &["ambiguous", "\"far.albedo\", \"near.albedo\""],
    );
    Ok(())
}

#[test]
fn every_name_of_what_is_unused_may_be_given() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "struct Light { float range; }; struct Scene { Light sun; Light lamps[2]; };
        ConstantBuffer<Scene> scene : register(b3); Texture2D map : register(t4); Light moon;
        [[vk::push_constant]] ConstantBuffer<Light> pushed;",
        "results[0] = 1;",
    ));
    let map = flat(&gpu, 0.0);
    for name in [
        "sun.range",
        "scene.lamps[1].range",
        "compute:lamps[0].range",
        "moon.range",
        "pushed.range",
    ] {
        assert_eq!(
            floats(&gpu, &pipeline, |pass| pass
                .set(name, 1.0)
                .bind("0:4", &map))?,
            [1.0]
        );
    }
    assert_refused(
        floats::<1>(&gpu, &pipeline, |pass| pass.set("lamps[2].range", 1.0)),
        ErrorKind::Binding,
        &["no constant"],
    );
    Ok(())
}
