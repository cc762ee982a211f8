//! Shapes the lines of one paragraph, in any mix of scripts and directions.

use std::ops::Range;

use glam::Vec2;
use harfrust::{Buffer, BufferFlags, Direction, Script};
use unicode_bidi::ParagraphBidiInfo;
use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;

use super::face::{Face, FaceList};

/// The distance between tab stops, in ems.
const TAB_STOP: f32 = 2.0;
/// The glyph that shaping gives to a character that the face lacks.
const MISSING_GLYPH: u32 = 0;

/// What shapes a piece of a paragraph.
#[derive(Clone, Copy, PartialEq)]
enum PieceKind {
    /// The index of a face, and the script.
    Glyphs(usize, Script),
    Tab,
    /// Any other control character, which shows as nothing.
    Control,
}

pub(super) struct ShapedGlyph {
    /// The index of the face in the font's list.
    pub face: usize,
    pub id: u32,
    /// The glyph's origin from the left end of the baseline, in ems with Y down.
    pub offset: Vec2,
}

#[derive(Default)]
pub(super) struct ShapedLine {
    /// The glyphs, from left to right.
    pub glyphs: Vec<ShapedGlyph>,
    pub width: f32,
    /// The advance of each glyph and tab, with the first byte of its cluster in the paragraph.
    pub advances: Vec<(usize, f32)>,
}

pub(super) struct Paragraph<'t> {
    faces: &'t FaceList,
    pub text: &'t str,
    bidi: ParagraphBidiInfo<'t>,
    pieces: Vec<(Range<usize>, PieceKind)>,
}

impl<'t> Paragraph<'t> {
    pub fn new(faces: &'t FaceList, text: &'t str) -> Self {
        Self {
            faces,
            text,
            bidi: ParagraphBidiInfo::new(text, None),
            pieces: pieces(faces, text),
        }
    }

    pub fn is_right_to_left(&self) -> bool {
        self.bidi.paragraph_level.is_rtl()
    }

    /// Shapes some of the paragraph's bytes as a line.
    pub fn shape(&self, line: Range<usize>) -> ShapedLine {
        let mut shaped = ShapedLine::default();
        if line.is_empty() {
            return shaped;
        }
        let (levels, runs) = self.bidi.visual_runs(line.clone());
        for run in runs {
            let is_right_to_left = levels[run.start].is_rtl();
            let first = self
                .pieces
                .partition_point(|(piece, _)| piece.end <= run.start);
            let end = self
                .pieces
                .partition_point(|(piece, _)| piece.start < run.end);
            let mut pieces = self.pieces[first..end].to_vec();
            if is_right_to_left {
                pieces.reverse();
            }
            for (piece, kind) in pieces {
                let piece = piece.start.max(run.start)..piece.end.min(run.end);
                match kind {
                    PieceKind::Glyphs(face, script) => {
                        let mut buffer = self.buffer(&line, piece, script, is_right_to_left);
                        self.faces.faces[face].shape(&mut buffer);
                        self.append(&mut shaped, face, &buffer);
                    }
                    PieceKind::Tab => {
                        let advance = TAB_STOP - shaped.width.rem_euclid(TAB_STOP);
                        shaped.advances.push((piece.start, advance));
                        shaped.width += advance;
                    }
                    PieceKind::Control => {}
                }
            }
        }
        shaped
    }

    fn buffer(
        &self,
        line: &Range<usize>,
        piece: Range<usize>,
        script: Script,
        is_right_to_left: bool,
    ) -> Buffer {
        let mut buffer = Buffer::new();
        for (offset, character) in self.text[piece.clone()].char_indices() {
            buffer.push(character.into(), (piece.start + offset) as u32);
        }
        // Arabic letters join across a change of face.
        buffer.set_pre_context(&self.text[line.start..piece.start]);
        buffer.set_post_context(&self.text[piece.end..line.end]);
        buffer.set_flags(BufferFlags::REMOVE_DEFAULT_IGNORABLES);
        buffer.set_script(Some(script));
        buffer.set_direction(if is_right_to_left {
            Direction::RightToLeft
        } else {
            Direction::LeftToRight
        });
        buffer
    }

    fn append(&self, line: &mut ShapedLine, face_index: usize, buffer: &Buffer) {
        let face = &self.faces.faces[face_index];
        for (glyph, position) in buffer.glyph_infos().iter().zip(buffer.glyph_positions()) {
            let cluster = glyph.cluster as usize;
            if glyph.glyph_id == MISSING_GLYPH {
                let grapheme = self.text[cluster..].graphemes(true).next();
                let characters = grapheme.unwrap_or_default().chars();
                characters
                    .filter(|&character| !can_show(face, character))
                    .for_each(|character| self.faces.report_missing(character));
            }
            let offset = Vec2::new(position.x_offset as f32, -position.y_offset as f32);
            line.glyphs.push(ShapedGlyph {
                face: face_index,
                id: glyph.glyph_id,
                offset: offset * face.unit + Vec2::X * line.width,
            });
            let advance = position.x_advance as f32 * face.unit;
            line.advances.push((cluster, advance));
            line.width += advance;
        }
    }
}

/// Splits `text` between graphemes, wherever the face or the script changes.
fn pieces(faces: &FaceList, text: &str) -> Vec<(Range<usize>, PieceKind)> {
    // Digits, spaces and punctuation have no script, and take the script of what precedes them.
    let mut script = first_script(text).unwrap_or(Script::LATIN);
    let mut pieces: Vec<(Range<usize>, PieceKind)> = Vec::new();
    for (start, grapheme) in text.grapheme_indices(true) {
        script = first_script(grapheme).unwrap_or(script);
        let kind = match (grapheme, pieces.last()) {
            ("\t", _) => PieceKind::Tab,
            _ if grapheme.starts_with(char::is_control) => PieceKind::Control,
            (" ", Some(&(_, kind @ PieceKind::Glyphs(face, _)))) if faces.faces[face].has(' ') => {
                kind
            }
            _ => PieceKind::Glyphs(face_for(faces, grapheme), script),
        };
        let end = start + grapheme.len();
        match pieces.last_mut() {
            Some((piece, last)) if *last == kind && kind != PieceKind::Tab => piece.end = end,
            _ => pieces.push((start..end, kind)),
        }
    }
    pieces
}

fn first_script(text: &str) -> Option<Script> {
    let mut scripts = text
        .chars()
        .map(|each| harfrust::unicode::script(each.into()));
    scripts.find(|script| ![Script::COMMON, Script::INHERITED, Script::UNKNOWN].contains(script))
}

/// The first face that has all of a grapheme, composed or not; or else the first that has its base.
fn face_for(faces: &FaceList, grapheme: &str) -> usize {
    if faces.faces.len() == 1 {
        return 0;
    }
    let faces = || faces.faces.iter();
    let whole = faces().position(|face| {
        let shows = |character| can_show(face, character);
        grapheme.chars().all(shows) || grapheme.nfc().all(shows) || grapheme.nfd().all(shows)
    });
    whole
        .or_else(|| faces().position(|face| grapheme.starts_with(|base| face.has(base))))
        .unwrap_or(0)
}

/// Joiners, marks of direction and variation selectors steer shaping, and need no glyph.
fn can_show(face: &Face, character: char) -> bool {
    let is_invisible = matches!(
        character,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{180b}'..='\u{180f}' | '\u{200b}'..='\u{200f}'
            | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}'
            | '\u{feff}' | '\u{e0000}'..='\u{e0fff}'
    );
    is_invisible || face.has(character)
}
