//! What the specification says of push constants. `docs/pushing.md` has the table.

use std::ops::Range;

use pushgraph::embed::ash::vk::ShaderStageFlags as Stages;
use pushgraph::*;
use pushgraph_test_layer::{Call, Detail, DeviceOverrides};
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::fixture::{ADD, TracedGpu, call_summary, columns, draw_column};

const TWO: &str = "struct Two { uint first; uint second; }; [[vk::push_constant]] Two constants;";

fn pushed(calls: &[Call]) -> Vec<(Stages, Range<u32>)> {
    let range = |call: &Call| match &call.detail {
        Detail::Constants(stages, bytes) => Some((*stages, bytes.clone())),
        _ => None,
    };
    calls.iter().filter_map(range).collect()
}

#[test]
fn ranges_that_overlap_are_pushed_once_with_all_their_stages() -> Result<()> {
    const VERTEX: &str = "
        struct Own { uint first; }; [[vk::push_constant]] Own constants;
        float4 vs_main(uint corner : SV_VertexID) : SV_Position {
            return float4((constants.first + corner % 2) / 32.0 - 1, corner / 2 * 2.0 - 1, 0, 1);
        }";
    let fragment = format!(
        "{TWO} uint4 ps_main() : SV_Target {{ return constants.first + constants.second; }}"
    );
    let desc = RasterDesc::vertex(hlsl_shader(VERTEX)).fragment(hlsl_shader(&fragment));
    for gpu in TracedGpu::on_each_path() {
        let pipeline = gpu.raster_pipeline(desc.clone().topology(Topology::TriangleStrip))?;
        let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
            frame
                .raster("both", &pipeline)
                .color(target)
                .set("first", 3)
                .set("second", 10)
                .draw(0..4, 0..1);
        })?;
        assert_eq!(pixels[3], [13; 4]);
        assert_eq!(pushed(&calls), [(Stages::VERTEX | Stages::FRAGMENT, 0..8)]);
    }
    Ok(())
}

#[test]
fn a_range_that_starts_late_is_pushed_at_its_offset() -> Result<()> {
    const LATE: &str =
        "struct Late { [[vk::offset(16)]] uint word; }; [[vk::push_constant]] Late constants;";
    let gpu = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(columns(LATE, "constants.word"))?;
    let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        frame
            .raster("late", &pipeline)
            .color(target)
            .set("word", 7)
            .draw_each(0..3, |cmd, column| {
                if column == 1 {
                    cmd.constants(&8u32);
                }
                draw_column(cmd, column);
            });
    })?;
    assert_eq!(pixels[..3], [[7; 4], [8; 4], [7; 4]]);
    assert_eq!(pushed(&calls), vec![(Stages::FRAGMENT, 16..20); 3]);
    Ok(())
}

/// A compute shader that loads push constants of 16 bits at the bytes 2 and 4, which HLSL cannot
/// declare without a flag. Each instruction is its opcode and its operands.
fn short_constants() -> Shader {
    let [main, low, top] = [b"main", b"low\0", b"top\0"].map(|name| u32::from_le_bytes(*name));
    let capabilities: &[&[u32]] = &[&[17, 1], &[17, 22], &[17, 4435], &[14, 0, 1]];
    let entry: &[&[u32]] = &[&[15, 5, 1, main, 0, 2], &[16, 1, 17, 1, 1, 1]];
    let names: &[&[u32]] = &[&[6, 3, 0, low], &[6, 3, 1, top]];
    let offsets: &[&[u32]] = &[&[71, 3, 2], &[72, 3, 0, 35, 2], &[72, 3, 1, 35, 4]];
    let types: &[&[u32]] = &[&[19, 4], &[33, 5, 4], &[21, 6, 16, 0], &[30, 3, 6, 6]];
    let variable: &[&[u32]] = &[&[32, 7, 9, 3], &[59, 7, 2, 9]];
    let code: &[&[u32]] = &[&[54, 4, 1, 0, 5], &[248, 8], &[61, 3, 9, 2], &[253], &[56]];
    let mut words = vec![0x0723_0203, 0x0001_0500, 0, 10, 0];
    for each in [capabilities, entry, names, offsets, types, variable, code].concat() {
        words.push((each.len() as u32) << 16 | each[0]);
        words.extend(&each[1..]);
    }
    Shader::spirv("short.spv", bytemuck::cast_slice(&words).to_vec())
}

