//! The draw calls of mesh pipelines, in each way of recording and binding.

use pushgraph::embed::ash::vk::PipelineStageFlags2 as Stages;
use pushgraph_test_layer::{Call, Detail};

use super::*;
use crate::vulkan::fixture::TracedGpu;
use crate::vulkan::host::HostProgram;

fn vertex_cells() -> RasterDesc {
    adding(RasterDesc::new(cells_file("hlsl")))
}

/// Items that alternate between a mesh and a vertex pipeline, and make each kind of draw. Returns
/// how often each cluster is drawn.
fn draw_mixed<'a>(
    frame: &mut Frame<'a>,
    [mesh, vertex]: [&'a RasterPipeline; 2],
    target: Attachment,
    key: Option<u64>,
) -> [u8; 8] {
    let records = uploaded(frame, &[[1u32, 1, 1], [0, 1, 1], [2, 1, 1]]);
    let count = uploaded(frame, &[2u32]);
    let pass = cells_pass(frame, &[mesh, vertex], target, 8).may_draw_from(&[records, count][..]);
    let pass = key.into_iter().fold(pass, Pass::unchanged);
    pass.draw_each(0..7, move |cmd, item| match item {
        0 => cmd.draw_meshes([3, 1, 1]),
        2 => {
            cmd.set("count", 3u32);
            cmd.draw_meshes_over(3);
        }
        4 => cmd.draw_meshes_indirect(records),
        6 => cmd.draw_meshes_indirect_count(records, count),
        _ => {
            cmd.pipeline(vertex);
            cmd.draw(0..24, item + 2..item + 3);
        }
    });
    [5, 5, 3, 3, 1, 2, 0, 1]
}

/// Calls `check` with what was drawn and what is expected, in each way of recording.
fn draw_in_each_mode(gpu: &TracedGpu, check: impl Fn(Pixels, Pixels)) -> Result<()> {
    let mesh = gpu.raster_pipeline(cells())?;
    let vertex = gpu.raster_pipeline(vertex_cells())?;
    for (recording, threads, key) in [
        (Recording::Inline, 1, None),
        (Recording::Secondary, 3, None),
        (Recording::Inline, 1, Some(1)),
    ] {
        let mut graph = gpu.graph(recording, threads);
        // Later frames reuse the plan, and the secondaries of an unchanged pass.
        for _ in 0..4 {
            let mut times = [0; 8];
            let pixels = picture(&mut graph, |frame, target| {
                times = draw_mixed(frame, [&mesh, &vertex], target, key);
            })?;
            check(pixels, drawn(times));
        }
    }
    Ok(())
}

#[test]
fn mesh_and_vertex_draws_share_a_pass_on_each_path_and_in_each_mode() -> Result<()> {
    for gpu in TracedGpu::on_each_path().filter(|gpu| has_meshes(gpu)) {
        draw_in_each_mode(&gpu, |pixels, expected| assert_eq!(pixels, expected))?;
    }
    Ok(())
}

#[test]
fn mesh_and_vertex_pipelines_agree_on_which_way_is_up() -> Result<()> {
    let gpu = TestGpu::with(GpuOptions::default().y_down(true));
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let mesh = gpu.raster_pipeline(cells().cull(Cull::None))?;
    let vertex = gpu.raster_pipeline(vertex_cells().cull(Cull::None))?;
    let mut times = [0; 8];
    let mut pixels = picture(&mut RenderGraph::new(&gpu), |frame, target| {
        times = draw_mixed(frame, [&mesh, &vertex], target, None);
    })?;
    pixels.rotate_left(SIZE[0] as usize);
    assert_eq!(pixels, drawn(times));
    Ok(())
}

/// Which of the vertex, task and mesh stages wait for some barrier of `calls`.
fn waiting_stages(calls: &[Call]) -> Stages {
    let mut waiting = Stages::NONE;
    for call in calls {
        if let Detail::Barrier(barriers) = &call.detail {
            waiting = (barriers.masks.iter()).fold(waiting, |all, masks| all | masks.stages[1]);
        }
    }
    waiting & (Stages::VERTEX_SHADER | Stages::TASK_SHADER_EXT | Stages::MESH_SHADER_EXT)
}

