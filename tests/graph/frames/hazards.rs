//! Sequences of accesses that render graphs often get wrong. A missing barrier changes no pixel on
//! a software driver, so each test also relies on validation and on the report.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};
use serde_json::Value;

use super::small_passes::*;

/// The report's barriers immediately before `pass`.
fn barriers_before<'r>(report: &'r Value, pass: &str) -> &'r [Value] {
    let step = named(&report["passes"], pass)["run"]["step"].as_u64();
    list(&report["steps"][step.expect("a pass that ran") as usize]["barriers"])
}

/// The barrier before `pass` whose reported cause contains the given words.
#[track_caller]
fn barrier_for<'r>(report: &'r Value, pass: &str, words: &str) -> &'r Value {
    let barriers = barriers_before(report, pass);
    let has_cause = |barrier: &&Value| barrier["causes"].to_string().contains(words);
    let found = barriers.iter().find(has_cause);
    found.unwrap_or_else(|| panic!("nothing waits for {words:?} in {barriers:#?}"))
}

fn waits_for(barrier: &Value, stage: &str) -> bool {
    barrier["source"]["stages"].to_string().contains(stage)
}

#[test]
fn depth_is_written_sampled_written_again_and_sampled_again() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let add = Add::new(&gpu);
    let paint = gpu.raster_pipeline(paint().depth(Compare::Less))?;
    let mut frame = graph.frame()?;
    let color = frame.image("color", [1, 1], Format::R32_SFLOAT);
    let depth = frame.image("depth", [1, 1], Format::D32_SFLOAT);
    let rounds = [
        ("first", depth.cleared(1.0), 0.5f32),
        ("second", depth.into(), 0.25),
    ];
    let seen = rounds.map(|(name, attachment, z)| {
        let pass = frame.raster("draw", &paint).color(color.cleared(0.0));
        pass.depth(attachment).constants(&[1.0, z]).draw(0..3, 0..1);
        let sampled = add.pass(&mut frame, name, depth, 0.0);
        frame.read_back(sampled)
    });
    let report = json(&frame.submit_and_report()?);
    assert_eq!(seen.each_ref().map(reds), [[0.5], [0.25]]);
    for pass in ["first", "second"] {
        let barrier = barrier_for(&report, pass, "depth write");
        assert!(waits_for(barrier, "LATE_FRAGMENT_TESTS"), "{barrier}");
    }
    Ok(())
}

#[test]
fn a_pass_may_sample_the_depth_that_it_tests_unless_it_writes_it() -> Result<()> {
    let gpu = TestGpu::new();
    let soft = covering(
        "Texture2D<float> scene;
        float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id, 0.5); }
        float ps_main(float4 at : SV_Position) : SV_Target { return scene[uint2(at.xy)] - at.z; }",
    );
    let mut graph = poisoned(&gpu);
    let mut run = |desc: RasterDesc| {
        let pipeline = gpu.raster_pipeline(desc)?;
        let mut frame = graph.frame()?;
        let color = frame.image("color", [2, 1], Format::R32_SFLOAT);
        let depth = frame.image("depth", [2, 1], Format::D32_SFLOAT);
        frame.upload(depth, &[0.25f32, 0.75]);
        let pass = frame.raster("soft", &pipeline).color(color.cleared(9.0));
        pass.depth(depth).bind("scene", depth).draw(0..3, 0..1);
        let seen = [color, depth].map(|image| frame.read_back(image));
        let report = frame.submit_and_report()?;
        Result::<_>::Ok((seen.each_ref().map(reds), json(&report)))
    };
    let (seen, report) = run(soft.clone().depth_read_only(Compare::Less))?;
    assert_eq!(seen, [[9.0, 0.25], [0.25, 0.75]]);
    let depth = &named(&report["passes"], "soft")["run"]["attachments"][1];
    assert_eq!([&depth["load"], &depth["store"]], ["LOAD", "NONE"]);
    let refused = run(soft.depth(Compare::Less));
    assert_refused(refused, ErrorKind::Invalid, &["soft", "depth", "writes"]);
    Ok(())
}

#[test]
fn a_copy_into_one_mip_waits_for_the_clear_of_all() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let desc = ImageDesc::new([2, 2], Format::R32_SFLOAT).all_mips();
    let chain = frame.image_with("chain", desc);
    frame.clear(chain, 1.0);
    frame.copy(texel(&gpu, 2.0), chain.mip(1));
    let seen = [0, 1].map(|mip| frame.read_back(chain.mip(mip)));
    let report = json(&frame.submit_and_report()?);
    assert_eq!(seen.each_ref().map(reds), [vec![1.0; 4], vec![2.0]]);
    assert!(waits_for(barrier_for(&report, "copy", "clear"), "CLEAR"));
    Ok(())
}

