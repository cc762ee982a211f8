//! Divides images and buffers into runs: equal elements at a constant stride, which one dispatch scans.

use std::ops::Range;

use super::finding::{NanPosition, NanSite};
use super::floats::{FloatElement, can_hold_nan, has_floats};
use crate::declaration::Region;
use crate::describe::{Format, ImageDesc};
use crate::reflect::{Block, BlockOrigin, Member, Type};

/// One invocation loops over the floats of an element, and lavapipe ends a loop after 65535 turns.
const MAX_ELEMENT_SCALARS: u64 = 1 << 15;

/// Why it is not known which bytes of a buffer are floats, as the end of a sentence.
pub(crate) type UntypedReason = &'static str;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FloatRun {
    element: FloatElement,
    pub stride: u32,
    pub count: u32,
    pub place: RunPlace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RunPlace {
    /// The offset of the run in its buffer, and the index that the shader has for the first element.
    Buffer { offset: u64, first_index: u64 },
    /// A box in each layer of one mip.
    Image {
        region: Region,
        origin: [u32; 3],
        extent: [u32; 3],
    },
}

/// What a scan has found in a run: the number of elements, and the key of the first float as
/// `find_nan.hlsl` encodes it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ScanHits {
    pub count: u32,
    pub key: u32,
}

impl FloatRun {
    /// The runs of a region that is viewed in `format`. No run has more than `max_bytes`, unless one row does.
    pub fn of_image(desc: &ImageDesc, format: Format, region: Region, max_bytes: u64) -> Vec<Self> {
        let element = match desc.samples {
            1 => FloatElement::Texel(format),
            samples => FloatElement::Samples(format, samples),
        };
        let stride = element.bytes();
        let mut runs = Vec::new();
        for mip in (0..desc.mip_count()).filter(|mip| region.mips >> mip & 1 != 0) {
            let [width, height, depth] = desc.mip_extent(mip);
            let rows = (max_bytes / (u64::from(width) * u64::from(stride))).max(1);
            let slices = (rows / u64::from(height)).max(1);
            let layers = (slices / u64::from(depth)).max(1);
            for layers in pieces(region.start..region.end, layers) {
                for z in pieces(0..depth.into(), slices) {
                    for y in pieces(0..height.into(), rows) {
                        let region = Region {
                            start: layers.start,
                            end: layers.end,
                            mips: 1 << mip,
                            aspects: region.aspects.first(),
                        };
                        let extent = [width, (y.end - y.start) as u32, (z.end - z.start) as u32];
                        runs.push(Self {
                            element: element.clone(),
                            stride,
                            count: extent.iter().product::<u32>() * region.len() as u32,
                            place: RunPlace::Image {
                                region,
                                origin: [0, y.start as u32, z.start as u32],
                                extent,
                            },
                        });
                    }
                }
            }
        }
        runs
    }

    /// The runs of the `bytes` of a texel buffer.
    pub fn of_texels(format: Format, bytes: Range<u64>, max_bytes: u64) -> Vec<Self> {
        if !can_hold_nan(format) {
            return Vec::new();
        }
        let element = FloatElement::Texel(format);
        Self::of_array(&element, format.block_bytes(), u64::MAX, bytes, max_bytes)
    }

    /// The runs of the members of `block` that the shader uses, when it is bound to `bytes`.
    pub fn of_block(
        block: &Block,
        bytes: Range<u64>,
        max_bytes: u64,
    ) -> Result<Vec<Self>, UntypedReason> {
        if block.origin == BlockOrigin::Bytes {
            return Err("a byte address buffer has no types");
        }
        let mut runs = Vec::new();
        let mut others = Vec::<Member>::new();
        for member in block.used_members().filter(|each| has_floats(&each.ty)) {
            let Type::Array {
                ref element,
                count,
                stride,
            } = member.ty
            else {
                others.push(member.clone());
                continue;
            };
            check_size(element)?;
            let name = (block.members.len() > 1).then(|| member.name.clone());
            let element = FloatElement::InArray(name, Type::clone(element));
            let most = if count == 0 { u64::MAX } else { count.into() };
            let array = bytes.start + u64::from(member.offset)..bytes.end;
            runs.extend(Self::of_array(&element, stride, most, array, max_bytes));
        }
        if !others.is_empty() {
            let members = Type::Struct(others.into());
            check_size(&members)?;
            let element = FloatElement::Members(members);
            runs.splice(
                ..0,
                Self::of_array(&element, element.bytes(), 1, bytes, max_bytes),
            );
        }
        Ok(runs)
    }

