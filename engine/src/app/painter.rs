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

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct OverlayVertex {
    position: [f32; 2],
    uv: [f32; 2],
    color: [u8; 4],
}

struct ClippedMesh {
    texture: TextureId,
    indices: Range<u32>,
    scissor: [u32; 4],
}

/// One of egui's textures. egui sends partial updates, so a copy of the texels stays on the host.
struct OverlayTexture {
    texels: Vec<[u8; 4]>,
    texture: Texture,
    sampler: SamplerDesc,
}

pub(super) struct Painter {
    pipeline: RasterPipeline,
    textures: HashMap<TextureId, OverlayTexture>,
    /// The textures that egui freed in the last frame.
    freed: Vec<TextureId>,
    vertices: Vec<OverlayVertex>,
    indices: Vec<u32>,
    batches: Vec<ClippedMesh>,
}

impl Painter {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let shader = pushgraph_shaders::sprites();
        let desc = RasterDesc::vertex(&shader)
            .fragment(shader.clone().entry("ps_main"))
            .vertex_buffer::<OverlayVertex>()
            .blend(Blend::PREMULTIPLIED)
            .prepare_for(&[Format::R8G8B8A8_UNORM], None, 1);
        Ok(Self {
            pipeline: gpu.raster_pipeline(desc)?,
            textures: HashMap::new(),
            freed: Vec::new(),
            vertices: Vec::new(),
            indices: Vec::new(),
            batches: Vec::new(),
        })
    }

    pub fn update(
        &mut self,
        gpu: &Gpu,
        textures_delta: &mut TexturesDelta,
        primitives: Vec<ClippedPrimitive>,
        scale: f32,
    ) -> Result<()> {
        // egui may free a texture in the same frame that draws with it, so freeing waits for one frame.
        for id in std::mem::replace(&mut self.freed, textures_delta.free.drain().collect()) {
            self.textures.remove(&id);
        }
        for (id, deltas) in textures_delta.set.drain() {
            deltas
                .iter()
                .try_for_each(|delta| self.update_texture(gpu, id, delta))?;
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
            let first_vertex = self.vertices.len() as u32;
            let first_index = self.indices.len() as u32;
            let vertices = mesh.vertices.iter();
            self.vertices.extend(vertices.map(|each| OverlayVertex {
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
            self.batches.push(ClippedMesh {
                texture: mesh.texture_id,
                indices: first_index..self.indices.len() as u32,
                scissor,
            });
        }
        Ok(())
    }

    fn update_texture(&mut self, gpu: &Gpu, id: TextureId, delta: &ImageDelta) -> Result<()> {
        let ImageData::Color(image) = &delta.image;
        let [width, height] = delta.image.resolution();
        let (mut texels, size, [x, y]) = match (delta.pos, self.textures.remove(&id)) {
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
        self.textures.insert(
            id,
            OverlayTexture {
                texels,
                texture,
                sampler,
            },
        );
        Ok(())
    }

    /// Declares the overlay's pass. egui blends in gamma space, so the attachment is a UNORM view of
    /// the sRGB screen.
    pub fn draw<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        if self.indices.is_empty() {
            return;
        }
        let vertices = frame.data(&self.vertices);
        let indices = frame.data(&self.indices);
        frame
            .raster("overlay", &self.pipeline)
            .color(screen.as_format(Format::R8G8B8A8_UNORM))
            .vertex_buffer(0, vertices)
            .index_buffer(indices, IndexType::U32)
            .constants(&screen.size().map(|side| side as f32))
            .draw_each(&self.batches, move |cmd, batch| {
                let Some(texture) = self.textures.get(&batch.texture) else {
                    return;
                };
                cmd.bind("image", &texture.texture);
                cmd.bind("image_sampler", texture.sampler);
                cmd.scissor(batch.scissor);
                cmd.draw_indexed(batch.indices.clone(), 0, 0..1);
            });
    }
}
