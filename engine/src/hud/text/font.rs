//! A font, which remembers the layouts of recent strings.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::face::{Face, FaceList, FontBytes};
use super::layout::{LayoutRequest, TextLayout};
use crate::error::Result;
use crate::files;

/// When the recent layouts have this many bytes of text, they become the old ones.
const RECENT_BYTES: usize = 1 << 16;
/// What a layout counts for besides its text, so that many short strings are bounded too.
const BYTES_PER_LAYOUT: usize = 16;

/// A TrueType or OpenType font, for a [`Text`](crate::Text). Clones share the font.
///
/// A character that the font lacks is taken from its first fallback that has it. If none has, it shows
/// as the font's box, and logs one warning. Glyphs have one colour: the text's.
///
/// ```no_run
/// # use pushgraph_engine::*;
/// let arabic = Font::load("fonts/NotoSansArabic-Regular.ttf")?;
/// let font = Font::load("fonts/NotoSans-Regular.ttf")?.with_fallback(&arabic);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Font {
    pub(super) faces: Arc<FaceList>,
    layouts: Arc<Mutex<LayoutCache>>,
}

/// A program adds the same strings in each tick. A layout is dropped once it is old and not used again.
#[derive(Default)]
struct LayoutCache {
    recent: HashMap<LayoutRequest, Arc<TextLayout>>,
    recent_bytes: usize,
    old: HashMap<LayoutRequest, Arc<TextLayout>>,
}

impl Font {
    /// Reads a TTF or OTF file, or the first face of a TTC file.
    ///
    /// # Errors
    ///
    /// [`Error::File`](crate::Error::File) if the file cannot be read, is no such font, is cut short,
    /// or has bitmaps and no outlines.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(path.as_ref(), files::read(path.as_ref())?)
    }

    /// Like [`load`](Self::load), for a file's contents, as from `include_bytes!`. Errors and
    /// warnings call the font `name`.
    ///
    /// # Errors
    ///
    /// [`Error::File`](crate::Error::File) if the bytes are no TTF, OTF or TTC file, are cut short, or
    /// have bitmaps and no outlines.
    pub fn from_bytes(
        name: impl AsRef<Path>,
        bytes: impl AsRef<[u8]> + Send + Sync + 'static,
    ) -> Result<Self> {
        let bytes: FontBytes = Arc::new(bytes);
        let face = Face::new(name.as_ref(), bytes, 0, None)?;
        if face.has_colors() {
            face.warn(format_args!(
                "the font's coloured glyphs are ignored, and only plain outlines are drawn"
            ));
        }
        Ok(Self::of(vec![Arc::new(face)]))
    }

    fn of(faces: Vec<Arc<Face>>) -> Self {
        Self {
            faces: Arc::new(FaceList::new(faces)),
            layouts: Arc::default(),
        }
    }

    /// The same font, which takes the characters that it lacks from `fallback`.
    #[must_use]
    pub fn with_fallback(&self, fallback: &Self) -> Self {
        Self::of([&self.faces.faces[..], &fallback.faces.faces].concat())
    }

    /// Another face of the same TTC file, counted from 0, at its default weight. The fallbacks stay.
    ///
    /// # Errors
    ///
    /// [`Error::File`](crate::Error::File) if the file has no such face, or the face is damaged.
    pub fn with_face(&self, index: u32) -> Result<Self> {
        Ok(self.with_first(self.faces.faces[0].with_index(index)?))
    }

    /// Another weight of a variable font: 400 is regular, and 700 is bold. The fallbacks keep theirs.
    ///
    /// # Errors
    ///
    /// [`Error::File`](crate::Error::File) if the font's weight is not variable, or cannot be `weight`.
    pub fn with_weight(&self, weight: f32) -> Result<Self> {
        Ok(self.with_first(self.faces.faces[0].with_weight(weight)?))
    }

    fn with_first(&self, face: Face) -> Self {
        Self::of([&[Arc::new(face)], &self.faces.faces[1..]].concat())
    }

    pub(super) fn layout(&self, request: LayoutRequest) -> Arc<TextLayout> {
        let mut cache = self.layouts.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(layout) = cache.recent.get(&request) {
            return layout.clone();
        }
        let layout = cache.old.remove(&request);
        let layout = layout.unwrap_or_else(|| Arc::new(TextLayout::new(&self.faces, &request)));
        if cache.recent_bytes > RECENT_BYTES {
            cache.old = std::mem::take(&mut cache.recent);
            cache.recent_bytes = 0;
        }
        cache.recent_bytes += request.string.len() + BYTES_PER_LAYOUT;
        cache.recent.insert(request, layout.clone());
        layout
    }
}

impl fmt::Debug for Font {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let paths = Vec::from_iter(self.faces.faces.iter().map(|face| &face.path));
        write!(f, "Font({paths:?})")
    }
}
