//! pushgraph, through its public API and in the style of the guide: each frame is declared anew,
//! and everything is bound by name.

mod assets;
mod draws;
mod game;
mod instances;
mod passes;

use anyhow::{Context, Result};
use pushgraph::{Gpu, GpuOptions, GraphOptions, ReadBack, Recording, RenderGraph};

use crate::contender::Contender;
use crate::workload::Workload;
use crate::workload::passes::PassStyle;
use draws::OurDraws;
use game::OurGame;
use instances::OurInstances;
use passes::OurPasses;

pub struct Ours {
    graph: RenderGraph,
    work: Work,
}

enum Work {
    Passes(OurPasses),
    Draws(OurDraws),
    Game(Box<OurGame>),
    Instances(OurInstances),
}

impl Ours {
    pub fn new(workload: Workload, threads: usize, recording: Recording) -> Result<Self> {
        let gpu = Gpu::with_options(GpuOptions::default().y_down(true))?;
        let work = match workload {
            Workload::Passes(passes) => Work::Passes(OurPasses::new(&gpu, passes)?),
            Workload::Draws(draws) => Work::Draws(OurDraws::new(&gpu, draws)?),
            Workload::Game => Work::Game(Box::new(OurGame::new(&gpu)?)),
            Workload::Instances => Work::Instances(OurInstances::new(&gpu)?),
        };
        let mut options = GraphOptions::default()
            .threads(threads)
            .recording(recording);
        if matches!(workload, Workload::Passes(passes) if passes.style == PassStyle::Recompiled) {
            options = options.cached_plans(0);
        }
        Ok(Self {
            graph: RenderGraph::with_options(&gpu, options),
            work,
        })
    }

    fn run(&mut self, number: u32, reads_back: bool) -> Result<Option<ReadBack>> {
        let mut frame = self.graph.frame()?;
        let image = match &mut self.work {
            Work::Passes(passes) => passes.declare(&mut frame, number),
            Work::Draws(draws) => draws.declare(&mut frame),
            Work::Game(game) => game.declare(&mut frame, number),
            Work::Instances(instances) => instances.declare(&mut frame, number),
        };
        let pixels = reads_back.then(|| frame.read_back(image));
        frame.submit()?;
        Ok(pixels)
    }
}

impl Contender for Ours {
    fn frame(&mut self, number: u32) -> Result<()> {
        self.run(number, false).map(drop)
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        let pixels = self.run(number, true)?.context("nothing was read back")?;
        Ok(pixels.to_vec()?)
    }
}
