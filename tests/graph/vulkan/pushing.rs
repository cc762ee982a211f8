//! What the specification says of pushed descriptors. `docs/pushing.md` has the table.

use pushgraph::embed::ash::vk::PipelineBindPoint as BindPoint;
use pushgraph::*;
use pushgraph_test_layer::{Call, Detail, DeviceOverrides};
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::fixture::{ADD, TracedGpu, call_summary, columns, draw_column, names};

const TWO: &str = "StructuredBuffer<uint> a; StructuredBuffer<uint> b;";

fn pair() -> RasterDesc {
    columns(TWO, "uint4(a[0], b[0], 0, 0)")
}

/// Binds 9 as `a` on the pass, and makes one draw for each of `items`, with the item as `b`.
pub fn draw_pairs(gpu: &TracedGpu, recording: Recording, items: &[u32]) -> Result<Vec<Call>> {
    let pipeline = gpu.raster_pipeline(pair())?;
    let numbers = gpu.numbers(10);
    let (pixels, calls) = gpu.draw(&mut gpu.graph(recording, 1), |frame, target| {
        let pass = frame
            .raster("pairs", &pipeline)
            .color(target)
            .bind("a", &numbers[9]);
        pass.draw_each(items.iter().enumerate(), |cmd, (column, &b)| {
            cmd.bind("b", &numbers[b as usize]);
            draw_column(cmd, column);
        });
    })?;
    let expected: Vec<_> = items.iter().map(|&b| [9, b, 0, 0]).collect();
    assert_eq!(pixels[..items.len()], expected);
    Ok(calls)
}

#[test]
fn each_path_calls_its_own_command_and_gives_the_same_values() -> Result<()> {
    for gpu in TracedGpu::on_each_path() {
        let calls = draw_pairs(&gpu, Recording::Inline, &[1, 2, 3])?;
        let expected: &[&str] = match gpu.binding_path() {
            BindingPath::Template => &["vkCmdPushDescriptorSetWithTemplateKHR"],
            BindingPath::Writes => &["vkCmdPushDescriptorSetKHR"],
            BindingPath::Maintenance6 => &["vkCmdPushDescriptorSetWithTemplate2KHR"],
            _ => &[],
        };
        assert_eq!(names(&calls, "vkCmdPush"), expected);
    }
    Ok(())
}

#[test]
fn a_draw_pushes_only_what_draws_change_and_nothing_where_nothing_changed() -> Result<()> {
    for gpu in TracedGpu::on_each_path() {
        let expected = match gpu.binding_path() {
            BindingPath::Pooled => "set draw set draw draw set draw",
            _ => "push2 draw push1 draw draw push1 draw",
        };
        assert_eq!(
            call_summary(&draw_pairs(&gpu, Recording::Inline, &[1, 2, 2, 1])?),
            expected
        );
    }
    Ok(())
}

#[test]
fn each_command_buffer_starts_with_nothing_pushed() -> Result<()> {
    let calls = draw_pairs(&TracedGpu::new(), Recording::Secondary, &[1, 1, 1, 1])?;
    assert!(call_summary(&calls).starts_with("push2 draw draw push2 draw draw execute"));
    Ok(())
}

#[test]
fn executing_secondaries_undoes_what_the_primary_pushed() -> Result<()> {
    let gpu = TracedGpu::new();
    let add = gpu.compute(ADD);
    let fill = gpu.raster_pipeline(columns("", "1"))?;
    let total = gpu.persistent_buffer("total", 4)?;
    let (_, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        for pass in 0..3 {
            frame
                .compute("add", &add)
                .bind("total", &total)
                .constants(&1u32)
                .dispatch([1; 3]);
            if pass == 1 {
                frame
                    .raster("unchanged", &fill)
                    .color(target)
                    .unchanged(0)
                    .draw(0..4, 0..1);
            }
        }
    })?;
    assert_eq!(
        call_summary(&calls),
        "draw push1 constants dispatch dispatch execute push1 constants dispatch"
    );
    Ok(())
}

#[test]
fn an_incompatible_layout_has_all_pushed_again_and_a_compatible_one_nothing() -> Result<()> {
    let gpu = TracedGpu::new();
    let with_constants =
        format!("{TWO} struct C {{ uint c; }}; [[vk::push_constant]] C constants;");
    let plain = gpu.raster_pipeline(pair())?;
    let compatible = gpu.raster_pipeline(columns(TWO, "uint4(a[0], b[0], 7, 0)"))?;
    let incompatible = gpu.raster_pipeline(columns(
        &with_constants,
        "uint4(a[0], b[0], constants.c, 0)",
    ))?;
    let numbers = gpu.numbers(3);
    let order = [&plain, &compatible, &incompatible, &plain];
    let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        let pass = frame.raster_with("all", order).color(target).set("c", 8);
        pass.bind("a", &numbers[1])
            .bind("b", &numbers[2])
            .draw_each(0..4, |cmd, column| {
                cmd.pipeline(order[column]);
                draw_column(cmd, column);
            });
    })?;
    assert_eq!(pixels[..4], [0, 7, 8, 0].map(|third| [1, 2, third, 0]));
    assert_eq!(
        call_summary(&calls),
        "push2 draw draw push2 constants draw push2 draw"
    );
    Ok(())
}

