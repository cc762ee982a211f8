//! The source's names reach what Slang, naga and glslang have wrapped, split or renamed.

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

fn slang(declarations: &str, parameters: &str, body: &str) -> Shader {
    let text = format!(
        "{declarations}\nRWStructuredBuffer<float> results;
        [shader(\"compute\")] [numthreads(1, 1, 1)] void main({parameters}) {{ int3 at = 0; {body} }}"
    );
    Shader::slang("test.slang", &text)
}

fn wgsl(declarations: &str, body: &str) -> Shader {
    let text = format!(
        "{declarations}\n@group(1) @binding(0) var<storage, read_write> results: array<f32>;
        @compute @workgroup_size(1) fn main() {{ {body} }}"
    );
    Shader::wgsl("test.wgsl", &text)
}

fn glsl(declarations: &str, body: &str) -> Shader {
    let text = format!(
        "#version 450\n{declarations}\nlayout(binding = 9) buffer Results {{ float results[]; }};
        layout(local_size_x = 1) in; void main() {{ {body} }}"
    );
    Shader::glsl("test.comp", &text)
}

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Lamp {
    color: [f32; 4],
    place: [f32; 3],
    range: f32,
}

const LAMP: Lamp = Lamp {
    color: [1.0; 4],
    place: [2.0; 3],
    range: 3.0,
};

const SLANG_LAMP: &str =
    "struct Light { float4 color; }; struct Lamp : Light { float3 place; float range; };";

#[test]
fn slang_s_arrays_matrices_and_base_structs_are_set_as_they_are_declared() -> Result<()> {
    let gpu = TestGpu::new();
    let scene =
        "struct Scene { float3x3 turns[2]; float2 grid[2][2]; Lamp lamps[2]; float unused[3]; };";
    let reads = "results[0] = scene.turns[1][0][2]; results[1] = scene.grid[1][0].y; results[2] = scene.lamps[1].color.x;";
    for (declaration, parameter) in [
        ("ConstantBuffer<Scene> scene;", ""),
        ("ParameterBlock<Scene> scene;", ""),
        ("uniform Scene scene;", ""),
        ("cbuffer Block { Scene scene; };", ""),
        ("", "uniform ParameterBlock<Scene> scene"),
    ] {
        let pipeline = gpu.compute_pipeline(slang(
            &format!("{SLANG_LAMP} {scene} {declaration}"),
            parameter,
            reads,
        ))?;
        let read = floats(&gpu, &pipeline, |pass| {
            pass.set(
                "scene.turns",
                std::array::from_fn::<f32, 18, _>(|index| index as f32),
            )
            .set(
                "scene.grid",
                [[[0.0, 1.0], [2.0, 3.0]], [[4.0, 5.0], [6.0, 7.0]]],
            )
            .set("scene.lamps[1].color", [8.0; 4])
        })?;
        assert_eq!(read, [15.0, 5.0, 8.0], "{declaration}{parameter}");
    }
    Ok(())
}

#[test]
fn hlsl_is_set_by_the_same_names_and_numbers_whether_slang_or_dxc_compiles_it() -> Result<()> {
    let gpu = TestGpu::new();
    let declarations = "struct Layer { float gain; }; struct Surface { Layer base; Layer coat; float2x3 columns; row_major float2x3 rows; };
        ConstantBuffer<Surface> surface; struct Pushed { float weights[2]; }; [[vk::push_constant]] ConstantBuffer<Pushed> pushed;";
    let body = "results[0] = surface.base.gain; results[1] = surface.coat.gain; results[2] = surface.columns[0][2];
        results[3] = surface.rows[0][2]; results[4] = pushed.weights[1];";
    let six = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
    for shader in [
        slang(declarations, "", body),
        hlsl_shader(&kernel(declarations, body)),
    ] {
        let read = floats(&gpu, &gpu.compute_pipeline(shader)?, |pass| {
            let pass = pass.set("surface.base.gain", 6.0).set("coat.gain", 7.0);
            pass.set("columns", six)
                .set("surface.rows", six)
                .set("pushed.weights", [8.0, 9.0])
        })?;
        assert_eq!(read, [6.0, 7.0, 4.0, 2.0, 9.0]);
    }
    Ok(())
}

#[test]
fn a_slang_block_of_one_value_is_set_by_the_name_of_its_variable() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(slang(
        "ConstantBuffer<float4x4> world; ParameterBlock<float> gain; ConstantBuffer<float[2]> weights;",
        "",
        "results[0] = world[1][1]; results[1] = gain; results[2] = weights[1];",
    ))?;
    let read = floats(&gpu, &pipeline, |pass| {
        pass.set("world", [1.0; 16])
            .set("gain", 2.0)
            .set("weights", [0.0, 3.0])
    })?;
    assert_eq!(read, [1.0, 2.0, 3.0]);
    Ok(())
}

#[test]
fn a_rust_struct_is_checked_against_what_slang_s_source_declares() -> Result<()> {
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Scene {
        lamps: [Lamp; 2],
    }
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct Swapped {
        color: [f32; 4],
        range: f32,
        place: [f32; 3],
    }
    #[derive(Clone, Copy, ShaderData)]
    #[repr(C)]
    struct WrongScene {
        lamps: [Swapped; 2],
    }
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(slang(
        &format!("{SLANG_LAMP} struct Scene {{ Lamp lamps[2]; }}; ParameterBlock<Scene> scene; StructuredBuffer<Scene> scenes;"),
        "",
        "results[0] = scene.lamps[1].color.x; results[1] = scenes[0].lamps[1].range;",
    ))?;
    let scene = Scene { lamps: [LAMP; 2] };
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass
            .uniform("scene", &scene)
            .elements("scenes", &[scene]))?,
        [1.0, 3.0]
    );
    for name in ["scene", "scenes"] {
        assert_refused(
            pipeline.check_buffer::<WrongScene>(name),
            ErrorKind::Binding,
            &["lamps.place", "byte 20 in Rust"],
        );
    }
    Ok(())
}

