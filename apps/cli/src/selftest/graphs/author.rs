//! Declares random passes, and applies the expected effect of each pass to the CPU model.

use fastrand::Rng;
use pushgraph::*;

use super::model::{Contents, Kind, Part, SIDE, Word, mix};
use super::pipelines::{PassPipelines, Receipts};
use super::triangle::MovingTriangle;

const LAYER_BYTES: u64 = (4 * SIDE * SIDE) as u64;

#[derive(Clone, Copy)]
pub enum Handle {
    Image(Image),
    Buffer(Buffer),
}

/// Runs `$body` with the handle's `Image` or `Buffer`. A closure could not take both types.
macro_rules! either {
    ($handle:expr, |$name:ident| $body:expr) => {
        match $handle {
            Handle::Image($name) => $body,
            Handle::Buffer($name) => $body,
        }
    };
}

impl Handle {
    pub fn buffer(self) -> Buffer {
        match self {
            Self::Buffer(buffer) => buffer,
            Self::Image(_) => unreachable!("a buffer was picked"),
        }
    }

    pub fn image(self) -> Image {
        match self {
            Self::Image(image) => image,
            Self::Buffer(_) => unreachable!("an image was picked"),
        }
    }
}

pub fn image_desc(contents: &Contents) -> ImageDesc {
    let format = match contents.kind {
        Kind::Depth => Format::D32_SFLOAT,
        _ => Format::R32_UINT,
    };
    let desc = ImageDesc::new([SIDE; 2], format);
    desc.array(contents.layers).mips(contents.mips)
}

pub fn buffer_bytes(contents: &Contents) -> u64 {
    u64::from(contents.layers) * LAYER_BYTES
}

pub fn random_contents(rng: &mut Rng, word: Word) -> Contents {
    let kind = [Kind::Color, Kind::Color, Kind::Buffer, Kind::Depth][rng.usize(..4)];
    let mips = if kind == Kind::Buffer {
        1
    } else {
        rng.u32(1..4)
    };
    Contents::new(kind, mips, rng.u32(1..4), word)
}

#[derive(Clone, Copy)]
struct Item {
    rect: Rect,
    salt: u32,
    depth: f32,
}

/// A rectangle's corner and size.
#[derive(Clone, Copy)]
pub struct Rect(pub [u32; 4]);

impl Rect {
    /// Whether the rectangle has the texel `index` of a square of this `side`.
    pub fn covers(self, index: u32, side: u32) -> bool {
        let [x, y, width, height] = self.0;
        (x..x + width).contains(&(index % side)) && (y..y + height).contains(&(index / side))
    }
}

pub struct Author<'f, 'a> {
    pub frame: &'f mut Frame<'a>,
    pub pipelines: &'a PassPipelines,
    /// The only input to the frame's structure, so equal seeds give equal plans.
    pub rng: Rng,
    /// Changes the values from frame to frame.
    pub tick: u32,
    pub handles: Vec<Handle>,
    pub model: Vec<Contents>,
    pub expected: Vec<(ReadBack, Vec<Word>)>,
    /// The buffer that each dispatch writes its receipt to, and the receipt.
    pub receipts: Vec<(Buffer, u32)>,
    /// Present in a graph that uses optional features, on a device with acceleration structures.
    pub triangle: Option<MovingTriangle>,
}

const ANY: &[Kind] = &[Kind::Color, Kind::Buffer, Kind::Depth];
const PLAIN: &[Kind] = &[Kind::Color, Kind::Buffer];

impl Author<'_, '_> {
    /// `other_pass` is called before each random pass, and may declare more.
    pub fn declare(&mut self, mut other_pass: impl FnMut(&mut Self)) {
        for _ in 0..self.rng.u32(2..9) {
            let contents = random_contents(&mut self.rng, None);
            self.handles.push(match contents.kind {
                Kind::Buffer => Handle::Buffer(self.frame.buffer("words", buffer_bytes(&contents))),
                _ => Handle::Image(self.frame.image_with("texels", image_desc(&contents))),
            });
            self.model.push(contents);
        }
        for _ in 0..self.rng.u32(4..32) {
            other_pass(self);
            // A pass is left out if no suitable resources are found.
            _ = match self.rng.u32(..16) {
                0..5 => self.compute(),
                5..8 => self.raster(),
                8..10 => self.clear(),
                10..12 => self.copy(),
                12 => self.blit(),
                13 => self.upload(),
                _ => self.read_back(),
            };
        }
        for _ in 0..self.rng.u32(..6) {
            _ = self.read_back();
        }
        // Receipts are read last, so that they add no barrier between the random passes.
        for (buffer, word) in self.receipts.drain(..) {
            let read_back = self.frame.read_back(buffer);
            self.expected.push((read_back, vec![Some(word)]));
        }
    }

