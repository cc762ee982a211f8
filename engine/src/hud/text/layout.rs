//! Breaks a string into lines, and aligns them. All lengths are in ems.

use glam::Vec2;
use unicode_segmentation::UnicodeSegmentation;

use super::face::FaceList;
use super::paragraph::{Paragraph, ShapedLine};

/// The characters that end a paragraph, besides the pair of a carriage return and a line feed.
const LINE_ENDS: [char; 7] = [
    '\n', '\r', '\u{b}', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}',
];
/// How far a line may pass its limit, so that a text fits the width that was measured for it.
const ROUNDING_ERROR: f32 = 1e-3;

/// Where the lines of a [`Text`](crate::Text) lie in its width.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TextAlign {
    /// On the left, or on the right in a paragraph whose first letter is of a right-to-left script.
    #[default]
    Start,
    /// On the left.
    Left,
    /// In the middle.
    Center,
    /// On the right.
    Right,
}

/// All that a layout depends on. The floats are kept as their bits, which can be hashed.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct LayoutRequest {
    pub string: String,
    pub wrap_width: Option<u32>,
    pub line_spacing: u32,
    pub align: TextAlign,
}

#[derive(Debug)]
pub(super) struct LayoutGlyph {
    /// The index of the face in the font's list.
    pub face: usize,
    pub id: u32,
    /// The point of the baseline below or above the glyph's origin, from the text's top left.
    pub on_baseline: Vec2,
    /// How far the origin is below the baseline, as for an accent.
    pub drop: f32,
}

#[derive(Debug)]
pub(super) struct TextLayout {
    pub glyphs: Vec<LayoutGlyph>,
    /// The width of the widest line, and the height of all.
    pub size: Vec2,
    /// The width in which the lines are aligned.
    pub box_width: f32,
}

impl TextLayout {
    pub fn new(faces: &FaceList, request: &LayoutRequest) -> Self {
        let wrap_width = request.wrap_width.map(f32::from_bits);
        let mut lines = Vec::new();
        for text in request.string.replace("\r\n", "\n").split(LINE_ENDS) {
            let paragraph = Paragraph::new(faces, text);
            // The fraction of the unused width that is on a line's left.
            let indent = match request.align {
                TextAlign::Start => f32::from(paragraph.is_right_to_left()),
                TextAlign::Left => 0.0,
                TextAlign::Center => 0.5,
                TextAlign::Right => 1.0,
            };
            let limit = wrap_width.unwrap_or(f32::INFINITY) + ROUNDING_ERROR;
            lines.extend(
                wrap(&paragraph, limit)
                    .into_iter()
                    .map(|line| (line, indent)),
            );
        }
        let widest = lines.iter().map(|(line, _)| line.width).fold(0.0, f32::max);
        let mut layout = Self {
            glyphs: Vec::new(),
            size: Vec2::X * widest,
            box_width: wrap_width.unwrap_or(widest),
        };
        let mut top = 0.0;
        for (line, indent) in lines {
            let used_faces = line.glyphs.iter().map(|glyph| glyph.face).chain([0]);
            let heights = used_faces.map(|face| &faces.faces[face]);
            let heights = heights.map(|face| Vec2::new(face.ascent, face.descent));
            let [ascent, descent] = heights.fold(Vec2::ZERO, Vec2::max).to_array();
            let left = (layout.box_width - line.width) * indent;
            let glyphs = line.glyphs.iter().map(|glyph| LayoutGlyph {
                face: glyph.face,
                id: glyph.id,
                on_baseline: Vec2::new(left + glyph.offset.x, top + ascent),
                drop: glyph.offset.y,
            });
            layout.glyphs.extend(glyphs);
            layout.size.y = top + ascent + descent;
            top += (ascent + descent) * f32::from_bits(request.line_spacing);
        }
        layout
    }
}

/// Whether a character may hang over the end of a line.
fn is_breaking_space(character: char) -> bool {
    character.is_whitespace() && !['\u{a0}', '\u{2007}', '\u{202f}'].contains(&character)
}

/// Fills each line as far as `limit` allows. A word that is wider than a line is broken between graphemes.
fn wrap(paragraph: &Paragraph<'_>, limit: f32) -> Vec<ShapedLine> {
    let text = paragraph.text;
    let whole = paragraph.shape(0..text.len());
    if whole.width <= limit {
        return vec![whole];
    }
    let mut advances = vec![0.0; text.len()];
    for (cluster, advance) in whole.advances {
        advances[cluster] += advance;
    }
    // No hyphen is drawn, so a soft hyphen is no place for a break.
    let breaks = unicode_linebreak::linebreaks(text).map(|(at, _)| at);
    let breaks = Vec::from_iter(breaks.filter(|&at| !text[..at].ends_with('\u{ad}')));
    let mut lines = Vec::new();
    let mut start = 0;
    while start < text.len() {
        let mut width = 0.0;
        let overflow = text[start..].char_indices().find(|&(offset, character)| {
            width += advances[start + offset];
            width > limit && !is_breaking_space(character)
        });
        let overflow = overflow.map_or(text.len(), |(offset, _)| start + offset);
        let words = breaks[..breaks.partition_point(|&at| at <= overflow)].iter();
        let words = words.rev().copied().take_while(|&at| at > start);
        let graphemes = text[start..overflow].grapheme_indices(true).rev();
        let graphemes = graphemes.map(|(offset, grapheme)| start + offset + grapheme.len());
        let shaped = |end: usize| {
            let length = text[start..end].trim_end_matches(is_breaking_space).len();
            (end, paragraph.shape(start..start + length))
        };
        // A line can be wider than its share of the paragraph, since ligatures and kerning end with it.
        let mut candidates = words.chain(graphemes).map(shaped);
        let (end, line) = candidates
            .find(|(_, line)| line.width <= limit)
            .unwrap_or_else(|| {
                shaped(start + text[start..].graphemes(true).next().map_or(0, str::len))
            });
        lines.push(line);
        start = text.len() - text[end..].trim_start_matches(is_breaking_space).len();
    }
    lines
}
