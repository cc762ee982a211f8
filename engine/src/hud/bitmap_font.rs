//! The monospaced font that needs no file: its characters, and its two atlases.

use glam::Vec2;
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use pushgraph::{Format, Gpu, ImageDesc, Texture};

/// An atlas is a square grid of 256 cells.
const CELLS_PER_ROW: u8 = 16;
/// The size of a cell of an atlas, in texels.
const CELL: [usize; 2] = [32, 40];
/// The size of a glyph within its cell, in texels.
pub(super) const GLYPH: [usize; 2] = [
    get_raster_width(FontWeight::Regular, RasterHeight::Size32),
    32,
];
/// Padding around each glyph, so that mips do not mix neighbouring glyphs.
const MARGIN: usize = 4;
const ATLAS_MIPS: u32 = 3;
const LATIN_EXTENDED_A: std::ops::RangeInclusive<char> = 'Ā'..='ſ';
/// The width of the font's stems, in texels.
const STROKE_WIDTH: f32 = 2.0;

/// Punctuation and signs that the font's bitmaps lack, as lines from one X and Y to another, in texels.
#[rustfmt::skip]
const STROKED: &[(char, &[[f32; 4]])] = &[
    ('€', &[
        [12.0, 9.6, 10.0, 9.0], [10.0, 9.0, 7.6, 9.4], [7.6, 9.4, 5.6, 11.3], [5.6, 11.3, 4.5, 14.5],
        [4.5, 14.5, 4.5, 18.5], [4.5, 18.5, 5.6, 21.7], [5.6, 21.7, 7.6, 23.6], [7.6, 23.6, 10.0, 24.0],
        [10.0, 24.0, 12.0, 23.4], [2.0, 14.5, 9.5, 14.5], [2.0, 18.5, 8.8, 18.5],
    ]),
    ('–', &[[2.5, 19.0, 11.5, 19.0]]),
    ('—', &[[0.0, 19.0, 14.0, 19.0]]),
    ('−', &[[3.0, 16.5, 11.0, 16.5]]),
    ('‘', &[[7.8, 9.0, 6.4, 13.0]]),
    ('’', &[[7.6, 9.0, 6.2, 13.0], [7.6, 9.0, 7.0, 9.0]]),
    ('‚', &[[7.6, 22.5, 6.2, 26.5], [7.6, 22.5, 7.0, 22.5]]),
    ('“', &[[5.8, 9.0, 4.4, 13.0], [9.8, 9.0, 8.4, 13.0]]),
    ('”', &[[5.6, 9.0, 4.2, 13.0], [5.6, 9.0, 5.0, 9.0], [9.8, 9.0, 8.4, 13.0], [9.8, 9.0, 9.2, 9.0]]),
    ('„', &[[5.6, 22.5, 4.2, 26.5], [9.8, 22.5, 8.4, 26.5]]),
    ('‹', &[[8.5, 14.5, 5.5, 18.5], [5.5, 18.5, 8.5, 22.5]]),
    ('›', &[[5.5, 14.5, 8.5, 18.5], [8.5, 18.5, 5.5, 22.5]]),
    ('…', &[[2.3, 23.0, 2.3, 24.0], [7.0, 23.0, 7.0, 24.0], [11.7, 23.0, 11.7, 24.0]]),
    ('•', &[[7.0, 15.0, 8.5, 16.5], [8.5, 16.5, 7.0, 18.0], [7.0, 18.0, 5.5, 16.5], [5.5, 16.5, 7.0, 15.0], [7.0, 15.0, 7.0, 18.0]]),
    ('←', &[[2.0, 17.0, 12.5, 17.0], [5.5, 13.5, 2.0, 17.0], [5.5, 20.5, 2.0, 17.0]]),
    ('→', &[[1.5, 17.0, 12.0, 17.0], [8.5, 13.5, 12.0, 17.0], [8.5, 20.5, 12.0, 17.0]]),
    ('↑', &[[7.0, 10.0, 7.0, 24.0], [3.5, 13.5, 7.0, 10.0], [10.5, 13.5, 7.0, 10.0]]),
    ('↓', &[[7.0, 10.0, 7.0, 24.0], [3.5, 20.5, 7.0, 24.0], [10.5, 20.5, 7.0, 24.0]]),
];

/// One of the font's atlases.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FontPage {
    Latin1,
    /// The other characters. Few programs need them, so this atlas is built on first use.
    Extended,
}

fn extended_characters() -> impl Iterator<Item = char> {
    LATIN_EXTENDED_A.chain(STROKED.iter().map(|&(character, _)| character))
}

/// The atlas and the cell that have `character`.
pub(super) fn find(character: char) -> Option<(FontPage, u8)> {
    if let Ok(cell) = u8::try_from(character) {
        return Some((FontPage::Latin1, cell));
    }
    let mut cells = (0..=u8::MAX).zip(extended_characters());
    let (cell, _) = cells.find(|&(_, each)| each == character)?;
    Some((FontPage::Extended, cell))
}

/// The texture coordinates of the top left and the bottom right of a cell's glyph.
pub(super) fn uvs(cell: u8) -> [Vec2; 2] {
    let as_vec2 = |[x, y]: [usize; 2]| Vec2::new(x as f32, y as f32);
    let from = as_vec2(glyph_origin(cell));
    [from, from + as_vec2(GLYPH)].map(|texel| texel / (as_vec2(CELL) * f32::from(CELLS_PER_ROW)))
}

/// The top left texel of a cell's glyph.
fn glyph_origin(cell: u8) -> [usize; 2] {
    [
        usize::from(cell % CELLS_PER_ROW) * CELL[0] + MARGIN,
        usize::from(cell / CELLS_PER_ROW) * CELL[1] + MARGIN,
    ]
}

/// Builds an atlas: white texels, with the glyphs' coverage in alpha.
pub(super) fn atlas(gpu: &Gpu, page: FontPage) -> pushgraph::Result<Texture> {
    let characters = match page {
        FontPage::Latin1 => Vec::from_iter('\0'..='ÿ'),
        FontPage::Extended => Vec::from_iter(extended_characters()),
    };
    let [width, height] = CELL.map(|side| side * usize::from(CELLS_PER_ROW));
    let mut texels = vec![[255, 255, 255, 0u8]; width * height];
    for (cell, character) in (0..=u8::MAX).zip(characters) {
        let [left, top] = glyph_origin(cell);
        for (y, row) in coverage(character).chunks(GLYPH[0]).enumerate() {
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

/// The rows of a character's glyph. A control character has none.
fn coverage(character: char) -> Vec<u8> {
    let Some((_, strokes)) = STROKED.iter().find(|(each, _)| *each == character) else {
        let bitmap = get_raster(character, FontWeight::Regular, RasterHeight::Size32);
        return bitmap.map_or(Vec::new(), |bitmap| bitmap.pixels().to_vec());
    };
    let texel = |index: usize| {
        let center = Vec2::new((index % GLYPH[0]) as f32, (index / GLYPH[0]) as f32) + 0.5;
        let distances = strokes.iter().map(|stroke| {
            let from = Vec2::from_slice(stroke);
            let along = Vec2::from_slice(&stroke[2..]) - from;
            let fraction = ((center - from).dot(along) / along.length_squared()).clamp(0.0, 1.0);
            center.distance(from + along * fraction)
        });
        let inside = STROKE_WIDTH / 2.0 - distances.fold(f32::INFINITY, f32::min);
        ((inside + 0.5).clamp(0.0, 1.0) * 255.0).round() as u8
    };
    (0..GLYPH[0] * GLYPH[1]).map(texel).collect()
}
