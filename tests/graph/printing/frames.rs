//! Assertions, floods, filters, reports, and what the tool costs.

use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::{assert_one_warning, with_warnings};
use serde_json::{Value as Json, json};

use super::*;
use crate::vulkan::fixture::{ADD, TracedGpu, add_now};
use crate::vulkan::host::HostProgram;

/// Every thread prints, and thread (1, 2) once more. A thread whose x is at least `length` asserts.
const CHECK: &str = r#"
    RWTexture2D<float> target; uint length;
    [numthreads(8, 8, 1)] void main(uint2 at : SV_DispatchThreadID) {
        printf("flood %v2u", at);
        if (all(at == uint2(1, 2))) printf("</script><b>rare</b>");
        if (at.x >= length) printf("assert: %u is past the end", at.x);
        target[at] = 1;
    }"#;

fn check(frame: &mut Frame<'_>, pipeline: &ComputePipeline, side: u32, length: u32) {
    let target = frame.image("target", [side; 2], Format::R32_SFLOAT);
    let pass = frame.compute(&format!("check {side}"), pipeline);
    let pass = pass.bind("target", target).set("length", length);
    pass.keep().dispatch_over(target);
}

#[test]
fn an_assertion_fails_its_frame_through_any_flood_and_any_filter() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let pipeline = gpu.compute(CHECK);
    let mut graph = RenderGraph::new(&gpu);
    for (filter, printed) in [
        (PrintFilter::All, 64 * 64 + 1),
        (PrintFilter::Pixel([1, 2]), 2),
        (PrintFilter::Asserts, 0),
    ] {
        graph.set_print_filter(filter);
        for length in [63, 64] {
            let mut frame = graph.frame()?;
            check(&mut frame, &pipeline, 64, length);
            let outcome = frame.submit();
            let counts = |is_assertion| {
                let all = graph.shader_messages().iter();
                let some = all.filter(|it| it.is_assertion == is_assertion);
                some.fold([0, 0], |[kept, all], it| [kept + 1, all + 1 + it.omitted])
            };
            assert_eq!(counts(false), [printed.min(1024 + 1), printed]);
            if length == 64 {
                outcome?;
                assert_eq!(counts(true), [0, 0]);
                continue;
            }
            let words = ["test.hlsl:6", "thread (63, ", "63 is past", "one of 64"];
            let error = assert_refused(outcome, ErrorKind::Assertion, &words);
            assert_eq!(error.pass(), Some("check 64"));
            assert_eq!(error.location().map(|at| at.file()), Some(file!()));
            assert_eq!(counts(true), [16, 64]);
        }
    }
    Ok(())
}

#[test]
fn a_filter_changes_between_frames_and_nothing_is_created() -> Result<()> {
    let gpu = TracedGpu::with(debugging());
    let pipeline = gpu.compute(CHECK);
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().frames_in_flight(1));
    let mut run = |filter: &str| -> Result<String> {
        graph.set_print_filter(filter.parse()?);
        let mut frame = graph.frame()?;
        check(&mut frame, &pipeline, 8, 99);
        check(&mut frame, &pipeline, 16, 99);
        frame.submit()?;
        // A frame that is dropped leaves the messages, which the overlay relies on.
        drop(graph.frame()?);
        Ok(texts(graph.shader_messages()).join("; "))
    };
    assert_eq!(run("pixel:9,3")?, "flood 9, 3");
    for (filter, expected) in [
        ("thread:4", "flood 4, 0; flood 4, 0"),
        ("thread:4,0,1", ""),
        ("point:0.5,1", "flood 4, 7; flood 8, 15"),
        ("vertex:0", ""),
    ] {
        let (text, calls) = gpu.layer.trace(|| run(filter));
        assert_eq!(text?, expected);
        assert!(!calls.iter().any(|call| call.name.starts_with("vkCreate")));
    }
    for text in [
        "",
        "3,4",
        "pixel:1",
        "pixel:-1,2",
        "point:2,0",
        "point:nan,0",
    ] {
        assert_refused(run(text), ErrorKind::Invalid, &["pixel:X,Y"]);
    }
    Ok(())
}