#[test]
fn slang_s_resources_are_bound_without_the_prefixes_of_its_blocks() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = slang(
        "struct Material { float gain; Texture2D<float4> albedo; SamplerState nearest; };
        ParameterBlock<Material> near; uniform Material far; cbuffer Scene { float time; Texture2D<float4> sky; };",
        "uniform float scale, uniform Texture2D<float4> mask",
        "results[0] = near.gain * near.albedo.SampleLevel(near.nearest, 0.5, 0).x; results[1] = far.gain * far.albedo.Load(at).x;
        results[2] = time * sky.Load(at).x; results[3] = scale * mask.Load(at).x;",
    );
    let pipeline = gpu
        .compute_pipeline(ComputeDesc::new(shader).sampler("near.nearest", SamplerDesc::NEAREST))?;
    let maps = counting(&gpu, 4);
    let read = floats(&gpu, &pipeline, |pass| {
        let pass = pass
            .bind("near.albedo", &maps[0])
            .bind("far.albedo", &maps[1])
            .bind("sky", &maps[2])
            .bind("mask", &maps[3]);
        pass.uniform("near", &10.0f32)
            .set("far.gain", 20.0)
            .set("time", 30.0)
            .set("scale", 40.0)
    })?;
    assert_eq!(read, [10.0, 40.0, 90.0, 160.0]);
    assert_refused(
        pipeline.slot("albedo"),
        ErrorKind::Binding,
        &["\"far.albedo\", \"near.albedo\""],
    );
    pipeline.slot("entryPointParams.mask")?;
    Ok(())
}

