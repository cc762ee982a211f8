//! What works for HLSL works for the other languages: includes, defines, errors, reloads, the cache
//! and bakes.

use super::*;

#[test]
fn includes_come_from_text_then_from_beside_the_file_then_from_folders() -> Result<()> {
    let gpu = TestGpu::new();
    for dialect in OTHER_DIALECTS {
        let folder = tempdir().unwrap();
        let root = folder.path().join("mes données 影");
        let utf16 = format!("\u{feff}// é\r\n{}", dialect.value("3.0"));
        let utf16 = Vec::from_iter(utf16.encode_utf16().flat_map(u16::to_le_bytes));
        write(&root, "library/Parts/été.h", utf16);
        let path = dialect.write_main(&root, "#include \"parts\\été.h\"");
        let shader = || Shader::file(&path).include_dir(root.join("library"));
        assert_eq!(result(&gpu, shader())?, 3.0);
        write(&root, "parts/été.h", dialect.value("2.0"));
        assert_eq!(result(&gpu, shader())?, 2.0);
        let given = shader().include("parts/été.h", &dialect.value("1.0"));
        assert_eq!(result(&gpu, given)?, 1.0);
    }
    Ok(())
}

#[test]
fn defines_select_code_and_reach_includes() -> Result<()> {
    let gpu = TestGpu::new();
    for dialect in OTHER_DIALECTS {
        let header = format!(
            "#if defined(FINE) && STEPS > 8\n{}\n#else\n{}\n#endif",
            dialect.value("STEPS"),
            dialect.value("-1.0")
        );
        let shader = dialect.shader("#include \"h\"").include("h", &header);
        let shader = shader.define("STEPS", 16);
        assert_eq!(result(&gpu, shader.clone())?, -1.0);
        assert_eq!(result(&gpu, shader.clone().define("FINE", 1))?, 16.0);
        let broken = shader.clone().define("FINE", "1\n#error");
        assert_refused(report(broken), ErrorKind::Invalid, &["FINE", "one line"]);
        let of_hlsl = shader.hlsl_version(2018);
        assert_refused(report(of_hlsl), ErrorKind::Invalid, &["-HV", "for HLSL"]);
    }
    Ok(())
}

#[test]
fn an_error_shows_the_file_the_line_and_its_text() {
    for dialect in OTHER_DIALECTS {
        let folder = tempdir().unwrap();
        let wrong = dialect.value("nonsense");
        let include = write(folder.path(), "wrong.h", format!("#pragma once\n\n{wrong}"));
        write(folder.path(), "right.h", "\n\n\n\n\n");
        let refusal = |declarations: &str, words: &[&str]| {
            let path = dialect.write_main(folder.path(), declarations);
            let shader = Shader::file(path).define("UNUSED", 1);
            let error = assert_refused(report(shader), ErrorKind::Shader, words);
            assert!(!error.to_string().contains("pushgraph_"), "{error}");
        };
        let main = folder.path().join(format!("main.{}", dialect.ending));
        let at = |file: &Path, line: u32| format!("{}:{line}:", file.display());
        refusal("#include \"wrong.h\"", &[&at(&include, 3), &wrong]);
        refusal(
            &format!("#include \"right.h\"\n/*\n*/\n{wrong}"),
            &[&at(&main, 5), &wrong],
        );
        refusal("#include \"absent.h\"", &[&at(&main, 2), "absent.h"]);
    }
}

#[test]
fn a_cycle_of_includes_is_an_error_unless_it_is_guarded() -> Result<()> {
    for dialect in OTHER_DIALECTS {
        let cycle = |guard: &str| {
            let value = dialect.value("1.0");
            let a = format!("{guard}\n#include \"b\"\n#include \"b\"\n{value}");
            let shader = dialect.shader("#include \"a\"").include("a", &a);
            report(shader.include("b", "#include \"a\""))
        };
        cycle("#pragma once")?;
        let error = assert_refused(cycle(""), ErrorKind::Shader, &["includ"]);
        assert!(error.to_string().lines().count() < 100, "{error}");
    }
    Ok(())
}

#[test]
fn includes_are_reloaded_also_from_the_cache_and_before_they_exist() -> Result<()> {
    for dialect in OTHER_DIALECTS {
        let folder = tempdir().unwrap();
        let gpu = TestGpu::with(GpuOptions::default().cache_dir(folder.path().join("cache")));
        let save = |name, text: &str| write(folder.path(), name, text);
        save("value.h", &dialect.value("1.0"));
        let path = dialect.write_main(folder.path(), "#include \"value.h\"");
        drop(gpu.compute_pipeline(&path)?);
        let pipeline = gpu.compute_pipeline(&path)?;
        assert_eq!(gpu.reload_shaders(), 0);

        save("value.h", "#include \"later.h\"");
        assert_eq!((gpu.reload_shaders(), gpu.shader_errors().len()), (0, 1));
        assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [1.0]);
        save("later.h", &dialect.value("2.0"));
        assert_eq!((gpu.reload_shaders(), gpu.shader_errors().len()), (1, 0));
        assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [2.0]);
        dialect.write_main(folder.path(), &dialect.value("3.0"));
        assert_eq!(gpu.reload_shaders(), 1);
        assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [3.0]);
    }
    Ok(())
}