#[test]
fn a_frame_that_fails_with_a_nan_still_has_its_messages() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let pipeline = gpu.compute(&CHECK.replace("target[at] = 1", "target[at] = asfloat(~length)"));
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().find_nan(true));
    graph.set_print_filter(PrintFilter::Pixel([3, 3]));
    let mut frame = graph.frame()?;
    check(&mut frame, &pipeline, 8, 8);
    assert_refused(frame.submit(), ErrorKind::NotFinite, &["check 8"]);
    assert_eq!(texts(graph.shader_messages()), ["flood 3, 3"]);
    Ok(())
}

#[test]
fn a_failed_assertion_has_its_report_and_does_not_hide_a_nan() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let pipeline = gpu.compute(&CHECK.replace("target[at] = 1", "target[at] = asfloat(~length)"));
    for finds_nan in [false, true] {
        let options = GraphOptions::default().find_nan(finds_nan);
        let mut graph = RenderGraph::with_options(&gpu, options);
        graph.set_print_filter(PrintFilter::Asserts);
        let mut frame = graph.frame()?;
        check(&mut frame, &pipeline, 8, 7);
        let words = ["7 is past"];
        let error = assert_refused(frame.submit_and_inspect(), ErrorKind::Assertion, &words);
        assert_eq!(error.first_nan().is_some(), finds_nan);
        assert_eq!(error.to_string().contains("wrote a NaN"), finds_nan);
        let report = error.report().expect("a report");
        let json: Json = serde_json::from_str(&report.to_json()).unwrap();
        assert_eq!(json["shader_messages"].as_array().unwrap().len(), 8);
        assert_eq!(json["first_nan"].is_object(), finds_nan);
    }
    Ok(())
}

#[test]
fn the_error_of_a_lost_device_has_the_assertion_of_its_frame() -> Result<()> {
    let overrides = DeviceOverrides {
        simulates_hangs: true,
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, debugging().debug_names(true));
    let pipeline = gpu.compute_pipeline(hlsl_shader(CHECK))?;
    let mut graph = RenderGraph::new(&gpu);
    graph.set_print_filter(PrintFilter::Asserts);
    gpu.layer.hang_in("check 8", Default::default());
    let mut frame = graph.frame()?;
    check(&mut frame, &pipeline, 8, 7);
    let words = ["test.hlsl:6", "7 is past"];
    assert_refused(frame.submit(), ErrorKind::DeviceLost, &words);
    assert_eq!(graph.shader_messages().len(), 8);
    Ok(())
}

#[test]
fn a_report_has_the_messages_and_its_page_keeps_them_as_text() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let pipeline = gpu.compute(CHECK);
    let mut graph = RenderGraph::new(&gpu);
    graph.set_print_filter(PrintFilter::Pixel([1, 2]));
    let mut frame = graph.frame()?;
    let unread = frame.image("unread", [8, 8], Format::R32_SFLOAT);
    let pass = frame.compute("culled", &pipeline).bind("target", unread);
    pass.set("length", 0).dispatch_over(unread);
    check(&mut frame, &pipeline, 8, 8);
    let (report, warnings) = with_warnings(|| frame.submit_and_inspect());
    assert_one_warning(&warnings, &["\"culled\" prints nothing", "keep()"]);
    let report = report?;
    let all: Json = serde_json::from_str(&report.to_json()).unwrap();
    let expected = json!({
        "text": "</script><b>rare</b>", "pass": 1, "file": "test.hlsl", "line": 5, "stage": "compute",
        "invocation": {"thread": [1, 2, 0]}, "omitted": 0, "mismatch": null,
    });
    assert_eq!(all["shader_messages"][1], expected);
    let findings = all["findings"].as_array().unwrap().iter();
    assert_eq!(findings.filter(|it| it["kind"] == "printf").count(), 2);
    let page = report.to_html();
    assert!(page.contains("rare") && !page.contains("<b>rare") && !page.contains("</script><b>"));
    Ok(())
}

