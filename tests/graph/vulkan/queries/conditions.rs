//! Draws and dispatches that a predicate skips.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pushgraph::embed::RawAccess;
use pushgraph::embed::ash::{ext, vk};
use pushgraph::*;
use pushgraph_test_layer::Schedule;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};
use serde_json::Value;

use super::rig::*;
use crate::vulkan::fixture::{ADD, WIDTH, columns, draw_column};

/// Adds 1 to a total if `predicate` is not 0, 10 if it is 0, 100 by an indirect dispatch if it is not
/// 0, and 1000 in any case. A compute pass writes the predicate.
fn conditional_total(
    graph: &mut RenderGraph,
    add: &ComputePipeline,
    predicate: u32,
) -> Result<u32> {
    let mut frame = graph.frame()?;
    let word = frame.buffer("predicate", 4);
    let total = frame.buffer("total", 4);
    let one_group = frame.data(&[1u32; 3]);
    frame.fill(word, 0);
    frame.fill(total, 0);
    let decide = frame.compute("decide", add).bind("total", word);
    decide.constants(&predicate).dispatch([1; 3]);
    let pass = frame.compute("if", add).only_if(word).on_compute_queue();
    pass.bind("total", total).constants(&1u32).dispatch([1; 3]);
    let pass = frame.compute("unless", add).bind("total", total);
    pass.constants(&10u32).only_unless(word).dispatch_over(1);
    let pass = frame.compute("indirect", add).bind("total", total);
    let pass = pass.constants(&100u32).only_if(word).on_compute_queue();
    pass.dispatch_indirect(one_group);
    let pass = frame.compute("always", add).bind("total", total);
    pass.constants(&1000u32).dispatch([1; 3]);
    let total = frame.read_back(total);
    frame.submit()?;
    Ok(total.to_vec()?[0])
}

/// Draws, in one rendering scope, columns 0 to 4 if the first word is not 0, 5 to 9 if it is 0, column
/// `10 + N` if word `1 + N` is not 0, and column 20 in any case.
fn conditional_row(
    graph: &mut RenderGraph,
    marker: &RasterPipeline,
    words: [u32; 7],
) -> Result<Vec<usize>> {
    let mut frame = graph.frame()?;
    let predicates = frame.buffer("predicates", 28);
    frame.upload(predicates, &words);
    let row = row(&mut frame);
    let pass = frame.raster("if", marker).color(row.cleared(0));
    pass.only_if(predicates).draw_each(0..5, draw_column);
    let pass = frame.raster("unless", marker).color(row);
    pass.only_unless(predicates).draw(0..4, 5..10);
    let pass = frame.raster("each", marker).color(row);
    pass.only_if_each(predicates.slice(4..))
        .draw_each(10..15, draw_column);
    frame.raster("always", marker).color(row).draw(0..4, 20..21);
    let marked = finish_row(frame, row)?;
    assert_eq!(graph.stats().rendering_scopes, 1);
    Ok(marked)
}

#[test]
fn a_predicate_skips_just_its_own_pass_or_item() -> Result<()> {
    on_each_device(|gpu| {
        assert!(gpu.info().has_conditional_rendering);
        let add = gpu.compute_pipeline(hlsl_shader(ADD))?;
        let marker = marker(gpu)?;
        for options in inline_and_threaded() {
            let mut graph = RenderGraph::with_options(gpu, options);
            assert_eq!(conditional_total(&mut graph, &add, 0)?, 1010);
            assert_eq!(conditional_total(&mut graph, &add, 1 << 31)?, 1101);
            // Each 0 has a neighbour that is not 0, which a predicate of 64 bits would take in.
            let marked = conditional_row(&mut graph, &marker, [0, 1, 0, 7, 0, 1 << 31, 1])?;
            assert_eq!(marked, [5, 6, 7, 8, 9, 10, 12, 14, 20]);
            let marked = conditional_row(&mut graph, &marker, [256, 0, 1, 0, 1, 0, 1])?;
            assert_eq!(marked, [0, 1, 2, 3, 4, 11, 13, 20]);
        }
        Ok(())
    })
}

#[test]
fn a_predicate_crosses_between_the_queues() -> Result<()> {
    for schedule in [Schedule::ComputeFirst, Schedule::ComputeLast] {
        let gpu = with_compute_queue(schedule);
        let add = gpu.compute(ADD);
        let mut graph = RenderGraph::new(&gpu);
        for (predicate, total) in [(1, 1101), (0, 1010)] {
            assert_eq!(conditional_total(&mut graph, &add, predicate)?, total);
            assert!(graph.stats().submits > 1);
        }
    }
    Ok(())
}

