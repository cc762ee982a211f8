//! The layer that a program fills with rectangles, sprites and text.

use std::collections::HashSet;
use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::sync::OnceLock;

use glam::{UVec2, Vec2, Vec4};
use pushgraph::{
    Blend, Format, Gpu, PersistentImage, RasterDesc, RasterPipeline, SamplerDesc, Texture,
};

use super::bitmap_font::{self, FontPage, GLYPH};
use super::quad::Quad;
use super::sprite::{Sprite, SpriteImage};
#[cfg(feature = "text")]
use super::text::{GlyphAtlas, PlacedText, Text};
use crate::error::Result;
use crate::textures;

/// The texture coordinates of a whole texture.
const WHOLE: [Vec2; 2] = [Vec2::ZERO, Vec2::ONE];

/// What was added to a layer. A range is of consecutive quads that share an image.
#[derive(Debug)]
pub(super) enum LayerItem {
    /// Quads that the plain pipeline draws.
    Plain(Texture, Range<usize>),
    Sprites(Texture, Range<usize>),
    Rendered(PersistentImage, Range<usize>),
    #[cfg(feature = "text")]
    Text(Box<PlacedText>),
    /// Something that could not be created, which fails the frame.
    Failure(pushgraph::Error),
}

/// A 2D layer of rectangles, sprites and text, which are drawn in the order they were added.
/// Positions are in pixels from the top left, or in the world of a [`Camera2d`](crate::Camera2d).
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
    /// The wrapper keeps `Hud` unwind-safe, as programs may rely on.
    pub(super) gpu: AssertUnwindSafe<Gpu>,
    /// Samples a texture and no more.
    pub(super) plain_pipeline: RasterPipeline,
    /// Honours a quad's texels and style. It is built on first use.
    sprite_pipeline: OnceLock<pushgraph::Result<RasterPipeline>>,
    latin_1_font: Texture,
    extended_font: OnceLock<pushgraph::Result<Texture>>,
    white: Texture,
    pub(super) quads: Vec<Quad>,
    pub(super) items: Vec<LayerItem>,
    #[cfg(feature = "text")]
    pub(super) glyphs: GlyphAtlas,
    /// The warnings that have been given, since a layer is filled again in each tick.
    warnings: HashSet<String>,
}

