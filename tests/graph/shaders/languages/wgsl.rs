//! What only WGSL has.

use super::*;

#[test]
fn y_points_up_as_in_hlsl_and_points_have_a_size() -> Result<()> {
    let gpu = TestGpu::new();
    let text = "
        @vertex fn top() -> @builtin(position) vec4f { return vec4f(0, 0.5, 0, 1); }
        @fragment fn white() -> @location(0) vec4f { return vec4f(1); }";
    let desc = RasterDesc::new(Shader::wgsl("point", text)).topology(Topology::Points);
    let pipeline = gpu.raster_pipeline(desc)?;
    let texels = picture(&gpu, &pipeline, [1, 2], |pass| pass.draw(0..1, 0..1))?;
    assert_eq!(texels, [[1.0; 4], [0.0; 4]]);
    Ok(())
}

#[test]
fn a_binding_has_its_name() -> Result<()> {
    let report = report(WGSL.shader(&WGSL.value("1.0")))?;
    assert_eq!(report["entry_points"][0]["bindings"][0]["name"], "results");
    Ok(())
}

#[test]
fn an_override_is_set_by_specialize_or_by_a_define() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = WGSL.shader(&format!(
        "{}\n@id(7) override count: u32 = 2; override gain: f32; override on = true; override spare = 1;",
        WGSL.value("select(0.0, gain * f32(count), on)")
    ));
    let set = || shader.clone().specialize("gain", 1.5);
    assert_eq!(result(&gpu, set().specialize("spare", 2))?, 3.0);
    assert_eq!(result(&gpu, set().specialize("count", 4))?, 6.0);
    assert_eq!(result(&gpu, set().specialize("7", 6))?, 9.0);
    assert_eq!(result(&gpu, set().specialize("on", false))?, 0.0);
    assert_eq!(result(&gpu, shader.clone().define("gain", 4))?, 8.0);
    for (shader, words) in [
        (shader.clone(), ["\"gain\"", "no default"]),
        (set().specialize("cuont", 1), ["\"cuont\"", "\"count\"?"]),
        (set().specialize("count", 1.5), ["\"count\"", "cannot hold"]),
        (set().specialize("count", -1), ["\"count\"", "cannot hold"]),
    ] {
        assert_refused(report(shader), ErrorKind::Binding, &words);
    }
    Ok(())
}

#[test]
fn the_values_of_overrides_are_variants_of_a_bake() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let declarations = format!(
        "// bake main:compute override.gain=0.1\noverride gain = 1.0;\n{}",
        WGSL.value("gain")
    );
    let path = WGSL.write_main(folder.path(), &declarations);
    assert_eq!(bake(&path)?, 2);
    std::fs::remove_file(&path).unwrap();
    let with_gain = |gain: f32| result(&gpu, Shader::file(&path).specialize("gain", gain));
    assert_eq!(with_gain(0.1)?, 0.1);
    let line = "// bake main:compute override.gain=2.0";
    assert_refused(with_gain(2.0), ErrorKind::Shader, &[line]);
    Ok(())
}

#[test]
fn a_macro_may_stand_for_a_type_and_comments_hide_directives() -> Result<()> {
    let gpu = TestGpu::new();
    let declarations = format!(
        "/* /* nested */\n#error hidden\n*/
        #define PAIR VECTOR(1, 2.5) // a comment
        #ifdef ABSENT\n#if 1\n#error skipped\n#endif\n#elif defined VECTOR\n{}\n#else\n#error\n#endif",
        WGSL.value("PAIR.y")
    );
    assert_eq!(
        result(&gpu, WGSL.shader(&declarations).define("VECTOR", "vec2f"))?,
        2.5
    );
    Ok(())
}

#[test]
fn mistakes_of_the_preprocessor_and_the_validator_have_their_line() {
    for (declarations, words) in [
        ("#if 1", ["test:2:", "no #endif"]),
        ("\n#endif", ["test:3:", "no #if"]),
        (
            "#if 1\n#else\n#else\n#endif",
            ["test:4:", "follows an #else"],
        ),
        ("#if 1 +\n#endif", ["test:2:", "not an integer expression"]),
        ("#define F(x) x", ["test:2:", "parameters"]),
        ("#define A 1\n#define A 2", ["test:3:", "already defined"]),
        ("#import a::b", ["test:2:", "only the directives"]),
        ("#error too few", ["test:2:", "too few"]),
        (
            "fn value() -> f32 {\nreturn 1u;\n}",
            ["test:3:", "return 1u;"],
        ),
    ] {
        assert_refused(report(WGSL.shader(declarations)), ErrorKind::Shader, &words);
    }
}

#[test]
fn extensions_may_be_spelled_as_for_an_earlier_naga() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = WGSL.shader(&format!(
        "var<push_constant> gain: f32; var layers: binding_array<texture_2d<f32>, 2>;\n{}",
        WGSL.value("gain * textureLoad(layers[1], vec2u(), 0).x")
    ));
    let layers = counting(&gpu, 2);
    let pipeline = gpu.compute_pipeline(shader)?;
    let outcome = floats(&gpu, &pipeline, |pass| {
        pass.set("gain", 3.0)
            .bind("layers", [&layers[0], &layers[1]])
    });
    assert_eq!(outcome?, [6.0]);
    Ok(())
}

#[test]
fn a_load_outside_an_image_gives_0_with_coordinates_of_either_type() -> Result<()> {
    let gpu = TestGpu::new();
    let texture = flat(&gpu, 5.0);
    for (place, expected) in [
        ("vec2u(0), 0u", 5.0),
        ("vec2i(0), 0u", 5.0),
        ("vec2u(9), 0", 0.0),
        ("vec2i(-1), 0", 0.0),
        ("vec2u(0), 3u", 0.0),
    ] {
        let value = WGSL.value(&format!("textureLoad(spare, {place}).x"));
        let pipeline = gpu.compute_pipeline(WGSL.shader(&format!("{}\n{value}", WGSL.spare)))?;
        let outcome = floats(&gpu, &pipeline, |pass| pass.bind("spare", &texture));
        assert_eq!(outcome?, [expected], "{place}");
    }
    Ok(())
}

#[test]
fn integer_varyings_are_flat_without_being_told() -> Result<()> {
    let gpu = TestGpu::new();
    let text = "
        struct Varyings { @builtin(position) clip: vec4f, @location(0) first: u32 }
        @vertex fn cover(@builtin(vertex_index) id: u32) -> Varyings {
            return Varyings(vec4f(f32(id % 2) * 4 - 1, f32(id / 2) * 4 - 1, 0, 1), id + 7);
        }
        @fragment fn show(@location(0) first: u32) -> @location(0) vec4f { return vec4f(f32(first)); }";
    let pipeline = gpu.raster_pipeline(Shader::wgsl("flat", text))?;
    assert_eq!(pixel(&gpu, &pipeline, |pass| pass)?, [7.0; 4]);
    Ok(())
}

#[test]
fn a_binding_array_without_a_size_is_the_bindless_table() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(WGSL.shader(&format!(
        "var<immediate> chosen: u32; var all_textures: binding_array<texture_2d<f32>>;\n{}",
        WGSL.value("textureLoad(all_textures[chosen], vec2u(), 0).x")
    )));
    if !gpu.info().has_bindless {
        assert_refused(pipeline, ErrorKind::Unsupported, &[]);
        return Ok(());
    }
    let textures = counting(&gpu, 3);
    let index = textures[2].index()?;
    assert_eq!(
        floats(&gpu, &pipeline?, |pass| pass.set("chosen", index))?,
        [3.0]
    );
    Ok(())
}
