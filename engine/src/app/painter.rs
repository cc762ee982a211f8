//! Draws what egui has tessellated, as one pass of the graph.

use std::collections::HashMap;
use std::ops::Range;

use egui::epaint::{ClippedPrimitive, ImageDelta, Primitive};
use egui::{ImageData, TextureFilter, TextureId, TexturesDelta};
use pushgraph::{
    Blend, Format, Frame, Gpu, Image, ImageDesc, IndexType, RasterDesc, RasterPipeline,
    SamplerDesc, ShaderData, Texture,
};

use crate::error::Result;

/// Stands for the output that is looked at.
pub(super) const PREVIEW: TextureId = TextureId::User(0);

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Vertex {
    position: [f32; 2],
    uv: [f32; 2],
    color: [u8; 4],
}

struct Batch {
    texture: TextureId,
    indices: Range<u32>,
    scissor: [u32; 4],
}

/// egui changes parts of its textures now and then, so their texels stay on the CPU too.
struct Sheet {
    texels: Vec<[u8; 4]>,
    texture: Texture,
    sampler: SamplerDesc,
}

pub(super) struct Painter {
    pipelines: [RasterPipeline; 2],
    sheets: HashMap<TextureId, Sheet>,
    freed: Vec<TextureId>,
    vertices: Vec<Vertex>,
    indices: Vec<u32>,
    batches: Vec<Batch>,
}

impl Painter {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let shader = pushgraph_shaders::sprites();
        let pipeline = |entry: &str| {
            gpu.raster_pipeline(
                RasterDesc::vertex(&shader)
                    .fragment(shader.clone().entry(entry))
                    .vertex_buffer::<Vertex>()
                    .blend(Blend::PREMULTIPLIED),
            )
        };
        let (sheets, freed, vertices, indices, batches) = Default::default();
        Ok(Self {
            pipelines: [pipeline("ps_main")?, pipeline("ps_preview")?],
            sheets,
            freed,
            vertices,
            indices,
            batches,
        })
    }

    pub fn update(
        &mut self,
        gpu: &Gpu,
        textures: &mut TexturesDelta,
        primitives: Vec<ClippedPrimitive>,
        scale: f32,
    ) -> Result<()> {
        // What egui frees, it may still have drawn with in the same frame.
        for id in std::mem::replace(&mut self.freed, textures.free.drain().collect()) {
            self.sheets.remove(&id);
        }
        for (id, deltas) in textures.set.drain() {
            deltas
                .iter()
                .try_for_each(|delta| self.change(gpu, id, delta))?;
        }
        self.vertices.clear();
        self.indices.clear();
        self.batches.clear();
        for ClippedPrimitive {
            clip_rect,
            primitive,
            ..
        } in primitives
        {
            let Primitive::Mesh(mesh) = primitive else {
                continue;
            };
            let (first_vertex, first_index) =
                (self.vertices.len() as u32, self.indices.len() as u32);
            let vertices = mesh.vertices.iter();
            self.vertices.extend(vertices.map(|each| Vertex {
                position: (each.pos * scale).into(),
                uv: each.uv.into(),
                color: each.color.to_array(),
            }));
            self.indices
                .extend(mesh.indices.iter().map(|index| first_vertex + index));
            let [left, top, right, bottom] = [
                clip_rect.min.x,
                clip_rect.min.y,
                clip_rect.max.x,
                clip_rect.max.y,
            ]
            .map(|edge| (edge * scale).round() as u32);
            let scissor = [
                left,
                top,
                right.saturating_sub(left),
                bottom.saturating_sub(top),
            ];
            self.batches.push(Batch {
                texture: mesh.texture_id,
                indices: first_index..self.indices.len() as u32,
                scissor,
            });
        }
        Ok(())
    }

    fn change(&mut self, gpu: &Gpu, id: TextureId, delta: &ImageDelta) -> Result<()> {
        let (ImageData::Color(image), [width, height]) = (&delta.image, delta.image.resolution());
        let (mut texels, size, [x, y]) = match (delta.pos, self.sheets.remove(&id)) {
            (Some(at), Some(old)) => (old.texels, old.texture.size(), at),
            _ => (
                vec![[0; 4]; width * height],
                [width as u32, height as u32],
                [0; 2],
            ),
        };
        for (row, colors) in texels
            .chunks_mut(size[0] as usize)
            .skip(y)
            .zip(image.as_raw().as_chunks::<4>().0.chunks(width))
        {
            row.iter_mut()
                .skip(x)
                .zip(colors)
                .for_each(|(texel, color)| *texel = *color);
        }
        let texture = gpu.texture(
            "overlay",
            ImageDesc::new(size, Format::R8G8B8A8_UNORM),
            &texels,
        )?;
        let sampler = if delta.options.magnification == TextureFilter::Nearest {
            SamplerDesc::NEAREST
        } else {
            SamplerDesc::LINEAR
        };
        self.sheets.insert(
            id,
            Sheet {
                texels,
                texture,
                sampler,
            },
        );
        Ok(())
    }

    /// egui blends encoded colours, so it draws to a view that does not decode them.
    pub fn draw<'a>(&'a self, frame: &mut Frame<'a>, screen: Image, preview: Option<Image>) {
        if self.indices.is_empty() {
            return;
        }
        let (vertices, indices) = (frame.data(&self.vertices), frame.data(&self.indices));
        frame
            .raster_with("overlay", &self.pipelines)
            .color(screen.as_format(Format::R8G8B8A8_UNORM))
            .vertex_buffer(0, vertices)
            .index_buffer(indices, IndexType::U32)
            .may_bind("image", preview.as_slice())
            .bind("image_sampler", SamplerDesc::NEAREST)
            .constants(&screen.size().map(|side| side as f32))
            .draw_each(&self.batches, move |cmd, batch| {
                match (self.sheets.get(&batch.texture), preview) {
                    (Some(sheet), _) => {
                        cmd.bind("image", &sheet.texture);
                        cmd.bind("image_sampler", sheet.sampler);
                    }
                    (None, Some(preview)) if batch.texture == PREVIEW => {
                        cmd.pipeline(&self.pipelines[1]);
                        cmd.bind("image", preview);
                    }
                    _ => return,
                }
                cmd.scissor(batch.scissor);
                cmd.draw_indexed(batch.indices.clone(), 0, 0..1);
            });
    }
}
