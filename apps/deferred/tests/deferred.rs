//! The deferred sample, and through it the flags and the loops that every program has.

use std::fs;

use pushgraph_deferred::{Settings, Stage, Viewer};
use pushgraph_engine::{Result, Screenshot};
use pushgraph_tests::{Sample, TestGpu, Window, golden, png_size};
use serde_json::{Value, json};

fn sample() -> Sample {
    let sample = Sample::new(env!("CARGO_BIN_EXE_pushgraph-deferred"));
    // A model that is quick to draw, for the tests that are not about the picture.
    let corners = [0.0f32, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0];
    let document = json!({
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3",
            "min": [0, 0, 0], "max": [1, 1, 0]}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "buffers": [{"uri": "triangle.bin", "byteLength": 36}],
    });
    sample.write("triangle.bin", corners.map(f32::to_le_bytes).as_flattened());
    sample.write("triangle.gltf", document.to_string());
    sample
}

fn report(sample: &Sample) -> Value {
    serde_json::from_slice(&sample.read("report.json")).expect("JSON")
}

fn figure(report: &Value, name: &str) -> u64 {
    report[name].as_u64().expect(name)
}

#[test]
fn its_own_scene_looks_like_the_golden() -> Result<()> {
    Screenshot::new(golden("deferred"))
        .lint(true)
        .frames(4)
        .run(|gpu| Viewer::new(gpu, Settings::default(), [320, 180]))
}

#[test]
fn wrong_usage_is_status_2() {
    let sample = sample();
    sample.assert_usage_is_checked();
    for arguments in [
        "--threads 0",
        "--recording sideways",
        "--binding glue",
        "--report report.txt",
        "--inspect frame.json",
        "--copies 2",
        "--without gravity",
        "--shadows ink",
    ] {
        let flag = arguments.split(' ').next().unwrap();
        sample.run(arguments).assert_failed(2, &[flag]);
    }
}

#[test]
fn what_is_missing_is_named() {
    let sample = sample();
    sample.assert_what_is_missing_is_named();
    for (arguments, word) in [
        ("absent.gltf", "absent.gltf"),
        ("triangle.gltf --sky absent.hdr", "absent.hdr"),
        ("triangle.gltf --camera 0", "no camera 0"),
        ("--device abacus", "abacus"),
    ] {
        let ended = sample.run(&format!("--headless {arguments}"));
        ended.assert_failed(1, &[word]);
    }
}

#[test]
fn what_is_ignored_while_loading_gets_one_warning() {
    let sample = sample();
    let mut document: Value = serde_json::from_slice(&sample.read("triangle.gltf")).unwrap();
    document["extensionsUsed"] = json!(["ACME_glitter"]);
    sample.write("glitter.gltf", document.to_string());
    let ended = sample.run("--headless --size 16x16 --frames 1 glitter.gltf");
    assert_eq!(ended.stderr.matches("ACME_glitter").count(), 1);
    assert!(ended.stderr.starts_with("warning: glitter.gltf"));
}

#[test]
fn a_screenshot_is_saved_or_refused() {
    sample().assert_screenshots_are_saved_or_refused("triangle.gltf");
}

/// A run's flags, and a check on its report that shows that they took effect.
type FlagCase<'w> = (&'w str, &'w dyn Fn(&Value) -> bool);