    pub(super) fn pick(
        &mut self,
        kinds: &[Kind],
        fits: impl Fn(&Contents, &Part) -> bool,
    ) -> Option<Part> {
        (0..40).find_map(|_| {
            let resource = self.rng.usize(..self.model.len());
            let contents = &self.model[resource];
            let start = self.rng.u32(..contents.layers);
            let part = Part {
                resource,
                mip: self.rng.u32(..contents.mips),
                layers: start..self.rng.u32(start + 1..=contents.layers),
            };
            (kinds.contains(&contents.kind) && fits(contents, &part)).then_some(part)
        })
    }

    pub(super) fn handle(&self, part: &Part) -> Handle {
        match self.handles[part.resource] {
            Handle::Image(image) => Handle::Image(image.mip(part.mip).layers(part.layers.clone())),
            Handle::Buffer(buffer) => {
                let [start, end] = [part.layers.start, part.layers.end].map(u64::from);
                Handle::Buffer(buffer.slice(start * LAYER_BYTES..end * LAYER_BYTES))
            }
        }
    }

    pub(super) fn has_receipts(&self) -> bool {
        self.pipelines.receipts == Receipts::On
    }

    fn kind(&self, part: &Part) -> Kind {
        self.model[part.resource].kind
    }

    pub(super) fn read(&self, part: &Part) -> Vec<Word> {
        self.model[part.resource].read(part)
    }

    pub(super) fn update(&mut self, part: &Part, change: impl Fn(u32, Word) -> Word) {
        self.model[part.resource].update(part, change);
    }

    pub(super) fn rect(&mut self, side: u32) -> Rect {
        let [x, y] = [0; 2].map(|_| self.rng.u32(..side.div_ceil(2)));
        let [width, height] = [x, y].map(|start| self.rng.u32(1..=side - start));
        Rect([x, y, width, height])
    }

    fn depth(&mut self) -> f32 {
        f32::from(self.rng.u8(..=16)) / 16.0
    }

    fn compute(&mut self) -> Option<()> {
        let to = self.pick(PLAIN, |_, _| true)?;
        let from = self.pick(ANY, |all, part| all.is_written(part) && !part.overlaps(&to))?;
        let accumulates = self.model[to.resource].is_written(&to) && self.rng.bool();
        let salt = self.rng.u32(..1000);
        let stride = [1, 1, 1, 3][self.rng.usize(..4)];
        let source = self.handle(&from);
        let target = self.handle(&to);
        let pipeline = self
            .pipelines
            .compute(self.kind(&from), self.kind(&to), accumulates);
        let receipt = self.has_receipts().then(|| {
            // The word differs between dispatches and between frames, so stale memory cannot match.
            let word = self.rng.get_seed() as u32 ^ self.tick;
            (self.frame.buffer("receipt", size_of::<u32>() as u64), word)
        });
        self.receipts.extend(receipt);

        let mut pass = self.frame.compute("mix", pipeline);
        pass = either!(source, |source| pass.bind("source", source));
        pass = either!(target, |target| pass.bind("target", target));
        if let Some((buffer, word)) = receipt {
            pass = pass.bind("receipt", buffer).set("receipt_word", word);
        }
        if stride == 1 && !accumulates && self.rng.bool() {
            pass = either!(target, |target| pass.overwrites(target));
        }
        if self.rng.bool() {
            pass = pass.on_compute_queue();
        }
        pass.set("source_side", from.side())
            .set("source_words", from.words())
            .set("target_side", to.side())
            .set("tick", self.tick)
            .constants(&[salt, stride])
            .dispatch_over(to.words());

        let words = self.read(&from);
        let salt = salt + self.tick;
        self.update(&to, |index, old| match (index % stride, accumulates) {
            (0, false) => mix(&words, index, salt),
            (0, true) => Some(mix(&words, index, salt)?.wrapping_add(old?.wrapping_mul(3))),
            _ => old,
        });
        Some(())
    }

