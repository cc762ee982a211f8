//! A reload that compiles, but no longer fits its pass, is undone.

use pushgraph_tests::{TestGpu, assert_one_warning, assert_refused, with_warnings};
use tempfile::tempdir;

use super::*;

/// Saves each of `misfits` in turn. One frame may fail with `word`, and the next must give `good`.
#[track_caller]
fn assert_undone(
    gpu: &Gpu,
    path: &Path,
    misfits: &[(String, &str)],
    good: f32,
    frame: impl Fn() -> Result<f32>,
) {
    assert_eq!(frame().unwrap(), good);
    for (source, word) in misfits {
        std::fs::write(path, source).unwrap();
        if gpu.reload_shaders() > 0 {
            let error = frame().expect_err(source);
            assert!(error.undid_reload(), "{error}");
            let (value, warnings) = with_warnings(&frame);
            assert_eq!(value.unwrap(), good);
            assert_one_warning(&warnings, &[word, "last good version"]);
        }
        assert_eq!(frame().unwrap(), good);
        let errors = gpu.shader_errors();
        assert!(
            errors.len() == 1 && errors[0].to_string().contains(word),
            "{word}: {errors:?}"
        );
    }
}

#[track_caller]
fn assert_taken(
    gpu: &Gpu,
    path: &Path,
    source: &str,
    expected: f32,
    frame: impl Fn() -> Result<f32>,
) {
    std::fs::write(path, source).unwrap();
    assert!(gpu.reload_shaders() > 0);
    assert_eq!(frame().unwrap(), expected);
    assert!(gpu.shader_errors().is_empty());
}

#[test]
fn a_compute_shader_with_other_bindings_or_constants_is_undone() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let good = kernel(
        "Texture2D map; float gain;",
        "results[0] = gain * map[uint2(0, 0)].x;",
    );
    let path = write(folder.path(), "main.hlsl", &good);
    let pipeline = gpu.compute_pipeline(&path)?;
    let map = flat(&gpu, 3.0);
    let frame = || {
        Ok(floats::<1>(&gpu, &pipeline, |pass| {
            pass.bind("map", &map).set("gain", 2.0)
        })?[0])
    };
    let misfits = [
        (good.replace("map", "chart"), "\"map\""),
        (
            good.replace("map;", "map, more;")
                .replace(".x", ".x * more[uint2(0, 0)].x"),
            "\"more\"",
        ),
        (good.replace("Texture2D", "Texture2D<uint4>"), "\"map\""),
        (
            good.replace("float gain", "float2 gain")
                .replace("gain *", "gain.y *"),
            "gain",
        ),
    ];
    assert_undone(&gpu, &path, &misfits, 6.0, frame);
    assert_taken(&gpu, &path, &good.replace("gain *", "gain +"), 5.0, frame);
    // The edit that was taken is now the last good version.
    assert_undone(&gpu, &path, &misfits[..1], 5.0, frame);
    Ok(())
}

#[test]
fn a_raster_shader_that_no_longer_fits_its_draws_or_attachments_is_undone() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let good = format!(
        "{COVER} Texture2D map;
        float4 vs_main(uint id : SV_VertexID) : SV_Position {{ return cover(id); }}
        float4 ps_main() : SV_Target {{ return map[uint2(0, 0)]; }}"
    );
    let path = write(folder.path(), "main.hlsl", &good);
    let pipeline = gpu.raster_pipeline(&path)?;
    let map = flat(&gpu, 3.0);
    let frame = || {
        let texels = picture(&gpu, &pipeline, [1, 1], |pass| {
            let map = map.clone();
            pass.draw_with(move |cmd| {
                cmd.bind("map", &map);
                cmd.draw(0..3, 0..1);
            })
        });
        Ok(texels?[0][0])
    };
    let misfits = [
        (good.replace("map", "chart"), "\"map\""),
        (
            good.replace("VertexID", "VertexID, float4 at : POSITION")
                .replace("cover(id);", "at;"),
            "vertex",
        ),
        (good.replace("float4 ps_main", "uint4 ps_main"), "target 0"),
    ];
    assert_undone(&gpu, &path, &misfits, 3.0, frame);
    assert_taken(
        &gpu,
        &path,
        &good.replace("return map", "return 2 * map"),
        6.0,
        frame,
    );
    Ok(())
}

