//! A 2D layer of sprites and text, drawn over the rendered image.

use std::ops::Range;

use glam::{Vec2, Vec4};
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use pushgraph::{
    Blend, Format, Frame, Gpu, Image, ImageDesc, RasterDesc, RasterPipeline, SamplerDesc,
    ShaderData, Texture,
};

use crate::error::Result;
use crate::textures;

/// The font atlas is a square grid, with a cell for each of the 256 characters of Latin-1.
const CELLS_PER_ROW: u8 = 16;
/// The size of a cell of the atlas, in texels.
const CELL: [usize; 2] = [32, 40];
/// The size of a glyph within its cell, in texels.
const GLYPH: [usize; 2] = [
    get_raster_width(FontWeight::Regular, RasterHeight::Size32),
    32,
];
/// Padding around each glyph, so that mips do not mix neighbouring glyphs.
const MARGIN: usize = 4;
const ATLAS_MIPS: u32 = 3;
/// The two triangles of a sprite, as fractions of its size.
const QUAD: [Vec2; 6] = [Vec2::ZERO, Vec2::Y, Vec2::X, Vec2::X, Vec2::Y, Vec2::ONE];

#[derive(Clone, Copy, Debug, ShaderData)]
#[repr(C)]
struct HudVertex {
    position: [f32; 2],
    uv: [f32; 2],
    color: [f32; 4],
}

/// A 2D layer of rectangles, sprites and text, which are drawn in the order they were added.
/// Positions are in pixels from the top left.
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
    vertices: Vec<HudVertex>,
    /// Runs of consecutive vertices that share a texture. Each run is one draw.
    batches: Vec<(Texture, Range<u32>)>,
}

impl Hud {
    /// Creates an empty layer, with its pipeline and font.
    ///
    /// # Errors
    ///
    /// [`Error::Graph`](crate::Error::Graph) if the device is out of memory or lost.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let desc = RasterDesc::new(pushgraph_shaders::sprites())
            .vertex_buffer::<HudVertex>()
            .blend(Blend::ALPHA)
            .prepare_for(&[Format::R8G8B8A8_SRGB], None, 1);
        let pipeline = gpu.raster_pipeline(desc.sampler("image_sampler", SamplerDesc::LINEAR))?;
        Ok(Self {
            pipeline,
            font: font(gpu)?,
            white: textures::white(gpu)?,
            vertices: Vec::new(),
            batches: Vec::new(),
        })
    }

    /// Removes all rectangles, sprites and text.
    pub fn clear(&mut self) {
        self.vertices.clear();
        self.batches.clear();
    }

    /// Adds a rectangle of one colour, whose top left is at `corner`.
    pub fn rect(&mut self, corner: Vec2, size: Vec2, color: Vec4) {
        self.sprite(&self.white.clone(), corner, size, color);
    }

    /// Adds a sprite that shows the whole of `texture`, multiplied by `color`.
    pub fn sprite(&mut self, texture: &Texture, corner: Vec2, size: Vec2, color: Vec4) {
        self.sprite_part(texture, [Vec2::ZERO, Vec2::ONE], corner, size, color);
    }

    /// Adds a sprite that shows the part of `texture` between two UV coordinates, as for an atlas.
    pub fn sprite_part(
        &mut self,
        texture: &Texture,
        [from, to]: [Vec2; 2],
        corner: Vec2,
        size: Vec2,
        color: Vec4,
    ) {
        let first = self.vertices.len() as u32;
        self.vertices.extend(QUAD.map(|at| HudVertex {
            position: (corner + size * at).into(),
            uv: (from + (to - from) * at).into(),
            color: color.into(),
        }));
        let end = self.vertices.len() as u32;
        match self.batches.last_mut() {
            Some((last, vertices)) if last == texture => vertices.end = end,
            _ => self.batches.push((texture.clone(), first..end)),
        }
    }

    /// Adds text in a monospaced font, with lines that are `height` pixels high. The font has the
    /// characters of Latin-1; any other character shows as a question mark.
    pub fn text(&mut self, corner: Vec2, height: f32, color: Vec4, text: &str) {
        let size = Self::text_size(height, " ");
        let font = self.font.clone();
        let [cell, glyph] = [CELL, GLYPH].map(|[x, y]| Vec2::new(x as f32, y as f32));
        let atlas_size = cell * f32::from(CELLS_PER_ROW);
        for (row, line) in text.lines().enumerate() {
            for (column, character) in line
                .chars()
                .enumerate()
                .filter(|(_, character)| !character.is_whitespace())
            {
                let code = u8::try_from(character).unwrap_or(b'?');
                let from = Vec2::from(glyph_origin(code).map(|texel| texel as f32));
                let at = corner + size * Vec2::new(column as f32, row as f32);
                self.sprite_part(
                    &font,
                    [from, from + glyph].map(|texel| texel / atlas_size),
                    at,
                    size,
                    color,
                );
            }
        }
    }

    /// The width and height, in pixels, that [`text`](Self::text) covers.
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

    /// Declares a pass that blends the layer over the contents of `target`.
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

/// The top left texel of a character's glyph in the font atlas.
fn glyph_origin(code: u8) -> [usize; 2] {
    [
        usize::from(code % CELLS_PER_ROW) * CELL[0] + MARGIN,
        usize::from(code / CELLS_PER_ROW) * CELL[1] + MARGIN,
    ]
}

/// Builds the font atlas: white texels, with the glyphs' coverage in alpha.
fn font(gpu: &Gpu) -> pushgraph::Result<Texture> {
    let [width, height] = CELL.map(|side| side * usize::from(CELLS_PER_ROW));
    let mut texels = vec![[255, 255, 255, 0u8]; width * height];
    for code in 0..=u8::MAX {
        let [left, top] = glyph_origin(code);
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
        ImageDesc::new([width as u32, height as u32], Format::R8G8B8A8_UNORM).mips(ATLAS_MIPS),
        &texels,
    )
}
