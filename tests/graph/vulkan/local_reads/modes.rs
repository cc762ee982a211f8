//! One chain of local reads, in every way in which a frame can be recorded.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pushgraph::embed::DeviceSetup;
use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::TestGpu;

use super::rig::*;
use crate::vulkan::fixture::{TracedGpu, names};
use crate::vulkan::host::HostProgram;

/// Four passes. The third writes what the second has read, and the last reads what it writes, twice.
fn chain(rig: &Rig, frame: &mut Frame<'_>) -> Image {
    let pair @ [first, _] = rig.write_pair(frame);
    let digits = rig.read_digits(frame, pair);
    rig.triple(frame, digits, first);
    (frame.raster("in place", &rig.triple))
        .bind("source", first)
        .color(first)
        .draw_each(0..2, |cmd, _| cmd.draw(0..3, 0..1));
    first
}

fn chain_result() -> [u32; 4] {
    tripled(tripled(tripled(DIGITS_OF_PAIR)))
}

#[test]
fn a_chain_is_one_scope_on_each_path_inline_and_in_secondaries() -> Result<()> {
    for gpu in TracedGpu::on_each_path() {
        let Some(rig) = Rig::new(&gpu) else { continue };
        for (recording, threads) in [(Recording::Inline, 1), (Recording::Secondary, 3)] {
            let mut graph = gpu.graph(recording, threads);
            for _ in 0..2 {
                let mut frame = graph.frame()?;
                let image = chain(&rig, &mut frame);
                let seen = frame.read_back(image);
                let (submitted, calls) = gpu.layer.trace(|| frame.submit());
                submitted?;
                assert_eq!(seen.to_vec::<u32>()?, chain_result());
                assert_eq!(graph.stats().rendering_scopes, 1);
                assert_eq!(names(&calls, "vkCmdSetRendering"), [""; 0]);
            }
        }
    }
    Ok(())
}

#[test]
fn an_unchanged_pass_is_recorded_again_when_its_scope_changes() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().frames_in_flight(1));
    let recordings = AtomicUsize::new(0);
    let draw = |cmd: &mut DrawCommands<'_>| {
        recordings.fetch_add(1, Relaxed);
        cmd.draw(0..3, 0..1);
    };
    for (is_parted, is_recorded) in [(false, true), (false, false), (true, true), (true, false)] {
        let mut frame = graph.frame()?;
        let [first, second, target] =
            ["first", "second", "target"].map(|name| words(&mut frame, name));
        let pass = frame.raster("pair", &rig.pair).unchanged(0);
        (pass.color(first.cleared(0)).color(second.cleared(0))).draw_with(draw);
        if is_parted {
            frame.copy(first, second);
        }
        let pass = frame.raster("digits", &rig.digits).unchanged(0);
        (pass.bind("tens", first).bind("ones", second))
            .color(target.cleared(0))
            .draw_with(draw);
        let seen = frame.read_back(target);
        frame.submit()?;
        let expected = if is_parted {
            [11, 22, 33, 44]
        } else {
            DIGITS_OF_PAIR
        };
        assert_eq!(seen.to_vec::<u32>()?, expected);
        assert_eq!(graph.stats().rendering_scopes, 1 + usize::from(is_parted));
        assert_eq!(recordings.swap(0, Relaxed), 2 * usize::from(is_recorded));
    }
    Ok(())
}

#[test]
fn a_reader_with_no_items_still_has_its_barrier() -> Result<()> {
    let gpu = TracedGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let mut graph = gpu.graph(Recording::Secondary, 2);
    let mut frame = graph.frame()?;
    let [first, _] = rig.write_pair(&mut frame);
    let target = words(&mut frame, "target");
    (frame.raster("idle", &rig.triple).bind("source", first))
        .color(target.cleared(0))
        .draw_each(0..0, |_, _| {});
    rig.triple(&mut frame, first, target);
    let seen = frame.read_back(target);
    let (submitted, calls) = gpu.layer.trace(|| frame.submit());
    submitted?;
    assert_eq!(seen.to_vec::<u32>()?, tripled([1, 2, 3, 4]));
    let barriers = calls
        .iter()
        .filter(|call| call.name == "vkCmdPipelineBarrier2");
    assert_eq!(barriers.count(), graph.stats().barrier_calls);
    Ok(())
}

#[test]
fn a_host_s_device_has_local_reads_if_it_accepts_the_feature() -> Result<()> {
    let traced = TracedGpu::new();
    let (instance, physical, _) = traced.vulkan();
    for is_accepted in [true, false] {
        let host = HostProgram::new(&traced, |setup: &mut DeviceSetup| {
            let accept = |name: &str| is_accepted && name == "dynamicRenderingLocalRead";
            // SAFETY: the physical device is the instance's.
            *setup =
                unsafe { setup.clone().with_optional(instance, physical, &[], accept) }.unwrap();
        });
        let gpu = host.gpu()?;
        assert_eq!(
            gpu.info().has_local_read,
            is_accepted && traced.info().has_local_read
        );
        if let Some(rig) = Rig::new(&gpu) {
            let seen = run(&mut RenderGraph::new(&gpu), |frame| chain(&rig, frame))?;
            assert_eq!(seen, (chain_result(), 1));
        }
    }
    Ok(())
}

#[test]
fn a_device_without_the_extension_refuses_by_the_feature_s_name() {
    let overrides = DeviceOverrides {
        hidden: vec![c"VK_KHR_dynamic_rendering_local_read"],
        ..DeviceOverrides::default()
    };
    assert!(Rig::new(&TracedGpu::with_overrides(overrides, GpuOptions::default())).is_none());
}

#[test]
fn poison_and_the_inspector_change_no_result() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().poison(true));
    assert_eq!(
        run(&mut graph, |frame| chain(&rig, frame))?,
        (chain_result(), 1)
    );

    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let image = chain(&rig, &mut frame);
    let seen = frame.read_back(image);
    let report = frame.submit_and_inspect()?;
    assert_eq!(seen.to_vec::<u32>()?, chain_result());
    let first_texels = report.outputs().iter().map(|output| output.texels[0][0]);
    assert_eq!(Vec::from_iter(first_texels), [1.0, 5.0, 15.0, 46.0, 418.0]);
    let json: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
    let digits = &json["passes"][1]["run"];
    assert_eq!(digits["scope_passes"], serde_json::json!([0, 1, 2, 3]));
    let attachments = digits["attachments"].as_array().unwrap().iter();
    let inputs = attachments.map(|attachment| attachment["is_input"] == true);
    assert_eq!(Vec::from_iter(inputs), [true, true, false]);
    assert_eq!(digits["local_barrier"]["flags"], "BY_REGION");
    let cause = &digits["local_barrier"]["causes"][0];
    assert_eq!(cause["earlier"], "\"pair\" (colour attachment)");
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn a_chain_of_local_reads_is_valid_inline_and_in_secondaries() -> Result<()> {
        let gpu = TracedGpu::new();
        let Some(rig) = Rig::new(&gpu) else {
            return Ok(());
        };
        for recording in [Recording::Inline, Recording::Secondary] {
            let mut graph = gpu.graph(recording, 2);
            for _ in 0..3 {
                assert_eq!(run(&mut graph, |frame| chain(&rig, frame))?.1, 1);
            }
        }
        Ok(())
    }
}