#[test]
fn a_binding_that_is_not_used_may_stay_unbound_and_one_that_is_may_not() -> Result<()> {
    let gpu = TracedGpu::new();
    let only_a = columns(TWO, "a[0]");
    let layout = SharedLayout::default().raster(&only_a).raster(&pair());
    let numbers = gpu.numbers(6);
    let mut graph = gpu.graph(Recording::Inline, 1);
    let mut draw = |desc: RasterDesc| {
        let pipeline = gpu.raster_pipeline(desc.shared_layout(&layout))?;
        gpu.draw(&mut graph, |frame, target| {
            frame
                .raster("one", &pipeline)
                .color(target)
                .bind("a", &numbers[5])
                .draw(0..4, 0..1);
        })
    };
    let (pixels, calls) = draw(only_a)?;
    assert_eq!(
        (pixels[0], call_summary(&calls).as_str()),
        ([5; 4], "push1 draw")
    );
    assert_refused(draw(pair()), ErrorKind::Binding, &["\"b\"", "not bound"]);
    Ok(())
}

#[test]
fn an_immutable_sampler_is_pushed_though_no_pass_binds_it() -> Result<()> {
    const SAMPLERS: &str = "
        Texture2D<float4> ramp;
        SamplerState repeating;
        [[vk::combinedImageSampler]] [[vk::binding(5)]] Texture2D<float4> paired;
        [[vk::combinedImageSampler]] [[vk::binding(5)]] SamplerState paired_sampler;";
    // At 1.25, repeating finds the first of two texels, and clamping the second.
    let value = "uint4(round(255 * float2(ramp.Sample(repeating, 1.25).r, paired.Sample(paired_sampler, 1.25).r)), 0, 0)";
    let desc = columns(SAMPLERS, value)
        .sampler("repeating", SamplerDesc::NEAREST.wrap(Wrap::Repeat))
        .sampler("paired", SamplerDesc::NEAREST.wrap(Wrap::Clamp));
    for gpu in TracedGpu::on_each_path() {
        let pipeline = gpu.raster_pipeline(desc.clone())?;
        let ramp = gpu.texture(
            "ramp",
            ImageDesc::new([2, 1], Format::R8_UNORM),
            &[10u8, 20],
        )?;
        let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
            let pass = frame.raster("sample", &pipeline).color(target);
            pass.bind("ramp", &ramp)
                .bind("paired", &ramp)
                .draw(0..4, 0..1);
        })?;
        assert_eq!(pixels[0], [10, 20, 0, 0], "{}", gpu.binding_path());
        let is_pooled = gpu.binding_path() == BindingPath::Pooled;
        assert_eq!(
            call_summary(&calls),
            if is_pooled { "set draw" } else { "push3 draw" }
        );
    }
    Ok(())
}

#[test]
fn an_immutable_sampler_is_not_that_of_the_pass_before() -> Result<()> {
    const ALONE: &str = "Texture2D<float4> ramp; SamplerState wrap;";
    const PAIRED: &str = "
        [[vk::combinedImageSampler]] [[vk::binding(0)]] Texture2D<float4> ramp;
        [[vk::combinedImageSampler]] [[vk::binding(0)]] SamplerState wrap;";
    let value = "uint4(round(255 * ramp.Sample(wrap, 1.25).r), 0, 0, 0)";
    for gpu in TracedGpu::on_each_path() {
        let ramp = gpu.texture(
            "ramp",
            ImageDesc::new([2, 1], Format::R8_UNORM),
            &[10u8, 20],
        )?;
        for (declarations, name) in [(ALONE, "wrap"), (PAIRED, "ramp")] {
            let [repeating, clamping] = [Wrap::Repeat, Wrap::Clamp].map(|wrap| {
                let sampler = SamplerDesc::NEAREST.wrap(wrap);
                gpu.raster_pipeline(columns(declarations, value).sampler(name, sampler))
            });
            let pipelines = [repeating?, clamping?];
            let (pixels, _) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
                for (column, pipeline) in (0..).zip(&pipelines) {
                    let pass = frame.raster("sample", pipeline).color(target);
                    pass.bind("ramp", &ramp).draw(0..4, column..column + 1);
                }
            })?;
            let found = [pixels[0][0], pixels[1][0]];
            assert_eq!(found, [10, 20], "{name} on {}", gpu.binding_path());
        }
    }
    Ok(())
}

