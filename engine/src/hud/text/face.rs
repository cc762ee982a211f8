//! One face of a font file: its characters, metrics, shaping and outlines.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use harfrust::{Buffer, ShapeOptions, ShapePlan, ShaperFont};
use skrifa::instance::{LocationRef, Size};
use skrifa::outline::{DrawSettings, OutlinePen};
use skrifa::raw::TableProvider;
use skrifa::{FontRef, GlyphId, MetadataProvider, Tag};

use crate::error::{Error, Result};

pub(super) type FontBytes = Arc<dyn AsRef<[u8]> + Send + Sync>;

const WEIGHT_AXIS: Tag = Tag::new(b"wght");

pub(super) struct Face {
    /// Tells this face from all others, in the keys of glyph atlases.
    pub id: u64,
    pub path: PathBuf,
    bytes: FontBytes,
    /// The index of the face in its collection.
    index: u32,
    shaper: harfrust::Font,
    /// Compiling a plan takes longer than shaping a line.
    plans: Mutex<Vec<ShapePlan>>,
    /// The size of one of the font's units, in ems.
    pub unit: f32,
    /// The heights of a line above and below its baseline, in ems. Each has half of the line gap.
    pub ascent: f32,
    pub descent: f32,
}

// The bytes never change, and the shaper only caches what it reads from them.
impl std::panic::RefUnwindSafe for Face {}

impl Face {
    pub fn new(path: &Path, bytes: FontBytes, index: u32, weight: Option<f32>) -> Result<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let refused = |problem: &str| Error::file(path, problem);
        let font = parse((*bytes).as_ref(), index).map_err(|problem| refused(&problem))?;
        let mut shaper = harfrust::Font::new(bytes.clone(), index)
            .ok_or_else(|| refused("its tables cannot be read"))?;
        if let Some(weight) = weight {
            let axis = font.axes().get_by_tag(WEIGHT_AXIS).ok_or_else(|| {
                refused("it has only one weight; load the file of the weight that you want")
            })?;
            let weights = axis.min_value()..=axis.max_value();
            if !weights.contains(&weight) {
                return Err(refused(&format!(
                    "it has the weights {weights:?}, and not {weight}"
                )));
            }
            let instance = shaper.instance_builder();
            shaper = instance.variations([(WEIGHT_AXIS, weight)]).build();
        }
        let metrics = font.metrics(
            Size::unscaled(),
            LocationRef::new(shaper.normalized_coords()),
        );
        let unit = 1.0 / f32::from(metrics.units_per_em);
        Ok(Self {
            id: NEXT_ID.fetch_add(1, Relaxed),
            path: path.to_owned(),
            bytes,
            index,
            shaper,
            plans: Mutex::default(),
            unit,
            ascent: (metrics.ascent + metrics.leading / 2.0) * unit,
            descent: (metrics.descent.abs() + metrics.leading / 2.0) * unit,
        })
    }

    pub fn with_index(&self, index: u32) -> Result<Self> {
        Self::new(&self.path, self.bytes.clone(), index, None)
    }

    pub fn with_weight(&self, weight: f32) -> Result<Self> {
        Self::new(&self.path, self.bytes.clone(), self.index, Some(weight))
    }

    fn font(&self) -> Option<FontRef<'_>> {
        FontRef::from_index((*self.bytes).as_ref(), self.index).ok()
    }

    pub fn has_colors(&self) -> bool {
        let tables = [b"COLR", b"CBDT", b"sbix", b"SVG "].map(Tag::new);
        self.font()
            .is_some_and(|font| tables.iter().any(|&tag| font.table_data(tag).is_some()))
    }

    pub fn has(&self, character: char) -> bool {
        let glyph = ShaperFont::new(&self.shaper).nominal_glyph(character.into());
        glyph.is_some_and(|glyph| glyph != GlyphId::NOTDEF)
    }

    /// Replaces the buffer's characters with glyphs. Its direction and script must be set.
    pub fn shape(&self, buffer: &mut Buffer) {
        let mut plans = self.plans.lock().unwrap_or_else(PoisonError::into_inner);
        let direction = buffer.direction();
        let script = buffer.script();
        let fits = |plan: &ShapePlan| plan.direction() == direction && plan.script() == script;
        let plan = match plans.iter().position(fits) {
            Some(index) => &plans[index],
            None => plans.push_mut(ShapePlan::new(&self.shaper, direction, script, None, &[])),
        };
        let options = ShapeOptions::new().plan(Some(plan));
        if let Err(cause) = harfrust::shape(&ShaperFont::new(&self.shaper), buffer, options) {
            self.warn(format_args!("a text cannot be shaped: {cause}"));
            buffer.clear();
        }
    }

    /// Gives `pen` a glyph's outline, in the font's units with Y up.
    pub fn draw_outline(&self, glyph: u32, pen: &mut impl OutlinePen) {
        let location = LocationRef::new(self.shaper.normalized_coords());
        let settings = DrawSettings::unhinted(Size::unscaled(), location);
        let outline = self
            .font()
            .and_then(|font| font.outline_glyphs().get(GlyphId::new(glyph)));
        if outline.is_none_or(|outline| outline.draw(settings, pen).is_err()) {
            self.warn(format_args!("glyph {glyph} is damaged, and is not drawn"));
        }
    }

    pub fn warn(&self, problem: std::fmt::Arguments<'_>) {
        let path = self.path.display();
        pushgraph::give_warning(module_path!(), format_args!("{path}: {problem}"));
    }
}

