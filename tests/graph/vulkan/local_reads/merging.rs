//! Which passes share a rendering scope, and that each pass draws as it would in a scope of its own.

use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::TestGpu;

use super::rig::*;
use crate::vulkan::fixture::TracedGpu;

#[test]
fn a_reader_that_cannot_merge_loads_its_inputs_in_a_scope_of_its_own() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let mut graph = RenderGraph::new(&gpu);
    let uploaded = run(&mut graph, |frame| {
        let [source, target] = ["source", "target"].map(|name| words(frame, name));
        frame.upload(source, &[2u32, 4, 6, 8]);
        rig.triple(frame, source, target.cleared(0));
        target
    })?;
    assert_eq!(uploaded, (tripled([2, 4, 6, 8]), 1));

    let half_cleared = run(&mut graph, |frame| {
        let pair = rig.write_pair(frame);
        frame.clear(pair[1], 9);
        rig.read_digits(frame, pair)
    })?;
    assert_eq!(half_cleared, ([19, 29, 39, 49], 2));

    // Only a load operation clears.
    let cleared_again = run(&mut graph, |frame| {
        let [first, second] = rig.write_pair(frame);
        rig.triple(frame, first, second.cleared(0));
        second
    })?;
    assert_eq!(cleared_again, (tripled([1, 2, 3, 4]), 2));
    Ok(())
}

#[test]
fn independent_passes_between_writer_and_reader_move_out_of_the_way() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    for (reorder, scopes) in [(true, 1), (false, 2)] {
        let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().reorder(reorder));
        let seen = run(&mut graph, |frame| {
            let [first, _] = rig.write_pair(frame);
            let ones = words(frame, "ones");
            frame.upload(ones, &[9u32, 8, 7, 6]);
            rig.read_digits(frame, [first, ones])
        })?;
        assert_eq!(seen, ([19, 28, 37, 46], scopes));
    }
    Ok(())
}

/// If the sampling pass moved up to its reader, the two passes around it would merge, and not store `shared`.
#[test]
fn a_pass_does_not_move_past_the_last_attachment_of_an_image_that_it_samples() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let sampling = gpu.raster_pipeline(covering(
        "Texture2D<uint> source;
        uint ps_main(float4 at : SV_Position) : SV_Target { return source[at.xy]; }",
    ))?;
    let (seen, _) = run(&mut RenderGraph::new(&gpu), |frame| {
        let [shared, _] = rig.write_pair(frame);
        let [copy, aside, target] = ["copy", "aside", "target"].map(|name| words(frame, name));
        let pass = frame.raster("sampling", &sampling).bind("source", shared);
        cover(pass.color(copy.cleared(0)));
        rig.triple(frame, shared, aside.cleared(0));
        rig.triple(frame, copy, target.cleared(0));
        _ = frame.read_back(aside);
        target
    })?;
    assert_eq!(seen, tripled([1, 2, 3, 4]));
    Ok(())
}

#[test]
fn a_scope_ends_where_the_device_has_no_more_attachments_or_input_indices() -> Result<()> {
    let limits: [fn(&mut embed::ash::vk::PhysicalDeviceLimits); 2] = [
        |limits| limits.max_color_attachments = 4,
        |limits| limits.max_per_stage_descriptor_input_attachments = 4,
    ];
    for limit in limits {
        let overrides = DeviceOverrides {
            limits: Some(limit),
            ..DeviceOverrides::default()
        };
        let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
        let Some(rig) = Rig::new(&gpu) else { continue };
        let seen = run(&mut RenderGraph::new(&gpu), |frame| {
            let [mut source, _] = rig.write_pair(frame);
            for _ in 0..3 {
                let target = words(frame, "target");
                rig.triple(frame, source, target.overwritten());
                source = target;
            }
            source
        })?;
        assert_eq!(seen, (tripled(tripled(tripled([1, 2, 3, 4]))), 2));
    }
    Ok(())
}