#[test]
fn a_last_write_still_waits_for_the_reader_before_it() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let add = Add::new(&gpu);
    let lasting = gpu.persistent_image("lasting", ImageDesc::new([1, 1], Format::R32_SFLOAT))?;
    let mut frame = graph.frame()?;
    let image = frame.import_image(&lasting);
    add.onto(&mut frame, "write", texel(&gpu, 1.0), image, 0.0);
    let copy = add.pass(&mut frame, "reader", image, 0.0);
    let seen = frame.read_back(copy);
    frame.clear(image, 2.0);
    let report = json(&frame.submit_and_report()?);
    assert_eq!(reds(&seen), [1.0]);
    assert!(waits_for(
        barrier_for(&report, "clear", "reader"),
        "COMPUTE"
    ));
    assert_eq!(finish(graph.frame()?, &lasting)?, [2.0]);
    Ok(())
}

#[test]
fn a_chain_of_five_mips_by_six_layers_is_right_in_each_and_has_merged_barriers() -> Result<()> {
    let gpu = TestGpu::new();
    let down = gpu.compute(
        "Texture2DArray<float> source;
        RWTexture2DArray<float> target;
        [numthreads(1, 1, 1)]
        void main(uint3 at : SV_DispatchThreadID) { target[at] = source[uint3(2 * at.xy, at.z)] + 10; }",
    );
    let gather = gpu.compute(
        "Texture2DArray<float> chain;
        RWStructuredBuffer<float> seen;
        [numthreads(1, 1, 1)]
        void main(uint at : SV_DispatchThreadID) { seen[at] = chain.Load(int4(0, 0, at % 6, at / 6)); }",
    );
    // By default the chain stays in `GENERAL`, and has no image barrier to merge.
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().optimal_layouts(true));
    let mut frame = graph.frame()?;
    let chain = frame.image_with("chain", ImageDesc::cube(16, Format::R32_SFLOAT).mips(5));
    (0..6).for_each(|layer| frame.clear(chain.mip(0).layer(layer), layer));
    for mip in 1..5 {
        let pass = frame
            .compute("down", &down)
            .bind("source", chain.mip(mip - 1));
        pass.bind("target", chain.mip(mip))
            .dispatch_over(chain.mip(mip));
    }
    let seen = frame.buffer("seen", 30 * 4);
    let pass = frame.compute("gather", &gather).bind("chain", chain);
    pass.bind("seen", seen).dispatch_over(30);
    let seen = frame.read_back(seen);
    let report = json(&frame.submit_and_report()?);

    let expected = (0..30u8).map(|at| f32::from(at % 6 + at / 6 * 10));
    assert_eq!(seen.to_vec::<f32>()?, Vec::from_iter(expected));
    // Mips 0 to 3 are sampled already, so only the last one changes, in all its layers at once.
    let barriers = barriers_before(&report, "gather").iter();
    let parts = barriers.filter(|barrier| barrier["resource"] == 0);
    assert_eq!(Vec::from_iter(parts.map(|each| &each["part"])), ["mip 4"]);
    Ok(())
}

#[test]
fn three_updates_of_one_transient_buffer_are_ordered() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let append = Append::new(&gpu);
    let mut frame = graph.frame()?;
    let words = frame.buffer("words", 4);
    frame.fill(words, 0);
    (1..=3).for_each(|digit| append.pass(&mut frame, words, digit));
    let seen = frame.read_back(words);
    let report = json(&frame.submit_and_report()?);
    assert_eq!(seen.to_vec::<u32>()?, [123]);
    let step = |pass: usize| report["passes"][pass]["run"]["step"].as_u64();
    assert!(step(1) < step(2) && step(2) < step(3));
    Ok(())
}

#[test]
fn a_pass_for_the_next_frame_or_the_cpu_is_not_culled() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let append = Append::new(&gpu);
    let particles = gpu.persistent_buffer("particles", 4)?;
    for digit in 1..=3 {
        let mut frame = graph.frame()?;
        let words = frame.import_buffer(&particles);
        append.pass(&mut frame, words, digit);
        frame.submit()?;
    }
    let mut frame = graph.frame()?;
    let seen = frame.read_back(&particles);
    frame.submit()?;
    assert_eq!(seen.to_vec::<u32>()?, [123]);
    Ok(())
}

