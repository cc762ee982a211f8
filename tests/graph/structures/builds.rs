//! How builds are batched, culled, aligned and kept alive.

use ash::vk::{self, BuildAccelerationStructureModeKHR as Mode};
use pushgraph::*;
use pushgraph_test_layer::{Call, Detail, DeviceOverrides};
use pushgraph_tests::TestGpu;
use serde_json::Value;

use super::rig::*;
use crate::vulkan::barrier_masks::assert_narrow;
use crate::vulkan::fixture::TracedGpu;

/// For each call that builds, the mode and the scratch address of each build.
fn builds(calls: &[Call]) -> Vec<Vec<(Mode, u64)>> {
    let listed = |call: &Call| match &call.detail {
        Detail::Builds(builds) => Some(builds.clone()),
        _ => None,
    };
    calls.iter().filter_map(listed).collect()
}

fn modes(calls: &[Call]) -> Vec<Vec<Mode>> {
    let of_call = |builds: Vec<(Mode, u64)>| builds.iter().map(|&(mode, _)| mode).collect();
    builds(calls).into_iter().map(of_call).collect()
}

fn count(calls: &[Call], name: &str) -> usize {
    calls.iter().filter(|call| call.name == name).count()
}

fn live_structures(gpu: &TracedGpu) -> usize {
    gpu.layer
        .live()
        .get("AccelerationStructure")
        .map_or(0, |&count| count)
}