#[test]
fn a_pass_in_a_larger_scope_writes_and_tests_only_what_it_has_attached() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    // Both would fail the test against the scope's depth. The writer has a target too many.
    let writer = gpu.raster_pipeline(covering(PAIR).depth(Compare::Less))?;
    let reader = gpu.raster_pipeline(covering(TRIPLE).depth(Compare::Less))?;
    let seen = run(&mut RenderGraph::new(&gpu), |frame| {
        let [first, second, third] = ["first", "second", "third"].map(|name| words(frame, name));
        let depth = frame.image("depth", SIZE, Format::D32_SFLOAT);
        let pass = frame.raster("hidden", &writer).depth(depth.cleared(0.0));
        cover(pass.color(first.cleared(7)).color(second.cleared(8)));
        cover(frame.raster("one of two", &writer).color(second));
        let pass = frame.raster("reader", &reader).bind("source", second);
        cover(pass.color(third.cleared(0)));
        rig.read_digits(frame, [third, first])
    })?;
    assert_eq!(seen, ([47, 77, 107, 137], 1));
    Ok(())
}

#[test]
fn blending_and_clear_values_follow_an_attachment_to_its_place() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let add = "[[vk::input_attachment_index(0)]] SubpassInput<uint> source;
        float ps_main() : SV_Target { return source.SubpassLoad(); }";
    let add = gpu.raster_pipeline(covering(add).blend(Blend::ADD))?;
    let (seen, scopes) = run(&mut RenderGraph::new(&gpu), |frame| {
        let sum = frame.image("sum", SIZE, Format::R32_SFLOAT);
        let [first, second] = rig.write_pair(frame);
        cover(
            frame
                .raster("add", &add)
                .bind("source", first)
                .color(sum.cleared(0.5)),
        );
        cover(frame.raster("add", &add).bind("source", second).color(sum));
        sum
    })?;
    assert_eq!(
        (seen.map(f32::from_bits), scopes),
        ([6.5, 8.5, 10.5, 12.5], 1)
    );
    Ok(())
}

#[test]
fn alpha_to_coverage_keeps_its_target_at_location_0() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let odd = "[[vk::input_attachment_index(0)]] SubpassInput<uint> source;
        float4 ps_main() : SV_Target { return float4(1, 0, 0, source.SubpassLoad() % 2); }";
    let odd = gpu.raster_pipeline(covering(odd).alpha_to_coverage())?;
    let seen = run(&mut RenderGraph::new(&gpu), |frame| {
        let target = frame.image("target", SIZE, Format::R8G8B8A8_UNORM);
        let [first, _] = rig.write_pair(frame);
        cover(
            frame
                .raster("odd", &odd)
                .bind("source", first)
                .color(target.cleared(0.0)),
        );
        target
    })?;
    assert_eq!(seen, ([0xff00_00ff, 0, 0xff00_00ff, 0], 2));
    Ok(())
}

#[test]
fn a_second_blend_source_keeps_its_target_at_location_0() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let scale = "SubpassInput<uint> source;
        void ps_main([[vk::location(0)]] out float4 color : SV_Target0,
                     [[vk::location(0)]] [[vk::index(1)]] out float4 factor : SV_Target1) {
            color = source.SubpassLoad() / 255.0;
            factor = source.SubpassLoad() % 2;
        }";
    let blend = Blend::new(BlendFactor::SecondSource, BlendOp::Add, BlendFactor::Zero);
    let scale = gpu.raster_pipeline(covering(scale).blend(blend))?;
    let seen = run(&mut RenderGraph::new(&gpu), |frame| {
        let target = frame.image("target", SIZE, Format::R8G8B8A8_UNORM);
        let [first, _] = rig.write_pair(frame);
        cover(
            frame
                .raster("scale", &scale)
                .bind("source", first)
                .color(target.cleared(0.0)),
        );
        target
    })?;
    assert_eq!(seen, ([0x0101_0101, 0, 0x0303_0303, 0], 2));
    Ok(())
}

