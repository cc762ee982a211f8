//! Traces that need no scene: the bind point, records, extents and queues.

use pushgraph_test_layer::{Detail, DeviceOverrides, Schedule};
use pushgraph_tests::{assert_one_warning, with_warnings};

use super::*;
use crate::vulkan::fixture::{ADD, TracedGpu};
use crate::vulkan::host::HostProgram;

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Step {
    unused: u32,
    step: u32,
}

/// Traces and dispatches take turns, so each must keep its descriptors and renew its constants. The
/// last trace is indirect, from arguments that a dispatch wrote.
fn mixed_frame(gpu: &Gpu, options: GraphOptions) -> Result<Vec<Vec<u32>>> {
    let pipeline = gpu.trace_pipeline(library(ARITHMETIC))?;
    let add = gpu.compute_pipeline(hlsl_shader(ADD))?;
    let mut graph = RenderGraph::with_options(gpu, options);
    let mut words = Vec::new();
    for _ in 0..2 {
        let mut frame = graph.frame()?;
        let arguments = frame.buffer("arguments", 12);
        frame.fill(arguments, 1);
        let mut read_backs = Vec::new();
        for round in 0..3u32 {
            let results = frame.buffer("results", 24);
            frame.fill(results, 0);
            let pass = frame.trace("trace", &pipeline).bind("results", results);
            let pass = pass.set("start", 10 * round);
            match round {
                0 => pass
                    .set_shader_record("z_add", "step", 5)
                    .dispatch_over([3, 2]),
                1 => (pass.shader_record("z_add", &Step { unused: 0, step: 7 }))
                    .on_compute_queue()
                    .dispatch_over(6),
                _ => {
                    (pass.set_shader_record("z_add", "record.step", 1)).dispatch_indirect(arguments)
                }
            }
            let pass = frame.compute("add", &add).bind("total", arguments);
            pass.set("step", 2).dispatch([1; 3]);
            read_backs.push(frame.read_back(results));
        }
        frame.submit()?;
        words = read_backs
            .iter()
            .map(ReadBack::to_vec)
            .collect::<Result<_>>()?;
    }
    Ok(words)
}

fn mixed_words() -> [Vec<u32>; 3] {
    let indirect = [arithmetic(20, 1, 5), vec![0]].concat();
    [arithmetic(0, 5, 6), arithmetic(10, 7, 6), indirect]
}

#[test]
fn each_binding_path_traces_inline_and_on_threads() -> Result<()> {
    for gpu in TracedGpu::on_each_path().filter(|gpu| can_trace(gpu)) {
        for recording in [Recording::Inline, Recording::Secondary] {
            let options = GraphOptions::default().recording(recording).threads(2);
            let path = gpu.binding_path();
            assert_eq!(
                mixed_frame(&gpu, options)?,
                mixed_words(),
                "{path} {recording}"
            );
        }
    }
    Ok(())
}

#[test]
fn a_trace_on_the_compute_queue_is_ordered_with_the_graphics_queue() -> Result<()> {
    for schedule in [Schedule::ComputeFirst, Schedule::ComputeLast] {
        let overrides = DeviceOverrides {
            compute_queue: Some(schedule),
            ..DeviceOverrides::default()
        };
        let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
        if can_trace(&gpu) {
            let options = GraphOptions::default().async_compute(true).poison(true);
            assert_eq!(mixed_frame(&gpu, options)?, mixed_words());
            assert!(gpu.layer.queue_counts().waits > 0);
        }
    }
    Ok(())
}