fn parse(bytes: &[u8], index: u32) -> Result<FontRef<'_>, String> {
    if bytes.starts_with(b"wOF") {
        return Err("it is a WOFF file; convert it to TTF or OTF".to_owned());
    }
    let face_count = match skrifa::raw::FileRef::new(bytes) {
        Ok(skrifa::raw::FileRef::Collection(collection)) => collection.len(),
        Ok(skrifa::raw::FileRef::Font(_)) => 1,
        Err(_) => return Err("it is not a TTF, OTF or TTC file".to_owned()),
    };
    if index >= face_count {
        return Err(format!(
            "it has no face {index}: the faces count from 0, and it has {face_count}"
        ));
    }
    let font =
        FontRef::from_index(bytes, index).map_err(|cause| format!("it is damaged: {cause}"))?;
    let mut tables = font.table_directory().table_records().iter();
    let end =
        |table: &skrifa::raw::TableRecord| u64::from(table.offset()) + u64::from(table.length());
    if tables.any(|table| end(table) > bytes.len() as u64) {
        return Err("it is cut short".to_owned());
    }
    if !font.head().is_ok_and(|head| head.units_per_em() > 0) || !font.charmap().has_map() {
        return Err("it has no header, or no table of Unicode characters".to_owned());
    }
    if font.outline_glyphs().format().is_none() {
        return Err("it has no outlines, and fonts of bitmaps are not supported".to_owned());
    }
    Ok(font)
}

/// The faces of a font in the order in which they are searched, and the characters that none has.
pub(super) struct FaceList {
    pub faces: Vec<Arc<Face>>,
    reported: Mutex<std::collections::HashSet<char>>,
}

impl FaceList {
    pub fn new(faces: Vec<Arc<Face>>) -> Self {
        Self {
            faces,
            reported: Mutex::default(),
        }
    }

    /// Warns of a character, unless that has been done.
    pub fn report_missing(&self, character: char) {
        let mut reported = self.reported.lock().unwrap_or_else(PoisonError::into_inner);
        if reported.insert(character) {
            self.faces[0].warn(format_args!(
                "the font lacks {character:?} (U+{:04X}); give `Font::with_fallback` a font that has it",
                u32::from(character)
            ));
        }
    }
}