#[test]
fn each_pipeline_of_a_pass_has_its_own_inputs() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let pipelines = [&rig.digits, &rig.triple, &rig.pair];
    let mut graph = RenderGraph::new(&gpu);
    let seen = run(&mut graph, |frame| {
        let [first, second] = rig.write_pair(frame);
        let target = words(frame, "target");
        (frame.raster_with("three", pipelines))
            .bind("tens", second)
            .bind("ones", first)
            .bind("source", second)
            .color(target.cleared(0))
            .draw_each((0..).zip(pipelines), |cmd, (x, pipeline)| {
                cmd.pipeline(pipeline);
                cmd.scissor([x, 0, 1, 1]);
                cmd.draw(0..3, 0..1);
            });
        target
    })?;
    assert_eq!(seen, ([51, 19, 3, 0], 1));
    Ok(())
}

#[test]
fn conditions_and_sample_counts_work_inside_a_merged_scope() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let mut counts = None;
    let seen = run(&mut RenderGraph::new(&gpu), |frame| {
        let [predicates, samples] = ["predicates", "samples"].map(|name| frame.buffer(name, 12));
        let [first, _] = rig.write_pair(frame);
        frame.upload(predicates, &[1u32, 0, 1]);
        let pass = frame.raster("in place", &rig.triple).bind("source", first);
        (pass.color(first).only_if_each(predicates))
            .count_samples(samples)
            .draw_each(0..3, |cmd, _| cmd.draw(0..3, 0..1));
        counts = Some(frame.read_back(samples));
        first
    })?;
    assert_eq!(seen, (tripled(tripled([1, 2, 3, 4])), 1));
    assert_eq!(counts.unwrap().to_vec::<u32>()?, [4, 0, 4]);
    Ok(())
}

#[test]
fn a_mesh_pipeline_reads_inputs() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let mesh = pushgraph_tests::hlsl_shader(
        "struct Corner { float4 place : SV_Position; };
        [outputtopology(\"triangle\")] [numthreads(1, 1, 1)]
        void ms_main(out vertices Corner corners[3], out indices uint3 triangles[1]) {
            SetMeshOutputCounts(3, 1);
            for (uint id = 0; id < 3; id++) corners[id].place = float4(id % 2 * 4.0 - 1, id / 2 * 4.0 - 1, 0, 1);
            triangles[0] = uint3(0, 1, 2);
        }",
    );
    let fragment = pushgraph_tests::hlsl_shader(TRIPLE);
    let reader = gpu.raster_pipeline(RasterDesc::mesh(mesh).fragment(fragment))?;
    let seen = run(&mut RenderGraph::new(&gpu), |frame| {
        let [_, second] = rig.write_pair(frame);
        let target = words(frame, "target");
        let pass = frame.raster("mesh", &reader).bind("source", second);
        pass.color(target.cleared(0)).draw_meshes([1; 3]);
        target
    })?;
    assert_eq!(seen, (tripled([5, 6, 7, 8]), 1));
    Ok(())
}

#[test]
fn a_local_read_of_colour_needs_independent_blend() {
    let overrides = DeviceOverrides {
        features: Some(|features| features.v10.independent_blend = embed::ash::vk::FALSE),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let Some(rig) = Rig::new(&gpu) else { return };
    let refused = run(&mut RenderGraph::new(&gpu), |frame| {
        let pair = rig.write_pair(frame);
        rig.read_digits(frame, pair)
    });
    let words = ["\"digits\"", "independentBlend"];
    pushgraph_tests::assert_refused(refused, ErrorKind::Unsupported, &words);
}

#[test]
fn a_reader_needs_no_attachment_of_its_own() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let store =
        "[[vk::input_attachment_index(0)]] SubpassInput<uint> source; RWTexture2D<uint> target;
        void ps_main(float4 at : SV_Position) { target[uint2(at.xy)] = source.SubpassLoad(); }";
    let store = gpu.raster_pipeline(covering(store))?;
    let seen = run(&mut RenderGraph::new(&gpu), |frame| {
        let [_, second] = rig.write_pair(frame);
        let target = words(frame, "target");
        cover(
            frame
                .raster("store", &store)
                .bind("source", second)
                .bind("target", target),
        );
        target
    })?;
    assert_eq!(seen, ([5, 6, 7, 8], 1));
    Ok(())
}