#[test]
fn every_kind_of_buffer_holds_predicates() -> Result<()> {
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let asset = gpu.buffer("asset", &[1u32, 0])?;
    let plain = gpu.persistent_buffer("plain", 8)?;
    let narrow = gpu.persistent_buffer_for("narrow", 8, Usages::PREDICATE)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let data = frame.data(&[0u32, 1]);
    let empty = frame.data::<u32>(&[]);
    frame.upload(&plain, &[1u32, 0]);
    frame.upload(&narrow, &[0u32, 1]);
    let row = row(&mut frame);
    let pass = frame.raster("asset", &marker).color(row.cleared(0));
    pass.only_if_each(&asset).draw_each(0..2, draw_column);
    let pass = frame.raster("data", &marker).color(row);
    pass.only_if_each(data).draw_each(2..4, draw_column);
    let pass = frame.raster("plain", &marker).color(row);
    pass.only_if_each(&plain).draw_each(4..6, draw_column);
    let pass = frame.raster("narrow", &marker).color(row);
    pass.only_if_each(&narrow).draw_each(6..8, draw_column);
    let pass = frame.raster("no items", &marker).color(row);
    pass.only_if_each(empty).draw_each(0..0, draw_column);
    assert_eq!(finish_row(frame, row)?, [0, 3, 4, 7]);
    Ok(())
}

#[test]
fn a_skipped_pass_still_clears_and_resolves_and_a_snapshot_keeps_its_condition() -> Result<()> {
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    for options in inline_and_threaded() {
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut frame = graph.frame()?;
        let never = frame.data(&[0u32]);
        let first = row(&mut frame);
        let pass = frame.raster("first", &marker).color(first.cleared(0));
        pass.draw(0..4, 3..4);
        let resolved = row(&mut frame);
        let desc = ImageDesc::new(resolved.size(), resolved.format()).samples(4);
        let samples = frame.image_with("samples", desc);
        frame
            .raster("skipped", &marker)
            .color(samples.cleared(7).resolve_to(resolved))
            .only_if(never)
            .draw_each(0..4, draw_column);
        // The snapshot's copy goes between the two passes.
        let written = frame.written();
        let snapshot = frame.snapshot(&written[0]);
        let resolved = frame.read_back(resolved);
        assert_eq!(finish_row(frame, snapshot)?, [3]);
        assert_eq!(resolved.to_vec::<u32>()?, [7; WIDTH]);
    }
    Ok(())
}

#[test]
fn an_unchanged_pass_follows_its_predicates_and_is_recorded_for_another_condition() -> Result<()> {
    type Condition = for<'f, 'a> fn(Pass<'f, 'a, Raster>, Buffer) -> Pass<'f, 'a, Raster>;
    let each: Condition = |pass, words| pass.only_if_each(words);
    let frames: [(Condition, [u32; 2], &[usize], bool); 7] = [
        (each, [1, 0], &[0], true),
        (each, [0, 1], &[1], false),
        (|pass, words| pass.only_if(words), [0, 1], &[], true),
        (|pass, words| pass.only_if(words), [1, 0], &[0, 1], false),
        (|pass, words| pass.only_unless(words), [1, 0], &[], true),
        (
            |pass, words| pass.only_unless(words.slice(4..)),
            [1, 0],
            &[0, 1],
            true,
        ),
        (|pass, _| pass, [0, 1], &[0, 1], true),
    ];
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let predicates = gpu.persistent_buffer("predicates", 8)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().frames_in_flight(1));
    for (condition, words, expected, is_recorded) in frames {
        let calls = AtomicUsize::new(0);
        let mut frame = graph.frame()?;
        let predicates = frame.import_buffer(&predicates);
        frame.upload(predicates, &words);
        let row = row(&mut frame);
        let pass = frame.raster("kept", &marker).color(row.cleared(0));
        condition(pass.unchanged(0), predicates).draw_each(0..2, |cmd, column| {
            calls.fetch_add(1, Relaxed);
            draw_column(cmd, column);
        });
        assert_eq!(finish_row(frame, row)?, expected);
        assert_eq!(calls.into_inner() > 0, is_recorded, "{words:?}");
    }
    for (word, expected) in [(0u32, &[][..]), (1, &[0]), (0, &[])] {
        let dropped = gpu.buffer("dropped", &[word])?;
        let mut frame = graph.frame()?;
        let row = row(&mut frame);
        let pass = frame.raster("kept", &marker).color(row.cleared(0));
        pass.unchanged(0).only_if(&dropped).draw(0..4, 0..1);
        assert_eq!(finish_row(frame, row)?, expected);
    }
    Ok(())
}