#[test]
fn a_second_build_takes_the_spirv_from_the_cache() -> Result<()> {
    for dialect in OTHER_DIALECTS {
        let cache = tempdir().unwrap();
        let gpu = TestGpu::with(GpuOptions::default().cache_dir(cache.path()));
        let cached = || {
            let paths = cache
                .path()
                .read_dir()
                .unwrap()
                .map(|it| it.unwrap().path());
            Vec::from_iter(paths.filter(|path| path.extension().is_some_and(|it| it == "baked")))
        };
        let shader = |value| {
            dialect
                .shader(&dialect.value("VALUE"))
                .define("VALUE", value)
        };
        assert_eq!(result(&gpu, shader(1))?, 1.0);
        let first = cached().remove(0);
        assert_eq!(result(&gpu, shader(2))?, 2.0);
        // Only a build that reads the cache can see this exchange.
        let second = cached().into_iter().find(|path| *path != first).unwrap();
        std::fs::rename(second, first).unwrap();
        assert_eq!(result(&gpu, shader(1))?, 2.0);
    }
    Ok(())
}

#[test]
fn a_bake_has_each_variant_goes_stale_with_an_include_and_needs_no_source() -> Result<()> {
    let gpu = TestGpu::new();
    for dialect in OTHER_DIALECTS {
        let folder = tempdir().unwrap();
        let header = format!(
            "#ifndef VALUE\n#define VALUE 1.0\n#endif\n{}",
            dialect.value("VALUE")
        );
        let include = write(folder.path(), "value.h", &header);
        let declarations = "// bake main:compute VALUE=5.0\n#include \"value.h\"";
        let path = dialect.write_main(folder.path(), declarations);
        assert_eq!(bake(&path)?, 2);
        assert!(bake_is_current(&path)?);

        write(folder.path(), "value.h", dialect.value("7.0"));
        assert!(!bake_is_current(&path)?);
        assert_eq!(result(&gpu, &path)?, 7.0);

        std::fs::remove_file(include).unwrap();
        std::fs::remove_file(&path).unwrap();
        let variant = |value| result(&gpu, Shader::file(&path).define("VALUE", value));
        assert_eq!(result(&gpu, &path)?, 1.0);
        assert_eq!(variant("5.0")?, 5.0);
        assert_refused(variant("6.0"), ErrorKind::Shader, &["was not baked"]);
    }
    Ok(())
}

/// The release made this baked file, which must never be baked again. The source is edited here to
/// show which of the two is used.
#[test]
fn a_bake_of_release_0_1_is_current_beside_its_sources() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let copy = |name: &str| {
        let bytes = std::fs::read(beside("baked/release_0_1").join(name)).unwrap();
        write(folder.path(), name, bytes)
    };
    let path = copy("passes/main.hlsl");
    let include = copy("value.hlsli");
    let baked = std::fs::read(copy("passes/main.hlsl.baked")).unwrap();
    assert_eq!(baked[..8], *b"PGSH\x01\0\0\0");
    assert!(bake_is_current(&path)?);
    std::fs::write(&include, HLSL.value("4")).unwrap();
    assert_eq!(result(&gpu, &path)?, 4.0);
    std::fs::remove_file(include).unwrap();
    assert_eq!(result(&gpu, &path)?, 3.0);
    Ok(())
}

#[test]
fn a_resource_that_is_declared_and_unused_may_be_bound() -> Result<()> {
    let gpu = TestGpu::new();
    let texture = flat(&gpu, 1.0);
    for dialect in OTHER_DIALECTS {
        let declarations = format!("{}\n{}", dialect.spare, dialect.value("2.0"));
        let pipeline = gpu.compute_pipeline(dialect.shader(&declarations))?;
        assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [2.0]);
        let bound = floats(&gpu, &pipeline, |pass| pass.bind("spare", &texture));
        assert_eq!(bound?, [2.0]);
    }
    Ok(())
}

#[test]
fn an_include_may_have_the_entry_point() -> Result<()> {
    let gpu = TestGpu::new();
    for dialect in [&SLANG, &WGSL] {
        let body = dialect.kernel(&dialect.value("4.0")).replace("main", "run");
        let shader = (dialect.from_text)("test", "#include \"body\"").include("body", &body);
        assert_eq!(entry_points(&shader)?, ["run:compute"]);
        assert_eq!(result(&gpu, &shader)?, 4.0);
        let refusal = gpu.raster_pipeline(shader);
        let words = ["no vertex entry point", "run:compute"];
        assert_refused(refusal, ErrorKind::Shader, &words);
    }
    Ok(())
}

#[test]
fn many_threads_compile_at_once() {
    let gpu = TestGpu::new();
    let gpu: &Gpu = &gpu;
    std::thread::scope(|scope| {
        for (value, dialect) in (0..9u8).zip(OTHER_DIALECTS.into_iter().cycle()) {
            scope.spawn(move || {
                let shader = dialect.shader(&dialect.value("VALUE"));
                let outcome = result(gpu, shader.define("VALUE", value));
                assert_eq!(outcome.unwrap(), f32::from(value));
            });
        }
    });
}

#[test]
fn mesh_and_ray_stages_are_reflected_and_are_no_vertex_shaders() -> Result<()> {
    let gpu = TestGpu::new();
    let mesh = "#version 460\n#extension GL_EXT_mesh_shader : require
        layout(triangles, max_vertices = 3, max_primitives = 1) out;
        void main() { SetMeshOutputsEXT(0, 0); }";
    let miss = "struct Ray { float t; }; [shader(\"miss\")] void sky(inout Ray ray) { ray.t = 1; }";
    for (shader, entry, words) in [
        (Shader::glsl("a.mesh", mesh), "main:mesh", "mesh shader"),
        (Shader::slang("a", miss), "sky:miss", "sky:miss"),
    ] {
        assert_eq!(entry_points(&shader)?, [entry]);
        assert_refused(
            gpu.raster_pipeline(shader),
            ErrorKind::Shader,
            &[words, "vertex"],
        );
    }
    assert_eq!(entry_points(Shader::hlsl("a", miss))?, ["sky:miss"]);
    Ok(())
}
