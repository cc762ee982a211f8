//! What a draw takes over from earlier items and passes in its command buffer, and what it must not.

use pushgraph::embed::RawAccess;
use pushgraph::embed::ash::vk;
use pushgraph::*;

use super::fixture::{TracedGpu, WIDTH, columns, draw_column};

#[test]
fn dynamic_state_is_set_once_for_many_passes_and_again_after_a_raw_pass() -> Result<()> {
    let gpu = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(columns("", "7"))?;
    let (pixels, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        let column = |frame: &mut Frame<'_>, column: u32, scissor_width: u32| {
            frame
                .raster("column", &pipeline)
                .color(target)
                .scissor([0, 0, scissor_width, 1])
                .draw(0..4, column..column + 1);
        };
        column(frame, 0, WIDTH as u32);
        column(frame, 1, 1);
        column(frame, 2, WIDTH as u32);
        // SAFETY: the pass only sets dynamic state.
        unsafe {
            let pass = frame.raw("no scissor").uses(target, RawAccess::CopyTarget);
            pass.record(|raw| {
                let nothing = [vk::Rect2D::default()];
                raw.device()
                    .cmd_set_scissor(raw.command_buffer(), 0, &nothing);
            });
        }
        column(frame, 3, WIDTH as u32);
    })?;
    assert_eq!(pixels[..4], [[7; 4], [0; 4], [7; 4], [7; 4]]);
    let viewports = calls.iter().filter(|call| call.name == "vkCmdSetViewport");
    assert_eq!(viewports.count(), 2);
    Ok(())
}

/// Each item sets a random choice of fields, or the whole struct. Every other field must be the pass's.
#[test]
fn an_item_sees_the_fields_that_it_sets_and_the_pass_s_other_fields() -> Result<()> {
    const BLOCK: &str = "
        struct Pair { uint low; uint high; };
        struct Block { Pair pair; uint2 both; };
        [[vk::push_constant]] Block block;";
    const OF_PASS: [u32; 4] = [100, 200, 300, 400];
    let gpu = TracedGpu::new();
    let value = "uint4(block.pair.low, block.pair.high, block.both)";
    let pipeline = gpu.raster_pipeline(columns(BLOCK, value))?;
    let mut rng = fastrand::Rng::with_seed(5);
    let choices = Vec::from_iter((0..WIDTH).map(|_| [(); 4].map(|()| rng.u8(..3) == 0)));
    let (pixels, _) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        frame
            .raster("fields", &pipeline)
            .color(target)
            .constants(&OF_PASS)
            .draw_each(
                choices.iter().enumerate(),
                |cmd, (column, &[whole, low, high, both])| {
                    let number = column as u32;
                    if whole {
                        cmd.constants(&[1u32, 2, 3, 4]);
                    }
                    if low {
                        cmd.set("pair.low", number);
                    }
                    if high {
                        cmd.set("pair.high", number);
                    }
                    if both {
                        cmd.set("both", [number; 2]);
                    }
                    draw_column(cmd, column);
                },
            );
    })?;
    for (column, &[whole, low, high, both]) in choices.iter().enumerate() {
        let base = if whole { [1, 2, 3, 4] } else { OF_PASS };
        let is_set = [low, high, both, both];
        let expected: [u32; 4] = std::array::from_fn(|word| {
            if is_set[word] {
                column as u32
            } else {
                base[word]
            }
        });
        assert_eq!(pixels[column], expected, "column {column}");
    }
    Ok(())
}
