//! Gives finite contents to what is undefined, so that no scan and no pass finds a NaN that poison,
//! another transient or an earlier frame has left there.

use ash::vk;

use super::scanner::{FIND_NAN, NanScanner};
use crate::access::Access;
use crate::declaration::{Contents, Region, ResourceKind};
use crate::graph::declare::transfer::{ImageOperand, clear_value};
use crate::nan::can_hold_nan;
use crate::record::{ResourceRef, Transfer};
use crate::resource::{Buffer, Object, require_features};

/// Stands in for poison in a buffer. The word is finite as a float, as two halves and as half of a double.
const FINITE_POISON_WORD: u32 = 0x42f6_4d2b;
const FINITE_POISON_COLOR: [f64; 4] = [93.0, 0.123, 93.0, 0.37];
const FINITE_POISON_DEPTH: [f64; 4] = [0.617, 165.0, 0.0, 0.0];

impl NanScanner<'_, '_> {
    pub fn can_fill(&self, resource: u32) -> bool {
        let lists = &self.frame.lists;
        let declared = &lists.declaration().resources[resource as usize];
        let format = declared.image.format;
        let has_usage = declared.is_transient()
            || match &lists.external(resource).object {
                Object::Image(image) => image.usage.contains(vk::ImageUsageFlags::TRANSFER_DST),
                buffer => buffer.is_transferable(),
            };
        has_usage
            && !format.is_compressed()
            && require_features(&self.frame.context().device, format, Access::CLEAR).is_ok()
    }

    /// Fills `region` with zeros, or under poison with finite garbage. An image that no pass takes for
    /// floats is left alone.
    pub fn fill(&mut self, resource: u32, region: Region) {
        if !self.can_fill(resource) {
            return;
        }
        self.outdate(resource);
        let declared = self.frame.lists.declaration().resources[resource as usize];
        match declared.kind {
            ResourceKind::Image => self.fill_image(resource, region),
            ResourceKind::Buffer => {
                let buffer = Buffer::new(self.frame.id(), resource, declared.bytes);
                self.fill_buffer(buffer, region);
            }
            ResourceKind::Structure => {}
        }
    }

    fn fill_image(&mut self, resource: u32, region: Region) {
        let declaration = self.frame.lists.declaration();
        let desc = declaration.resources[resource as usize].image;
        let mut formats = self.formats[&resource].iter().copied();
        if !formats.clone().any(can_hold_nan) {
            return;
        }
        // In another format, the bits of the garbage might be a NaN.
        let is_poisoned =
            self.frame.state.options.settings.poison && formats.all(|it| it == desc.format);
        let (garbage, count) = if desc.format.has_depth() {
            (FINITE_POISON_DEPTH, 2)
        } else {
            (FINITE_POISON_COLOR, 4)
        };
        let numbers = if is_poisoned { garbage } else { [0.0; 4] };
        let image = ImageOperand {
            resource: ResourceRef::Tracked(resource),
            desc,
            region,
            format: desc.format,
        };
        self.frame.transfer(FIND_NAN, |frame, _| {
            frame.add_image_use(image, Access::CLEAR, Contents::Overwritten)?;
            let value = clear_value(desc.format, region.aspects, numbers, count)?;
            Ok(Transfer::Clear(image.resource, region, value))
        });
    }

    fn fill_buffer(&mut self, buffer: Buffer, Region { start, end, .. }: Region) {
        let is_poisoned = self.frame.state.options.settings.poison;
        let word = if is_poisoned { FINITE_POISON_WORD } else { 0 };
        // A fill writes whole words, so the bytes at either edge are uploaded.
        let first_word = start.next_multiple_of(4).min(end);
        let last_word = (end / 4 * 4).max(first_word);
        if first_word < last_word {
            self.frame.fill(buffer.slice(first_word..last_word), word);
        }
        for edge in [start..first_word, last_word..end] {
            if !edge.is_empty() {
                let zeros = vec![0u8; (edge.end - edge.start) as usize];
                self.frame.upload(buffer.slice(edge), &zeros);
            }
        }
    }
}