    /// The runs of as many elements as lie in `bytes`, up to `most`.
    fn of_array(
        element: &FloatElement,
        stride: u32,
        most: u64,
        bytes: Range<u64>,
        max_bytes: u64,
    ) -> Vec<Self> {
        let step = u64::from(stride.max(1));
        let after_first = (bytes.end).checked_sub(bytes.start + u64::from(element.bytes()));
        let count = after_first.map_or(0, |rest| rest / step + 1).min(most);
        let run = |indices: Range<u64>| Self {
            element: element.clone(),
            stride,
            count: (indices.end - indices.start) as u32,
            place: RunPlace::Buffer {
                offset: bytes.start + indices.start * step,
                first_index: indices.start,
            },
        };
        pieces(0..count, (max_bytes / step).max(1))
            .map(run)
            .collect()
    }

    /// The bytes from the start of the first element to the end of the last.
    pub fn bytes(&self) -> u64 {
        u64::from(self.count - 1) * u64::from(self.stride) + u64::from(self.element.bytes())
    }

    /// The floats of an element, as `find_nan.hlsl` takes them.
    pub fn field_table(&self) -> Vec<[u32; 4]> {
        let fields = self.element.fields().into_iter();
        let words = fields.map(|it| [it.offset, it.exponent, it.mantissa, it.is_double.into()]);
        words.collect()
    }

    /// Scans a run of `buffer` on the CPU.
    pub fn scan(&self, buffer: &[u8]) -> ScanHits {
        let RunPlace::Buffer { offset, .. } = self.place else {
            unreachable!("images are scanned on the GPU");
        };
        let fields = self.element.fields();
        let mut hits = ScanHits::default();
        for index in 0..self.count {
            let element = &buffer[offset as usize + index as usize * self.stride as usize..];
            let first = (index * fields.len() as u32..)
                .zip(&fields)
                .find_map(|(float, field)| {
                    Some(!(float * 2 + u32::from(field.is_infinity(element)?)))
                });
            hits.count += u32::from(first.is_some());
            hits.key = hits.key.max(first.unwrap_or(0));
        }
        hits
    }

    /// Describes what was found in the runs of one resource. `None` if that is nothing.
    pub fn site(
        resource: &str,
        runs: &[Self],
        hits: impl Fn(usize) -> ScanHits,
    ) -> Option<NanSite> {
        let hits: Vec<ScanHits> = (0..runs.len()).map(hits).collect();
        let (run, first) = runs.iter().zip(&hits).find(|(_, hits)| hits.count > 0)?;
        let fields = run.element.fields();
        let float = !first.key / 2;
        let element = float / fields.len() as u32;
        let field = float as usize % fields.len();
        let (position, index) = match run.place {
            RunPlace::Buffer {
                offset,
                first_index,
            } => {
                let index = first_index + u64::from(element);
                let start = offset + u64::from(element) * u64::from(run.stride);
                let position = NanPosition::Element {
                    index: (!matches!(run.element, FloatElement::Members(_))).then_some(index),
                    offset: start + u64::from(fields[field].start()),
                };
                (position, index)
            }
            RunPlace::Image {
                region,
                origin: [_, top, front],
                extent: [width, height, depth],
            } => {
                let row = element / width;
                let slice = row / height;
                let position = NanPosition::Texel {
                    coordinates: [element % width, top + row % height, front + slice % depth],
                    mip: region.base_mip(),
                    layer: region.start as u32 + slice / depth,
                    sample: run.element.sample(field),
                };
                (position, 0)
            }
        };
        Some(NanSite {
            resource: resource.to_owned(),
            position,
            member: run.element.name(field, index),
            is_infinity: !first.key % 2 == 1,
            count: hits.iter().map(|hits| u64::from(hits.count)).sum(),
            origin: None,
            predates_frame: false,
        })
    }
}

fn check_size(element: &Type) -> Result<(), UntypedReason> {
    if element.scalar_count() > MAX_ELEMENT_SCALARS {
        return Err("one of its structs has more than 32768 numbers");
    }
    Ok(())
}

/// Cuts `range` into pieces of at most `length`.
fn pieces(range: Range<u64>, length: u64) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    (range.step_by(length as usize)).map(move |start| start..end.min(start + length))
}
