//! Optional features of rasterization in one frame together, and frames on a device without them.

use pushgraph::embed::RawAccess;
use pushgraph::*;
use pushgraph_test_layer::{DeviceOverrides, Schedule};
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::fixture::{ADD, TracedGpu};

#[test]
fn no_barrier_names_the_stage_of_an_extension_that_the_device_lacks() -> Result<()> {
    let overrides = DeviceOverrides {
        hidden: vec![
            c"VK_EXT_conditional_rendering",
            c"VK_EXT_mesh_shader",
            c"VK_KHR_acceleration_structure",
            c"VK_KHR_ray_query",
            c"VK_KHR_ray_tracing_pipeline",
            c"VK_KHR_fragment_shading_rate",
        ],
        compute_queue: Some(Schedule::ComputeFirst),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    assert!(!gpu.info().has_conditional_rendering);
    let add = gpu.compute(ADD);
    let start = gpu.buffer("start", &[4u32])?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().poison(true));
    let mut frame = graph.frame()?;
    let total = frame.buffer("total", 4);
    frame.copy(&start, total);
    let pass = frame.compute("add", &add).on_compute_queue();
    pass.bind("total", total).constants(&3u32).dispatch([1; 3]);
    let raw = frame.raw("raw").uses(total, RawAccess::StorageWrite);
    // SAFETY: nothing is recorded.
    unsafe { raw.record(|_| {}) };
    let total = frame.read_back(total);
    frame.submit()?;
    assert!(graph.stats().submits > 1);
    assert_eq!(total.to_vec::<u32>()?, [7]);
    Ok(())
}

/// Instance N covers viewport N in each view, with the value 1 in view 0 and 2 in view 1.
const VIEWS_AND_VIEWPORTS: &str = "
    float4 vs_main(uint id : SV_VertexID, uint instance : SV_InstanceID, out uint port : SV_ViewportArrayIndex) : SV_Position {
        port = instance;
        return float4(float2(id & 1, id >> 1) * 4 - 1, 0.5, 1);
    }
    float4 ps_main(uint view : SV_ViewID) : SV_Target { return view + 1; }";

/// Draws to two slices of a volume as views. Three items each have a viewport of one pixel, a predicate,
/// an indirect count, a blend constant and a query.
#[test]
fn views_viewports_conditions_counts_and_queries_work_in_one_pass() -> Result<()> {
    const COLUMNS: u32 = 3;
    let gpu = TestGpu::new();
    let scaled = Blend::new(BlendFactor::Constant, BlendOp::Add, BlendFactor::Zero);
    let desc = RasterDesc::new(hlsl_shader(VIEWS_AND_VIEWPORTS)).blend(scaled);
    let pipeline = gpu.raster_pipeline(desc.depth(Compare::Always))?;
    let viewports = [0.0, 1.0, 2.0].map(|x| [x, 0.0, 1.0, 1.0]);
    for (recording, is_inspected) in [
        (Recording::Inline, false),
        (Recording::Secondary, false),
        (Recording::Secondary, true),
    ] {
        let options = GraphOptions::default().recording(recording).threads(2);
        let options = options.poison(true).timers(true).statistics(true);
        let mut graph = RenderGraph::with_options(&gpu, options.frames_in_flight(1));
        for (key, predicates) in [
            (None, [1, 0, 1]),
            (Some(0), [0, 1, 1]),
            (Some(0), [1u32; 3]),
        ] {
            let mut frame = graph.frame()?;
            let desc = ImageDesc::new_3d([COLUMNS, 1, 3], Format::R32_SFLOAT);
            let volume = frame.image_with("volume", desc);
            frame.clear(volume, 9.0);
            let desc = ImageDesc::new([COLUMNS, 1], Format::D16_UNORM).array(2);
            let depth = frame.image_with("depth", desc);
            let draws = frame.buffer("draws", 16 * u64::from(COLUMNS));
            frame.upload(draws, &[0, 1, 2].map(|column| [3u32, 1, 0, column]));
            // The predicates, the numbers of draws, and then the counts of samples.
            let words = frame.buffer("words", 36);
            frame.upload(words.slice(..24), &[predicates, [1, 1, 0]]);
            let pass = frame
                .raster("all", &pipeline)
                .color(volume.layers(1..).cleared(0.0))
                .depth(depth.cleared(1.0))
                .viewports(&viewports)
                .may_draw_from(&[draws, words.slice(12..24)][..])
                .only_if_each(words.slice(..12))
                .count_samples(words.slice(24..));
            let pass = key.into_iter().fold(pass, Pass::unchanged);
            pass.draw_each(0..3u64, move |cmd, item| {
                cmd.blend_constant([1.0 / (item + 1) as f32; 4]);
                let count = words.slice(12 + 4 * item..16 + 4 * item);
                cmd.draw_indirect_count(draws.slice(16 * item..16 * item + 16), count);
            });
            let texels = frame.read_back(volume);
            let counts = frame.read_back(words.slice(24..));
            let submitted = if is_inspected {
                frame.submit_and_inspect().map(drop)
            } else {
                frame.submit()
            };
            if !gpu.info().has_multiview {
                assert_refused(submitted, ErrorKind::Unsupported, &["multiview"]);
                return Ok(());
            }
            submitted?;
            let [first, second, _] = predicates;
            let view = [first as f32, second as f32 / 2.0, 0.0];
            let expected = [[9.0; 3], view, view.map(|value| 2.0 * value)];
            assert_eq!(texels.to_vec::<[f32; 3]>()?, expected);
            assert_eq!(counts.to_vec::<u32>()?, [2 * first, 2 * second, 0]);
        }
    }
    Ok(())
}

