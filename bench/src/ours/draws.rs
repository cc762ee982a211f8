//! The draw workloads on pushgraph.

use anyhow::Result;
use pushgraph::*;

use super::assets::{self, FORMAT};
use crate::shaders;
use crate::workload::draws::{Draw, DrawStyle, Draws, Object, TEXTURES};
use crate::workload::picture::texture_texel;

/// The key of every unchanged pass.
const REVISION: u64 = 1;

pub struct OurDraws {
    workload: Draws,
    pipeline: RasterPipeline,
    objects: Vec<Object>,
    object_buffer: BufferAsset,
    textures: Vec<Texture>,
    draws: Vec<Draw>,
    pass_names: Vec<String>,
}

impl OurDraws {
    pub fn new(gpu: &Gpu, workload: Draws) -> Result<Self> {
        let objects = workload.objects();
        let passes = match workload.style {
            DrawStyle::Unchanged { passes } => passes,
            _ => 1,
        };
        Ok(Self {
            workload,
            pipeline: assets::raster_pipeline(gpu, shaders::DRAWS, 0)?,
            object_buffer: gpu.buffer("objects", &objects)?,
            objects,
            textures: (0..TEXTURES)
                .map(|index| assets::texture(gpu, 1, &texture_texel(index)))
                .collect::<Result<_>>()?,
            draws: workload.list(),
            pass_names: (0..passes).map(|pass| format!("draws {pass}")).collect(),
        })
    }

    pub fn declare<'a>(&'a self, frame: &mut Frame<'a>) -> Image {
        let target = frame.image("target", [self.workload.side(); 2], FORMAT);
        let shares = self.draws.chunks(self.draws.len() / self.pass_names.len());
        for (index, (name, draws)) in self.pass_names.iter().zip(shares).enumerate() {
            let pass = frame.raster(name, &self.pipeline).keep();
            let mut pass = if index == 0 {
                pass.color(target.cleared(0.0))
            } else {
                pass.color(target)
            };
            if matches!(self.workload.style, DrawStyle::Unchanged { .. }) {
                pass = pass.unchanged(REVISION);
            }
            match self.workload.style {
                DrawStyle::Set => pass.draw_each(draws, |cmd, draw| {
                    cmd.bind("object", self.object_buffer.slice(draw.object_bytes()));
                    cmd.bind("first", &self.textures[usize::from(draw.textures[0])]);
                    cmd.bind("second", &self.textures[usize::from(draw.textures[1])]);
                    cmd.set("transform", draw.transform);
                    cmd.draw(0..3, 0..1);
                }),
                DrawStyle::Uniform => pass.draw_each(draws, |cmd, draw| {
                    cmd.uniform("object", &self.objects[draw.object as usize]);
                    cmd.bind("first", &self.textures[usize::from(draw.textures[0])]);
                    cmd.bind("second", &self.textures[usize::from(draw.textures[1])]);
                    cmd.constants(&draw.transform);
                    cmd.draw(0..3, 0..1);
                }),
                _ => pass.draw_each(draws, |cmd, draw| {
                    cmd.bind("object", self.object_buffer.slice(draw.object_bytes()));
                    cmd.bind("first", &self.textures[usize::from(draw.textures[0])]);
                    cmd.bind("second", &self.textures[usize::from(draw.textures[1])]);
                    cmd.constants(&draw.transform);
                    cmd.draw(0..3, 0..1);
                }),
            }
        }
        target
    }
}