#[test]
fn a_partial_write_keeps_the_rest_and_poison_exposes_a_false_overwrite() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let add = Add::new(&gpu);
    let one = texel(&gpu, 1.0);
    let lasting = gpu.persistent_image("lasting", ImageDesc::new([2, 1], Format::R32_SFLOAT))?;
    for (is_persistent, lies) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut frame = graph.frame()?;
        let image = if is_persistent {
            frame.import_image(&lasting)
        } else {
            frame.image("image", [2, 1], Format::R32_SFLOAT)
        };
        frame.clear(image, 5.0);
        let pass = frame.compute("left half", &add.0).bind("source", &one);
        let pass = pass.bind("target", image).set("amount", 0.0);
        if lies { pass.overwrites(image) } else { pass }.dispatch([1; 3]);
        let seen = finish(frame, image)?;
        assert_eq!(graph.stats().culled_passes, usize::from(lies));
        assert_eq!(seen[0], 1.0);
        // Without poison, the memory would still hold the 5 that the previous frame wrote.
        assert_eq!(seen[1] != 5.0, lies);
    }
    Ok(())
}

#[test]
fn poison_exposes_a_buffer_or_an_attachment_that_is_not_written_whole() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let paint = gpu.raster_pipeline(paint())?;
    for lies in [false, true] {
        let mut frame = graph.frame()?;
        let image = filled(&mut frame, [2, 1], 5.0);
        let words = frame.buffer("words", 8);
        let attachment = if lies {
            image.overwritten()
        } else {
            image.into()
        };
        let pass = frame.raster("left half", &paint).color(attachment);
        let pass = pass.scissor([0, 0, 1, 1]).constants(&[1.0f32, 0.0]);
        pass.draw(0..3, 0..1);
        frame.upload(words, &[0u32; 2][usize::from(lies)..]);
        let words = frame.read_back(words);
        assert_eq!(finish(frame, image)?[1] != 5.0, lies);
        assert_eq!(words.to_vec::<u32>()?[1] != 0, lies);
    }
    Ok(())
}

#[test]
fn aliasing_reordering_queues_and_poison_change_no_pixel() -> Result<()> {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    for bits in 0..16 {
        let options = GraphOptions::default()
            .aliasing(bits & 1 != 0)
            .reorder(bits & 2 != 0)
            .async_compute(bits & 4 != 0)
            .poison(bits & 8 != 0);
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut frame = graph.frame()?;
        let seen = [1.0, 2.0, 3.0].map(|step| {
            let image = chain(&mut frame, &add, 4, step, step == 2.0);
            frame.read_back(image)
        });
        frame.submit()?;
        assert_eq!(
            seen.each_ref().map(reds),
            [4.0, 8.0, 12.0].map(|sum| [sum; 64])
        );
    }
    Ok(())
}

/// `length` passes, each of which adds `step` to what the one before wrote.
fn chain(frame: &mut Frame<'_>, add: &Add, length: u32, step: f32, is_async: bool) -> Image {
    (0..length).fold(filled(frame, [8, 8], 0.0), |source, _| {
        let target = frame.image("link", [8, 8], Format::R32_SFLOAT);
        let pass = frame.compute("link", &add.0).bind("source", source);
        let pass = pass.bind("target", target).set("amount", step);
        if is_async {
            pass.on_compute_queue()
        } else {
            pass
        }
        .dispatch_over(target);
        target
    })
}

mod any_driver {
    use super::*;

    #[test]
    fn a_frame_waits_for_the_depth_writes_of_the_frame_before() -> Result<()> {
        let gpu = TestGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let paint = gpu.raster_pipeline(paint().depth(Compare::Less))?;
        for number in 0..5 {
            let mut frame = graph.frame()?;
            let color = frame.image("color", [8, 8], Format::R32_SFLOAT);
            let depth = frame.image("depth", [8, 8], Format::D32_SFLOAT);
            let pass = frame
                .raster("draw", &paint)
                .color(color.cleared(0.0))
                .keep();
            let pass = pass.depth(depth.cleared(1.0)).constants(&[0.5f32; 2]);
            pass.draw(0..3, 0..1);
            if number < 4 {
                frame.submit()?;
                continue;
            }
            let report = json(&frame.submit_and_report()?);
            let mut barriers = barriers_before(&report, "draw").iter();
            assert!(barriers.any(|barrier| waits_for(barrier, "LATE_FRAGMENT_TESTS")));
        }
        Ok(())
    }