/// The sum of the views and the copy of the one resolved aspect both follow the pass.
#[test]
fn views_are_counted_beside_a_resolve_of_depth_alone_and_a_snapshot() -> Result<()> {
    const SAMPLES: u32 = 4;
    let gpu = TestGpu::new();
    let source = "float4 vs_main(uint id : SV_VertexID, uint view : SV_ViewID) : SV_Position {
        return float4(float2(id & 1, id >> 1) * 4 - 1, 0.25 + view / 4.0, 1);
    }";
    let desc = RasterDesc::vertex(hlsl_shader(source)).depth(Compare::Less);
    let pipeline = gpu.raster_pipeline(desc)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().poison(true));
    let mut frame = graph.frame()?;
    let first = frame.image("first", [1, 1], Format::D32_SFLOAT);
    let pass = frame.raster("first", &pipeline).depth(first.cleared(1.0));
    pass.draw(0..3, 0..1);
    let desc = ImageDesc::new([1, 1], Format::D32_SFLOAT_S8_UINT).array(2);
    let samples = frame.image_with("samples", desc.samples(SAMPLES));
    let resolved = frame.image_with("resolved", desc);
    let counts = frame.buffer("counts", 8);
    frame
        .raster("views", &pipeline)
        .depth(samples.cleared(1.0).resolve_to(resolved.depth()))
        .count_samples(counts)
        .draw_each(0..2, |cmd, _| cmd.draw(0..3, 0..1));
    let written = frame.written();
    let snapshot = frame.snapshot(&written[0]);
    let [first, depths] = [snapshot, resolved.depth()].map(|image| frame.read_back(image));
    let counts = frame.read_back(counts);
    let submitted = frame.submit();
    if !gpu.info().has_multiview {
        assert_refused(submitted, ErrorKind::Unsupported, &["multiview"]);
        return Ok(());
    }
    submitted?;
    assert_eq!(first.to_vec::<f32>()?, [0.25]);
    assert_eq!(depths.to_vec::<f32>()?, [0.25, 0.5]);
    assert_eq!(counts.to_vec::<u32>()?, [2 * SAMPLES, 0]);
    Ok(())
}