#[test]
fn a_raw_pass_waits_in_the_task_and_mesh_stages_only_on_a_device_that_has_them() -> Result<()> {
    let gpu = TracedGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let clusters = uploaded(&mut frame, &CLUSTERS);
    let pass = frame
        .raw("host")
        .uses(clusters, embed::RawAccess::StorageWrite);
    // SAFETY: the closure records nothing.
    unsafe { pass.record(|_| {}) };
    let _kept = frame.read_back(clusters);
    let (submitted, calls) = gpu.layer.trace(|| frame.submit());
    submitted?;
    let mut expected = Stages::VERTEX_SHADER;
    if has_meshes(&gpu) {
        expected |= Stages::TASK_SHADER_EXT | Stages::MESH_SHADER_EXT;
    }
    assert_eq!(waiting_stages(&calls), expected);
    Ok(())
}

#[test]
fn a_pass_ends_with_each_kind_of_draw_and_its_barriers_name_the_task_stage() -> Result<()> {
    let gpu = TracedGpu::new();
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let pipeline = gpu.raster_pipeline(cells())?;
    assert_draws_cells(&gpu, &pipeline);
    let mut graph = RenderGraph::new(&gpu);
    let (pixels, calls) = gpu.layer.trace(|| {
        picture(&mut graph, |frame, target| {
            cells_pass(frame, &[&pipeline], target, 8).draw_meshes([1, 2, 1]);
        })
    });
    assert_eq!(pixels?, drawn([2, 2, 0, 0, 0, 0, 0, 0]));
    assert_eq!(waiting_stages(&calls), Stages::TASK_SHADER_EXT);
    let pixels = picture(&mut graph, |frame, target| {
        let records = uploaded(frame, &[[4u32, 1, 1], [1, 1, 1], [3, 1, 1]]);
        cells_pass(frame, &[&pipeline], target, 8).draw_meshes_indirect(records.slice(12..));
    })?;
    assert_eq!(pixels, drawn([2, 2, 1, 1, 1, 1, 0, 0]));
    for (count, times) in [
        (0u32, [0; 8]),
        (1, [1, 1, 0, 0, 0, 0, 0, 0]),
        (2, [2, 2, 1, 1, 1, 1, 0, 0]),
    ] {
        let pixels = picture(&mut graph, |frame, target| {
            let records = uploaded(frame, &[[4u32, 1, 1], [1, 1, 1], [3, 1, 1]]);
            let counts = uploaded(frame, &[1, count]);
            cells_pass(frame, &[&pipeline], target, 8)
                .draw_meshes_indirect_count(records.slice(12..), counts.slice(4..));
        })?;
        assert_eq!(pixels, drawn(times), "{count}");
    }
    Ok(())
}

#[test]
fn a_mesh_shader_alone_covers_an_extent_and_its_stores_reach_later_passes() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let pipeline = gpu.raster_pipeline(RasterDesc::mesh(hlsl_shader(
        r#"RWStructuredBuffer<uint> visits;
        struct Vertex { float4 position : SV_Position; };
        [outputtopology("triangle")] [numthreads(3, 2, 1)]
        void main(uint2 id : SV_DispatchThreadID, out vertices Vertex corners[3], out indices uint3 triangles[1]) {
            SetMeshOutputCounts(0, 0);
            visits[id.y * 8 + id.x] += 1;
        }"#,
    )))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let depth = frame.image("depth", [4, 1], Format::D16_UNORM);
    let visits = uploaded(&mut frame, &[0u32; 24]);
    frame
        .raster("visit", &pipeline)
        .depth(depth.cleared(0.0))
        .bind("visits", visits)
        .draw_meshes_over(depth);
    let visits = frame.read_back(visits);
    frame.submit()?;
    let covered = (0..24).map(|index| u32::from(index % 8 < 6 && index / 8 < 2));
    assert_eq!(visits.to_vec::<u32>()?, Vec::from_iter(covered));
    Ok(())
}

