//! Where each settable field lies in a pipeline's values, worked out once for `set`.
//!
//! Draws track the push constants in *chunks*, with a bit for each in a `u64`. A chunk is one word,
//! unless the push constants have more than 64 words.
#![forbid(unsafe_code)]

use std::ops::Range;

use super::name_cache::NameCache;
use crate::describe::{Numbers, Scalar, suits_vectors_of};
use crate::layout::{Field, Interface};

const WORD_BYTES: usize = 4;

/// How a pipeline's values are laid out.
pub(crate) struct ValueLayout {
    pub chunks: ConstantChunks,
    /// One for each of the interface's fields.
    pub fields: Box<[PlacedField]>,
    pub(super) packed_by_name: NameCache<PackedField>,
}

impl ValueLayout {
    pub(super) fn new(interface: &Interface) -> Self {
        let chunks = ConstantChunks::new(interface);
        let list = interface.fields.list.iter();
        let fields: Box<[_]> = list.map(|field| PlacedField::new(field, &chunks)).collect();
        Self {
            packed_by_name: NameCache::new(&interface.fields.names, |field| {
                fields.get(field)?.packed
            }),
            chunks,
            fields,
        }
    }
}

/// The division of a pipeline's push constants into chunks.
#[derive(Clone, Debug)]
pub(crate) struct ConstantChunks {
    range: Range<usize>,
    chunk_bytes: usize,
    /// The chunks that `constants` replaces.
    pub all: u64,
}

impl ConstantChunks {
    fn new(interface: &Interface) -> Self {
        let constants = &interface.layout.constants;
        let range = constants.start as usize..constants.end as usize;
        let words = range.len().div_ceil(WORD_BYTES);
        let mut chunks = Self {
            chunk_bytes: words.div_ceil(u64::BITS as usize).max(1) * WORD_BYTES,
            all: 0,
            range,
        };
        chunks.all = chunks.touched_by(interface.fields.constant_bytes.clone());
        chunks
    }

    fn touched_by(&self, bytes: Range<usize>) -> u64 {
        let chunks = bytes.map(|byte| (byte - self.range.start) / self.chunk_bytes);
        chunks.fold(0, |mask, chunk| mask | 1 << chunk)
    }

    /// The byte range in the values of each run of adjacent chunks in `mask`.
    #[inline]
    pub fn runs(&self, mut mask: u64) -> impl Iterator<Item = Range<usize>> {
        std::iter::from_fn(move || {
            let first = Some(mask.trailing_zeros()).filter(|_| mask != 0)?;
            let end = first + (mask >> first).trailing_ones();
            mask &= u64::MAX.checked_shl(end).unwrap_or(0);
            let byte = |chunk: u32| self.range.start + chunk as usize * self.chunk_bytes;
            Some(byte(first)..byte(end).min(self.range.end))
        })
    }
}

/// What writing one field changes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlacedField {
    /// What must be added to the field's offsets to give offsets in the values.
    pub base: usize,
    /// The chunks of the push constants that the field touches. 0 for a field of a uniform block.
    pub chunks: u64,
    /// The field fills those chunks, so their earlier contents do not matter.
    pub fills_chunks: bool,
    pub packed: Option<PackedField>,
}

/// A field of 32-bit numbers with no gaps between them, as nearly all are. Setting it compiles to a copy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PackedField {
    /// The low halves of [`Field::bit`] and [`Field::slot`]. The high halves are 0.
    pub member: u64,
    pub block: u64,
    /// The chunks of the push constants that the field fills. 0 for a field of a uniform block.
    pub chunks: u64,
    offset: u32,
    count: u32,
    vector_length: u8,
    scalar: Scalar,
}

impl PlacedField {
    fn new(field: &Field, constants: &ConstantChunks) -> Self {
        let scalar_bytes = field.scalar.bytes() as usize;
        let is_push_constant = field.slot == 0;
        let offsets = field.offsets.iter().map(|&offset| offset as usize);
        let chunks = offsets
            .filter(|_| is_push_constant)
            .fold(0, |mask, offset| {
                mask | constants.touched_by(offset..offset + scalar_bytes)
            });
        let chunk_bytes: usize = constants.runs(chunks).map(|run| run.len()).sum();
        let mut placed = Self {
            base: if is_push_constant {
                0
            } else {
                constants.range.end
            },
            chunks,
            fills_chunks: !is_push_constant || chunk_bytes == field.offsets.len() * scalar_bytes,
            packed: None,
        };
        placed.packed = placed.packed(field);
        placed
    }

    fn packed(&self, field: &Field) -> Option<PackedField> {
        let mut neighbours = field.offsets.windows(2);
        let is_packed = field.scalar.bytes() as usize == WORD_BYTES
            && neighbours.all(|pair| pair[0] + WORD_BYTES as u32 == pair[1]);
        (is_packed && self.fills_chunks).then_some(PackedField {
            member: field.bit.try_into().ok()?,
            block: field.slot.try_into().ok()?,
            chunks: self.chunks,
            offset: self.base as u32 + field.offsets.first()?,
            count: field.offsets.len() as u32,
            vector_length: field.vector_length(),
            scalar: field.scalar,
        })
    }
}

impl PackedField {
    /// Writes `value` into a pipeline's values, and says whether that changed them. `None` if the
    /// value does not fit the field; [`Field::encode`] then says why.
    #[inline(always)]
    pub fn write<V: Numbers>(&self, value: &V, values: &mut [u8]) -> Option<bool> {
        if self.count as usize != V::COUNT || !suits_vectors_of::<V>(self.vector_length) {
            return None;
        }
        let offset = self.offset as usize;
        let bytes = values.get_mut(offset..offset + V::COUNT * WORD_BYTES)?;
        // With a constant type in each arm, the conversion of each number is decided at compile time.
        match self.scalar {
            Scalar::Float(_) => write_words(value, Scalar::Float(4), bytes),
            Scalar::Uint(_) => write_words(value, Scalar::Uint(4), bytes),
            Scalar::Sint(_) => write_words(value, Scalar::Sint(4), bytes),
        }
    }
}

#[inline(always)]
fn write_words<V: Numbers>(value: &V, scalar: Scalar, bytes: &mut [u8]) -> Option<bool> {
    let (words, _) = bytes.as_chunks_mut::<WORD_BYTES>();
    let mut differences = 0;
    for (index, word) in words.iter_mut().enumerate() {
        let bits = value.number(index).encode(scalar)? as u32;
        differences |= bits ^ u32::from_le_bytes(*word);
        *word = bits.to_le_bytes();
    }
    Some(differences != 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adjacent_chunks_are_one_run_and_the_last_ends_with_the_constants() {
        let chunks = |range, chunk_bytes| ConstantChunks {
            range,
            chunk_bytes,
            all: 0,
        };
        let words = chunks(16..272, 4);
        assert_eq!(Vec::from_iter(words.runs(0b1011)), [16..24, 28..32]);
        assert!(words.runs(u64::MAX).eq(std::iter::once(16..272)));
        assert_eq!(words.touched_by(18..25), 0b111);
        let pairs = chunks(0..260, 8);
        assert_eq!(Vec::from_iter(pairs.runs(1 << 32 | 1)), [0..8, 256..260]);
    }
}
