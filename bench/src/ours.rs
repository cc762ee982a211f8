//! pushgraph, through its public API, with the frame declared anew and by name each time.

use std::time::Instant;

use anyhow::{Context, Result};
use pushgraph::*;

use crate::contender::Contender;
use crate::workload::{self, Draw, PIPELINES, SIDE, TEXTURES, Workload};

const FORMAT: Format = Format::R8G8B8A8_UNORM;

pub struct Ours {
    graph: RenderGraph,
    work: Work,
}

enum Work {
    Passes(OurPasses),
    Draws(OurDraws),
}

struct OurPasses {
    pipelines: [ComputePipeline; PIPELINES],
    sources: [Texture; 2],
    count: usize,
    images: Vec<Image>,
}

struct OurDraws {
    pipeline: RasterPipeline,
    objects: BufferAsset,
    textures: Vec<Texture>,
    draws: Vec<Draw>,
    workload: Workload,
}

impl Ours {
    pub fn new(workload: Workload, threads: usize, recording: Recording) -> Result<Self> {
        let gpu = Gpu::with_options(GpuOptions::default().y_down(true))?;
        let shaders = workload::shaders()?;
        let shader = |words: &Vec<u32>| {
            Shader::spirv("bench", bytemuck::cast_slice::<u32, u8>(words).to_vec())
        };
        let texture = |side: u32, texels: &[u8]| {
            gpu.texture("texture", ImageDesc::new([side; 2], FORMAT), texels)
        };
        let work = if workload.has_draws() {
            Work::Draws(OurDraws {
                pipeline: gpu.raster_pipeline(
                    RasterDesc::vertex(shader(&shaders.draws[0]))
                        .fragment(shader(&shaders.draws[1])),
                )?,
                objects: gpu.buffer("objects", &workload.objects())?,
                textures: (0..TEXTURES)
                    .map(|index| texture(1, &workload::texture_texel(index)))
                    .collect::<Result<_, _>>()?,
                draws: workload.draws(),
                workload,
            })
        } else {
            let pipelines = shaders
                .passes
                .iter()
                .map(|words| gpu.compute_pipeline(shader(words)))
                .collect::<Result<Vec<_>, _>>()?;
            Work::Passes(OurPasses {
                pipelines: pipelines
                    .try_into()
                    .ok()
                    .context("there are four pipelines")?,
                sources: [
                    texture(SIDE, &workload::source_texels(0))?,
                    texture(SIDE, &workload::source_texels(1))?,
                ],
                count: workload.count(),
                images: Vec::new(),
            })
        };
        let options = GraphOptions::default()
            .threads(threads)
            .recording(recording);
        let options = if matches!(workload, Workload::Recompile(_)) {
            options.cached_plans(0)
        } else {
            options
        };
        Ok(Self {
            graph: RenderGraph::with_options(&gpu, options),
            work,
        })
    }

    fn run(&mut self, number: u32, reads_back: bool) -> Result<(Instant, Option<ReadBack>)> {
        let mut frame = self.graph.frame()?;
        let start = Instant::now();
        let image = match &mut self.work {
            Work::Passes(passes) => passes.declare(&mut frame, number),
            Work::Draws(draws) => draws.declare(&mut frame),
        };
        let pixels = reads_back.then(|| frame.read_back(image));
        frame.submit()?;
        Ok((start, pixels))
    }
}

impl OurPasses {
    fn declare(&mut self, frame: &mut Frame<'_>, number: u32) -> Image {
        self.images.clear();
        for index in 0..self.count {
            let target = frame.image("image", [SIDE; 2], FORMAT);
            let pass = frame.compute("mix", &self.pipelines[index % PIPELINES]);
            let pass = match workload::inputs(index) {
                Some([near, far]) => pass
                    .bind("near", self.images[near])
                    .bind("far", self.images[far]),
                None => pass
                    .bind("near", &self.sources[0])
                    .bind("far", &self.sources[1]),
            };
            let pass = if index + 1 == self.count {
                pass.keep()
            } else {
                pass
            };
            pass.bind("target", target)
                .constants(&workload::pass_constants(number, index))
                .dispatch_over(target);
            self.images.push(target);
        }
        self.images[self.count - 1]
    }
}

impl OurDraws {
    fn declare<'a>(&'a self, frame: &mut Frame<'a>) -> Image {
        let target = frame.image("target", [self.workload.side(); 2], FORMAT);
        let pass = frame
            .raster("draws", &self.pipeline)
            .color(target.cleared(0.0))
            .keep();
        let pass = if matches!(self.workload, Workload::Static(_)) {
            pass.unchanged(1)
        } else {
            pass
        };
        pass.draw_each(&self.draws, |cmd, draw| {
            cmd.bind("object", self.objects.slice(draw.object_bytes()));
            cmd.bind("first", &self.textures[usize::from(draw.textures[0])]);
            cmd.bind("second", &self.textures[usize::from(draw.textures[1])]);
            cmd.constants(&draw.constants);
            cmd.draw(0..3, 0..1);
        });
        target
    }
}

impl Contender for Ours {
    fn frame(&mut self, number: u32) -> Result<Instant> {
        Ok(self.run(number, false)?.0)
    }

    fn pixels(&mut self, number: u32) -> Result<Vec<u8>> {
        Ok(self
            .run(number, true)?
            .1
            .context("it was read back")?
            .to_vec()?)
    }
}