    /// One to three passes on the same attachments, which can share a rendering scope.
    fn raster(&mut self) -> Option<()> {
        let color = self.pick(&[Kind::Color], |_, part| part.layers.len() == 1)?;
        let depth = self
            .pick(&[Kind::Depth], |_, part| {
                part.layers.len() == 1 && part.mip == color.mip
            })
            .filter(|_| self.rng.bool());
        (0..self.rng.u32(1..4)).try_for_each(|_| self.draw(&color, depth.as_ref()))
    }

    pub(super) fn draw(&mut self, color: &Part, depth: Option<&Part>) -> Option<()> {
        let side = color.side();
        let writes_depth = self.rng.bool();
        let clears_depth = depth.is_some_and(|part| {
            !self.model[part.resource].is_written(part) || self.rng.u32(..4) == 0
        });
        let written_depth = depth.filter(|_| writes_depth || clears_depth);
        let from = self.pick(ANY, |all, part| {
            all.is_written(part)
                && !part.overlaps(color)
                && !written_depth.is_some_and(|depth| depth.overlaps(part))
        })?;
        let items: Vec<Item> = (0..self.rng.u32(..6))
            .map(|_| Item {
                rect: self.rect(side),
                salt: self.rng.u32(..1000),
                depth: self.depth(),
            })
            .collect();

        let mut color_attachment = Attachment::from(self.handle(color).image());
        if self.rng.u32(..3) == 0 {
            let word = self.rng.u32(..) ^ self.tick;
            color_attachment = self.handle(color).image().cleared(word);
            self.update(color, |_, _| Some(word));
        }
        let depth_attachment = depth.map(|part| {
            let image = self.handle(part).image();
            let value = self.depth();
            if !clears_depth {
                return image.into();
            }
            self.update(part, |_, _| Some(value.to_bits()));
            image.cleared(value)
        });

        let source = self.handle(&from);
        let binds_in_closure = self.rng.bool();
        let pipeline = self.pipelines.raster(self.kind(&from), writes_depth);
        let mut pass = self.frame.raster("draw", pipeline).color(color_attachment);
        if let Some(attachment) = depth_attachment {
            pass = pass.depth(attachment);
        }
        pass = if binds_in_closure {
            either!(source, |source| pass.may_bind("source", source))
        } else {
            either!(source, |source| pass.bind("source", source))
        };
        if self.rng.u32(..3) == 0 {
            // The generator's state identifies every choice so far, so it can serve as the key.
            pass = pass.unchanged(self.rng.get_seed());
        }
        pass.set("source_side", from.side())
            .set("source_words", from.words())
            .set("target_side", side)
            .set("tick", self.tick)
            .draw_each(items.clone(), move |cmd, item| {
                if binds_in_closure {
                    either!(source, |source| cmd.bind("source", source));
                }
                cmd.scissor(item.rect.0);
                cmd.set("salt", item.salt);
                cmd.set("depth", item.depth);
                cmd.draw(0..3, 0..1);
            });

        let words = self.read(&from);
        let tick = self.tick;
        self.update(color, |_, old| old);
        for item in items {
            let stored = depth.map(|part| self.read(part));
            let passes = |index: u32| match &stored {
                _ if !item.rect.covers(index, side) => Some(false),
                Some(stored) => Some(item.depth < f32::from_bits(stored[index as usize]?)),
                None => Some(true),
            };
            self.update(color, |index, old| {
                if passes(index)? {
                    mix(&words, index, item.salt + tick)
                } else {
                    old
                }
            });
            if let Some(part) = depth.filter(|_| writes_depth) {
                self.update(part, |index, old| {
                    if passes(index)? {
                        Some(item.depth.to_bits())
                    } else {
                        old
                    }
                });
            }
        }
        Some(())
    }

