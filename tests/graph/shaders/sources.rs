//! Files as people save them, includes, entry points and compile errors.

use pushgraph_tests::{TestGpu, assert_refused};
use tempfile::tempdir;

use super::*;

fn of_value(declarations: &str) -> String {
    kernel(declarations, "results[0] = VALUE;")
}

#[test]
fn an_error_shows_the_file_the_line_and_its_text() {
    let folder = tempdir().unwrap();
    let include = write(
        folder.path(),
        "noise.hlsli",
        "\n\nfloat noise() { return nonsense; }\n",
    );
    let path = write(
        folder.path(),
        "main.hlsl",
        of_value("#include \"noise.hlsli\""),
    );
    let first = format!("{}:3:", include.display());
    let second = format!("{}:3:", path.display());
    assert_refused(
        report(path),
        ErrorKind::Shader,
        &[&first, "return nonsense;", &second, "results[0] = VALUE;"],
    );
}

#[test]
fn a_missing_file_or_include_is_named() {
    let folder = tempdir().unwrap();
    assert_refused(
        report(folder.path().join("absent.hlsl")),
        ErrorKind::Io,
        &["absent.hlsl"],
    );
    assert_refused(report(folder.path()), ErrorKind::Io, &["cannot read"]);
    let path = write(
        folder.path(),
        "main.hlsl",
        of_value("#include \"absent.hlsli\""),
    );
    assert_refused(
        report(path),
        ErrorKind::Shader,
        &["main.hlsl:1:", "'absent.hlsli' file not found"],
    );
}

#[test]
fn every_encoding_and_line_end_compiles_in_sources_and_includes() -> Result<()> {
    let encodings: [fn(&str) -> Vec<u8>; 7] = [
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{feff}{text}").into(),
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect()
        },
        |text| text.chars().map(|letter| letter as u8).collect(),
        |text| {
            [0xef, 0xbb, 0xbf]
                .into_iter()
                .chain(text.chars().map(|letter| letter as u8))
                .collect()
        },
    ];
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    for encode in encodings {
        write(
            folder.path(),
            "value.hlsli",
            encode("// é\n#define VALUE \\\n 7"),
        );
        let path = write(
            folder.path(),
            "main.hlsl",
            encode(&of_value("// ü\n#include \"value.hlsli\"")),
        );
        assert_eq!(result(&gpu, path)?, 7.0);
    }
    Ok(())
}

#[test]
fn paths_may_have_backslashes_spaces_accents_and_the_wrong_case() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let root = folder.path().join("mes données 影");
    write(
        &root,
        "shared/décor été.hlsli",
        "#pragma once\n#include \"Two.hlsli\"\nstatic const float VALUE = TWO;",
    );
    write(&root, "shared/two.hlsli", "#define TWO 2");
    let includes =
        "#include \"..\\shared\\décor été.hlsli\"\n#include <../SHARED/./décor été.hlsli>";
    assert_eq!(
        result(&gpu, write(&root, "lumière/a b.hlsl", of_value(includes)))?,
        2.0
    );
    Ok(())
}

#[test]
fn includes_come_from_text_then_from_beside_the_file_then_from_folders() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    write(folder.path(), "library/value.hlsli", "#define VALUE 3");
    let path = write(folder.path(), "main.hlsl", of_value("#include NAME"));
    let shader = || {
        Shader::file(&path)
            .define("NAME", "\"value.hlsli\"")
            .include_dir(folder.path().join("library"))
    };
    assert_eq!(result(&gpu, shader())?, 3.0);
    write(folder.path(), "value.hlsli", "#define VALUE 2");
    assert_eq!(result(&gpu, shader())?, 2.0);
    assert_eq!(
        result(&gpu, shader().include("value.hlsli", "#define VALUE 1"))?,
        1.0
    );
    Ok(())
}

#[test]
fn a_cycle_of_includes_is_an_error_unless_it_is_guarded() -> Result<()> {
    let cycle = |guard: &str, times: usize| {
        let a = format!(
            "{guard}\n{}#define VALUE 1\n#endif",
            "#include \"b\"\n".repeat(times)
        );
        report(
            hlsl_shader(&of_value("#include \"a\""))
                .include("a", &a)
                .include("b", "#include \"a\""),
        )
    };
    cycle("#pragma once\n#if 1", 20)?;
    cycle("#ifndef A\n#define A", 20)?;
    for times in [1, 2] {
        let error = assert_refused(
            cycle("#if 1", times),
            ErrorKind::Shader,
            &["a:1:", "includes itself"],
        );
        assert!(error.to_string().lines().count() < 100, "{error}");
    }
    Ok(())
}

