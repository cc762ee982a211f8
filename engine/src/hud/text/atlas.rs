//! The pages of rasterized glyphs that a layer keeps between frames.
//!
//! A page is filled shelf by shelf, and emptied whole. One draw never empties a page that it uses, so
//! any amount of text can be drawn; the pages beyond the usual number go when they are idle.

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
/// The number of draws after which an unused page beyond the usual number is freed.
const IDLE_DRAWS: u64 = 120;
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
        let fits = |shelf: &Shelf| shelf.height == height && shelf.next.x + size.x <= PAGE_SIDE;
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

#[derive(Default)]
pub(in crate::hud) struct AtlasPages {
    pages: Vec<AtlasPage>,
    /// The page of each tile, and its corner there.
    tiles: HashMap<TileKey, (usize, UVec2)>,
    outlines: HashMap<(u64, u32), Option<Arc<GlyphOutline>>>,
    /// The number of the current draw.
    draw: u64,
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
        let (page, corner) = match self.tiles.get(&key) {
            Some(&place) => place,
            None => {
                let (page, corner) = self.allocate(gpu, size)?;
                self.pages[page].write(corner, size, &coverage());
                self.tiles.insert(key, (page, corner));
                (page, corner)
            }
        };
        let page = &mut self.pages[page];
        page.last_draw = self.draw;
        Ok((&page.image, corner))
    }

    fn allocate(&mut self, gpu: &Gpu, size: UVec2) -> pushgraph::Result<(usize, UVec2)> {
        loop {
            let mut pages = self.pages.iter_mut().enumerate();
            if let Some(place) = pages.find_map(|(index, page)| Some((index, page.allocate(size)?)))
            {
                return Ok(place);
            }
            let last_draw = |index: &usize| self.pages[*index].last_draw;
            let unused = (0..self.pages.len()).filter(|index| last_draw(index) < self.draw);
            match unused.min_by_key(last_draw) {
                Some(oldest) if self.pages.len() >= USUAL_PAGES => {
                    self.pages[oldest].shelves.clear();
                    self.tiles.retain(|_, &mut (page, _)| page != oldest);
                }
                _ => self.pages.push(AtlasPage::new(gpu)?),
            }
        }
    }

    /// Frees a page beyond the usual number, if one has been idle for long.
    fn free_idle_page(&mut self) {
        let is_idle = |page: &AtlasPage| page.last_draw + IDLE_DRAWS < self.draw;
        if self.pages.len() > USUAL_PAGES
            && let Some(idle) = self.pages.iter().position(is_idle)
        {
            self.pages.remove(idle);
            self.tiles.retain(|_, &mut (page, _)| page != idle);
            for (page, _) in self.tiles.values_mut() {
                *page -= usize::from(*page > idle);
            }
        }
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
        pages.draw += 1;
        pages.free_idle_page();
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
            (pages.tiles[&key], size, level)
        }));
        let images = Vec::from_iter(pages.pages.iter().map(|page| page.image.clone()));
        atlas.upload(pages, &mut frame);
        let images = Vec::from_iter(images.iter().map(|image| frame.read_back(image)));
        frame.submit().unwrap();
        for ((page, corner), size, level) in tiles {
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
        for first in (0..3000).step_by(150) {
            assert_drawn(&gpu, &mut graph, &atlas, first..first + 200);
        }
        assert_eq!(atlas.lock().pages.len(), USUAL_PAGES);
        assert_drawn(&gpu, &mut graph, &atlas, 0..2000);
        let grown = atlas.lock().pages.len();
        assert!(grown > 2 * USUAL_PAGES);
        for _ in 0..IDLE_DRAWS + grown as u64 {
            drop(atlas.begin_draw());
        }
        assert_eq!(atlas.lock().pages.len(), USUAL_PAGES);
        assert_drawn(&gpu, &mut graph, &atlas, 1500..2000);
    }
}