impl Hud {
    /// Creates an empty layer, with its pipeline and font.
    ///
    /// # Errors
    ///
    /// [`Error::Graph`](crate::Error::Graph) if the device is out of memory or lost.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            gpu: AssertUnwindSafe(gpu.clone()),
            plain_pipeline: pipeline(gpu, "ps_plain")?,
            sprite_pipeline: OnceLock::new(),
            latin_1_font: bitmap_font::atlas(gpu, FontPage::Latin1)?,
            extended_font: OnceLock::new(),
            white: textures::white(gpu)?,
            quads: Vec::new(),
            items: Vec::new(),
            #[cfg(feature = "text")]
            glyphs: GlyphAtlas::default(),
            warnings: HashSet::new(),
        })
    }

    /// Removes all rectangles, sprites and text.
    pub fn clear(&mut self) {
        self.quads.clear();
        self.items.clear();
    }

    /// Adds a sprite.
    pub fn add(&mut self, sprite: &Sprite) {
        match (sprite.quad(), &sprite.image) {
            (Ok(quad), SpriteImage::Texture(texture)) => self.push_sprite(texture, quad),
            (Ok(quad), SpriteImage::Rendered(image)) => {
                let quads = self.push_quad(quad);
                self.items.push(LayerItem::Rendered(image.clone(), quads));
            }
            (Err(warning), _) => self.warn_once(warning),
        }
    }

    /// Adds text in a [`Font`](crate::Font). Its glyphs are rasterized when the layer is drawn, at the
    /// size and angle that they have on the screen.
    #[cfg(feature = "text")]
    pub fn add_text(&mut self, text: &Text) {
        self.items.push(LayerItem::Text(Box::new(text.placed())));
    }

    /// Adds a rectangle of one colour, whose top left is at `corner`.
    pub fn rect(&mut self, corner: Vec2, size: Vec2, color: Vec4) {
        self.sprite(&self.white.clone(), corner, size, color);
    }

    /// Adds a sprite that shows the whole of `texture`, multiplied by `color`. [`add`](Self::add)
    /// offers more.
    pub fn sprite(&mut self, texture: &Texture, corner: Vec2, size: Vec2, color: Vec4) {
        self.push_plain(texture, Quad::upright(corner, size, WHOLE, color));
    }

    /// Adds a sprite that shows the part of `texture` between two UV coordinates, as for an atlas.
    /// No texel that lies wholly outside the part is read.
    pub fn sprite_part(
        &mut self,
        texture: &Texture,
        [from, to]: [Vec2; 2],
        corner: Vec2,
        size: Vec2,
        color: Vec4,
    ) {
        /// The fraction of a texel by which a rounded coordinate may reach into the neighbour.
        const ROUNDING_ERROR: f32 = 1.0 / 64.0;
        let quad = Quad::upright(corner, size, [from, to], color);
        let texels = UVec2::from(texture.size());
        let first = (from.min(to) * texels.as_vec2() + ROUNDING_ERROR).as_uvec2();
        let first = first.min(texels - 1);
        let end = (from.max(to) * texels.as_vec2() - ROUNDING_ERROR).ceil();
        let end = end.as_uvec2().clamp(first + 1, texels);
        if [first, end] == [UVec2::ZERO, texels] {
            self.push_plain(texture, quad);
        } else {
            self.push_sprite(texture, quad.confined([first, end], 0));
        }
    }

    /// Adds text in a monospaced font that needs no file, with lines that are `height` pixels high.
    /// The font has Latin-1, Latin Extended-A, and `€ – — − ‘ ’ ‚ “ ” „ ‹ › … • ← → ↑ ↓`. Any other
    /// character shows as a question mark, and logs one warning.
    pub fn text(&mut self, corner: Vec2, height: f32, color: Vec4, text: &str) {
        let size = Self::text_size(height, " ");
        for (row, line) in text.lines().enumerate() {
            for (column, character) in line
                .chars()
                .enumerate()
                .filter(|(_, character)| !character.is_whitespace())
            {
                let (page, cell) = bitmap_font::find(character).unwrap_or_else(|| {
                    self.warn_once(format!(
                        "the font of `Hud::text` lacks {character:?}; for other characters, give a \
                         `Font` that has them to `Hud::add_text`"
                    ));
                    (FontPage::Latin1, b'?')
                });
                let at = corner + size * Vec2::new(column as f32, row as f32);
                let quad = Quad::upright(at, size, bitmap_font::uvs(cell), color);
                match self.font_page(page) {
                    Ok(font) => self.push_plain(&font, quad),
                    Err(error) => self.items.push(LayerItem::Failure(error)),
                }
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

    fn font_page(&self, page: FontPage) -> pushgraph::Result<Texture> {
        match page {
            FontPage::Latin1 => Ok(self.latin_1_font.clone()),
            FontPage::Extended => {
                let build = || bitmap_font::atlas(&self.gpu, page);
                self.extended_font.get_or_init(build).clone()
            }
        }
    }

    pub(super) fn sprite_pipeline(&self) -> pushgraph::Result<&RasterPipeline> {
        let build = || pipeline(&self.gpu, "ps_main");
        let built = self.sprite_pipeline.get_or_init(build);
        built.as_ref().map_err(Clone::clone)
    }

    fn push_quad(&mut self, quad: Quad) -> Range<usize> {
        self.quads.push(quad);
        self.quads.len() - 1..self.quads.len()
    }

    fn push_plain(&mut self, texture: &Texture, quad: Quad) {
        let added = self.push_quad(quad);
        match self.items.last_mut() {
            Some(LayerItem::Plain(last, quads)) if last == texture => quads.end = added.end,
            _ => self.items.push(LayerItem::Plain(texture.clone(), added)),
        }
    }

    fn push_sprite(&mut self, texture: &Texture, quad: Quad) {
        let added = self.push_quad(quad);
        match self.items.last_mut() {
            Some(LayerItem::Sprites(last, quads)) if last == texture => quads.end = added.end,
            _ => self.items.push(LayerItem::Sprites(texture.clone(), added)),
        }
    }

    fn warn_once(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            pushgraph::give_warning(module_path!(), format_args!("{warning}"));
            self.warnings.insert(warning);
        }
    }
}

fn pipeline(gpu: &Gpu, fragment_entry: &str) -> pushgraph::Result<RasterPipeline> {
    let shader = pushgraph_shaders::quads();
    gpu.raster_pipeline(
        RasterDesc::vertex(&shader)
            .fragment(shader.clone().entry(fragment_entry))
            .blend(Blend::ALPHA)
            .prepare_for(&[Format::R8G8B8A8_SRGB], None, 1)
            .sampler("image_sampler", SamplerDesc::LINEAR),
    )
}
