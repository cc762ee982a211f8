//! The search under each way to bind, record and submit.

use pushgraph::embed::RawAccess;
use pushgraph::*;
use pushgraph_test_layer::{DeviceOverrides, Schedule};
use pushgraph_tests::{
    TestGpu, assert_one_warning, assert_refused, hlsl_shader, is_on_shim, with_warnings,
};

use super::rig::*;
use crate::vulkan::fixture::{PATHS, TracedGpu};
use crate::vulkan::host::HostProgram;

const CULPRITS: [&str; 6] = ["first", "unchanged", "local", "views", "async", "raw"];

struct Scene {
    rig: Rig,
    local: Option<RasterPipeline>,
    views: Option<RasterPipeline>,
}

impl Scene {
    fn new(gpu: &Gpu) -> Result<Self> {
        let variant = |head: &str, from: &str, to: &str| {
            let source = format!("{head}{}", PAINT.replace(from, to));
            gpu.raster_pipeline(RasterDesc::new(hlsl_shader(&source)))
        };
        let input = "[[vk::input_attachment_index(0)]] SubpassInput<float> under;";
        let local = || {
            variant(
                input,
                "asfloat(bits)",
                "asfloat(bits) * under.SubpassLoad()",
            )
        };
        let views = || {
            let head = "float4 at : SV_Position, uint view : SV_ViewID) : SV_Target { if (view == 0) discard;";
            variant("", "float4 at : SV_Position) : SV_Target {", head)
        };
        let has_views = gpu.info().has_multiview;
        Ok(Self {
            rig: Rig::new(gpu)?,
            local: gpu.info().has_local_read.then(local).transpose()?,
            views: has_views.then(views).transpose()?,
        })
    }

    /// Declares passes of each kind, of which `culprit` writes a NaN. Returns the names of the passes,
    /// and an image that ends with 6 at (3, 1) if there is no culprit.
    fn declare(&self, frame: &mut Frame<'_>, culprit: &str) -> (Vec<&'static str>, ReadBack) {
        let mut names = vec!["first", "unchanged", "async", "raw"];
        let bits = |name: &str, clean: f32| {
            if name == culprit {
                NAN
            } else {
                clean.to_bits()
            }
        };
        let [merged, lit, tripled, cleared] =
            ["merged", "lit", "tripled", "cleared"].map(|name| floats(frame, name));
        (self.rig).paint(frame, "first", merged.cleared(0.0), bits("first", 1.0));
        let pass = frame.raster("unchanged", &self.rig.paint).color(merged);
        let pass = pass.set("bits", bits("unchanged", 2.0));
        pass.unchanged(0).draw(0..3, 0..1);
        if let Some(local) = &self.local {
            let pass = frame.raster("local", local).color(lit.cleared(0.0));
            let pass = pass.bind("under", merged).set("bits", bits("local", 1.0));
            pass.keep().draw(0..3, 0..1);
            names.push("local");
        }
        if let Some(views) = &self.views {
            let eyes = frame.image_with("eyes", ImageDesc::new(SIZE, lit.format()).array(2));
            let pass = frame.raster("views", views).color(eyes.cleared(0.0));
            pass.set("bits", bits("views", 1.0)).keep().draw(0..3, 0..1);
            names.push("views");
        }
        let pass = frame.compute("async", &self.rig.scale).on_compute_queue();
        let pass = pass.bind("source", merged).bind("target", tripled);
        let pass = pass.set("factor", f32::from_bits(bits("async", 3.0)));
        pass.dispatch_over(tripled);
        let value = embed::ash::vk::ClearColorValue {
            uint32: [bits("raw", 1.0); 4],
        };
        let pass = frame.raw("raw").overwrites(cleared, RawAccess::CopyTarget);
        // SAFETY: the clear is of the declared image, in the layout that the pass has.
        unsafe {
            pass.keep().record(move |raw| {
                let range = embed::ash::vk::ImageSubresourceRange::default()
                    .aspect_mask(embed::ash::vk::ImageAspectFlags::COLOR)
                    .level_count(1)
                    .layer_count(1);
                let image = raw.image(cleared).unwrap();
                let layout = raw.layout(cleared).unwrap();
                (raw.device()).cmd_clear_color_image(
                    raw.command_buffer(),
                    image,
                    layout,
                    &value,
                    &[range],
                );
            })
        };
        (names, frame.read_back(tripled))
    }
}