#[test]
fn a_draw_of_the_other_kind_of_pipeline_is_refused() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let mesh = gpu.raster_pipeline(cells())?;
    let vertex = gpu.raster_pipeline(vertex_cells())?;
    let geometry = gpu.geometry("triangle", &[0f32; 3], &[0u32, 1, 2])?;
    let zeros = gpu.buffer("zeros", &[0u32; 60])?;
    let mut graph = RenderGraph::new(&gpu);
    type Draw<'d> = &'d (dyn Fn(&mut DrawCommands<'_>) + Sync);
    let mut refuse = |pipeline: &RasterPipeline, draw: Draw<'_>, kind, words: &[&str]| {
        let refused = picture(&mut graph, |frame, target| {
            cells_pass(frame, &[&mesh, &vertex], target, 8)
                .index_buffer(&zeros, IndexType::U32)
                .draw_with(|cmd| {
                    cmd.draw_meshes([1; 3]);
                    cmd.pipeline(pipeline);
                    draw(cmd);
                });
        });
        assert_refused(refused, kind, &[words, &["\"cells\"", "draws.rs"]].concat());
    };
    let vertex_draws: &[Draw<'_>] = &[
        &|cmd| cmd.draw(0..3, 0..1),
        &|cmd| cmd.draw_indexed(0..3, 0, 0..1),
        &|cmd| cmd.draw_geometry(&geometry),
        &|cmd| cmd.draw_indirect(&zeros),
        &|cmd| cmd.draw_indexed_indirect(&zeros),
        &|cmd| cmd.draw_indirect_count(&zeros, &zeros),
        &|cmd| cmd.draw_indexed_indirect_count(&zeros, &zeros),
    ];
    for draw in vertex_draws {
        refuse(&mesh, draw, ErrorKind::Invalid, &["is a mesh pipeline"]);
    }
    let mesh_draws: &[Draw<'_>] = &[
        &|cmd| cmd.draw_meshes([1; 3]),
        &|cmd| cmd.draw_meshes_over(1),
        &|cmd| cmd.draw_meshes_indirect(&zeros),
        &|cmd| cmd.draw_meshes_indirect_count(&zeros, &zeros),
    ];
    for draw in mesh_draws {
        refuse(&vertex, draw, ErrorKind::Invalid, &["RasterDesc::mesh"]);
    }
    let short: Draw<'_> = &|cmd| cmd.draw_meshes_indirect(zeros.slice(..16));
    refuse(&mesh, short, ErrorKind::Binding, &["16 bytes", "takes 12"]);
    Ok(())
}

#[test]
fn a_host_s_device_has_the_stages_that_the_host_accepts() -> Result<()> {
    let traced = TracedGpu::new();
    if !has_meshes(&traced) {
        return Ok(());
    }
    let (instance, physical, _) = traced.vulkan();
    let accepting = |names: &[&str]| {
        HostProgram::new(&traced, |setup| {
            let accept = |name: &str| names.contains(&name);
            // SAFETY: the physical device belongs to the instance, and has Vulkan 1.3.
            *setup =
                unsafe { setup.clone().with_optional(instance, physical, &[], accept) }.unwrap();
        })
    };
    let host = accepting(&["meshShader", "taskShader"]);
    let gpu = host.gpu()?;
    assert_draws_cells(&gpu, &gpu.raster_pipeline(cells())?);
    let host = accepting(&["meshShader"]);
    let gpu = host.gpu()?;
    assert!(gpu.info().has_mesh_shaders && !has_meshes(&gpu));
    let host = accepting(&[]);
    let gpu = host.gpu()?;
    let refused = gpu.raster_pipeline(RasterDesc::mesh(cells_file("hlsl")));
    assert_refused(refused, ErrorKind::Unsupported, &["meshShader"]);
    Ok(())
}

#[test]
fn one_push_serves_a_compute_and_a_mesh_pipeline_that_share_a_layout() -> Result<()> {
    let fill = ComputeDesc::new(hlsl_shader(
        "StructuredBuffer<float> clusters; RWStructuredBuffer<uint> record;
        [numthreads(3, 1, 1)] void main(uint axis : SV_GroupIndex) { record[axis] = axis == 0 ? clusters[0] : 1; }",
    ));
    let layout = SharedLayout::default().compute(&fill).raster(&cells());
    for gpu in TracedGpu::on_each_path().filter(|gpu| has_meshes(gpu)) {
        let fill = gpu.compute_pipeline(fill.clone().shared_layout(&layout))?;
        let mesh = gpu.raster_pipeline(cells().shared_layout(&layout))?;
        let clusters = gpu.buffer("clusters", &CLUSTERS)?;
        let pixels = picture(&mut RenderGraph::new(&gpu), |frame, target| {
            let record = frame.buffer("record", 12);
            frame
                .compute("fill", &fill)
                .bind("clusters", &clusters)
                .bind("record", record)
                .dispatch([1; 3]);
            frame
                .raster("cells", &mesh)
                .color(target)
                .bind("clusters", &clusters)
                .set("count", 8u32)
                .set("gain", GAIN)
                .draw_meshes_indirect(record);
        })?;
        assert_eq!(pixels, drawn([1, 1, 1, 1, 1, 1, 0, 0]));
    }
    Ok(())
}