#[test]
fn each_of_slang_s_entry_points_has_its_own_uniform_parameters() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = Shader::slang(
        "test.slang",
        &format!(
            "{COVER}
            [shader(\"vertex\")] float4 vs_main(uint id : SV_VertexID, out nointerpolation float2 seen : SEEN,
                uniform float scale, uniform Texture2D<float4> map) : SV_Position {{
                seen = float2(scale, map.Load(int3(0)).x); return cover(id);
            }}
            [shader(\"fragment\")] float4 ps_main(nointerpolation float2 seen : SEEN,
                uniform float2 tint, uniform float scale, uniform Texture2D<float4> map) : SV_Target {{
                return float4(seen, tint.y * scale, map.Load(int3(0)).x);
            }}"
        ),
    );
    let pipeline = gpu.raster_pipeline(shader)?;
    let maps = counting(&gpu, 2);
    let for_both = pixel(&gpu, &pipeline, |pass| {
        pass.set("scale", 3.0)
            .set("tint", [0.0, 5.0])
            .bind("map", &maps[1])
    })?;
    assert_eq!(for_both, [3.0, 2.0, 15.0, 2.0]);
    let apart = pixel(&gpu, &pipeline, |pass| {
        let pass = pass
            .set("vertex:scale", 3.0)
            .set("fragment:scale", 4.0)
            .set("tint", [0.0, 5.0]);
        pass.bind("vertex:map", &maps[0])
            .bind("fragment:map", &maps[1])
    })?;
    assert_eq!(apart, [3.0, 1.0, 20.0, 2.0]);
    Ok(())
}

#[test]
fn an_append_buffer_has_the_same_names_from_slang_and_from_dxc() -> Result<()> {
    let gpu = TestGpu::new();
    let body = "[numthreads(1, 1, 1)] void main() { results.Append(7); }";
    let text = format!("AppendStructuredBuffer<float> results; [shader(\"compute\")] {body}");
    for shader in [Shader::slang("test.slang", &text), hlsl_shader(&text)] {
        let pipeline = gpu.compute_pipeline(shader)?;
        let mut graph = RenderGraph::new(&gpu);
        for name in ["results.counter", "counter.var.results"] {
            let mut frame = graph.frame()?;
            let results = frame.buffer("results", 8);
            let counter = frame.buffer("counter", 4);
            frame.fill(results, 0);
            frame.fill(counter, 1);
            frame
                .compute("append", &pipeline)
                .bind("results", results)
                .bind(name, counter)
                .dispatch([1; 3]);
            let results = frame.read_back(results);
            frame.submit()?;
            assert_eq!(results.to_vec::<f32>()?, [0.0, 7.0]);
        }
    }
    Ok(())
}

#[test]
fn naga_s_values_and_split_matrices_are_set_by_their_names() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(wgsl(
        "struct Sprite { turn: mat3x2f, layer1: f32, unused_: f32 } struct Pushed { bias: f32, unused: f32 }
        @group(0) @binding(0) var<uniform> sprite: Sprite;
        @group(0) @binding(1) var<uniform> gain2: f32;
        @group(0) @binding(2) var<uniform> shear: mat2x2f;
        @group(0) @binding(3) var<uniform> sprites: array<Sprite, 2>;
        var<immediate> pushed: Pushed;",
        "results[0] = sprite.turn[2].y; results[1] = sprite.layer1; results[2] = gain2; results[3] = shear[1].x;
        results[4] = sprites[1].turn[0].y; results[5] = pushed.bias;",
    ))?;
    let six = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
    let read = floats(&gpu, &pipeline, |pass| {
        let pass = pass
            .set("turn", six)
            .set("sprite.layer1", 6.0)
            .set("gain2", 7.0)
            .set("shear", [0.0, 0.0, 8.0, 0.0]);
        pass.set("sprites[1].turn", six).set("pushed.bias", 9.0)
    })?;
    assert_eq!(read, [5.0, 6.0, 7.0, 8.0, 1.0, 9.0]);
    pipeline.check_buffer::<[[f32; 2]; 2]>("shear")?;
    Ok(())
}

#[test]
fn each_used_member_of_a_wrapped_struct_must_be_set() -> Result<()> {
    let gpu = TestGpu::new();
    let body = "results[0] = fog.density; results[1] = fog.height;";
    for shader in [
        wgsl(
            "struct Fog { density: f32, unused: f32, height: f32 } @group(0) @binding(0) var<uniform> fog: Fog;",
            body,
        ),
        slang(
            "struct Fog { float density, unused, height; }; ParameterBlock<Fog> fog, other;",
            "",
            body,
        ),
    ] {
        let pipeline = gpu.compute_pipeline(shader)?;
        assert_eq!(
            floats(&gpu, &pipeline, |pass| pass
                .set("density", 1.0)
                .set("height", 2.0))?,
            [1.0, 2.0]
        );
        assert_refused(
            floats::<2>(&gpu, &pipeline, |pass| pass.set("density", 1.0)),
            ErrorKind::Binding,
            &["\"height\"", "not set"],
        );
    }
    Ok(())
}