#[test]
fn includes_nest_up_to_the_stated_depth() -> Result<()> {
    let nested = |depth: u32| {
        let shader =
            hlsl_shader(&of_value("#include \"1\"")).include(&depth.to_string(), "#define VALUE 1");
        report((1..depth).fold(shader, |shader, level| {
            shader.include(&level.to_string(), &format!("#include \"{}\"", level + 1))
        }))
    };
    nested(190)?;
    assert_refused(nested(210), ErrorKind::Shader, &["nested too deeply"]);
    Ok(())
}

#[test]
fn a_file_beyond_the_size_limit_is_refused() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("huge.spv");
    std::fs::File::create(&path)
        .unwrap()
        .set_len((64 << 20) + 4)
        .unwrap();
    assert_refused(report(path), ErrorKind::Limit, &["huge.spv", "67108864"]);
}

#[test]
fn the_entry_point_is_the_default_one_or_the_only_one() -> Result<()> {
    let gpu = TestGpu::new();
    let function = |name: &str, value: u32| {
        format!("[numthreads(1, 1, 1)] void {name}() {{ results[0] = {value}; }}\n")
    };
    let file = |code: String| hlsl_shader(&format!("RWStructuredBuffer<float> results;\n{code}"));
    let two = || file(function("first", 1) + &function("second", 2));
    assert_eq!(
        result(&gpu, file(function("main", 1) + &function("cs_main", 2)))?,
        2.0
    );
    assert_eq!(
        result(&gpu, file(function("main", 1) + "// void cs_main()"))?,
        1.0
    );
    assert_eq!(result(&gpu, file(function("CSMain", 3)))?, 3.0);
    assert_eq!(result(&gpu, two().entry("second"))?, 2.0);
    for name in ["cs_main", "main"] {
        assert_eq!(
            result(
                &gpu,
                file("#include \"body\"".into()).include("body", &function(name, 4))
            )?,
            4.0
        );
    }
    assert_refused(
        result(&gpu, two()),
        ErrorKind::Shader,
        &["\"first\", \"second\"", "`entry`"],
    );
    assert_refused(
        result(&gpu, file(String::new())),
        ErrorKind::Shader,
        &["no compute entry point", "\"cs_main\""],
    );
    Ok(())
}

#[test]
fn a_direct3d_sample_works_unedited() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = covering(
        "float4 VSMain(uint id : SV_VertexID) : SV_POSITION { return cover(id); }
        float4 PSMain(float4 at : SV_POSITION) : SV_TARGET { return at > 0.75 ? 3 : 2; }",
    );
    let pipeline = gpu.raster_pipeline(shader.hlsl_version(2018))?;
    assert_eq!(pixel(&gpu, &pipeline, |pass| pass)?, [2.0, 2.0, 2.0, 3.0]);
    Ok(())
}

#[test]
fn half_has_16_bits_only_when_asked() -> Result<()> {
    let shader = hlsl_shader(&kernel(
        "cbuffer block { half value; };",
        "results[0] = value;",
    ));
    let size = |shader| {
        report(shader)
            .map(|json| json["entry_points"][0]["bindings"][0]["members"][0]["size"].clone())
    };
    assert_eq!(
        [size(shader.clone())?, size(shader.enable_16bit_types())?],
        [4, 2]
    );
    Ok(())
}

#[test]
fn many_threads_build_pipelines_at_once() {
    let gpu = TestGpu::new();
    let gpu: &Gpu = &gpu;
    let build = |value: u8| {
        gpu.compute_pipeline(hlsl_shader(&of_value("")).define("VALUE", value))
            .unwrap()
    };
    std::thread::scope(|scope| {
        let threads =
            Vec::from_iter((0..16).map(|value| scope.spawn(move || (value, build(value)))));
        for (value, pipeline) in threads.into_iter().map(|thread| thread.join().unwrap()) {
            assert_eq!(
                floats(gpu, &pipeline, |pass| pass).unwrap(),
                [f32::from(value)]
            );
        }
    });
}

#[test]
fn a_raster_pipeline_is_prepared_on_another_thread() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(
        plain_vertices().fragment(hlsl_shader("float4 main() : SV_Target { return 2; }")),
    )?;
    let prepare = |format| {
        std::thread::scope(|scope| {
            scope
                .spawn(|| pipeline.prepare(&[format], None, 1))
                .join()
                .unwrap()
        })
    };
    prepare(Format::R32G32B32A32_SFLOAT)?;
    assert_refused(
        prepare(Format::R8_UINT),
        ErrorKind::Binding,
        &["target 0", "R8_UINT"],
    );
    assert_eq!(pixel(&gpu, &pipeline, |pass| pass)?, [2.0; 4]);
    Ok(())
}
