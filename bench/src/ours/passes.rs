//! The chain of passes on pushgraph.
//!
//! All styles share one function with several kinds of pass, as a renderer has. A loop with only
//! one kind would let the compiler inline more than it can in a real program.

use anyhow::Result;
use pushgraph::*;

use super::assets::{self, FORMAT};
use crate::shaders;
use crate::workload::passes::{self, PIPELINES, PassStyle, Passes, SIDE};

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Constants {
    offset: [u32; 4],
}

pub struct OurPasses {
    workload: Passes,
    compute: Vec<ComputePipeline>,
    fullscreen: Vec<RasterPipeline>,
    sources: [Texture; 2],
    /// What each pass of the open frame has left for its readers.
    images: Vec<Image>,
}

impl OurPasses {
    pub fn new(gpu: &Gpu, workload: Passes) -> Result<Self> {
        let source = |index| assets::texture(gpu, SIDE, passes::source(index).bytes());
        Ok(Self {
            workload,
            compute: assets::compute_filters(gpu, shaders::PASSES)?,
            fullscreen: assets::fullscreen_filters(gpu)?,
            sources: [source(0)?, source(1)?],
            images: Vec::new(),
        })
    }

    pub fn declare(&mut self, frame: &mut Frame<'_>, number: u32) -> Image {
        let workload = self.workload;
        self.images.clear();
        for index in 0..workload.count {
            if workload.leaves_out(number, index) {
                self.images.push(self.images[index - 1]);
                continue;
            }
            let target = frame.image("image", [workload.side(number, index); 2], FORMAT);
            let offset = passes::offset(number, index);
            match workload.style {
                PassStyle::Fullscreen => {
                    let pass = frame.raster("mix", &self.fullscreen[index % PIPELINES]);
                    self.with_inputs(pass, index)
                        .color(target.overwritten())
                        .bind("nearest", SamplerDesc::NEAREST)
                        .set("offset", offset)
                        .draw(0..3, 0..1);
                }
                PassStyle::Set => {
                    let pass = frame.compute("mix", &self.compute[index % PIPELINES]);
                    self.with_inputs(pass, index)
                        .bind("target", target)
                        .set("offset", offset)
                        .dispatch_over(target);
                }
                _ => {
                    let pass = frame.compute("mix", &self.compute[index % PIPELINES]);
                    self.with_inputs(pass, index)
                        .bind("target", target)
                        .constants(&Constants { offset })
                        .dispatch_over(target);
                }
            }
            self.images.push(target);
        }
        self.images[workload.count - 1]
    }

    /// Binds the inputs of pass `index`, and keeps the last pass, whose image nothing reads.
    fn with_inputs<'f, 'a, K: PassKind>(
        &self,
        pass: Pass<'f, 'a, K>,
        index: usize,
    ) -> Pass<'f, 'a, K> {
        let pass = match passes::inputs(index) {
            Some([near, far]) => pass
                .bind("near", self.images[near])
                .bind("far", self.images[far]),
            None => pass
                .bind("near", &self.sources[0])
                .bind("far", &self.sources[1]),
        };
        if index + 1 == self.workload.count {
            pass.keep()
        } else {
            pass
        }
    }
}