#[test]
fn each_kind_of_pass_is_found_on_each_binding_path_queue_and_recording() -> Result<()> {
    let has_maintenance6 = Gpu::new()?.info().has_maintenance6;
    for (index, path) in PATHS.into_iter().enumerate() {
        if path == BindingPath::Maintenance6 && !has_maintenance6 {
            continue;
        }
        let overrides = DeviceOverrides {
            compute_queue: [
                None,
                Some(Schedule::ComputeFirst),
                None,
                Some(Schedule::ComputeLast),
            ][index],
            ..DeviceOverrides::default()
        };
        let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default().binding(path));
        let scene = Scene::new(&gpu)?;
        let recording = [Recording::Inline, Recording::Secondary][index / 2];
        let options = GraphOptions::default().recording(recording).threads(3);
        let mut graph = RenderGraph::with_options(&gpu, options.find_nan(true));
        for culprit in CULPRITS.into_iter().chain(["none"]) {
            let mut frame = graph.frame()?;
            let (names, tripled) = scene.declare(&mut frame, culprit);
            if names.contains(&culprit) {
                assert_eq!(found(frame, &[]).pass, culprit);
            } else {
                frame.submit()?;
                assert_eq!(tripled.to_vec::<f32>()?[5..10], [0.0, 3.0, 3.0, 6.0, 3.0]);
            }
        }
        assert!(!graph.stats().was_compiled);
    }
    Ok(())
}

#[test]
fn the_search_changes_no_lint_and_finds_the_same_in_any_order() -> Result<()> {
    let gpu = TestGpu::new();
    let scene = Scene::new(&gpu)?;
    let solid = RasterDesc::new(hlsl_shader(&PAINT.replace("if (at.x < 1) discard;", "")));
    let solid = gpu.raster_pipeline(solid)?;
    let lints_under = |options: GraphOptions| -> Result<Vec<String>> {
        let mut graph = RenderGraph::with_options(&gpu, options.lint(true));
        for _ in 0..2 {
            let mut frame = graph.frame()?;
            _ = scene.declare(&mut frame, "none");
            let [wasted, spared] = ["wasted", "spared"].map(|name| floats(&mut frame, name));
            for target in [wasted.cleared(0.0), spared.overwritten()] {
                let pass = frame.raster("solid", &solid).color(target);
                pass.set("bits", ONE).draw(0..3, 0..1);
            }
            _ = [wasted, spared].map(|image| frame.read_back(image));
            frame.submit()?;
        }
        Ok(graph.lints()?.iter().map(ToString::to_string).collect())
    };
    let lints = lints_under(GraphOptions::default())?;
    assert!(
        lints.iter().any(|it| it.contains("\"wasted\"")),
        "{lints:?}"
    );
    assert_eq!(lints_under(GraphOptions::default().find_nan(true))?, lints);

    for (seed, culprit) in (0..).zip(["first", "async", "unchanged"]) {
        let options = GraphOptions::default().find_nan(true).poison(true);
        let mut graph = RenderGraph::with_options(&gpu, options.shuffle(seed));
        let mut frame = graph.frame()?;
        _ = scene.declare(&mut frame, culprit);
        assert_eq!(found(frame, &["(1"]).pass, culprit);
    }
    Ok(())
}

#[test]
fn an_unstable_plan_is_blamed_on_the_program_s_pass_and_not_on_the_search() -> Result<()> {
    let gpu = TestGpu::new();
    let rig = Rig::new(&gpu)?;
    let mut graph = searching(&gpu);
    graph.set_lint(true);
    for width in 4..8 {
        let mut frame = graph.frame()?;
        let growing = frame.image("growing", [width, 4], Format::R32_SFLOAT);
        rig.spot(&mut frame, "spot", growing, ONE);
        frame.submit()?;
    }
    let lints = graph.lints()?;
    let lints = Vec::from_iter(lints.iter().map(|lint| (lint.kind, lint.pass.as_str())));
    assert_eq!(lints, [(LintKind::UnstablePlan, "spot")]);
    Ok(())
}