#[test]
fn a_raster_condition_that_breaks_a_rule_is_refused() -> Result<()> {
    use ErrorKind::{Binding, Invalid};
    type Declare = for<'f, 'a> fn(Pass<'f, 'a, Raster>, Image, [Buffer; 3]) -> Pass<'f, 'a, Raster>;
    let cases: [(Declare, ErrorKind, &str); 9] = [
        (
            |pass, row, [words, ..]| pass.color(row).only_if(words.slice(2..)),
            Binding,
            "multiple of 4",
        ),
        (
            |pass, row, [words, ..]| pass.color(row).only_unless(words.slice(..3)),
            Binding,
            "3 bytes",
        ),
        (
            |pass, row, [words, ..]| pass.color(row).only_if_each(words.slice(..7)),
            Binding,
            "each of the 2 items",
        ),
        (
            |pass, row, _| pass.color(row).only_if(row),
            Binding,
            "a buffer is needed",
        ),
        (
            |pass, row, [words, ..]| pass.color(row).only_if(words).only_if_each(words),
            Invalid,
            "do not nest",
        ),
        (
            |pass, row, [words, ..]| pass.color(row.overwritten()).only_if(words),
            Invalid,
            "cannot promise to overwrite \"row\"",
        ),
        (
            |pass, row, [words, ..]| pass.color(row).only_if_each(words).count_samples(words),
            Invalid,
            "predicate",
        ),
        (
            |pass, row, [_, unwritten, _]| pass.color(row).only_if(unwritten),
            Invalid,
            "nothing has written",
        ),
        (
            |pass, row, [.., drawn]| pass.color(row).only_if(drawn),
            Binding,
            "not made for this use: predicate",
        ),
    ];
    let gpu = TestGpu::new();
    let marker = marker(&gpu)?;
    let drawn = gpu.persistent_buffer_for("drawn", 4, Usages::DRAW)?;
    let mut graph = RenderGraph::new(&gpu);
    for (declare, kind, cause) in cases {
        let mut frame = graph.frame()?;
        let words = frame.buffer("words", 8);
        let unwritten = frame.buffer("unwritten", 4);
        let drawn = frame.import_buffer(&drawn);
        let row = row(&mut frame);
        frame.fill(words, 1);
        frame.clear(row, 0);
        let pass = frame.raster("guarded", &marker);
        declare(pass, row, [words, unwritten, drawn]).draw_each(0..2, draw_column);
        assert_refused(finish_row(frame, row), kind, &["guarded", cause]);
    }
    Ok(())
}

#[test]
fn a_conditional_shader_neither_overwrites_nor_writes_its_predicate() -> Result<()> {
    let gpu = TestGpu::new();
    let add = gpu.compute(ADD);
    let store = columns("RWStructuredBuffer<uint> total;", "total[0] = 1");
    let store = gpu.raster_pipeline(store)?;
    let words = gpu.persistent_buffer("words", 512)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut dispatch = |predicate: u64, overwrites: bool| {
        let mut frame = graph.frame()?;
        let words = frame.import_buffer(&words);
        let total = words.slice(256..);
        let mut pass = frame.compute("guarded", &add).bind("total", total);
        if overwrites {
            pass = pass.overwrites(total);
        }
        let pass = pass.constants(&1u32).only_if(words.slice(predicate..));
        pass.dispatch([1; 3]);
        frame.submit()
    };
    // Only the first word of the slice is the predicate.
    dispatch(252, false)?;
    let own = ["guarded", "its own predicate in \"words\""];
    assert_refused(dispatch(256, false), ErrorKind::Invalid, &own);
    let promise = ["guarded", "cannot promise to overwrite \"words\""];
    assert_refused(dispatch(0, true), ErrorKind::Invalid, &promise);

    let mut frame = graph.frame()?;
    let row = row(&mut frame);
    let pass = frame.raster("guarded", &store).color(row.cleared(0));
    let pass = pass.only_if(&words).may_bind("total", &words);
    pass.draw_with(|_| {});
    assert_refused(frame.submit(), ErrorKind::Invalid, &own);
    Ok(())
}