fn assert_same_picture(cases: &[FlagCase<'_>]) {
    let sample = sample();
    let shoot = |flags: &str| {
        sample.screenshot(&format!(
            "--size 96x54 --frames 2 --validate --report report.json {flags}"
        ))
    };
    let expected = shoot("--recording inline --threads 1");
    assert_eq!(figure(&report(&sample), "secondaries"), 0);
    for (flags, took_effect) in cases {
        assert!(shoot(flags) == expected, "{flags} changes the picture");
        assert!(took_effect(&report(&sample)), "{flags} had no effect");
    }
}

#[test]
fn threads_change_no_pixel() {
    let uses_secondaries = |report: &Value| figure(report, "secondaries") > 0;
    assert_same_picture(&[
        ("--recording secondary --threads 1", &uses_secondaries),
        ("--recording secondary --threads 2", &uses_secondaries),
        ("--recording secondary --threads 7", &uses_secondaries),
    ]);
}

#[test]
fn binding_paths_change_no_pixel() {
    let is = |path: &'static str| move |report: &Value| report["binding"] == path;
    let overflows = |report: &Value| report.to_string().contains(r#""pushed":false"#);
    assert_same_picture(&[
        ("--binding template", &is("template")),
        ("--binding writes", &is("writes")),
        ("--binding pooled", &is("pooled")),
        ("--max-push-descriptors 3", &overflows),
    ]);
    if pushgraph_tests::TestGpu::new().info().has_maintenance6 {
        assert_same_picture(&[("--binding maintenance6", &is("maintenance6"))]);
    } else {
        let ended = sample().run("--headless --binding maintenance6");
        ended.assert_failed(1, &["maintenance6", "lacks"]);
    }
}

#[test]
fn optimisations_and_poison_change_no_pixel() {
    let is_aliased = |report: &Value| {
        figure(report, "transient_bytes") < figure(report, "transient_bytes_unaliased")
    };
    assert_same_picture(&[
        ("--no-aliasing", &|report| !is_aliased(report)),
        ("--no-reorder", &is_aliased),
        ("--no-async", &|report| figure(report, "submits") == 1),
        ("--poison", &is_aliased),
        ("--engine-find-nan --engine-markers", &|report| {
            report["markers"].is_string()
        }),
        ("--poison --engine-shuffle 1", &|report| {
            report["shuffle"] == "1"
        }),
    ]);
}

#[test]
fn instancing_changes_no_pixel() {
    let sample = sample();
    for scene in ["", "triangle.gltf --copies 50"] {
        let [together, apart] = ["", "--no-instancing"]
            .map(|flag| sample.screenshot(&format!("{scene} --size 96x54 --frames 2 {flag}")));
        assert!(together == apart, "the pictures of {scene:?} differ");
    }
}

#[test]
fn the_report_and_the_inspector_tell_of_the_last_frame() {
    let sample = sample();
    let files = "--report report.json --inspect frame.html";
    sample.screenshot(&format!(
        "triangle.gltf --size 64x36 --without bloom {files}"
    ));
    let report = report(&sample);
    let passes = report["passes"].as_array().unwrap();
    let names = Vec::from_iter(passes.iter().map(|pass| pass["name"].as_str().unwrap()));
    assert!(
        names.iter().any(|name| name.contains("shadow")),
        "{names:?}"
    );
    assert!(
        !names.iter().any(|name| name.contains("bloom")),
        "{names:?}"
    );
    let page = String::from_utf8(sample.read("frame.html")).unwrap();
    assert!(names.iter().all(|name| page.contains(name)));
}

#[test]
fn a_dropped_file_opens_or_leaves_all_as_it_was() -> Result<()> {
    let gpu = TestGpu::new();
    let sample = sample();
    let size = [64, 36];
    let mut viewer = Viewer::new(&gpu, Settings::default(), size)?;
    let instances = |viewer: &Viewer| viewer.stage.scene.instances.values().count();
    let before = instances(&viewer);
    sample.write("notes.txt", "no model");
    sample.write("cut.HDR", "#?RADIANCE\n");
    for name in ["notes.txt", "cut.HDR", "absent.glb"] {
        let error = viewer.open(&gpu, &sample.path(name), size).unwrap_err();
        assert!(error.to_string().contains(name), "{error}");
        assert_eq!(instances(&viewer), before);
    }
    viewer.open(&gpu, &sample.path("triangle.gltf"), size)?;
    assert_eq!(instances(&viewer), 1);
    Ok(())
}

#[test]
fn the_variant_of_the_first_file_does_not_keep_another_from_opening() -> Result<()> {
    let gpu = TestGpu::new();
    let sample = sample();
    let mut document: Value = serde_json::from_slice(&sample.read("triangle.gltf")).unwrap();
    document["extensions"] = json!({"KHR_materials_variants": {"variants": [{"name": "red"}]}});
    sample.write("variants.gltf", document.to_string());
    let settings = Settings {
        scene: Some(sample.path("variants.gltf")),
        variant: Some("red".into()),
        ..Settings::default()
    };
    let mut viewer = Viewer::new(&gpu, settings, [64, 36])?;
    viewer.open(&gpu, &sample.path("triangle.gltf"), [64, 36])?;
    assert_eq!(viewer.stage.scene.instances.len(), 1);
    Ok(())
}

#[test]
fn clips_play_together_unless_they_disturb_each_other() -> Result<()> {
    let gpu = TestGpu::new();
    let sample = sample();
    let mut document: Value = serde_json::from_slice(&sample.read("triangle.gltf")).unwrap();
    document["nodes"] = json!([{"mesh": 0}, {"mesh": 0}]);
    document["scenes"][0]["nodes"] = json!([0, 1]);
    // The triangle's buffer also gives the times 0 and 1, and the translations 0, X and Y.
    let accessor = |offset: u32, kind: &str| json!({"bufferView": 0, "byteOffset": offset, "componentType": 5126, "count": 2, "type": kind});
    let accessors = document["accessors"].as_array_mut().unwrap();
    accessors.extend([
        accessor(8, "SCALAR"),
        accessor(0, "VEC3"),
        accessor(12, "VEC3"),
    ]);
    let clip = |node: usize, output: usize| {
        json!({
            "samplers": [{"input": 1, "output": output}],
            "channels": [{"sampler": 0, "target": {"node": node, "path": "translation"}}],
        })
    };
    for (second_node, second_place) in [(1, [0.75, 0.25, 0.0]), (0, [0.0; 3])] {
        document["animations"] = json!([clip(0, 2), clip(second_node, 3)]);
        sample.write("clips.gltf", document.to_string());
        let settings = Settings {
            scene: Some(sample.path("clips.gltf")),
            ..Settings::default()
        };
        let mut stage = Stage::new(&gpu, &settings, [64, 36])?;
        stage.advance(1.25);
        let instances = stage.scene.instances.values();
        let places = instances.map(|each| each.transform.w_axis.truncate().to_array());
        assert_eq!(Vec::from_iter(places), [[0.25, 0.0, 0.0], second_place]);
    }
    Ok(())
}

#[test]
fn a_sky_whose_file_is_gone_does_not_keep_a_model_from_opening() -> Result<()> {
    let gpu = TestGpu::new();
    let sample = sample();
    let size = [64, 36];
    let model = sample.path("triangle.gltf");
    let sky = sample.path("sky.hdr");
    let settings = Settings {
        scene: Some(model.clone()),
        ..Settings::default()
    };
    let mut viewer = Viewer::new(&gpu, settings, size)?;
    let plain = viewer.stage.scene.sky.clone();
    fs::write(
        &sky,
        b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 1 +X 1\n\x80\x40\x20\x81",
    )?;
    viewer.open(&gpu, &sky, size)?;
    let dropped = viewer.stage.scene.sky.clone();
    assert!(dropped != plain);
    fs::remove_file(&sky)?;
    viewer.open(&gpu, &model, size)?;
    assert!(viewer.stage.scene.sky == dropped);
    Ok(())
}

#[cfg(target_os = "linux")]
#[test]
fn no_vendor_neutral_best_practice_check_warns_in_a_window() {
    sample().assert_window_follows_best_practices("");
}

mod any_driver {
    use super::*;

    #[test]
    fn it_is_silent_under_a_layer_attached_from_outside() {
        sample().assert_silent_under_outside_layer(&[
            "--recording inline",
            "--threads 2 --recording secondary",
        ]);
    }

    #[test]
    fn no_vendor_neutral_best_practice_check_warns() {
        sample().assert_follows_best_practices(&["", "--poison --inspect frame.html"]);
    }

    /// Only RADV tells what it compresses. Renoir compresses no storage image: here the lit image and
    /// the two of the occlusion. RADV also lists each image whose memory requirements are asked for.
    #[test]
    fn radv_compresses_each_full_size_image_that_its_card_can() {
        let sample = sample();
        if let Some(mut on_renoir) = sample.uncompressed_formats("renoir") {
            let half_floats = on_renoir
                .iter()
                .filter(|format| *format == "R16G16B16A16_FLOAT");
            assert_eq!(half_floats.count(), 2);
            on_renoir.dedup();
            assert_eq!(on_renoir, ["R16G16B16A16_FLOAT", "R32_FLOAT"]);
            for card in ["navi21", "navi31"] {
                assert_eq!(
                    sample.uncompressed_formats(card),
                    Some(Vec::new()),
                    "{card}"
                );
            }
        }
    }

    #[test]
    fn traced_shadows_are_valid_or_refused_by_name() {
        let ended = sample().run("--headless --size 48x27 --frames 3 --validate --shadows rays");
        if TestGpu::new().info().has_ray_queries {
            ended.assert_done();
        } else {
            ended.assert_failed(1, &["rayQuery"]);
        }
    }

    #[test]
    fn it_is_valid_on_each_card() {
        sample().assert_valid_on_each_card("--threads 2 --recording secondary");
    }

    #[test]
    fn transients_take_at_most_a_tenth_more_than_their_lower_bound() {
        let sample = sample();
        // On a driver that really renders, the full size would take minutes.
        let size = if pushgraph_tests::is_on_shim() {
            "3840x2160"
        } else {
            "480x270"
        };
        sample
            .run(&format!(
                "--headless --frames 2 --size {size} --report report.json"
            ))
            .assert_done();
        let [bytes, bound] = ["transient_bytes", "transient_bytes_lower_bound"]
            .map(|name| figure(&report(&sample), name));
        assert!(bound > 0 && bytes * 10 <= bound * 11, "{bytes} for {bound}");
    }

    #[test]
    fn a_failed_call_is_an_error_and_leaks_nothing() {
        sample().assert_faults_are_survived("triangle.gltf --threads 2 --recording secondary");
    }
}

#[cfg(target_os = "linux")]
mod in_a_window {
    use super::*;

    const SMALL: &str = "triangle.gltf --size 160x100 --validate --screenshot shot.png";

    #[test]
    fn resizes_before_the_first_frame_and_down_to_one_pixel_are_followed() {
        let sample = sample();
        let mut window = Window::open(&mut sample.command(SMALL));
        for size in [[200, 120], [1, 1], [300, 1], [1, 150], [320, 200]] {
            window.resize(size);
        }
        window.close().assert_done();
        assert_eq!(png_size(&sample.read("shot.png")), [320, 200]);
    }

    #[test]
    fn an_xlib_window_is_drawn_to_where_the_driver_has_only_xcb() {
        let sample = sample();
        let mut command = sample.command(SMALL);
        command
            .env("PUSHGRAPH_VULKAN", pushgraph_test_layer::library())
            .env("PUSHGRAPH_TEST_LAYER_HIDE", "VK_KHR_xlib_surface");
        let mut window = Window::open(&mut command);
        window.wait_for_frame([160, 100]);
        window.close().assert_done();
    }

    #[test]
    fn closing_at_once_still_saves_a_frame() {
        let sample = sample();
        Window::open(&mut sample.command(SMALL))
            .close()
            .assert_done();
        assert_eq!(png_size(&sample.read("shot.png")), [160, 100]);
    }

    #[test]
    fn a_window_that_is_destroyed_unasked_counts_as_closed() {
        let sample = sample();
        let mut window = Window::open(&mut sample.command(SMALL));
        window.wait_for_frame([160, 100]);
        window.act("windowclose WINDOW");
        window.wait().assert_done();
        assert_eq!(png_size(&sample.read("shot.png")), [160, 100]);
    }

    #[test]
    fn at_any_scale_the_screenshot_is_the_headless_one_without_the_overlay() {
        let sample = sample();
        let arguments = "triangle.gltf --size 160x100 --frames 3 --validate";
        let mut command = sample.command(&format!("{arguments} --screenshot window.png"));
        Window::open(command.env("WINIT_X11_SCALE_FACTOR", "1.5"))
            .wait()
            .assert_done();
        assert!(sample.read("window.png") == sample.screenshot(arguments));
    }

    #[test]
    fn the_overlay_can_be_left_out() {
        let sample = sample();
        let place = [388, 18];
        let open = |flag: &str| {
            let arguments = format!("triangle.gltf --size 400x200 --without antialiasing {flag}");
            let mut window = Window::open(&mut sample.command(&arguments));
            // The overlay fades in, over the first frames.
            for height in [210, 220, 200] {
                window.resize([400, height]);
            }
            window
        };
        let bare = open("--no-overlay");
        let sky = bare.pixel(place);
        bare.close().assert_done();
        let mut window = open("");
        let is_darker = |window: &Window| window.pixel(place)[2] < sky[2] / 2;
        window.until("the overlay", |window| is_darker(window).then_some(()));
        window.close().assert_done();
    }

    #[test]
    fn an_edit_that_no_longer_fits_is_explained_and_neither_blackens_nor_ends_the_window() {
        use std::{env, fs};
        let sample = sample();
        // Only the tone map has a source. The other shaders come from their baked files.
        let shaders = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shaders/hlsl");
        let read = |name: &str| fs::read_to_string(shaders.join(name)).unwrap();
        for entry in fs::read_dir(&shaders).unwrap().flatten() {
            let name = entry.file_name().into_string().unwrap();
            if name.ends_with(".baked") && !name.starts_with("tone_map") {
                sample.write(&name, fs::read(entry.path()).unwrap());
            }
        }
        let include = "pushgraph/fullscreen.hlsli";
        let good =
            read("tone_map.hlsl").replace(&format!("#include \"{include}\""), &read(include));
        sample.write("tone_map.hlsl", &good);
        let mut command =
            sample.command("triangle.gltf --size 32x20 --no-overlay --without antialiasing");
        command
            .env("PUSHGRAPH_SHADERS", sample.path(""))
            .env_remove("PUSHGRAPH_DXC");
        command.envs(env::var_os("PUSHGRAPH_DXC").map(|path| ("PUSHGRAPH_DXC", path)));
        let mut window = Window::open(&mut command);
        window.wait_for_frame([32, 20]);
        let corner = window.pixel([0, 0]);

        sample.write("tone_map.hlsl", good.replace("exposure", "gain"));
        window.until("a warning", |window| {
            assert_eq!(window.pixel([0, 0]), corner);
            window.stderr().contains("last good version").then_some(())
        });
        assert!(
            window.stderr().contains("\"exposure\""),
            "{}",
            window.stderr()
        );
        assert_eq!(window.pixel([0, 0]), corner);

        sample.write(
            "tone_map.hlsl",
            good.replace("* settings.exposure", "* settings.exposure * 0"),
        );
        window.until("the next edit", |window| {
            (window.pixel([0, 0]) == [0; 3]).then_some(())
        });
        window.close().assert_done();
    }

    #[test]
    fn one_press_of_f1_opens_the_overlay_even_while_the_cursor_is_grabbed() {
        let sample = sample();
        let arguments = "triangle.gltf --size 400x200 --without antialiasing";
        let mut window = Window::open(&mut sample.command(arguments));
        window.wait_for_frame([400, 200]);
        // The open overlay is a dark grey here, and the scene is not.
        let is_open = |window: &Window| window.pixel([385, 170]).iter().all(|&level| level < 40);
        assert!(!is_open(&window));
        window.act("key F1");
        window.until("the overlay", |window| is_open(window).then_some(()));
        window.act("key f");
        window.until("a grab", |window| {
            (!window.can_cursor_leave()).then_some(())
        });
        window.act("key F1");
        window.until("the scene", |window| (!is_open(window)).then_some(()));
        window.close().assert_done();
    }

    #[test]
    fn flying_grabs_the_cursor_until_escape() {
        let sample = sample();
        let mut window = Window::open(&mut sample.command(SMALL));
        window.wait_for_frame([160, 100]);
        window.act("key f");
        window.until("a grab", |window| {
            (!window.can_cursor_leave()).then_some(())
        });
        window.act("key Escape");
        window.until("its end", |window| window.can_cursor_leave().then_some(()));
        window.act("key Escape");
        window.wait().assert_done();
    }
}