/// The handle's size, the stride's alignment and the regions' alignment all differ here.
#[test]
fn each_region_and_each_stride_has_its_own_alignment() -> Result<()> {
    const STRIDE_ALIGNMENT: u64 = 128;
    const BASE_ALIGNMENT: u64 = 1024;
    let overrides = DeviceOverrides {
        ray_limits: Some(|limits| {
            limits.shader_group_handle_alignment = STRIDE_ALIGNMENT as u32;
            limits.shader_group_base_alignment = BASE_ALIGNMENT as u32;
        }),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    if !can_trace(&gpu) {
        return Ok(());
    }
    let (words, calls) = gpu
        .layer
        .trace(|| mixed_frame(&gpu, GraphOptions::default()));
    assert_eq!(words?, mixed_words());
    let tables = calls.iter().filter_map(|call| match call.detail {
        Detail::Table(regions) => Some(regions),
        _ => None,
    });
    let sizes = tables.map(|regions| {
        regions.map(|[address, stride, size]| [address % BASE_ALIGNMENT, stride, size])
    });
    let entries = |count: u64| [0, STRIDE_ALIGNMENT, count * STRIDE_ALIGNMENT];
    assert_eq!(
        Vec::from_iter(sizes),
        [[entries(1), [0; 3], [0; 3], entries(2)]; 4]
    );
    Ok(())
}

#[test]
fn a_host_s_device_has_the_features_that_the_host_accepts() -> Result<()> {
    let traced = TracedGpu::new();
    if !can_trace(&traced) {
        return Ok(());
    }
    let (instance, physical, _) = traced.vulkan();
    let accepting = |feature: &str| {
        HostProgram::new(&traced, |setup| {
            let accept = |name: &str| name == feature;
            // SAFETY: the physical device belongs to the instance, and has Vulkan 1.3.
            *setup =
                unsafe { setup.clone().with_optional(instance, physical, &[], accept) }.unwrap();
        })
    };
    let host = accepting("rayTracingPipelineTraceRaysIndirect");
    assert_eq!(
        mixed_frame(&host.gpu()?, GraphOptions::default())?,
        mixed_words()
    );
    let host = accepting("rayTracingPipeline");
    let refused = mixed_frame(&host.gpu()?, GraphOptions::default());
    assert_refused(
        refused,
        ErrorKind::Unsupported,
        &["rayTracingPipelineTraceRaysIndirect"],
    );
    assert!(!can_trace(&accepting("rayQuery").gpu()?));
    Ok(())
}

#[test]
fn a_device_without_the_extension_names_the_feature() {
    let overrides = DeviceOverrides {
        hidden: vec![c"VK_KHR_ray_tracing_pipeline"],
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    assert!(!can_trace(&gpu) && !gpu.info().has_indirect_traces);
}

#[test]
fn a_pass_chooses_among_generation_shaders_and_writes_any_format() -> Result<()> {
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let pipeline = gpu.trace_pipeline(hlsl_shader(
        r#"
        RWTexture2D<float4> target;
        struct Level { float level; };
        [[vk::shader_record_ext]] ConstantBuffer<Level> record;
        [shader("raygeneration")] void white() { target[DispatchRaysIndex().xy] = 1; }
        [shader("raygeneration")] void grey() { target[DispatchRaysIndex().xy] = record.level; }"#,
    ))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut run = |generation: Option<&str>| {
        let mut frame = graph.frame()?;
        let target = frame.image("target", [2, 1], Format::R8G8B8A8_UNORM);
        let pass = frame.trace("fill", &pipeline).bind("target", target);
        let pass = generation.into_iter().fold(pass, Pass::generation);
        pass.set_shader_record("grey", "level", 0.2)
            .dispatch_over(target);
        let texels = frame.read_back(target);
        frame.submit()?;
        texels.to_vec::<u8>()
    };
    assert_eq!(run(Some("white"))?, [255; 8]);
    assert_eq!(run(Some("grey"))?, [51; 8]);
    assert_refused(
        run(None),
        ErrorKind::Binding,
        &["fill", "\"white\"", "`generation`"],
    );
    assert_refused(
        run(Some("gray")),
        ErrorKind::Binding,
        &["\"gray\"", "\"grey\""],
    );
    Ok(())
}

#[test]
fn mistakes_in_a_pass_name_their_cause() -> Result<()> {
    type Mistake = fn(Pass<'_, '_, Trace>, Buffer);
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let pipeline = gpu.trace_pipeline(library(ARITHMETIC))?;
    let mut graph = RenderGraph::new(&gpu);
    let mistakes: [(Mistake, ErrorKind, &[&str]); 9] = [
        (
            |pass, _| pass.dispatch_over(1),
            ErrorKind::Binding,
            &["\"z_add\" reads \"step\"", "`set_shader_record`"],
        ),
        (
            |pass, _| {
                pass.set_shader_record("z_add", "unused", 1)
                    .dispatch_over(1)
            },
            ErrorKind::Binding,
            &["\"step\"", "not set"],
        ),
        (
            |pass, _| pass.set_shader_record("z_ad", "step", 1).dispatch_over(1),
            ErrorKind::Binding,
            &["\"z_ad\"", "\"z_add\""],
        ),
        (
            |pass, _| pass.set_shader_record("z_add", "stop", 1).dispatch_over(1),
            ErrorKind::Binding,
            &["\"stop\"", "\"step\""],
        ),
        (
            |pass, _| {
                pass.set_shader_record("z_add", "step", 0.5)
                    .dispatch_over(1)
            },
            ErrorKind::Binding,
            &["record of \"z_add\"", "cannot hold"],
        ),
        (
            |pass, _| pass.shader_record("z_add", &1u32).dispatch_over(1),
            ErrorKind::Binding,
            &["record of \"z_add\"", "4 bytes"],
        ),
        (
            |pass, _| pass.dispatch_over([60_000; 3]),
            ErrorKind::Limit,
            &["maxRayDispatchInvocationCount"],
        ),
        (
            |pass, _| pass.dispatch_over([1, u32::MAX, 0]),
            ErrorKind::Limit,
            &["maxComputeWorkGroupCount"],
        ),
        (
            |pass, words| pass.dispatch_indirect(words.slice(..8)),
            ErrorKind::Binding,
            &["8 bytes", "12"],
        ),
    ];
    for (mistake, kind, words) in mistakes {
        let mut frame = graph.frame()?;
        let results = frame.buffer("results", 16);
        let pass = frame.trace("wrong", &pipeline).bind("results", results);
        mistake(pass.set("start", 0), results);
        let error = assert_refused(frame.submit(), kind, words);
        assert_eq!(error.pass(), Some("wrong"));
    }
    let (_, warnings) = with_warnings(|| {
        for _ in 0..2 {
            let words = trace(&gpu, &pipeline, 1, |pass| {
                let pass = pass.shader_record("a_double", &1u32).set("start", 0);
                pass.set_shader_record("z_add", "step", 1)
            });
            assert_eq!(words.unwrap(), [2]);
        }
    });
    assert_one_warning(&warnings, &["\"a_double\"", "ignored"]);
    Ok(())
}

#[test]
fn indirect_arguments_may_be_an_asset_frame_data_or_persistent() -> Result<()> {
    let Some(gpu) = tracing_gpu() else {
        return Ok(());
    };
    let pipeline = gpu.trace_pipeline(library(ARITHMETIC))?;
    let asset = gpu.buffer("arguments", &[9u32, 2, 1, 1])?;
    let persistent = gpu.persistent_buffer("arguments", 12)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let data = frame.data(&[2u32, 1, 1]);
    frame.copy(data, &persistent);
    let read_backs = [0, 1, 2].map(|source| {
        let results = frame.buffer("results", 12);
        frame.fill(results, 0);
        let pass = frame.trace("trace", &pipeline).bind("results", results);
        let pass = pass.set("start", 0).set_shader_record("z_add", "step", 1);
        match source {
            0 => pass.dispatch_indirect(asset.slice(4..)),
            1 => pass.dispatch_indirect(data),
            _ => pass.dispatch_indirect(&persistent),
        }
        frame.read_back(results)
    });
    frame.submit()?;
    for results in read_backs {
        assert_eq!(results.to_vec::<u32>()?, [2, 4, 0]);
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn traces_on_both_queues_are_valid() -> Result<()> {
        let Some(gpu) = tracing_gpu() else {
            return Ok(());
        };
        let options = GraphOptions::default().async_compute(true).poison(true);
        assert_eq!(mixed_frame(&gpu, options)?.len(), 3);
        Ok(())
    }
}