#[test]
fn a_frame_of_a_host_fails_the_first_frame_that_begins_after_it_has_finished() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu_with(debugging())?;
    let pipeline = gpu.compute_pipeline(hlsl_shader(CHECK))?;
    let mut graph = RenderGraph::new(&gpu);
    graph.set_print_filter(PrintFilter::Asserts);
    let run = |graph: &mut RenderGraph| -> Result<_> {
        let commands = program.begin();
        let mut frame = graph.frame()?;
        check(&mut frame, &pipeline, 8, 7);
        // SAFETY: `commands` is a primary that is recording, and is submitted below.
        let mut ticket = unsafe { frame.record_into(commands) }?;
        program.submit(commands, &[], &[]);
        program.words();
        ticket.submitted();
        Ok(ticket)
    };
    let ticket = run(&mut graph)?;
    drop(graph.frame()?);
    assert_eq!(graph.shader_messages(), []);
    ticket.finished();
    assert_refused(graph.frame().map(drop), ErrorKind::Assertion, &["one of 8"]);
    assert_eq!(graph.shader_messages().len(), 8);

    run(&mut graph)?.finished();
    let ((), warnings) = with_warnings(|| drop(graph));
    assert_one_warning(&warnings, &["7 is past the end"]);
    Ok(())
}

#[test]
fn while_the_tool_is_off_the_calls_are_gone_and_need_no_feature() -> Result<()> {
    let open = |options| {
        let overrides = DeviceOverrides {
            features: Some(|features| {
                features.v10.fragment_stores_and_atomics = 0;
                features.v10.vertex_pipeline_stores_and_atomics = 0;
            }),
            ..DeviceOverrides::default()
        };
        TracedGpu::with_overrides(overrides, options)
    };
    let source = r#"
        float4 vs_main() : SV_Position { printf("assert"); return 0; }
        float ps_main() : SV_Target { printf("assert"); return 1; }"#;
    let desc = RasterDesc::new(Shader::slang("both.slang", source));
    let gpu = open(GpuOptions::default());
    let (pipeline, modules) = gpu.layer.shader_modules(|| gpu.raster_pipeline(desc));
    assert_eq!(modules.len(), 2);
    for words in modules {
        let text = String::from_utf8_lossy(bytemuck::cast_slice(&words));
        assert!(!text.contains("DebugPrintf") && !text.contains("non_semantic"));
    }
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let target = frame.image("target", [1, 1], Format::R32_SFLOAT);
    let pass = frame.raster("draw", &pipeline?).color(target.cleared(0.0));
    pass.keep().draw(0..3, 0..1);
    frame.submit()?;
    assert_eq!(graph.shader_messages(), []);

    let gpu = open(debugging());
    let fragment = covering(r#"void ps_main() { printf("a"); }"#);
    for (desc, feature) in [
        (RasterDesc::new(hlsl_shader(source)), "vertexPipelineStores"),
        (fragment, "fragmentStoresAndAtomics"),
    ] {
        let refused = gpu.raster_pipeline(desc);
        assert_refused(refused, ErrorKind::Unsupported, &["printf", feature]);
    }
    Ok(())
}

#[test]
fn a_program_that_does_not_print_makes_the_same_calls_while_the_tool_is_on() -> Result<()> {
    let [off, on] = [GpuOptions::default(), debugging()].map(|options| {
        let gpu = TracedGpu::with(options);
        let (add, modules) = gpu.layer.shader_modules(|| gpu.compute(ADD));
        let total = gpu.persistent_buffer("total", 4).unwrap();
        let mut graph = RenderGraph::new(&gpu);
        let (sum, calls) = gpu.layer.trace(|| add_now(&mut graph, &add, &total, 3));
        let mut names = Vec::from_iter(calls.iter().map(|call| call.name));
        // The objects of the buffer's upload are destroyed whenever the GPU has finished with them.
        names.retain(|name| !name.starts_with("vkDestroy") && !name.starts_with("vkFree"));
        (names, sum.unwrap(), modules)
    });
    assert_eq!(off, on);
    Ok(())
}

#[test]
fn a_stage_without_room_for_one_more_storage_buffer_is_refused() {
    let overrides = DeviceOverrides {
        limits: Some(|limits| limits.max_per_stage_descriptor_storage_buffers = 4),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, debugging());
    let source = r#"StructuredBuffer<uint> all[4];
        [numthreads(1, 1, 1)] void main() { printf("%u", all[3][0]); }"#;
    let words = ["printf", "maxPerStageDescriptorStorageBuffers"];
    assert_refused(printed(&gpu, hlsl_shader(source)), ErrorKind::Limit, &words);
}
