//! Conway's Game of Life, in compute. The left mouse button adds cells.

use std::cell::{Cell, RefCell};
use std::process::ExitCode;

use pushgraph::{
    ComputePipeline, Format, Frame, Gpu, Image, ImageDesc, PersistentImage, RasterDesc,
    RasterPipeline, Shader, Usages,
};
use pushgraph_engine::glam::UVec2;
use pushgraph_engine::{App, Button, Result, Tick, run, with_includes};

const SIZE: [u32; 2] = [160, 90];
const TICKS_PER_STEP: u64 = 4;
const GLIDER: [[u32; 2]; 5] = [[11, 10], [12, 11], [10, 12], [11, 12], [12, 12]];

const HLSL: &str = r#"
#include "pushgraph/fullscreen.hlsli"

Texture2D<uint> cells;
RWTexture2D<uint> next;
uint2 size;

[numthreads(8, 8, 1)]
void cs_main(uint2 cell : SV_DispatchThreadID) {
    if (any(cell >= size)) return;
    uint around = 0;
    for (uint i = 0; i < 9; i++) {
        if (i != 4) around += cells[(cell + size + uint2(i % 3, i / 3) - 1) % size];
    }
    next[cell] = around == 3 || (around == 2 && cells[cell] == 1);
}

Fullscreen vs_main(uint vertex : SV_VertexID) { return fullscreen(vertex); }

float4 ps_main(Fullscreen input) : SV_Target {
    bool is_alive = cells[uint2(input.uv * size)] == 1;
    return is_alive ? float4(0.9, 0.7, 0.2, 1) : float4(0.01, 0.01, 0.03, 1);
}"#;

struct Life {
    step: ComputePipeline,
    show: RasterPipeline,
    cells: PersistentImage,
    // Any number of ticks may run between two frames, so ticks queue their GPU work here.
    added: RefCell<Vec<[u32; 2]>>,
    steps_due: Cell<u32>,
}

impl Life {
    fn new(gpu: &Gpu) -> Result<Self> {
        let shader = with_includes(Shader::hlsl("life", HLSL));
        Ok(Self {
            step: gpu.compute_pipeline(shader.clone())?,
            show: gpu.raster_pipeline(RasterDesc::new(shader).prepare_for(
                &[Format::R8G8B8A8_SRGB],
                None,
                1,
            ))?,
            cells: gpu.persistent_image_for(
                "cells",
                ImageDesc::new(SIZE, Format::R32_UINT),
                Usages::SAMPLED,
            )?,
            added: RefCell::new(GLIDER.to_vec()),
            steps_due: Cell::new(0),
        })
    }

    fn simulate<'a>(&'a self, frame: &mut Frame<'a>) {
        for &[x, y] in self.added.borrow().iter() {
            frame.upload_rect(&self.cells, [x, y, 1, 1], &[1u32]);
        }
        for _ in 0..self.steps_due.get() {
            let next = frame.image("next", SIZE, Format::R32_UINT);
            frame
                .compute("step", &self.step)
                .bind("cells", &self.cells)
                .bind("next", next)
                .set("size", SIZE)
                .dispatch_over(next);
            frame.name_transfers("keep cells", |frame| frame.copy(next, &self.cells));
        }
        frame.when_submitted(|| {
            self.added.borrow_mut().clear();
            self.steps_due.set(0);
        });
    }
}

impl App for Life {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        if let Some(cursor) = tick.input.cursor()
            && tick.input.is_down(Button::Left)
        {
            // During a drag the cursor can be outside the window, so the cell is clamped.
            let size = UVec2::from(SIZE);
            let cell = cursor / UVec2::from(tick.size).as_vec2() * size.as_vec2();
            let cell = cell.as_uvec2().min(size - 1);
            self.added.get_mut().push(cell.into());
        } else if tick.index.is_multiple_of(TICKS_PER_STEP) {
            // The simulation pauses while the button is down, because a lone new cell would die at once.
            *self.steps_due.get_mut() += 1;
        }
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        self.simulate(frame);
        frame
            .raster("show", &self.show)
            .color(screen.overwritten())
            .bind("cells", &self.cells)
            .set("size", SIZE)
            .draw(0..3, 0..1);
    }
}

fn main() -> ExitCode {
    run("life", Life::new)
}

#[test]
fn a_glider_moves_by_one_cell_in_four_steps() -> Result<()> {
    let gpu = Gpu::with_options(pushgraph::GpuOptions::default().validate(true))?;
    let life = Life::new(&gpu)?;
    life.steps_due.set(4);

    let mut graph = pushgraph::RenderGraph::new(&gpu);
    graph.set_lint(true);
    let mut frame = graph.frame()?;
    let screen = frame.image("screen", SIZE, Format::R8G8B8A8_SRGB);
    life.render(&mut frame, screen);
    let cells = frame.read_back(&life.cells);
    _ = frame.read_back(screen);
    frame.submit()?;
    assert_eq!(graph.lints()?, []);

    let alive: Vec<_> = (0..)
        .zip(cells.to_vec::<u32>()?)
        .filter(|&(_, cell)| cell == 1)
        .map(|(index, _)| [index % SIZE[0], index / SIZE[0]])
        .collect();
    assert_eq!(alive, GLIDER.map(|[x, y]| [x + 1, y + 1]));
    Ok(())
}