#[test]
fn an_offset_that_is_pushed_again_stands_in_for_a_dynamic_one() -> Result<()> {
    for gpu in TracedGpu::on_each_path() {
        let pipeline = gpu.raster_pipeline(columns("cbuffer Block { uint word; };", "word"))?;
        let words = gpu.buffer("words", &Vec::from_iter(0..256u32))?;
        let (pixels, _) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
            frame
                .raster("words", &pipeline)
                .color(target)
                .draw_each(0..4, |cmd, column| {
                    cmd.bind("Block", words.slice(256 * column as u64..));
                    draw_column(cmd, column);
                });
        })?;
        assert_eq!(pixels[..4], [0, 64, 128, 192].map(|word| [word; 4]));
    }
    Ok(())
}

#[test]
fn a_descriptor_that_would_be_invalid_never_reaches_a_template() -> Result<()> {
    let gpu = TracedGpu::new();
    let other = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(columns("cbuffer Block { uint word; };", "word"))?;
    let words = gpu.buffer("words", &[0u32; 128])?;
    let foreign = other.numbers(1);
    let cases = [
        (words.slice(1..), "OffsetAlignment"),
        (words.slice(256..1024), "passes the end"),
        (words.slice(256..256), "empty"),
        (foreign[0].slice(..), "another Gpu"),
    ];
    for (range, words) in cases {
        let drawn = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
            frame
                .raster("words", &pipeline)
                .color(target)
                .draw_with(move |cmd| {
                    cmd.bind("Block", range);
                    draw_column(cmd, 0);
                });
        });
        assert_refused(drawn, ErrorKind::Binding, &[words]);
    }
    Ok(())
}

#[test]
fn every_element_of_an_array_is_pushed() -> Result<()> {
    let desc = columns(
        "Texture2D<uint> images[2]; Buffer<uint> texels[2];",
        "uint4(images[0][uint2(0, 0)], images[1][uint2(0, 0)], texels[0][0], texels[1][0])",
    );
    for gpu in TracedGpu::on_each_path() {
        let pipeline = gpu.raster_pipeline(desc.clone())?;
        let numbers = gpu.numbers(5);
        let image =
            |texel: u32| gpu.texture("image", ImageDesc::new([1, 1], Format::R32_UINT), &[texel]);
        let images = [image(1)?, image(2)?];
        let texels = [3, 4].map(|number| numbers[number].slice(..).texels(Format::R32_UINT));
        let (pixels, _) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
            let pass = frame.raster("arrays", &pipeline).color(target);
            pass.bind("images", &images)
                .bind("texels", texels)
                .draw(0..4, 0..1);
        })?;
        assert_eq!(pixels[0], [1, 2, 3, 4], "{}", gpu.binding_path());
    }
    Ok(())
}

const COPY: &str = "
    StructuredBuffer<uint> a;
    RWStructuredBuffer<uint> copy;
    [numthreads(1, 1, 1)] void main() { copy[0] = a[0]; }";

/// Runs a draw with 1 bound as `a`, a dispatch with `middle` bound as `a`, and the draw again.
fn draw_around_dispatch(gpu: &TracedGpu, is_shared: bool, middle: usize) -> Result<Vec<Call>> {
    let mut raster = columns(TWO, "a[0]");
    let mut compute = ComputeDesc::new(hlsl_shader(COPY));
    if is_shared {
        let layout = SharedLayout::default().raster(&raster).compute(&compute);
        raster = raster.shared_layout(&layout);
        compute = compute.shared_layout(&layout);
    }
    let raster = gpu.raster_pipeline(raster)?;
    let compute = gpu.compute_pipeline(compute)?;
    let numbers = gpu.numbers(3);
    let mut copied = None;
    let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        let copy = frame.buffer("copy", 4);
        frame
            .raster("before", &raster)
            .color(target)
            .bind("a", &numbers[1])
            .draw(0..4, 0..1);
        frame
            .compute("copy", &compute)
            .bind("a", &numbers[middle])
            .bind("copy", copy)
            .dispatch([1; 3]);
        frame
            .raster("after", &raster)
            .color(target)
            .bind("a", &numbers[1])
            .draw(0..4, 1..2);
        copied = Some(frame.read_back(copy));
    })?;
    assert_eq!(pixels[..2], [[1; 4]; 2]);
    assert_eq!(copied.unwrap().to_vec::<u32>()?, [middle as u32]);
    Ok(calls)
}

fn bind_points(calls: &[Call]) -> Vec<Vec<BindPoint>> {
    let points = |call: &Call| match &call.detail {
        Detail::Push(points, _) => Some(points.clone()),
        _ => None,
    };
    calls.iter().filter_map(points).collect()
}