#[test]
fn a_vertex_pipeline_shares_a_layout_with_a_mesh_pipeline_whether_or_not_that_builds() -> Result<()>
{
    let layout = SharedLayout::default()
        .raster(&cells())
        .raster(&vertex_cells());
    let traced = TracedGpu::new();
    let host = HostProgram::new(&traced, |_| {});
    let plain = host.gpu()?;
    assert!(!has_meshes(&plain));
    let on_each_path = Vec::from_iter(TracedGpu::on_each_path());
    for gpu in on_each_path.iter().map(|gpu| &***gpu).chain([&plain]) {
        let vertex = gpu.raster_pipeline(vertex_cells().shared_layout(&layout))?;
        let mut graph = RenderGraph::new(gpu);
        let pixels = picture(&mut graph, |frame, target| {
            cells_pass(frame, &[&vertex], target, 8).draw(0..24, 2..4);
        })?;
        assert_eq!(pixels, drawn([0, 0, 1, 1, 0, 0, 0, 0]));
        if has_meshes(gpu) {
            let mesh = gpu.raster_pipeline(cells().shared_layout(&layout))?;
            let mut times = [0; 8];
            let pixels = picture(&mut graph, |frame, target| {
                times = draw_mixed(frame, [&mesh, &vertex], target, None);
            })?;
            assert_eq!(pixels, drawn(times));
        }
    }
    Ok(())
}

#[test]
fn a_mesh_pipeline_without_a_fragment_shader_draws_biased_depth() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let file = cells_file("hlsl");
    let desc = RasterDesc::mesh(&file).task(&file).depth(Compare::Always);
    let caster = gpu.raster_pipeline(desc.depth_bias(0.0, 0.0))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let clusters = uploaded(&mut frame, &CLUSTERS);
    let depth = frame.image("depth", SIZE, Format::D16_UNORM);
    frame
        .raster("caster", &caster)
        .depth(depth.cleared(1.0))
        .bind("clusters", clusters)
        .set("count", 3u32)
        .set("gain", GAIN)
        .depth_bias(100.0, 0.0)
        .draw_meshes_over(3);
    let depths = frame.read_back(depth);
    frame.submit()?;
    // The smallest step of the bias is one or two steps of the format.
    let is_biased = |&depth: &u16| (100..=200).contains(&depth);
    let depths = depths.to_vec::<u16>()?;
    assert!(depths[..3].iter().all(is_biased), "{depths:?}");
    assert_eq!(depths[3..], [u16::MAX; 5]);
    Ok(())
}

mod any_driver {
    use super::*;
    use crate::meshes::linking::covering_mesh;
    use crate::vulkan::fixture::also_as_navi_21;

    #[test]
    fn mesh_draws_are_valid_on_each_path_and_in_each_mode() -> Result<()> {
        also_as_navi_21("mesh_draws_are_valid_on_each_path", || {
            for gpu in TracedGpu::on_each_path().filter(|gpu| has_meshes(gpu)) {
                draw_in_each_mode(&gpu, |pixels, expected| {
                    assert_eq!(pixels.len(), expected.len());
                })?;
            }
            Ok(())
        })
    }

    #[test]
    fn a_mesh_shader_sets_the_shading_rate_or_is_refused_by_the_missing_feature() -> Result<()> {
        also_as_navi_21("a_mesh_shader_sets_the_shading_rate", || {
            let gpu = TestGpu::new();
            if !has_meshes(&gpu) {
                return Ok(());
            }
            let coarse = RasterDesc::mesh(covering_mesh(
                "#extension GL_EXT_fragment_shading_rate : require",
                "gl_MeshPrimitivesEXT[0].gl_PrimitiveShadingRateEXT = 5;",
            ));
            match one_group(&gpu, coarse) {
                Ok(pixels) => assert_eq!(pixels, [[0.0; 4]; 8]),
                refused => {
                    assert!(!gpu.info().name.contains("NAVI21"), "{refused:?}");
                    assert_refused(refused, ErrorKind::Unsupported, &["FragmentShadingRate"]);
                }
            }
            Ok(())
        })
    }
}