#[test]
fn a_block_that_starts_and_ends_within_words_is_pushed_in_whole_ones() -> Result<()> {
    let gpu = TracedGpu::new();
    let pipeline = gpu.compute_pipeline(short_constants())?;
    let (_, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, _| {
        frame
            .compute("short", &pipeline)
            .set("low", 1)
            .set("top", 2)
            .keep()
            .dispatch([1; 3]);
    })?;
    assert_eq!(pushed(&calls), [(Stages::COMPUTE, 0..8)]);
    Ok(())
}

#[test]
fn constants_past_the_limit_are_refused_by_its_name() {
    let overrides = DeviceOverrides {
        limits: Some(|limits| limits.max_push_constants_size = 128),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let ending_at = |end: u32| {
        let block = format!(
            "struct Last {{ [[vk::offset({})]] uint word; }}; [[vk::push_constant]] Last constants;",
            end - 4
        );
        gpu.raster_pipeline(columns(&block, "constants.word"))
    };
    ending_at(128).unwrap();
    assert_refused(
        ending_at(132),
        ErrorKind::Limit,
        &["132", "maxPushConstantsSize is 128"],
    );
}

#[test]
fn a_draw_keeps_the_constants_that_it_does_not_set_and_pushes_none_that_stay() -> Result<()> {
    let gpu = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(columns(
        TWO,
        "uint4(constants.first, constants.second, 0, 0)",
    ))?;
    let mut graph = gpu.graph(Recording::Inline, 1);
    for is_whole in [false, true] {
        let (pixels, calls) = gpu.draw(&mut graph, |frame, target| {
            let pass = frame
                .raster("some", &pipeline)
                .color(target)
                .set("first", 1)
                .set("second", 2);
            pass.draw_each(
                [None, Some(5u32), Some(5), None, None]
                    .into_iter()
                    .enumerate(),
                move |cmd, (column, own)| {
                    match own {
                        Some(second) if is_whole => cmd.constants(&[1, second]),
                        Some(second) => cmd.set("second", second),
                        None => {}
                    }
                    draw_column(cmd, column);
                },
            );
        })?;
        assert_eq!(pixels[..5], [2, 5, 5, 2, 2].map(|second| [1, second, 0, 0]));
        assert_eq!(
            call_summary(&calls),
            "constants draw constants draw draw constants draw draw"
        );
    }
    Ok(())
}

#[test]
fn a_constant_that_only_another_item_set_is_refused() -> Result<()> {
    let gpu = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(columns(TWO, "constants.first + constants.second"))?;
    let drawn = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        frame
            .raster("some", &pipeline)
            .color(target)
            .set("first", 1)
            .draw_each(0..2, |cmd, column| {
                if column == 0 {
                    cmd.set("second", 2);
                }
                draw_column(cmd, column);
            });
    });
    assert_refused(drawn, ErrorKind::Binding, &["second"]);
    Ok(())
}

#[test]
fn draws_and_dispatches_have_one_block_of_constants_between_them() -> Result<()> {
    let gpu = TracedGpu::new();
    let add = gpu.compute(ADD);
    let pipeline = gpu.raster_pipeline(columns(TWO, "constants.first"))?;
    let total = gpu.persistent_buffer("total", 4)?;
    let mut sum = None;
    let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        for column in 0..2 {
            frame
                .raster("draw", &pipeline)
                .color(target)
                .set("first", 4)
                .draw(0..4, column..column + 1);
            frame
                .compute("add", &add)
                .bind("total", &total)
                .constants(&3u32)
                .dispatch([1; 3]);
        }
        sum = Some(frame.read_back(&total));
    })?;
    assert_eq!(
        (&pixels[..2], sum.unwrap().to_vec::<u32>()?[0]),
        (&[[4; 4]; 2][..], 6)
    );
    assert_eq!(
        call_summary(&calls),
        "constants draw push1 constants dispatch constants draw constants dispatch"
    );
    Ok(())
}
