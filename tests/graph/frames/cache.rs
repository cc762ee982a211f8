//! Which changes to a frame need a new plan, and which reuse a cached plan.

use pushgraph::*;
use pushgraph_tests::TestGpu;

use super::small_passes::*;

/// A plan depends on the resource states that the previous frame left, so plans repeat only after a
/// few frames.
const WARM_UP: u32 = 4;

#[test]
fn values_and_which_resource_is_bound_change_with_no_new_plan() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let add = Add::new(&gpu);
    let paint = gpu.raster_pipeline(paint().blend(Blend::ADD))?;
    let desc = ImageDesc::new([4, 1], Format::R32_SFLOAT);
    let outs = [
        gpu.persistent_image("a", desc)?,
        gpu.persistent_image("b", desc)?,
    ];
    let history = History::new("history");
    for number in 0..16u32 {
        let value = number as f32;
        let count = number % 4;
        let mut frame = graph.frame()?;
        let image = frame.image(&format!("image {number}"), [4, 1], Format::R16_SFLOAT);
        let pass = frame.raster(&format!("draw {number}"), &paint);
        pass.color(image.cleared(value))
            .constants(&[100.0f32, 0.0])
            .draw_each(0..count, |cmd, _| cmd.draw(0..3, 0..1));
        add.onto(&mut frame, "asset", texel(&gpu, value), image.mip(0), 0.5);
        let pair = frame.history_image(&history, desc);
        add.onto(&mut frame, "history", image, pair.current, 0.0);
        let out = frame.import_image(&outs[number as usize / 7 % 2]);
        frame.clear(out, -value);
        let pass = frame.compute("some", &add.0).bind("source", pair.current);
        pass.bind("target", out)
            .set("amount", value)
            .dispatch([count, 1, 1]);
        frame.upload_rect(out, [3, 0, number % 2, 1], &[7.0f32][..number as usize % 2]);
        let seen = finish(frame, out)?;
        assert_eq!(seen[0], if count > 0 { 2.0 * value + 0.5 } else { -value });
        assert_eq!(seen[3], if number % 2 == 1 { 7.0 } else { -value });
        // The second persistent image arrives in a different state from the one that the first
        // image has reached by then.
        assert!(
            number < WARM_UP || number == 7 || !graph.stats().was_compiled,
            "{number}"
        );
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[derive(Clone, Copy, Debug, PartialEq)]
    enum Change {
        Nothing,
        Size,
        Format,
        Mip,
        SameResource,
        Overwrites,
        AnotherPass,
    }

    fn was_compiled(graph: &mut RenderGraph, add: &Add, change: Change) -> Result<bool> {
        let mut frame = graph.frame()?;
        let side = if change == Change::Size { 16 } else { 8 };
        let format = match change {
            Change::Format => Format::R16_SFLOAT,
            _ => Format::R32_SFLOAT,
        };
        let desc = ImageDesc::new([side; 2], format).mips(2);
        let [a, b] = ["a", "b"].map(|name| frame.image_with(name, desc));
        frame.clear(a, 0.0);
        frame.clear(b, 0.0);
        let target = if change == Change::SameResource { a } else { b }.mip(1);
        let source = match change {
            Change::Mip => a.mip(1),
            _ => a.mip(0),
        };
        let mut pass = frame.compute("add", &add.0).bind("source", source);
        pass = pass.bind("target", target).set("amount", 0.0).keep();
        if change == Change::Overwrites {
            pass = pass.overwrites(target);
        }
        pass.dispatch_over(target);
        if change == Change::AnotherPass {
            _ = add.pass(&mut frame, "culled", target, 0.0);
        }
        frame.submit().map(|()| graph.stats().was_compiled)
    }

    #[test]
    fn each_change_of_structure_is_compiled_once() -> Result<()> {
        use Change::*;
        let gpu = TestGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let add = Add::new(&gpu);
        for change in [Size, Format, Mip, SameResource, Overwrites, AnotherPass] {
            for _ in 0..WARM_UP {
                was_compiled(&mut graph, &add, Nothing)?;
            }
            assert!(!was_compiled(&mut graph, &add, Nothing)?);
            assert!(was_compiled(&mut graph, &add, change)?, "{change:?}");
            assert!(!was_compiled(&mut graph, &add, change)?, "{change:?}");
        }
        Ok(())
    }

    #[test]
    fn a_pass_in_every_other_frame_costs_no_compile_if_two_plans_are_kept() -> Result<()> {
        let gpu = TestGpu::new();
        let add = Add::new(&gpu);
        for plans in [0, 1, 2, 16] {
            let options = GraphOptions::default().cached_plans(plans);
            let mut graph = RenderGraph::with_options(&gpu, options);
            for number in 0..80 {
                let change = [Change::Nothing, Change::AnotherPass][number as usize % 2];
                let compiled = was_compiled(&mut graph, &add, change)?;
                assert!(
                    number < WARM_UP || compiled == (plans < 2),
                    "{plans} {number}"
                );
            }
        }
        Ok(())
    }

    #[test]
    fn a_frame_with_no_pass_is_submitted() -> Result<()> {
        let gpu = TestGpu::new();
        for options in recordings() {
            let mut graph = RenderGraph::with_options(&gpu, options.timers(true));
            graph.frame()?.submit()?;
            let stats = graph.frame()?.submit_and_inspect()?.stats();
            assert_eq!([stats.passes, stats.barriers], [0, 0]);
        }
        Ok(())
    }
}
