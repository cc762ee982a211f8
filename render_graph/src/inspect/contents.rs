//! The exact bytes of what each pass wrote, and the compressed form in which the page holds them.
#![forbid(unsafe_code)]

use std::fmt;
use std::sync::Arc;

use base64::Engine;
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::elements::Column;
use super::written::WrittenPart;

/// The size of all compressed contents of a page. Base64 adds a third.
pub(super) const MAX_PAGE_BYTES: usize = 24 << 20;
/// Contents that compress to less than this are never thinned.
const MIN_THINNED_BYTES: usize = 1024;
/// Of deflate's levels from 1 to 9. Higher ones take several times as long, and gain a few per cent.
const COMPRESSION_LEVEL: u8 = 2;

/// A part, as its pass left it.
#[derive(Clone)]
pub(super) struct PartContents {
    pub part: WrittenPart,
    /// The bytes of each layer that was copied, from the part's first on.
    pub layers: Vec<Arc<[u8]>>,
}

impl fmt::Debug for PartContents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} after {:?}", self.part.resource, self.part.pass)
    }
}

/// The texels of one layer, or a buffer's elements. Passes that leave equal bytes share one grid.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct RawGrid<'c> {
    bytes: &'c [u8],
    stride: usize,
    /// The width of an image. `None` for a buffer.
    width: Option<usize>,
}

/// A grid that was compressed. `step` is 1 if nothing is missing. Otherwise an image has only every
/// `step`th texel across and down, and a buffer only its first elements.
struct PackedGrid {
    step: usize,
    count: usize,
    deflated: Vec<u8>,
}

impl RawGrid<'_> {
    /// The indices of the texels or elements that are kept.
    fn kept(&self, step: usize) -> Vec<usize> {
        let count = self.bytes.len().div_ceil(self.stride);
        let Some(width) = self.width else {
            return (0..count.div_ceil(step)).collect();
        };
        let rows = (0..count).step_by(width * step);
        rows.flat_map(|row| (row..row + width).step_by(step))
            .collect()
    }

    /// Stores the first byte of every element, then the second, and so on, each as its difference from the
    /// previous byte. Smooth images then become runs of small numbers, which deflate well.
    fn pack(&self, step: usize) -> PackedGrid {
        let kept = self.kept(step);
        let mut differences = vec![0; kept.len() * self.stride];
        let mut previous = 0;
        for (byte, plane) in differences.chunks_mut(kept.len()).enumerate() {
            for (difference, index) in plane.iter_mut().zip(&kept) {
                // The last element of a buffer may lack its padding.
                let value = self
                    .bytes
                    .get(index * self.stride + byte)
                    .map_or(0, |&value| value);
                *difference = value.wrapping_sub(previous);
                previous = value;
            }
        }
        PackedGrid {
            step,
            count: kept.len(),
            deflated: miniz_oxide::deflate::compress_to_vec_zlib(&differences, COMPRESSION_LEVEL),
        }
    }
}

/// Packs every grid, and then thins the largest until all of them fit into `room` bytes.
fn pack_all(grids: &[RawGrid<'_>], room: usize) -> Vec<PackedGrid> {
    let mut packed = Vec::from_iter(grids.iter().map(|grid| grid.pack(1)));
    let mut total: usize = packed.iter().map(|each| each.deflated.len()).sum();
    while total > room
        && let Some((largest, grid)) = (packed.iter_mut().zip(grids))
            .filter(|(each, _)| each.count > 1 && each.deflated.len() >= MIN_THINNED_BYTES)
            .max_by_key(|(each, _)| each.deflated.len())
    {
        total -= largest.deflated.len();
        *largest = grid.pack(2 * largest.step);
        total += largest.deflated.len();
    }
    packed
}

/// Adds the keys `parts` and `grids` to the data of a page.
pub(super) fn add_to_page(contents: &[PartContents], room: usize, page: &mut Value) {
    let mut grids = Vec::new();
    let mut indices = FxHashMap::default();
    let mut parts = Vec::new();
    for PartContents { part, layers } in contents {
        let own = layers.iter().map(|bytes| {
            let grid = RawGrid {
                bytes,
                stride: part.stride as usize,
                width: part.format.map(|_| part.size[0] as usize),
            };
            *indices.entry(grid).or_insert_with(|| {
                grids.push(grid);
                grids.len() - 1
            })
        });
        parts.push(describe(part, own.collect()));
    }
    let grid = |packed: PackedGrid| {
        let data = base64::engine::general_purpose::STANDARD.encode(packed.deflated);
        json!({"step": packed.step, "count": packed.count, "data": data})
    };
    page["parts"] = parts.into();
    page["grids"] = pack_all(&grids, room).into_iter().map(grid).collect();
}

fn describe(part: &WrittenPart, grids: Vec<usize>) -> Value {
    let column = |Column { name, fields }: &Column| {
        let fields: Value = fields.iter().map(|field| field.to_json()).collect();
        json!({"name": name, "fields": fields})
    };
    json!({
        "pass": part.pass_index,
        "resource": part.resource_index,
        "name": part.name,
        "format": part.format.map(|format| format!("{format:?}")),
        "mip": part.mip,
        "layers": [part.layers.start, part.layers.end],
        "is_volume": part.is_volume,
        "size": part.size,
        "elements": [part.elements.start, part.elements.end],
        "stride": part.stride,
        "columns": part.columns.iter().map(column).collect::<Value>(),
        "grids": grids,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_largest_grid_is_thinned_and_it_keeps_exact_texels() {
        let mut random = fastrand::Rng::with_seed(1);
        let noise = Vec::from_iter((0..101 * 99).map(|_| random.u8(..)));
        let grid = |bytes, width| RawGrid {
            bytes,
            stride: 1,
            width: Some(width),
        };
        let packed = pack_all(&[grid(&noise[..1600], 40), grid(&noise, 101)], 5000);
        assert_eq!([packed[0].step, packed[1].step], [1, 2]);
        assert_eq!(packed[1].count, 51 * 50);
        let differences =
            miniz_oxide::inflate::decompress_to_vec_zlib(&packed[1].deflated).unwrap();
        let texel = |index: usize| {
            differences[..=index]
                .iter()
                .fold(0u8, |sum, &each| sum.wrapping_add(each))
        };
        assert_eq!(texel(51 * 3 + 50), noise[101 * 6 + 100]);
    }
}
