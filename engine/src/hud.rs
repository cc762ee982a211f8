//! Sprites and text over the picture.

use std::ops::Range;

use glam::{Vec2, Vec4};
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use pushgraph::{
    Blend, Format, Frame, Gpu, Image, ImageDesc, RasterDesc, RasterPipeline, SamplerDesc,
    ShaderData, Texture,
};

use crate::error::Result;
use crate::textures;

/// The font's sheet has a cell for each of the first 256 characters, 16 to a row.
const CELL: [usize; 2] = [32, 40];
const GLYPH: [usize; 2] = [
    get_raster_width(FontWeight::Regular, RasterHeight::Size32),
    32,
];
/// Room around each glyph, so that mips do not mix it with its neighbours.
const MARGIN: usize = 4;

#[derive(Clone, Copy, Debug, ShaderData)]
#[repr(C)]
struct Vertex {
    position: [f32; 2],
    uv: [f32; 2],
    color: [f32; 4],
}

/// Rectangles, sprites and text, in pixels from the top left, drawn in the order given.
///
/// Fill it in `update`, and [`draw`](Self::draw) it last in `render`. It shows in screenshots.
///
/// ```no_run
/// # use pushgraph_engine::glam::{Vec2, Vec4};
/// # fn update(hud: &mut pushgraph_engine::Hud, score: u32) {
/// hud.clear();
/// hud.text(Vec2::splat(16.0), 32.0, Vec4::ONE, &format!("{score} points"));
/// # }
/// ```
#[derive(Debug)]
pub struct Hud {
    pipeline: RasterPipeline,
    font: Texture,
    white: Texture,
    vertices: Vec<Vertex>,
    batches: Vec<(Texture, Range<u32>)>,
}

impl Hud {
    /// An empty one.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let desc = RasterDesc::new(pushgraph_shaders::sprites())
            .vertex_buffer::<Vertex>()
            .blend(Blend::ALPHA);
        let pipeline = gpu.raster_pipeline(desc.sampler("image_sampler", SamplerDesc::LINEAR))?;
        Ok(Self {
            pipeline,
            font: font(gpu)?,
            white: textures::white(gpu)?,
            vertices: Vec::new(),
            batches: Vec::new(),
        })
    }

    /// Takes everything away.
    pub fn clear(&mut self) {
        self.vertices.clear();
        self.batches.clear();
    }

    /// Adds a rectangle of one colour.
    pub fn rect(&mut self, corner: Vec2, size: Vec2, color: Vec4) {
        self.sprite(&self.white.clone(), corner, size, color);
    }

    /// Adds all of a texture, times `color`.
    pub fn sprite(&mut self, texture: &Texture, corner: Vec2, size: Vec2, color: Vec4) {
        self.sprite_part(texture, [Vec2::ZERO, Vec2::ONE], corner, size, color);
    }

    /// Adds the part of a texture between two coordinates, as from a sheet of sprites.
    pub fn sprite_part(
        &mut self,
        texture: &Texture,
        [from, to]: [Vec2; 2],
        corner: Vec2,
        size: Vec2,
        color: Vec4,
    ) {
        let first = self.vertices.len() as u32;
        self.vertices.extend(
            [Vec2::ZERO, Vec2::Y, Vec2::X, Vec2::X, Vec2::Y, Vec2::ONE].map(|at| Vertex {
                position: (corner + size * at).into(),
                uv: (from + (to - from) * at).into(),
                color: color.into(),
            }),
        );
        match self.batches.last_mut() {
            Some((last, vertices)) if last == texture => vertices.end = first + 6,
            _ => self.batches.push((texture.clone(), first..first + 6)),
        }
    }

    /// Adds lines of text that are each `height` high, in a font of fixed width. It has the
    /// characters of Latin-1, and shows a question mark for any other.
    pub fn text(&mut self, corner: Vec2, height: f32, color: Vec4, text: &str) {
        let (size, font) = (Self::text_size(height, " "), self.font.clone());
        let [cell, glyph] = [CELL, GLYPH].map(|[x, y]| Vec2::new(x as f32, y as f32));
        for (row, line) in text.lines().enumerate() {
            for (column, letter) in line
                .chars()
                .enumerate()
                .filter(|(_, letter)| !letter.is_whitespace())
            {
                let code = u8::try_from(letter).unwrap_or(b'?');
                let from =
                    Vec2::new(f32::from(code % 16), f32::from(code / 16)) * cell + MARGIN as f32;
                let at = corner + size * Vec2::new(column as f32, row as f32);
                self.sprite_part(
                    &font,
                    [from, from + glyph].map(|texel| texel / (cell * 16.0)),
                    at,
                    size,
                    color,
                );
            }
        }
    }

    /// The room that [`text`](Self::text) takes.
    pub fn text_size(height: f32, text: &str) -> Vec2 {
        let longest = text
            .lines()
            .map(|line| line.chars().count())
            .max()
            .unwrap_or(0);
        Vec2::new(
            (longest * GLYPH[0]) as f32 / GLYPH[1] as f32,
            text.lines().count() as f32,
        ) * height
    }

    /// Declares its pass, over what `target` holds.
    pub fn draw<'a>(&'a self, frame: &mut Frame<'a>, target: Image) {
        let vertices = frame.data(&self.vertices);
        frame
            .raster("hud", &self.pipeline)
            .color(target)
            .vertex_buffer(0, vertices)
            .constants(&target.size().map(|side| side as f32))
            .draw_each(&self.batches, |cmd, (texture, vertices)| {
                cmd.bind("image", texture);
                cmd.draw(vertices.clone(), 0..1);
            });
    }
}

fn font(gpu: &Gpu) -> pushgraph::Result<Texture> {
    let [width, height] = CELL.map(|side| side * 16);
    let mut texels = vec![[255, 255, 255, 0u8]; width * height];
    for code in 0..=u8::MAX {
        let (left, top) = (
            usize::from(code % 16) * CELL[0] + MARGIN,
            usize::from(code / 16) * CELL[1] + MARGIN,
        );
        for (y, row) in get_raster(code.into(), FontWeight::Regular, RasterHeight::Size32)
            .iter()
            .flat_map(|glyph| glyph.rows())
            .enumerate()
        {
            texels[(top + y) * width + left..]
                .iter_mut()
                .zip(row)
                .for_each(|(texel, &coverage)| texel[3] = coverage);
        }
    }
    gpu.texture(
        "font",
        ImageDesc::new([width as u32, height as u32], Format::R8G8B8A8_UNORM).mips(3),
        &texels,
    )
}