    fn clear(&mut self) -> Option<()> {
        let to = self.pick(ANY, |_, _| true)?;
        let end = self.rng.u32(to.mip + 1..=self.model[to.resource].mips);
        let mut word = self.rng.u32(..) ^ self.tick;
        let depth = self.depth();
        match (self.handles[to.resource], self.handle(&to)) {
            (_, Handle::Buffer(buffer)) => self.frame.fill(buffer, word),
            (whole, _) => {
                let image = whole.image().mips(to.mip..end).layers(to.layers.clone());
                if self.kind(&to) == Kind::Depth {
                    word = depth.to_bits();
                    self.frame.clear(image, depth);
                } else {
                    self.frame.clear(image, word);
                }
            }
        }
        for mip in to.mip..end {
            self.update(&Part { mip, ..to.clone() }, |_, _| Some(word));
        }
        Some(())
    }

    fn copy(&mut self) -> Option<()> {
        let from = self.pick(ANY, Contents::is_written)?;
        let kind = self.kind(&from);
        let to = self.pick(ANY, |all, to| {
            let fits = match all.kind {
                Kind::Buffer => to.words() >= from.words(),
                Kind::Color if kind == Kind::Buffer => to.words() <= from.words(),
                _ => (all.kind, to.mip, to.words()) == (kind, from.mip, from.words()),
            };
            fits && !to.overlaps(&from)
        })?;
        let source = self.handle(&from);
        let target = self.handle(&to);
        either!(source, |source| either!(target, |target| self
            .frame
            .copy(source, target)));

        // A copy into a larger range leaves the layers after it alone.
        let words = self.read(&from);
        let layers = from.words().min(to.words()).div_ceil(to.side().pow(2));
        let layers = to.layers.start..to.layers.start + layers;
        self.update(&Part { layers, ..to }, |index, old| {
            words.get(index as usize).copied().unwrap_or(old)
        });
        Some(())
    }

    /// Blits only to an equal or larger size, where the nearest texel is unambiguous.
    fn blit(&mut self) -> Option<()> {
        let from = self.pick(&[Kind::Color], Contents::is_written)?;
        let to = self.pick(&[Kind::Color], |_, to| {
            to.mip <= from.mip && to.layers.len() == from.layers.len() && !to.overlaps(&from)
        })?;
        let [source, target] = [&from, &to].map(|part| self.handle(part).image());
        self.frame.blit(source, target);

        let words = self.read(&from);
        let small = from.side();
        let large = to.side();
        self.update(&to, |index, _| {
            let [x, y] = [index % large, index / large % large].map(|at| at * small / large);
            words[((index / large.pow(2) * small + y) * small + x) as usize]
        });
        Some(())
    }

    fn upload(&mut self) -> Option<()> {
        let to = self.pick(PLAIN, |_, _| true)?;
        let side = to.side();
        let first = self.rng.u32(..1 << 30) + self.tick;
        let area = self.rect(side);
        let start = self.rng.u32(..to.words());
        let is_whole = self.rng.bool();
        let handle = self.handle(&to);
        let is_sent = |index: u32| match handle {
            _ if is_whole => true,
            Handle::Buffer(_) => index >= start,
            Handle::Image(_) => area.covers(index % side.pow(2), side),
        };
        let sent = (0..to.words()).filter(|&index| is_sent(index));
        let data: Vec<u32> = sent.map(|index| first + index).collect();
        match handle {
            _ if is_whole => either!(handle, |target| self.frame.upload(target, &data)),
            Handle::Buffer(buffer) => self.frame.upload_at(buffer, 4 * u64::from(start), &data),
            Handle::Image(image) => self.frame.upload_rect(image, area.0, &data),
        }
        self.update(&to, |index, old| {
            is_sent(index).then_some(first + index).or(old)
        });
        Some(())
    }

    fn read_back(&mut self) -> Option<()> {
        let from = self.pick(ANY, Contents::is_written)?;
        self.expect(&from);
        Some(())
    }

    /// Reads `part` back, to be compared with what the model has there now.
    pub(super) fn expect(&mut self, part: &Part) {
        let read_back = either!(self.handle(part), |source| self.frame.read_back(source));
        self.expected.push((read_back, self.read(part)));
    }
}
