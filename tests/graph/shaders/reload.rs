//! Hot reload: pipelines are rebuilt when their source files change.

use std::time::{Duration, Instant};

use pushgraph_tests::{TestGpu, assert_refused};
use tempfile::tempdir;

use super::*;

fn giving(value: &str) -> String {
    kernel("", &format!("results[0] = {value};"))
}

#[test]
fn an_error_keeps_the_last_good_pipeline_until_it_is_mended() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let save = |text: &str| write(folder.path(), "main.hlsl", text);
    let pipeline = gpu.compute_pipeline(save(&giving("1")))?;
    assert_eq!(gpu.reload_shaders(), 0);
    for (broken, word) in [(giving("oops"), "oops"), (String::new(), "empty")] {
        save(&broken);
        assert_eq!(gpu.reload_shaders(), 0);
        assert!(gpu.shader_errors()[0].to_string().contains(word));
        assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [1.0]);
    }
    save(&giving("2"));
    assert_eq!((gpu.reload_shaders(), gpu.shader_errors().len()), (1, 0));
    assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [2.0]);
    Ok(())
}

#[test]
fn includes_are_followed_also_from_the_cache_and_before_they_exist() -> Result<()> {
    let folder = tempdir().unwrap();
    let gpu = TestGpu::with(GpuOptions::default().cache_dir(folder.path().join("cache")));
    let save = |name, text: &str| write(folder.path(), name, text);
    save("value.hlsli", "#define VALUE 1");
    let path = save(
        "main.hlsl",
        &kernel("#include \"value.hlsli\"", "results[0] = VALUE;"),
    );
    drop(gpu.compute_pipeline(&path)?);
    let pipeline = gpu.compute_pipeline(&path)?;
    save("value.hlsli", "#include \"later.hlsli\"");
    assert_eq!((gpu.reload_shaders(), gpu.shader_errors().len()), (0, 1));
    save("later.hlsli", "#define VALUE 2");
    assert_eq!(gpu.reload_shaders(), 1);
    assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [2.0]);
    Ok(())
}

#[test]
fn a_save_by_rename_is_seen_even_if_the_file_was_gone_between() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let path = write(folder.path(), "main.hlsl", giving("1"));
    let pipeline = gpu.compute_pipeline(&path)?;
    std::fs::rename(&path, folder.path().join("main.hlsl~")).unwrap();
    assert_eq!(gpu.reload_shaders(), 0);
    std::fs::rename(write(folder.path(), "main.tmp", giving("2")), &path).unwrap();
    assert_eq!(gpu.reload_shaders(), 1);
    assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [2.0]);
    Ok(())
}

#[test]
fn a_texture_whose_use_is_commented_out_is_no_dependency() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let save = |body| {
        write(
            folder.path(),
            "main.hlsl",
            kernel("Texture2D<float> map;", body),
        )
    };
    let pipeline = gpu.compute_pipeline(save("results[0] = 1 + map[uint2(0, 0)];"))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut render = |name: &str| {
        let mut frame = graph.frame()?;
        let map = frame.image("map", [1, 1], Format::R32_SFLOAT);
        let results = frame.buffer("results", 4);
        frame.clear(map, 5.0);
        frame
            .compute("add", &pipeline)
            .bind(name, map)
            .bind("results", results)
            .dispatch([1; 3]);
        let results = frame.read_back(results);
        frame.submit()?;
        Ok((results.to_vec::<f32>()?[0], graph.stats().culled_passes))
    };
    assert_eq!(render("map")?, (6.0, 0));
    save("results[0] = 1 /* + map[uint2(0, 0)] */;");
    assert_eq!(gpu.reload_shaders(), 1);
    assert_eq!(render("map")?, (1.0, 1));
    assert_refused(render("never"), ErrorKind::Binding, &["\"never\""]);
    Ok(())
}

