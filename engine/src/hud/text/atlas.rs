//! The pages of rasterized glyphs that a layer keeps between frames.
//!
//! One page at a time is filled, shelf by shelf, so that glyphs of one time lie together. A page is
//! emptied whole, and never by a draw that uses it, so any amount of text can be drawn. An atlas that
//! has grown beyond its usual size, and of which draws use little, starts afresh.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use glam::{IVec2, UVec2};
use pushgraph::{Format, Frame, Gpu, ImageDesc, PersistentImage, Usages};

use super::face::Face;
use super::raster::GlyphOutline;

pub(super) const PAGE_SIDE: u32 = 1024;
/// A larger glyph is cut into tiles of this size, and only the visible tiles are rasterized.
pub(super) const TILE_SIDE: i32 = 256;
/// With this many pages, one is emptied rather than another added.
const USUAL_PAGES: usize = 4;
/// A draw that uses less than one in this many texels of the atlas is sparse.
const SPARSE_RATIO: u64 = 8;
/// After this many sparse draws in a row, a grown atlas is dropped.
const SPARSE_DRAWS: u64 = 60;
/// The heights of shelves are multiples of this.
const SHELF_STEP: u32 = 4;
/// When there are more outlines than this, they are all dropped.
const MAX_OUTLINES: usize = 1 << 14;

/// One tile of a glyph, at one size, angle and place within a pixel.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TileKey {
    pub face: u64,
    pub glyph: u32,
    /// The bits of the transform from ems to pixels.
    pub transform: [u32; 6],
    /// The tile's first pixel.
    pub first: IVec2,
}

struct Shelf {
    /// Where the next tile goes.
    next: UVec2,
    height: u32,
}

struct AtlasPage {
    image: PersistentImage,
    /// A copy of the image, since a frame that was to upload some rows may be dropped.
    texels: Vec<u8>,
    /// The rows that no submitted frame has uploaded.
    changed_rows: Option<Range<u32>>,
    shelves: Vec<Shelf>,
    last_draw: u64,
}

impl AtlasPage {
    fn new(gpu: &Gpu) -> pushgraph::Result<Self> {
        let desc = ImageDesc::new([PAGE_SIDE; 2], Format::R8_UNORM);
        Ok(Self {
            image: gpu.persistent_image_for("glyphs", desc, Usages::SAMPLED)?,
            texels: vec![0; (PAGE_SIDE * PAGE_SIDE) as usize],
            changed_rows: None,
            shelves: Vec::new(),
            last_draw: 0,
        })
    }

    fn allocate(&mut self, size: UVec2) -> Option<UVec2> {
        let height = size.y.next_multiple_of(SHELF_STEP);
        let fits = |shelf: &Shelf| {
            (height..=height * 3 / 2).contains(&shelf.height) && shelf.next.x + size.x <= PAGE_SIDE
        };
        let shelf = match self.shelves.iter().rposition(fits) {
            Some(index) => &mut self.shelves[index],
            None => {
                let top = self
                    .shelves
                    .last()
                    .map_or(0, |last| last.next.y + last.height);
                if top + height > PAGE_SIDE {
                    return None;
                }
                let next = UVec2::new(0, top);
                self.shelves.push_mut(Shelf { next, height })
            }
        };
        let corner = shelf.next;
        shelf.next.x += size.x;
        Some(corner)
    }

    fn write(&mut self, corner: UVec2, size: UVec2, coverage: &[u8]) {
        for (y, row) in (corner.y..).zip(coverage.chunks(size.x as usize)) {
            self.texels[(y * PAGE_SIDE + corner.x) as usize..][..row.len()].copy_from_slice(row);
        }
        let rows = corner.y..corner.y + size.y;
        self.changed_rows = Some(self.changed_rows.take().map_or(rows.clone(), |changed| {
            changed.start.min(rows.start)..changed.end.max(rows.end)
        }));
    }
}

struct TilePlace {
    page: usize,
    corner: UVec2,
    last_draw: u64,
}

#[derive(Default)]
pub(in crate::hud) struct AtlasPages {
    pages: Vec<AtlasPage>,
    /// The index of the page that takes new tiles.
    open_page: usize,
    tiles: HashMap<TileKey, TilePlace>,
    outlines: HashMap<(u64, u32), Option<Arc<GlyphOutline>>>,
    /// The number of the current draw, and the area of the tiles that it has used.
    draw: u64,
    used_texels: u64,
    sparse_draws: u64,
}

impl AtlasPages {
    pub(super) fn outline(&mut self, face: &Face, glyph: u32) -> Option<Arc<GlyphOutline>> {
        if self.outlines.len() > MAX_OUTLINES {
            self.outlines.clear();
        }
        let outline = self.outlines.entry((face.id, glyph));
        outline
            .or_insert_with(|| GlyphOutline::new(face, glyph).map(Arc::new))
            .clone()
    }

    /// The page and the corner of a tile of `size`. If the atlas lacks the tile, `coverage` draws it.
    pub(super) fn tile(
        &mut self,
        gpu: &Gpu,
        key: TileKey,
        size: UVec2,
        coverage: impl FnOnce() -> Vec<u8>,
    ) -> pushgraph::Result<(&PersistentImage, UVec2)> {
        let place = match self.tiles.get_mut(&key) {
            Some(place) => place,
            None => {
                let corner = self.allocate(gpu, size)?;
                self.pages[self.open_page].write(corner, size, &coverage());
                self.tiles.entry(key).or_insert(TilePlace {
                    page: self.open_page,
                    corner,
                    last_draw: 0,
                })
            }
        };
        if std::mem::replace(&mut place.last_draw, self.draw) != self.draw {
            self.used_texels += u64::from(size.element_product());
        }
        let page = &mut self.pages[place.page];
        page.last_draw = self.draw;
        Ok((&page.image, place.corner))
    }