#[test]
fn mesh_and_ray_tracing_shaders_are_undone_too() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    if gpu.info().has_mesh_shaders {
        let good = format!(
            "{COVER} float gain; struct Vertex {{ float4 at : SV_Position; }};
            [shader(\"mesh\")] [outputtopology(\"triangle\")] [numthreads(1, 1, 1)]
            void ms_main(out vertices Vertex corners[3], out indices uint3 triangles[1]) {{
                SetMeshOutputCounts(3, 1);
                for (uint id = 0; id < 3; id++) corners[id].at = cover(id);
                triangles[0] = uint3(0, 1, 2);
            }}
            float4 ps_main() : SV_Target {{ return gain; }}"
        );
        let path = write(folder.path(), "mesh.hlsl", &good);
        let pipeline = gpu.raster_pipeline(RasterDesc::mesh(&path).fragment(&path))?;
        let frame = || {
            Ok(picture(&gpu, &pipeline, [1, 1], |pass| {
                pass.set("gain", 2.0).draw_meshes([1; 3])
            })?[0][0])
        };
        assert_undone(
            &gpu,
            &path,
            &[(good.replace("gain", "loss"), "\"gain\"")],
            2.0,
            frame,
        );
    }
    if gpu.info().has_trace_pipelines {
        let good = r#"RWStructuredBuffer<float> results; [shader("raygeneration")] void main() { results[0] = 4; }"#;
        let path = write(folder.path(), "rays.hlsl", good);
        let pipeline = gpu.trace_pipeline(&path)?;
        let frame = || {
            let mut graph = RenderGraph::new(&gpu);
            let mut frame = graph.frame()?;
            let results = frame.buffer("results", 4);
            frame
                .trace("trace", &pipeline)
                .bind("results", results)
                .dispatch_over(1);
            let results = frame.read_back(results);
            frame.submit()?;
            Ok(results.to_vec::<f32>()?[0])
        };
        assert_undone(
            &gpu,
            &path,
            &[(good.replace("results", "sums"), "\"results\"")],
            4.0,
            frame,
        );
    }
    Ok(())
}

#[test]
fn an_edit_of_a_shared_include_costs_one_frame_and_returns_as_a_whole() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let save = |name, text: &str| write(folder.path(), name, text);
    save("shared.hlsli", "float gain;\n#define VALUE gain");
    let adding = kernel("#include \"shared.hlsli\"", "results[0] += VALUE;");
    let paths = ["a.hlsl", "b.hlsl"].map(|name| save(name, &adding));
    let pipelines = paths
        .each_ref()
        .map(|path| gpu.compute_pipeline(path).unwrap());
    let unrelated = gpu.compute_pipeline(save("c.hlsl", &kernel("", "results[0] = 1;")))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = |sets_more: bool| {
        let mut frame = graph.frame()?;
        let results = frame.buffer("results", 4);
        frame
            .compute("start", &unrelated)
            .bind("results", results)
            .dispatch([1; 3]);
        for (pipeline, name) in pipelines.iter().zip(["a", "b"]) {
            let mut pass = frame
                .compute(name, pipeline)
                .bind("results", results)
                .set("gain", 2.0);
            if sets_more && name == "b" {
                pass = pass.set_optional("more", 5.0);
            }
            pass.dispatch([1; 3]);
        }
        let results = frame.read_back(results);
        frame.submit()?;
        Ok::<_, Error>(results.to_vec::<f32>()?[0])
    };
    assert_eq!(frame(false)?, 1.0 + 2.0 + 2.0);
    save(
        "shared.hlsli",
        "float gain, more;\n#define VALUE gain * more",
    );
    save("c.hlsl", &kernel("", "results[0] = 100;"));
    assert_eq!(gpu.reload_shaders(), 3);
    assert!(frame(false).unwrap_err().undid_reload());
    assert_eq!(frame(false)?, 100.0 + 2.0 + 2.0);
    assert_eq!(gpu.shader_errors().len(), 2);
    // Only the file of "a" changes, and "b" gets the include's edit as well.
    save("a.hlsl", &adding.replace("VALUE", "gain"));
    assert_eq!(gpu.reload_shaders(), 2);
    assert_eq!(frame(true)?, 100.0 + 2.0 + 2.0 * 5.0);
    assert!(gpu.shader_errors().is_empty());
    Ok(())
}

#[test]
fn a_misfit_that_shows_in_another_pass_or_in_a_later_frame_is_undone() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let good = kernel("float gain;", "results[0] = 3;");
    let path = write(folder.path(), "main.hlsl", &good);
    let pipeline = gpu.compute_pipeline(&path)?;
    let frame = |sets_gain: bool| {
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        let results = frame.buffer("results", 4);
        let pass = frame.compute("write", &pipeline).bind("results", results);
        if sets_gain {
            pass.set("gain", 2.0)
        } else {
            pass
        }
        .dispatch([1; 3]);
        let results = frame.read_back(results);
        frame.submit()?;
        Ok(results.to_vec::<f32>()?[0])
    };
    assert_undone(
        &gpu,
        &path,
        &[(kernel("float gain;", ""), "read back")],
        3.0,
        || frame(true),
    );
    assert_taken(&gpu, &path, &good.replace("3", "gain"), 2.0, || frame(true));
    assert!(frame(false).unwrap_err().undid_reload());
    assert_eq!(frame(false)?, 3.0);
    Ok(())
}

#[test]
fn a_mistake_of_the_program_comes_out_and_the_reload_stays() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let save = |declarations, body| write(folder.path(), "main.hlsl", kernel(declarations, body));
    let pipeline = gpu.compute_pipeline(save("float gain;", "results[0] = gain;"))?;
    let frame = |name: &str| floats::<1>(&gpu, &pipeline, |pass| pass.set(name, 2.0));
    assert_eq!(frame("gain")?, [2.0]);

    // An edit of the code alone is never suspected.
    save("float gain;", "results[0] = sqrt(8 * gain);");
    assert_eq!(gpu.reload_shaders(), 1);
    assert!(!assert_refused(frame("typo"), ErrorKind::Binding, &["\"typo\""]).undid_reload());
    assert_eq!(frame("gain")?, [4.0]);

    save("float unused, gain;", "results[0] = 3 * gain;");
    assert_eq!(gpu.reload_shaders(), 1);
    let (undone, warnings) =
        with_warnings(|| [(); 3].map(|()| frame("typo").unwrap_err().undid_reload()));
    assert_eq!((undone, warnings), ([true, false, false], vec![]));
    assert_eq!(frame("gain")?, [6.0]);
    assert!(gpu.shader_errors().is_empty());
    Ok(())
}

#[test]
fn a_buffer_that_the_program_has_checked_keeps_its_layout() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let good = kernel("", "results[0] = 1;");
    let path = write(folder.path(), "main.hlsl", &good);
    let pipeline = gpu.compute_pipeline(&path)?;
    pipeline.check_buffer::<f32>("results")?;
    let frame = || Ok(floats::<1>(&gpu, &pipeline, |pass| pass)?[0]);
    assert_undone(
        &gpu,
        &path,
        &[(good.replace("<float>", "<uint>"), "\"results\"")],
        1.0,
        frame,
    );
    Ok(())
}