#[test]
fn a_slot_stays_good_when_the_bindings_move() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let save = |declarations, body| write(folder.path(), "main.hlsl", kernel(declarations, body));
    let pipeline = gpu.compute_pipeline(save(
        "Texture2D a; float gain;",
        "results[0] = gain * a[uint2(0, 0)].x;",
    ))?;
    let a = pipeline.slot("a")?;
    let gain = pipeline.slot("gain")?;
    let maps = counting(&gpu, 3);
    save(
        "Texture2D b, a; float4 unused; float gain;",
        "results[0] = gain * a[uint2(0, 0)].x + b[uint2(0, 0)].x;",
    );
    assert_eq!(gpu.reload_shaders(), 1);
    let as_before = floats::<1>(&gpu, &pipeline, |pass| {
        pass.bind(a, &maps[2]).set(gain, 10.0)
    });
    assert_refused(as_before, ErrorKind::Binding, &["\"b\"", "not bound"]);
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass
            .bind(a, &maps[2])
            .set(gain, 10.0)
            .bind("b", &maps[0]))?,
        [31.0]
    );
    Ok(())
}

#[test]
fn pipelines_that_share_a_layout_survive_a_reload_in_flight() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let first = ComputeDesc::new(write(folder.path(), "first.hlsl", giving("1")));
    let second = ComputeDesc::new(write(
        folder.path(),
        "second.hlsl",
        giving("results[0] + 10"),
    ));
    let layout = SharedLayout::default().compute(&first).compute(&second);
    let first = gpu.compute_pipeline(first.shared_layout(&layout))?;
    let second = gpu.compute_pipeline(second.shared_layout(&layout))?;
    let mut graph = RenderGraph::new(&gpu);
    let map = flat(&gpu, 5.0);
    let mut frames = Vec::new();
    for source in [
        kernel("Texture2D map;", "results[0] = map[uint2(0, 0)].x;"),
        giving("3"),
        giving("4"),
    ] {
        let mut frame = graph.frame()?;
        let results = frame.buffer("results", 4);
        frame
            .compute("first", &first)
            .bind("results", results)
            .bind_optional("map", &map)
            .dispatch([1; 3]);
        // The frame before is in flight, and this one is half declared.
        write(folder.path(), "first.hlsl", source);
        assert!(gpu.reload_shaders() > 0, "{:?}", gpu.shader_errors());
        frame
            .compute("second", &second)
            .bind("results", results)
            .dispatch([1; 3]);
        frames.push(frame.read_back(results));
        frame.submit()?;
    }
    let values = frames.iter().map(|results| Ok(results.to_vec::<f32>()?[0]));
    assert_eq!(values.collect::<Result<Vec<_>>>()?, [11.0, 15.0, 13.0]);
    Ok(())
}

#[test]
fn a_reload_that_does_not_fit_the_attachments_in_use_is_not_taken() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let save = |ty| {
        write(
            folder.path(),
            "main.hlsl",
            format!("{ty} main() : SV_Target {{ return 1; }}"),
        )
    };
    let pipeline = gpu.raster_pipeline(plain_vertices().fragment(save("float4")))?;
    pixel(&gpu, &pipeline, |pass| pass)?;
    save("uint4");
    assert_eq!((gpu.reload_shaders(), gpu.shader_errors().len()), (0, 1));
    assert_eq!(pixel(&gpu, &pipeline, |pass| pass)?, [1.0; 4]);
    Ok(())
}

#[test]
fn the_background_thread_reloads_while_frames_run() -> Result<()> {
    let gpu = TestGpu::with(GpuOptions::default().hot_reload(true));
    let folder = tempdir().unwrap();
    let pipeline = gpu.compute_pipeline(write(folder.path(), "main.hlsl", giving("1")))?;
    write(folder.path(), "main.hlsl", giving("2"));
    let start = Instant::now();
    while floats(&gpu, &pipeline, |pass| pass)? != [2.0] {
        assert!(
            start.elapsed() < Duration::from_secs(120),
            "{:?}",
            gpu.shader_errors()
        );
    }
    Ok(())
}