    /// Finds room in the open page, and opens another if there is none.
    fn allocate(&mut self, gpu: &Gpu, size: UVec2) -> pushgraph::Result<UVec2> {
        loop {
            let open = self.pages.get_mut(self.open_page);
            if let Some(corner) = open.and_then(|page| page.allocate(size)) {
                return Ok(corner);
            }
            let last_draw = |index: &usize| self.pages[*index].last_draw;
            let unused = (0..self.pages.len()).filter(|index| last_draw(index) < self.draw);
            self.open_page = match unused.min_by_key(last_draw) {
                Some(oldest) if self.pages.len() >= USUAL_PAGES => {
                    self.pages[oldest].shelves.clear();
                    self.tiles.retain(|_, place| place.page != oldest);
                    oldest
                }
                _ => {
                    self.pages.push(AtlasPage::new(gpu)?);
                    self.pages.len() - 1
                }
            };
        }
    }

    fn begin_draw(&mut self) {
        let texels = self.pages.len() as u64 * u64::from(PAGE_SIDE * PAGE_SIDE);
        let is_sparse = std::mem::take(&mut self.used_texels) * SPARSE_RATIO < texels;
        self.sparse_draws = if is_sparse && self.pages.len() > USUAL_PAGES {
            self.sparse_draws + 1
        } else {
            0
        };
        if self.sparse_draws >= SPARSE_DRAWS {
            self.pages.clear();
            self.tiles.clear();
        }
        self.draw += 1;
    }
}

/// The lock lets a draw, which has only a shared reference to its layer, add glyphs.
#[derive(Default)]
pub(in crate::hud) struct GlyphAtlas(Mutex<AtlasPages>);

impl GlyphAtlas {
    fn lock(&self) -> MutexGuard<'_, AtlasPages> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn begin_draw(&self) -> MutexGuard<'_, AtlasPages> {
        let mut pages = self.lock();
        pages.begin_draw();
        pages
    }

    /// Ends a draw, by declaring the uploads that its pass needs.
    pub fn upload<'a>(&'a self, pages: MutexGuard<'_, AtlasPages>, frame: &mut Frame<'a>) {
        let mut has_uploads = false;
        for page in &pages.pages {
            if let Some(Range { start, end }) = page.changed_rows {
                let rows = &page.texels[(start * PAGE_SIDE) as usize..(end * PAGE_SIDE) as usize];
                frame.name_transfers("glyphs", |frame| {
                    frame.upload_rect(&page.image, [0, start, PAGE_SIDE, end - start], rows);
                });
                has_uploads = true;
            }
        }
        let draw = pages.draw;
        if has_uploads {
            frame.when_submitted(move || {
                let mut pages = self.lock();
                // A later draw may have changed more rows, and has declared these again.
                if pages.draw == draw {
                    pages
                        .pages
                        .iter_mut()
                        .for_each(|page| page.changed_rows = None);
                }
            });
        }
    }
}

impl fmt::Debug for GlyphAtlas {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GlyphAtlas({} pages)", self.lock().pages.len())
    }
}

#[cfg(test)]
mod tests {
    use pushgraph::RenderGraph;
    use pushgraph_tests::TestGpu;

    use super::*;

    /// Draws `glyphs`, each a tile of one level, and checks every tile in the images on the device.
    fn assert_drawn(gpu: &Gpu, graph: &mut RenderGraph, atlas: &GlyphAtlas, glyphs: Range<u32>) {
        let mut frame = graph.frame().unwrap();
        let mut pages = atlas.begin_draw();
        let tiles = Vec::from_iter(glyphs.map(|glyph| {
            let key = TileKey {
                face: 0,
                glyph,
                transform: [0; 6],
                first: IVec2::ZERO,
            };
            let size = UVec2::new(20 + glyph * 7 % 100, 20 + glyph * 13 % 100);
            let level = (glyph % 251) as u8;
            let coverage = || vec![level; size.element_product() as usize];
            pages.tile(gpu, key, size, coverage).unwrap();
            let TilePlace { page, corner, .. } = pages.tiles[&key];
            (page, corner, size, level)
        }));
        let images = Vec::from_iter(pages.pages.iter().map(|page| page.image.clone()));
        atlas.upload(pages, &mut frame);
        let images = Vec::from_iter(images.iter().map(|image| frame.read_back(image)));
        frame.submit().unwrap();
        for (page, corner, size, level) in tiles {
            let texels = images[page].bytes().unwrap();
            for at in [corner, corner + size / 2, corner + size - 1] {
                assert_eq!(texels[(at.y * PAGE_SIDE + at.x) as usize], level);
            }
        }
    }

    #[test]
    fn the_atlas_stays_small_but_grows_for_a_draw_that_needs_more() {
        let gpu = TestGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let atlas = GlyphAtlas::default();
        for first in (0..2000).step_by(70) {
            assert_drawn(&gpu, &mut graph, &atlas, first..first + 100);
        }
        assert_eq!(atlas.lock().pages.len(), USUAL_PAGES);
        assert_drawn(&gpu, &mut graph, &atlas, 0..2000);
        assert!(atlas.lock().pages.len() > 2 * USUAL_PAGES);
        for _ in 0..=SPARSE_DRAWS {
            drop(atlas.begin_draw());
        }
        assert_drawn(&gpu, &mut graph, &atlas, 1990..2000);
        assert_eq!(atlas.lock().pages.len(), 1);
    }
}