#[test]
fn all_tools_at_once_change_no_result_and_each_still_finds_its_bug() -> Result<()> {
    let overrides = DeviceOverrides {
        compute_queue: Some(Schedule::ComputeFirst),
        ..DeviceOverrides::default()
    };
    let options = GpuOptions::default().markers(true).debug_shaders(true);
    let gpu = TracedGpu::with_overrides(overrides, options);
    let mut scene = Scene::new(&gpu)?;
    let printing = PAINT.replace("if (at.x < 1)", r#"printf("%x", bits); if (at.x < 1)"#);
    scene.rig.paint = gpu.raster_pipeline(RasterDesc::new(hlsl_shader(&printing)))?;
    let solid = RasterDesc::new(hlsl_shader(&PAINT.replace("if (at.x < 1) discard;", "")));
    let solid = gpu.raster_pipeline(solid)?;
    for (seed, recording) in (0..).zip([Recording::Inline, Recording::Secondary]) {
        let options = GraphOptions::default().recording(recording).threads(3);
        let options = options.lint(true).poison(true).shuffle(seed).timers(true);
        let mut graph = RenderGraph::with_options(&gpu, options);
        graph.set_print_filter(PrintFilter::Pixel([3, 1]));
        // The search moves every pass, so the secondary of the unchanged pass must be recorded anew.
        for (finds_nan, culprit) in [
            (false, "none"),
            (false, "none"),
            (true, "none"),
            (true, "async"),
            (true, "none"),
            (false, "none"),
        ] {
            graph.set_find_nan(finds_nan);
            let mut frame = graph.frame()?;
            let (_, tripled) = scene.declare(&mut frame, culprit);
            let wasted = floats(&mut frame, "wasted");
            let pass = frame.raster("solid", &solid).color(wasted.cleared(0.0));
            pass.set("bits", ONE).unchanged(0).draw(0..3, 0..1);
            _ = frame.read_back(wasted);
            match frame.submit_and_inspect() {
                Ok(_) => {
                    assert_eq!(culprit, "none");
                    assert_eq!(tripled.to_vec::<f32>()?[5..10], [0.0, 3.0, 3.0, 6.0, 3.0]);
                }
                Err(error) => assert_eq!(error.pass(), Some(culprit), "{error}"),
            }
            let messages = graph.shader_messages().iter();
            let messages = Vec::from_iter(messages.map(|it| format!("{} {}", it.pass, it.text)));
            assert_eq!(messages, ["first 3f800000", "unchanged 40000000"]);
            let mut lints = graph.lints()?.into_iter();
            assert!(lints.any(|it| it.kind == LintKind::UnseenClear && it.pass == "solid"));
        }
    }
    Ok(())
}

#[test]
fn a_finding_that_no_later_frame_reports_is_logged() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu()?;
    let mut graph = searching(&gpu);
    let commands = program.begin();
    let mut frame = graph.frame()?;
    let image = floats(&mut frame, "image");
    frame.clear(image, f32::NAN);
    _ = frame.read_back(image);
    // SAFETY: the command buffer is recording, and is submitted below.
    let ticket = unsafe { frame.record_into(commands) }?;
    program.submit(commands, &[], &[]);
    program.wait();
    ticket.finished();
    let ((), warnings) = with_warnings(|| drop(graph));
    assert_one_warning(&warnings, &["pass \"clear\"", "a NaN"]);
    Ok(())
}

#[test]
fn the_finding_of_a_frame_in_a_host_s_command_buffer_comes_when_that_has_finished() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu()?;
    let mut graph = searching(&gpu);
    for is_submitted in [false, true] {
        let commands = program.begin();
        let mut frame = graph.frame()?;
        let image = floats(&mut frame, "image");
        frame.clear(image, f32::NAN);
        _ = frame.read_back(image);
        // SAFETY: the command buffer is recording, and the ticket is told what becomes of it.
        let mut ticket = unsafe { frame.record_into(commands) }?;
        if is_submitted {
            program.submit(commands, &[], &[]);
            ticket.submitted();
            drop(graph.frame()?);
            program.wait();
            ticket.finished();
        } else {
            ticket.discarded();
        }
    }
    assert_refused(graph.frame(), ErrorKind::NotFinite, &["pass \"clear\""]);
    graph.frame()?.submit()
}

mod any_driver {
    use super::*;

    #[test]
    fn the_passes_that_search_for_a_nan_are_valid() -> Result<()> {
        let gpu = TestGpu::new();
        let scene = Scene::new(&gpu)?;
        let mut graph = searching(&gpu);
        let mut frame = graph.frame()?;
        _ = scene.declare(&mut frame, "none");
        let desc = ImageDesc::new(SIZE, Format::R16G16B16A16_SFLOAT).samples(4);
        let samples = frame.image_with("samples", desc);
        scene.rig.paint(&mut frame, "samples", samples, ONE);
        match frame.submit() {
            // A shim executes nothing, so its results are whatever the memory held.
            Err(error) if error.kind() == ErrorKind::NotFinite && is_on_shim() => {}
            submitted => submitted?,
        }
        gpu.validation().check()
    }
}
