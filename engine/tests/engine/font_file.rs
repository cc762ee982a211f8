//! Builds a TrueType font whose glyphs can be read from a picture.
//!
//! At a size of 16 pixels, glyph N is a bar that is 3 pixels wide and N + 1 pixels high, and advances
//! by 4 pixels. A line is 24 pixels high, and has its baseline at 20.

use pushgraph_engine::Font;

/// The characters of the glyphs from 1 on. Glyph 0 stands for a missing character.
const CHARACTERS: &str = " abfi1אבبकि中";
pub const SPACE: u16 = 1;
/// The ligature of `f` and `i`.
pub const FI: u16 = 13;
/// The initial, medial and final forms of the Arabic letter beh.
pub const BEH_FORMS: [u16; 3] = [14, 15, 16];
const GLYPH_COUNT: u16 = 17;
const UNITS_PER_PIXEL: i32 = 4;

pub fn glyph(character: char) -> u16 {
    let index = CHARACTERS.chars().position(|each| each == character);
    index.map_or(0, |index| index as u16 + 1)
}

pub fn bars() -> Font {
    Font::from_bytes("bars.ttf", file()).unwrap()
}

/// Big-endian numbers of 16 bits. A number of 32 bits is written as two.
fn words(numbers: &[i32]) -> Vec<u8> {
    Vec::from_iter(
        numbers
            .iter()
            .flat_map(|&number| (number as u16).to_be_bytes()),
    )
}

pub fn file() -> Vec<u8> {
    let count = i32::from(GLYPH_COUNT);
    let [ascent, descent, advance, em] = [20, -4, 4, 16].map(|pixels| pixels * UNITS_PER_PIXEL);
    let mut locations = vec![0];
    let mut outlines = Vec::new();
    for id in 0..GLYPH_COUNT {
        if id != SPACE {
            let [width, height] = [3, i32::from(id) + 1].map(|pixels| pixels * UNITS_PER_PIXEL);
            // One contour of four points on the curve, as steps in X and then in Y.
            outlines.extend(words(&[1, 0, 0, width, height, 3, 0, 0x0101, 0x0101]));
            outlines.extend(words(&[0, 0, width, 0, 0, height, 0, -height]));
        }
        locations.push(outlines.len() as i32 / 2);
    }
    let mut characters = Vec::from_iter(CHARACTERS.chars());
    characters.sort();
    let groups = characters.len() as i32;
    let mut cmap = words(&[
        0,
        1,
        3,
        10,
        0,
        12,
        12,
        0,
        0,
        16 + 12 * groups,
        0,
        0,
        0,
        groups,
    ]);
    for character in characters {
        let code = character as i32;
        cmap.extend(words(&[0, code, 0, code, 0, glyph(character).into()]));
    }
    let mut head = vec![1, 0, 1, 0, 0, 0, 0x5f0f, 0x3cf5, 0, em];
    head.resize(27, 0);
    let mut hhea = vec![1, 0, ascent, descent];
    hhea.resize(17, 0);
    hhea.push(count);
    let mut maxp = vec![1, 0, count, 4, 1];
    maxp.resize(16, 0);
    // `b` is 2 pixels further from an `a` that follows it.
    let pair = [glyph('b').into(), glyph('a').into(), 2 * UNITS_PER_PIXEL];
    let kern = [&[0, 1, 0, 20, 1, 1, 6, 0, 0][..], &pair].concat();
    tables(&[
        (b"GSUB", substitutions()),
        (b"cmap", cmap),
        (b"glyf", outlines),
        (b"head", words(&head)),
        (b"hhea", words(&hhea)),
        (b"hmtx", words(&[advance, 0].repeat(count as usize))),
        (b"kern", words(&kern)),
        (b"loca", words(&locations)),
        (b"maxp", words(&maxp)),
    ])
}

/// Four features for every script, each with one lookup of one subtable.
fn substitutions() -> Vec<u8> {
    let [f, i, beh] = ['f', 'i', 'ب'].map(|character| i32::from(glyph(character)));
    let [initial, medial, last] =
        BEH_FORMS.map(|form| [1, 0, 1, 8, 2, 8, 1, form.into(), 1, 1, beh]);
    let ligature = [4, 0, 1, 8, 1, 8, 1, 14, 1, 1, f, 1, 4, FI.into(), 2, i];
    let features = [
        (b"fina", &last[..]),
        (b"init", &initial),
        (b"liga", &ligature),
        (b"medi", &medial),
    ];
    // A shaper reorders Devanagari only for a font that names the script.
    let records = [b"DFLT", b"dev2"].map(|tag| [tag.to_vec(), words(&[14])].concat());
    let script = [4, 0, 0, 0xffff, 4, 0, 1, 2, 3];
    let scripts = [words(&[2]), records.concat(), words(&script)].concat();
    let mut feature_list = words(&[4]);
    let mut lookup_list = words(&[4]);
    let mut lookups = Vec::new();
    for (index, (tag, lookup)) in (0..).zip(features) {
        feature_list.extend(tag);
        feature_list.extend(words(&[26 + 6 * index]));
        lookup_list.extend(words(&[10 + lookups.len() as i32]));
        lookups.extend(words(lookup));
    }
    feature_list.extend((0..4).flat_map(|index| words(&[0, 1, index])));
    let features_at = 10 + scripts.len() as i32;
    let header = words(&[
        1,
        0,
        10,
        features_at,
        features_at + feature_list.len() as i32,
    ]);
    [header, scripts, feature_list, lookup_list, lookups].concat()
}

fn tables(tables: &[(&[u8; 4], Vec<u8>)]) -> Vec<u8> {
    let mut directory = words(&[1, 0, tables.len() as i32, 0, 0, 0]);
    let mut contents = Vec::new();
    for (tag, table) in tables {
        let offset = 12 + 16 * tables.len() + contents.len();
        directory.extend(*tag);
        directory.extend(words(&[0, 0, 0, offset as i32, 0, table.len() as i32]));
        contents.extend(table);
        contents.resize(contents.len().next_multiple_of(4), 0);
    }
    [directory, contents].concat()
}