#[test]
fn a_push_for_a_dispatch_leaves_those_for_draws() -> Result<()> {
    let calls = draw_around_dispatch(&TracedGpu::new(), false, 2)?;
    assert_eq!(call_summary(&calls), "push1 draw push2 dispatch draw");
    assert_eq!(
        bind_points(&calls),
        [[BindPoint::GRAPHICS], [BindPoint::COMPUTE]]
    );
    Ok(())
}

#[test]
fn one_push_serves_both_bind_points_of_a_shared_layout_or_else_two() -> Result<()> {
    let without_maintenance6 = DeviceOverrides {
        hidden: vec![c"VK_KHR_maintenance6"],
        version: Some([1, 3]),
        ..DeviceOverrides::default()
    };
    for overrides in [DeviceOverrides::default(), without_maintenance6] {
        let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
        let calls = draw_around_dispatch(&gpu, true, 1)?;
        if gpu.info().has_maintenance6 {
            assert_eq!(call_summary(&calls), "push1 draw push1 dispatch draw");
            assert_eq!(names(&calls, "vkCmdPush"), ["vkCmdPushDescriptorSet2KHR"]);
            assert_eq!(
                bind_points(&calls)[0],
                [BindPoint::GRAPHICS, BindPoint::COMPUTE]
            );
        } else {
            assert_eq!(
                call_summary(&calls),
                "push1 push1 draw push1 push1 dispatch draw"
            );
            assert_eq!(
                bind_points(&calls)[..2],
                [[BindPoint::GRAPHICS], [BindPoint::COMPUTE]]
            );
        }
        draw_around_dispatch(&gpu, true, 2)?;
    }
    Ok(())
}

#[test]
fn a_shader_with_no_resources_has_no_push_and_no_template() -> Result<()> {
    for gpu in TracedGpu::on_each_path() {
        let fill = gpu.raster_pipeline(columns("", "3"))?;
        let idle = gpu.compute("[numthreads(1, 1, 1)] void main() {}");
        let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
            frame.raster("fill", &fill).color(target).draw(0..4, 0..1);
            frame.compute("idle", &idle).keep().dispatch([1; 3]);
        })?;
        assert_eq!(
            (pixels[0], call_summary(&calls).as_str()),
            ([3; 4], "draw dispatch")
        );
        assert_eq!(gpu.layer.live().get("DescriptorUpdateTemplate"), None);
    }
    Ok(())
}

#[test]
fn what_is_set_before_a_change_of_pipeline_is_refused_wherever_the_slices_fall() -> Result<()> {
    let gpu = TracedGpu::new();
    let source = format!("{TWO} struct C {{ uint c; }}; [[vk::push_constant]] C constants;");
    let first = gpu.raster_pipeline(columns(&source, "a[0] + constants.c"))?;
    let second = gpu.raster_pipeline(columns(&source, "a[0] * constants.c"))?;
    let numbers = gpu.numbers(2);
    let mistakes: [&(dyn Fn(&mut DrawCommands<'_>) + Sync); 3] = [
        &|cmd| cmd.bind("a", &numbers[1]),
        &|cmd| cmd.constants(&1u32),
        &|cmd| cmd.set("c", 1),
    ];
    for mistake in mistakes {
        let drawn = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
            let pass = frame.raster_with("late", [&first, &second]).color(target);
            pass.bind("a", &numbers[0]).set("c", 0).draw_each(
                [&first, &second],
                |cmd, pipeline| {
                    mistake(cmd);
                    cmd.pipeline(pipeline);
                    draw_column(cmd, 0);
                },
            );
        });
        assert_refused(drawn, ErrorKind::Invalid, &["choose the pipeline first"]);
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn the_compute_queue_gets_no_push_for_the_graphics_bind_point() -> Result<()> {
        for gpu in TracedGpu::on_each_path() {
            let compute = ComputeDesc::new(hlsl_shader(ADD));
            let layout = SharedLayout::default().compute(&compute).raster(&pair());
            let add = gpu.compute_pipeline(compute.shared_layout(&layout))?;
            let total = gpu.persistent_buffer("total", 4)?;
            let (_, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, _| {
                let pass = frame
                    .compute("add", &add)
                    .bind("total", &total)
                    .constants(&1u32);
                pass.on_compute_queue().dispatch([1; 3]);
            })?;
            let reaches_graphics = bind_points(&calls).concat().contains(&BindPoint::GRAPHICS);
            let is_pushed = gpu.binding_path() != BindingPath::Pooled;
            assert_eq!(reaches_graphics, is_pushed && !gpu.info().has_compute_queue);
        }
        Ok(())
    }
}