#[test]
fn a_report_names_the_condition_and_explains_the_predicate_s_barrier() -> Result<()> {
    let gpu = TestGpu::new();
    let add = gpu.compute(ADD);
    let total = gpu.persistent_buffer("total", 4)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let word = frame.buffer("word", 4);
    frame.fill(word, 1);
    let pass = frame.compute("guarded", &add).bind("total", &total);
    pass.constants(&1u32).only_unless(word).dispatch([1; 3]);
    let sum = frame.read_back(&total);
    let report: Value = serde_json::from_str(&frame.submit_and_report()?.to_json()).unwrap();
    assert_eq!(sum.to_vec::<u32>()?, [0]);
    assert_eq!(report["passes"][0]["condition"], Value::Null);
    assert_eq!(report["passes"][1]["condition"], "only_unless");
    assert_eq!(report["passes"][1]["uses"][1]["access"], "predicate");
    let steps = report["steps"].to_string();
    assert!(steps.contains("CONDITIONAL_RENDERING_READ"), "{steps}");
    assert!(steps.contains("predicate"), "{steps}");
    Ok(())
}

#[test]
fn a_raw_pass_gets_a_buffer_that_is_ready_to_be_a_predicate() -> Result<()> {
    let gpu = TestGpu::new();
    let (instance, _, device) = gpu.vulkan();
    let extension = ext::conditional_rendering::Device::new(instance, device);
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let word = frame.buffer("word", 4);
    frame.fill(word, 1);
    let pass = frame.raw("raw").uses(word, RawAccess::Predicate).keep();
    // SAFETY: the block is ended, and the layer checks the buffer's usage.
    unsafe {
        pass.record(|raw| {
            let (buffer, offset) = raw.buffer(word).unwrap();
            let info = vk::ConditionalRenderingBeginInfoEXT::default();
            let info = info.buffer(buffer).offset(offset);
            (extension.fp().cmd_begin_conditional_rendering_ext)(raw.command_buffer(), &info);
            (extension.fp().cmd_end_conditional_rendering_ext)(raw.command_buffer());
        })
    };
    let report = frame.submit_and_report()?.to_json();
    assert!(report.contains("CONDITIONAL_RENDERING_READ"), "{report}");
    Ok(())
}

#[test]
fn a_device_without_conditions_refuses_them_and_never_draws_regardless() -> Result<()> {
    on_plain_device(|gpu| {
        assert!(!gpu.info().has_conditional_rendering);
        let refuse = |result: Result<()>| {
            assert_refused(result, ErrorKind::Unsupported, &["conditionalRendering"]);
        };
        let add = gpu.compute_pipeline(hlsl_shader(ADD))?;
        let mut graph = RenderGraph::new(gpu);
        refuse(conditional_total(&mut graph, &add, 0).map(drop));
        refuse(conditional_row(&mut graph, &marker(gpu)?, [0; 7]).map(drop));
        refuse((gpu.persistent_buffer_for("predicate", 4, Usages::PREDICATE)).map(drop));
        let word = gpu.persistent_buffer("word", 4)?;
        let mut frame = graph.frame()?;
        let pass = frame.raw("raw").uses(&word, RawAccess::Predicate);
        // SAFETY: nothing is recorded.
        unsafe { pass.record(|_| {}) };
        refuse(frame.submit());
        Ok(())
    })
}

mod any_driver {
    use super::*;

    #[test]
    fn conditions_are_valid_on_both_queues() -> Result<()> {
        let gpu = TestGpu::new();
        let add = gpu.compute(ADD);
        let marker = marker(&gpu)?;
        for options in inline_and_threaded() {
            let mut graph = RenderGraph::with_options(&gpu, options);
            let total = conditional_total(&mut graph, &add, 1);
            if !gpu.info().has_conditional_rendering {
                assert_refused(total, ErrorKind::Unsupported, &["conditionalRendering"]);
                continue;
            }
            total?;
            assert_eq!(graph.stats().submits > 1, gpu.info().has_compute_queue);
            conditional_row(&mut graph, &marker, [1; 7])?;
        }
        Ok(())
    }
}