    #[test]
    fn the_next_user_of_shared_memory_waits_for_the_last_in_every_frame() -> Result<()> {
        let gpu = TestGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let add = Add::new(&gpu);
        let one = texel(&gpu, 1.0);
        let out = gpu.persistent_image("out", ImageDesc::new([1, 1], Format::R32_SFLOAT))?;
        for _ in 0..4 {
            let mut frame = graph.frame()?;
            let out = frame.import_image(&out);
            for [name, writer, reader] in [["A", "one", "two"], ["B", "three", "four"]] {
                let image = frame.image(name, [64, 64], Format::R32_SFLOAT);
                add.onto(&mut frame, writer, &one, image, 0.0);
                add.onto(&mut frame, reader, image, out, 0.0);
            }
            let report = json(&frame.submit_and_report()?);
            let [a, b] = ["A", "B"].map(|name| named(&report["resources"], name));
            assert_eq!([&a["heap"], &a["offset"]], [&b["heap"], &b["offset"]]);
            assert!(waits_for(barrier_for(&report, "three", "two"), "COMPUTE"));
        }
        Ok(())
    }

    #[test]
    fn transients_of_other_sizes_and_formats_share_memory() -> Result<()> {
        let gpu = TestGpu::new();
        for aliasing in [true, false] {
            let options = GraphOptions::default().aliasing(aliasing);
            let mut graph = RenderGraph::with_options(&gpu, options);
            let mut frame = graph.frame()?;
            let formats = [Format::R8G8B8A8_UNORM, Format::R16G16B16A16_SFLOAT];
            let last = (0..12).fold(filled(&mut frame, [512, 512], 0.0), |source, index| {
                let size = [[512, 512], [256, 512], [512, 128]][index % 3];
                let target = frame.image("link", size, formats[index % 2]);
                frame.blit(source, target);
                target
            });
            let _seen = frame.read_back(last);
            frame.submit()?;
            let stats = graph.stats();
            if aliasing {
                assert!(stats.transient_bytes * 10 <= stats.transient_bytes_lower_bound * 11);
            } else {
                assert!(stats.transient_bytes >= stats.transient_bytes_unaliased);
            }
            assert!(stats.transient_bytes_lower_bound * 3 < stats.transient_bytes_unaliased);
        }
        Ok(())
    }

    #[test]
    fn eight_independent_chains_take_the_barrier_calls_of_one() -> Result<()> {
        let gpu = TestGpu::new();
        let add = Add::new(&gpu);
        let calls = |chains: u32| {
            let options = GraphOptions::default().memory_budget(f32::INFINITY);
            let mut graph = RenderGraph::with_options(&gpu, options);
            let mut frame = graph.frame()?;
            for _ in 0..chains {
                let image = chain(&mut frame, &add, 10, 1.0, false);
                let _seen = frame.read_back(image);
            }
            frame.submit().map(|()| graph.stats().barrier_calls)
        };
        assert_eq!(calls(8)?, calls(1)?);
        Ok(())
    }

    #[test]
    fn the_queues_take_turns_with_a_persistent_buffer_frame_after_frame() -> Result<()> {
        let gpu = TestGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let append = Append::new(&gpu);
        let words = gpu.persistent_buffer("words", 4)?;
        for _ in 0..4 {
            let mut frame = graph.frame()?;
            let pass = frame.compute("append", &append.0).bind("words", &words);
            pass.set("digit", 1).on_compute_queue().dispatch([1; 3]);
            let _seen = frame.read_back(&words);
            frame.fill(&words, 0);
            frame.submit()?;
            gpu.wait()?;
        }
        Ok(())
    }

    #[test]
    fn a_pass_gets_the_compute_queue_only_if_there_is_one_and_it_is_allowed() -> Result<()> {
        let gpu = TestGpu::new();
        let add = Add::new(&gpu);
        for is_allowed in [true, false] {
            let options = GraphOptions::default().async_compute(is_allowed);
            let mut graph = RenderGraph::with_options(&gpu, options);
            let mut frame = graph.frame()?;
            let image = chain(&mut frame, &add, 2, 1.0, true);
            let _seen = frame.read_back(image);
            let report = json(&frame.submit_and_report()?);
            let is_granted = is_allowed && gpu.info().has_compute_queue;
            let mut steps = list(&report["steps"]).iter();
            assert_eq!(steps.any(|step| step["queue"] == "compute"), is_granted);
            assert_eq!(graph.stats().submits, if is_granted { 3 } else { 1 });
        }
        Ok(())
    }
}
