//! What lasts from one frame to the next: history, state, memory and times.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::small_passes::*;

/// Adds 1 to a history of `width` texels. Returns whether the previous image was valid, and the
/// sum.
fn count(frame: &mut Frame<'_>, add: &Add, history: &History, width: u32) -> (bool, ReadBack) {
    let pair = frame.history_image(history, ImageDesc::new([width, 1], Format::R32_SFLOAT));
    add.onto(frame, "count", pair.previous, pair.current, 1.0);
    (pair.is_valid, frame.read_back(pair.current))
}

#[test]
fn history_starts_from_zeros_after_a_resize_or_a_reset() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let add = Add::new(&gpu);
    let history = History::new("sum");
    let frames = [
        (2, 1),
        (2, 2),
        (2, 3),
        (3, 1),
        (3, 2),
        (2, 1),
        (2, 2),
        (2, 1),
    ];
    for (number, (width, sum)) in frames.into_iter().enumerate() {
        if number == 7 {
            history.reset();
        }
        let mut frame = graph.frame()?;
        let (is_valid, seen) = count(&mut frame, &add, &history, width);
        frame.submit()?;
        assert_eq!(is_valid, sum > 1);
        assert_eq!(reds(&seen), vec![sum as f32; width as usize]);
    }
    Ok(())
}

#[test]
fn a_refused_or_dropped_frame_leaves_everything_as_it_was() -> Result<()> {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let append = Append::new(&gpu);
    let paint = gpu.raster_pipeline(paint())?;
    let mut graph = RenderGraph::new(&gpu);
    let history = History::new("sum");
    let words = gpu.persistent_buffer("words", 4)?;
    let canvas = gpu.persistent_image("canvas", ImageDesc::new([1, 1], Format::R32_SFLOAT))?;
    // Each round's second frame never runs. It is refused in declaration, in compilation or in
    // recording, or it is dropped.
    for way in 0..4 {
        let mut frame = graph.frame()?;
        let lasting = frame.import_buffer(&words);
        append.pass(&mut frame, lasting, way + 1);
        let (_, sum) = count(&mut frame, &add, &history, 1);
        assert_eq!(finish(frame, &canvas)?, [0.0]);
        assert_eq!(reds(&sum), [way as f32 + 1.0]);
        let stats = graph.stats();

        let mut frame = graph.frame()?;
        let lasting = frame.import_buffer(&words);
        let target = frame.import_image(&canvas);
        append.pass(&mut frame, lasting, 9);
        let (_, never) = count(&mut frame, &add, &history, 1 + way % 2);
        let late = texel(&gpu, 8.0);
        let pass = frame.raster("draw", &paint).color(target.cleared(9.0));
        pass.draw_with(|cmd| {
            if way == 2 {
                cmd.draw(0..3, 0..1)
            }
        });
        let unwritten = frame.buffer("unwritten", 4);
        match way {
            0 => frame.fill(target, 0),
            1 => append.pass(&mut frame, unwritten, 9),
            _ => {}
        }
        match way {
            3 => drop(frame),
            _ => assert!(frame.submit().is_err()),
        }
        assert_refused(never.bytes(), ErrorKind::Invalid, &["not been submitted"]);
        assert_eq!(graph.stats(), stats);
        assert_eq!(finish(graph.frame()?, &late)?, [8.0]);
    }
    let mut frame = graph.frame()?;
    let seen = frame.read_back(&words);
    frame.submit()?;
    assert_eq!(seen.to_vec::<u32>()?, [1234]);
    Ok(())
}

#[test]
fn graphs_on_several_threads_take_turns_with_a_persistent_buffer() -> Result<()> {
    let gpu = TestGpu::new();
    let increment = gpu
        .compute("RWStructuredBuffer<uint> sum; [numthreads(1, 1, 1)] void main() { sum[0]++; }");
    let sum = gpu.persistent_buffer("sum", 4)?;
    let work = || {
        let mut graph = RenderGraph::new(&gpu);
        (0..25).try_for_each(|_| {
            let mut frame = graph.frame()?;
            let pass = frame.compute("increment", &increment).bind("sum", &sum);
            pass.dispatch([1; 3]);
            frame.submit()
        })
    };
    std::thread::scope(|scope| {
        let threads = [0; 3].map(|_| scope.spawn(work));
        threads
            .into_iter()
            .try_for_each(|thread| thread.join().expect("no panic"))
    })?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let seen = frame.read_back(&sum);
    frame.submit()?;
    assert_eq!(seen.to_vec::<u32>()?, [75]);
    Ok(())
}