#[test]
fn a_glsl_member_is_qualified_by_the_name_of_its_instance_or_its_block() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(glsl(
        "layout(binding = 0) uniform Sun { float gain; } sun; layout(binding = 1) uniform Scene { float gain; };
        layout(push_constant) uniform Pushed { float gain; } pushed;",
        "results[0] = sun.gain; results[1] = gain; results[2] = pushed.gain;",
    ))?;
    for [sun, pushed] in [["sun.gain", "pushed.gain"], ["Sun.gain", "Pushed.gain"]] {
        let read = floats(&gpu, &pipeline, |pass| {
            pass.set(sun, 1.0).set("Scene.gain", 2.0).set(pushed, 3.0)
        })?;
        assert_eq!(read, [1.0, 2.0, 3.0]);
    }
    assert_refused(
        pipeline.slot("gain"),
        ErrorKind::Binding,
        &["\"Scene.gain\", \"pushed.gain\", \"sun.gain\""],
    );
    Ok(())
}

#[test]
fn what_is_declared_and_unused_may_be_given_in_every_language() -> Result<()> {
    let gpu = TestGpu::new();
    let body = "results[0] = 1;";
    let hlsl = "struct Fog { float density; }; ConstantBuffer<Fog> fog; Texture2D map; [[vk::constant_id(3)]] const int taps = 1;";
    let shaders = [
        hlsl_shader(&kernel(hlsl, body)),
        slang(hlsl, "", body),
        slang("struct Fog { float density; }; uniform Fog fog; uniform Texture2D map; [SpecializationConstant] const int taps = 1;", "", body),
        slang("struct Fog { float density; }; [SpecializationConstant] const int taps = 1;", "uniform Fog fog, uniform Texture2D map", body),
        glsl(
            "layout(binding = 0) uniform Fog { float density; } fog; layout(binding = 1) uniform texture2D map;
            layout(constant_id = 3) const int taps = 1;",
            body,
        ),
        wgsl(
            "struct Fog { density: f32 } @group(0) @binding(0) var<uniform> fog: Fog;
            @group(0) @binding(1) var map: texture_2d<f32>; override taps: i32 = 1;",
            body,
        ),
    ];
    let map = flat(&gpu, 0.0);
    for shader in shaders {
        let pipeline = gpu.compute_pipeline(shader.clone().specialize("taps", 2))?;
        assert_eq!(
            floats(&gpu, &pipeline, |pass| pass
                .set("fog.density", 1.0)
                .bind("map", &map))?,
            [1.0]
        );
        assert_refused(
            result(&gpu, shader.specialize("tasp", 2)),
            ErrorKind::Binding,
            &["did you mean \"taps\""],
        );
    }
    Ok(())
}

#[test]
fn a_reload_is_taken_when_it_stops_using_a_specialization_constant() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempfile::tempdir().unwrap();
    write(
        folder.path(),
        "options.hlsli",
        "#define OPTION(id, name) [[vk::constant_id(id)]] const int name = 1;",
    );
    let save = |options: &str, value: &str| {
        let text = kernel(
            &format!("#include \"options.hlsli\"\n{options}"),
            &format!("results[0] = {value};"),
        );
        write(folder.path(), "blur.hlsl", text)
    };
    let options = "OPTION(0, taps) OPTION(7, bias)";
    let shader = Shader::file(save(options, "taps + bias"))
        .specialize("taps", 5)
        .specialize("7", 10);
    let pipeline = gpu.compute_pipeline(shader)?;
    assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [15.0]);
    save(options, "2");
    assert_eq!(gpu.reload_shaders(), 1, "{:?}", gpu.shader_errors());
    assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [2.0]);
    save("OPTION(7, bias)", "3");
    assert_eq!(
        gpu.reload_shaders(),
        0,
        "a constant that is no longer declared is unknown"
    );
    Ok(())
}