#[test]
fn independent_builds_share_a_call_and_each_scratch_address_is_aligned() -> Result<()> {
    const ALIGNMENT: u32 = 1 << 13;
    let overrides = DeviceOverrides {
        structure_limits: Some(|limits| {
            limits.min_acceleration_structure_scratch_offset_alignment = ALIGNMENT
        }),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let (rocks, loading) = (gpu.layer).trace(|| gpu.blases([(); 3].map(|()| ("rock", triangle()))));
    assert_eq!(rocks?.len(), 3);
    assert_eq!(modes(&loading), [[Mode::BUILD; 3]]);
    assert_eq!(count(&loading, "vkGetQueryPoolResults"), 1);

    let cloths = [(); 3].map(|()| gpu.persistent_blas("cloth", triangle()).unwrap());
    let mut graph = RenderGraph::new(&gpu);
    let (found, calls) = gpu.layer.trace(|| {
        caster.distances(&mut graph, &[0.0, 3.0, 6.0], |frame| {
            let vertices =
                [0.0, 1.0, 2.0].map(|step| frame.data(&triangle_at(3.0 * step, 1.0 + step)));
            frame.refit(&cloths[0], vertices[0]);
            // A pass between two builds does not part them.
            let unrelated = frame.buffer("unrelated", 4);
            frame.fill(unrelated, 0);
            _ = frame.read_back(unrelated);
            frame.rebuild(&cloths[1], vertices[1]);
            frame.refit(&cloths[2], vertices[2]);
            frame.tlas(
                "scene",
                cloths.iter().map(|cloth| cloth.at(moved(0.0, 0.0))),
            )
        })
    });
    assert_eq!(found?, [1.0, 2.0, 3.0]);
    let expected = [
        vec![Mode::UPDATE, Mode::BUILD, Mode::UPDATE],
        vec![Mode::BUILD],
    ];
    assert_eq!(modes(&calls), expected);
    assert_narrow(&calls);
    for (_, scratch) in [builds(&loading), builds(&calls)].concat().concat() {
        assert!(scratch.is_multiple_of(ALIGNMENT.into()), "{scratch:#x}");
    }

    // A barrier parts the bottom levels from the top level.
    let is_build = |call: &Call| matches!(call.detail, Detail::Builds(_));
    let between = calls.split(is_build).nth(1).unwrap();
    let orders_builds = |call: &Call| match &call.detail {
        Detail::Barrier(barriers) => barriers.masks.iter().any(|masks| {
            masks.stages == [vk::PipelineStageFlags2::ACCELERATION_STRUCTURE_BUILD_KHR; 2]
                && masks.accesses[0].contains(vk::AccessFlags2::ACCELERATION_STRUCTURE_WRITE_KHR)
                && masks.accesses[1].contains(vk::AccessFlags2::ACCELERATION_STRUCTURE_READ_KHR)
        }),
        _ => false,
    };
    assert!(between.iter().any(orders_builds));
    Ok(())
}

const SLACK: u64 = 1 << 16;

/// A device on which compaction saves `SLACK` bytes of each bottom level.
fn compacting_gpu() -> TracedGpu {
    let overrides = DeviceOverrides {
        structure_slack: SLACK,
        ..DeviceOverrides::default()
    };
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

#[test]
fn only_the_compacted_copy_of_an_asset_remains() -> Result<()> {
    let gpu = compacting_gpu();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let used = || gpu.wait().map(|()| gpu.memory().used_bytes);
    let before = used()?;
    let corners = [triangle_at(0.0, 1.0), triangle_at(3.0, 2.0)];
    let descs = (corners.iter()).map(|corners| ("rock", BlasDesc::triangles(corners, &[])));
    let (rocks, calls) = gpu.layer.trace(|| gpu.blases(descs));
    let rocks = rocks?;
    assert_eq!(count(&calls, "vkCmdCopyAccelerationStructureKHR"), 2);
    assert!(used()? - before < SLACK);
    assert_eq!(live_structures(&gpu), 2);
    let instances = rocks.iter().map(|rock| rock.at(moved(0.0, 0.0)));
    let declare = |frame: &mut Frame<'_>| frame.tlas("scene", instances);
    let found = caster.distances(&mut RenderGraph::new(&gpu), &[0.0, 3.0], declare)?;
    assert_eq!(found, [1.0, 2.0]);
    Ok(())
}

#[test]
fn a_top_level_that_nothing_uses_and_a_refit_that_is_replaced_are_culled() -> Result<()> {
    let gpu = TracedGpu::new();
    if !has_rays(&gpu) {
        return Ok(());
    }
    let cloth = gpu.persistent_blas("cloth", triangle())?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let vertices = frame.data(&TRIANGLE);
    frame.refit(&cloth, vertices);
    _ = frame.tlas("scene", [cloth.at(moved(0.0, 0.0))]);
    frame.rebuild(&cloth, vertices);
    let (submitted, calls) = gpu.layer.trace(|| frame.submit());
    submitted?;
    assert_eq!(modes(&calls), [[Mode::BUILD]]);
    assert_eq!(graph.stats().culled_passes, 2);
    assert_eq!(live_structures(&gpu), 1);
    Ok(())
}

#[test]
fn a_changing_number_of_instances_is_built_afresh_and_seldom_changes_the_plan() -> Result<()> {
    let gpu = TracedGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let rock = gpu.blas("rock", triangle())?;
    let mut graph = RenderGraph::new(&gpu);
    let places = Vec::from_iter((0..64).map(|index| 3.0 * index as f32));
    let mut compiled = Vec::new();
    // The second frame of a graph differs from the first, which finds its memory unused.
    for count in [1, 1, 1, 16, 0, 5, 64, 33, 50, 2] {
        let instances = places[..count].iter().map(|&x| rock.at(moved(x, 1.0)));
        let declare = |frame: &mut Frame<'_>| frame.tlas("scene", instances);
        let (found, calls) = gpu
            .layer
            .trace(|| caster.distances(&mut graph, &places, declare));
        let expected = (0..64).map(|index| if index < count { 1.0 } else { MISS });
        assert_eq!(found?, Vec::from_iter(expected), "{count} instances");
        assert_eq!(modes(&calls), [[Mode::BUILD]]);
        compiled.push(graph.stats().was_compiled);
    }
    assert_eq!(
        compiled[3..],
        [false, false, false, true, false, false, false]
    );
    let empty = gpu.tlas("empty", [])?;
    assert_eq!(caster.distances(&mut graph, &[0.0], |_| &empty)?, [MISS]);
    Ok(())
}

#[test]
fn a_bottom_level_lives_as_long_as_the_top_levels_that_have_it() -> Result<()> {
    let gpu = TracedGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let asset = gpu.tlas("asset", [gpu.blas("held", triangle())?.at(moved(0.0, 1.0))])?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let scene = {
        let rock = gpu.blas("rock", triangle())?;
        let cloth = gpu.persistent_blas("cloth", triangle())?;
        frame.tlas(
            "scene",
            [rock.at(moved(0.0, 2.0)), cloth.at(moved(3.0, 3.0))],
        )
    };
    gpu.wait()?;
    // Freed memory would be taken by this one, whose triangle no ray hits.
    let other = gpu.blas("other", BlasDesc::triangles(&triangle_at(50.0, 9.0), &[]))?;
    let rays = [0.0, 3.0].map(ray_at);
    let hits = [
        caster.cast(&mut frame, &asset, &rays),
        caster.cast(&mut frame, scene, &rays),
    ];
    drop((asset, other));
    assert!(live_structures(&gpu) >= 5);
    frame.submit()?;
    assert_eq!(distances(&hits[0].to_vec()?), [1.0, MISS]);
    assert_eq!(distances(&hits[1].to_vec()?), [2.0, 3.0]);
    gpu.wait()?;
    assert_eq!(
        live_structures(&gpu),
        1,
        "only the graph's transient is left"
    );
    Ok(())
}

#[test]
fn a_failure_of_any_call_while_building_is_an_error_that_leaks_nothing() -> Result<()> {
    let gpu = compacting_gpu();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let run = || {
        let rock = gpu.blas("rock", triangle())?;
        let cloth = gpu.persistent_blas("cloth", triangle())?;
        let _asset = gpu.tlas("asset", [rock.at(moved(0.0, 1.0))])?;
        caster.distances(&mut RenderGraph::new(&gpu), &[0.0], |frame| {
            let vertices = frame.data(&triangle_at(0.0, 1.0));
            frame.refit(&cloth, vertices);
            frame.tlas("scene", [cloth.at(moved(0.0, 0.0))])
        })
    };
    for nth in 0.. {
        gpu.layer.fail(nth, vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
        let found = run();
        let failed = gpu.layer.take_failed();
        match found {
            Ok(distances) => assert_eq!(distances, [1.0], "{failed:?}"),
            Err(error) => assert_eq!(error.kind(), ErrorKind::OutOfMemory, "{failed:?}: {error}"),
        }
        if failed.is_none() {
            assert!(nth > 30, "{nth}");
            break;
        }
    }
    Ok(())
}

#[test]
fn a_report_has_the_builds_with_their_structures_and_barriers() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let cloths = ["cloth", "flag"].map(|name| gpu.persistent_blas(name, triangle()).unwrap());
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().poison(true));
    let mut frame = graph.frame()?;
    let vertices = frame.buffer("vertices", 36);
    frame.upload(vertices, &triangle_at(0.0, 1.0));
    cloths.iter().for_each(|cloth| frame.refit(cloth, vertices));
    let scene = frame.tlas("scene", [cloths[0].at(moved(0.0, 0.0))]);
    let hits = caster.cast(&mut frame, scene, &[ray_at(0.0)]);
    let report = frame.submit_and_inspect()?;
    assert_eq!(distances(&hits.to_vec()?), [1.0]);

    let json: Value = serde_json::from_str(&report.to_json()).unwrap();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let describe = |pass: &Value| {
        let uses = pass["uses"].as_array().unwrap().iter().map(|used| {
            let resource = &json["resources"][used["resource"].as_u64().unwrap() as usize];
            format!(
                "{} ({}): {}",
                text(&resource["name"]),
                text(&resource["kind"]),
                text(&used["access"])
            )
        });
        assert!(pass["run"]["gpu_us"].is_number(), "{pass}");
        (
            text(&pass["name"]),
            text(&pass["kind"]),
            Vec::from_iter(uses),
        )
    };
    let [refit, flag, build, cast] = [1, 2, 3, 4].map(|index| describe(&json["passes"][index]));
    assert_eq!(
        [&refit.0, &refit.1, &flag.0, &build.0, &build.1],
        ["refit cloth", "build", "refit flag", "scene", "build"]
    );
    let expected = [
        "cloth (acceleration structure): build read, build write",
        "cloth scratch (buffer): build read, build write",
        "vertices (buffer): build input",
    ];
    assert_eq!(refit.2, expected);
    let expected = [
        "scene (acceleration structure): ray traversal",
        "cloth (acceleration structure): ray traversal",
    ];
    assert_eq!(cast.2[..2], expected);
    assert!(report.to_json().contains("ACCELERATION_STRUCTURE_WRITE"));
    assert!(report.to_html().contains(".build {"));
    Ok(())
}