fn timed_names(graph: &RenderGraph) -> Vec<&str> {
    let times = graph.pass_times().iter();
    times.map(|time| time.name.as_str()).collect()
}

#[test]
fn every_pass_that_ran_has_a_time_however_it_was_recorded() -> Result<()> {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let paint = gpu.raster_pipeline(paint())?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options.timers(true));
        // The last frames have more passes than the first pool of queries has room for.
        for extra in [0, 0, 0, 0, 0, 70, 70, 70] {
            let mut frame = graph.frame()?;
            let image = filled(&mut frame, [64, 64], 0.0);
            for (name, draws) in [("split", 40), ("empty", 0), ("unchanged", 2)] {
                let pass = frame
                    .raster(name, &paint)
                    .color(image)
                    .constants(&[0.0f32; 2]);
                if name == "unchanged" {
                    pass.unchanged(0)
                } else {
                    pass
                }
                .draw_each(0..draws, |cmd, _| cmd.draw(0..3, 0..1));
            }
            for _ in 0..=extra {
                _ = add.pass(&mut frame, "culled", image, 0.0);
            }
            finish(frame, image)?;
        }
        assert_eq!(
            timed_names(&graph),
            ["clear", "split", "empty", "unchanged", "read back"]
        );
        assert!(graph.pass_times().iter().any(|time| !time.gpu.is_zero()));
    }
    Ok(())
}

#[test]
fn times_stay_those_of_the_newest_timed_frame_that_finished() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let paint = gpu.raster_pipeline(paint())?;
    let run = |graph: &mut RenderGraph, name: &str, timers: bool| {
        graph.set_timers(timers);
        let mut frame = graph.frame()?;
        let image = frame.image("image", [1, 1], Format::R32_SFLOAT);
        let pass = frame.raster(name, &paint).color(image.cleared(0.0)).keep();
        pass.draw_with(|cmd| {
            if name == "refused" {
                cmd.draw(0..3, 0..1)
            }
        });
        frame.submit()
    };
    run(&mut graph, "timed", true)?;
    assert!(run(&mut graph, "refused", true).is_err());
    (0..4).try_for_each(|_| run(&mut graph, "not timed", false))?;
    assert_eq!(timed_names(&graph), ["timed"]);
    Ok(())
}

mod any_driver {
    use super::*;

    /// The memory in use after a frame of each width.
    fn memory_while_resizing(
        gpu: &TestGpu,
        widths: impl Iterator<Item = u32>,
    ) -> Result<Vec<MemoryUse>> {
        let mut graph = RenderGraph::new(gpu);
        let history = History::new("history");
        let uses = widths.map(|width| {
            let mut frame = graph.frame()?;
            let image = filled(&mut frame, [width, 64], 1.0);
            let half = frame.image("half", [width / 2, 32], Format::R16_SFLOAT);
            let pair = frame.history_image(&history, ImageDesc::new(image.size(), image.format()));
            frame.blit(image, half);
            frame.blit(half, pair.current);
            let _seen = frame.read_back(pair.previous);
            frame.submit()?;
            gpu.wait().map(|()| gpu.memory())
        });
        uses.collect()
    }

    #[test]
    fn two_hundred_resizes_leave_memory_where_one_did() -> Result<()> {
        let rest = || std::iter::repeat_n(300, 100);
        let once = memory_while_resizing(&TestGpu::new(), [400].into_iter().chain(rest()))?;
        let there_and_back = (0..200).map(|step: u32| 1000 - 6 * step.abs_diff(100));
        let often = memory_while_resizing(&TestGpu::new(), there_and_back.chain(rest()))?;
        let [once, after] = [&once, &often].map(|uses| &uses[uses.len() - 1]);
        assert_eq!(after.used_bytes, once.used_bytes);
        assert_eq!(after.reserved_bytes, once.reserved_bytes);
        // The widest frame needs 3.3 times the memory of the last frame.
        let most = often.iter().map(|memory| memory.used_bytes).max();
        assert!(most < Some(8 * once.used_bytes), "{most:?} {once:?}");
        Ok(())
    }

    #[test]
    fn memory_is_steady_after_warm_up_and_free_when_the_graph_is_gone() -> Result<()> {
        let gpu = TestGpu::new();
        let uses = memory_while_resizing(&gpu, std::iter::repeat_n(300, 150))?;
        assert!(
            uses[4..]
                .iter()
                .all(|memory| memory.used_bytes == uses[4].used_bytes)
        );
        gpu.wait()?;
        assert_eq!(gpu.memory().used_bytes, 0);
        Ok(())
    }
}
