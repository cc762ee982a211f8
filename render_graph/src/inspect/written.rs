//! The parts of images and buffers that a frame's passes write, and the values in their bytes.
#![forbid(unsafe_code)]

use std::ops::Range;
use std::sync::Arc;

use ash::vk;

use super::elements::{BufferTypes, Column, ElementRun};
use crate::declaration::{PassType, Region, ResourceKind, Role, Use};
use crate::describe::{Aspects, Format, Shape};
use crate::error::ensure;
use crate::graph::{Frame, PartSource};
use crate::resource::{FrameId, Object, ReadBack};

/// A part of an image or of a buffer that one pass of an open frame writes: one aspect of one mip, or
/// one array of a buffer. It finds the values in the bytes that [`Frame::read_written`] returns.
///
/// ```no_run
/// # fn show(mut frame: pushgraph::Frame<'_>) -> pushgraph::Result<()> {
/// let part = frame.written_parts().remove(0);
/// let seen = frame.read_written(&part, part.layers().start);
/// frame.submit()?;
/// for (name, value) in part.members().zip(part.text(seen.bytes()?, 0)) {
///     println!("{name} = {value}");
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct WrittenPart {
    pub(super) pass: String,
    pub(super) pass_index: usize,
    pub(super) resource: String,
    pub(super) resource_index: usize,
    pub(super) name: String,
    pub(super) format: Option<Format>,
    pub(super) mip: u32,
    pub(super) layers: Range<u32>,
    pub(super) size: [u32; 2],
    pub(super) elements: Range<u64>,
    pub(super) stride: u64,
    pub(super) columns: Arc<[Column]>,
    /// The use's index in the declaration when the part was listed.
    pub(super) used: usize,
    /// The aspect and the mip of an image, or the bytes of a buffer.
    pub(super) region: Region,
    pub(super) is_volume: bool,
    /// The number of earlier passes that write the resource. Adding a read-back changes no such number.
    earlier_writers: usize,
    frame: FrameId,
}

impl WrittenPart {
    /// The pass's name.
    pub fn pass(&self) -> &str {
        &self.pass
    }

    /// The pass's position in the frame when the part was listed. It tells passes of one name apart.
    pub fn pass_index(&self) -> usize {
        self.pass_index
    }

    /// The name of the image or buffer.
    pub fn resource(&self) -> &str {
        &self.resource
    }

    /// The position of the image or buffer in the frame. It tells resources of one name apart.
    pub fn resource_index(&self) -> usize {
        self.resource_index
    }

    /// `stencil` for that aspect, or an array's name if its block has other members too. Otherwise empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The format in which the pass writes an image. `None` for a buffer.
    pub fn format(&self) -> Option<Format> {
        self.format
    }

    /// The mip of an image. 0 for a buffer.
    pub fn mip(&self) -> u32 {
        self.mip
    }

    /// The array layers of an image, or the slices of a 3D image. `0..1` for a buffer.
    pub fn layers(&self) -> Range<u32> {
        self.layers.clone()
    }

    /// The width and height of the mip. Zeros for a buffer.
    pub fn size(&self) -> [u32; 2] {
        self.size
    }

    /// The indices, in the shader's array, of a buffer's elements. For an image, 0 up to the number of
    /// texels in a layer.
    pub fn elements(&self) -> Range<u64> {
        self.elements.clone()
    }

    /// The distance in bytes from one texel or element to the next.
    pub fn stride(&self) -> u64 {
        self.stride
    }

    /// The names of a texel's channels (`R`, `G`, `B`, `A`, `depth` or `stencil`), or of the members of a
    /// buffer's element as the shader has them, such as `lights[2].color`. At most 256 are listed. A
    /// buffer that no shader of the frame binds with a type has the one member `word`.
    pub fn members(&self) -> impl ExactSizeIterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    /// The exact values of the channels of a texel, with 0 for those that the format lacks. sRGB stays
    /// encoded. Texels are counted row by row, and one past the end of `bytes` is all zeros.
    pub fn texel(&self, bytes: &[u8], index: u64) -> [f64; 4] {
        let element = self.element(bytes, index);
        let mut texel = [0.0; 4];
        for (value, column) in texel.iter_mut().zip(self.columns.iter()) {
            *value = column.fields[0].value(element);
        }
        texel
    }

    /// Each of the [`members`](Self::members) of a texel or an element, in decimal digits. `index` is one
    /// of [`elements`](Self::elements). A normalized value is followed by the integer that is stored.
    pub fn text(&self, bytes: &[u8], index: u64) -> Vec<String> {
        let element = self.element(bytes, index);
        let text = |column: &Column| {
            Vec::from_iter(column.fields.iter().map(|field| field.text(element))).join(", ")
        };
        self.columns.iter().map(text).collect()
    }

    fn element<'b>(&self, bytes: &'b [u8], index: u64) -> &'b [u8] {
        let start = (index.checked_sub(self.elements.start))
            .and_then(|position| usize::try_from(position.checked_mul(self.stride)?).ok());
        start
            .and_then(|start| bytes.get(start..))
            .unwrap_or_default()
    }

    /// The size of one layer of an image, or of a buffer's elements.
    pub(super) fn bytes(&self) -> u64 {
        self.format.map_or(self.region.len(), |_| {
            self.elements.end.saturating_mul(self.stride)
        })
    }

    /// The copy of one layer or slice of an image to `offset` in a buffer.
    pub(super) fn layer_copy(&self, layer: u32, offset: u64) -> vk::BufferImageCopy {
        let slice = if self.is_volume { layer } else { 0 };
        let [width, height] = self.size;
        self.layer_region(layer)
            .buffer_copy(offset, [0, 0, slice], [width, height, 1])
    }

    fn layer_region(&self, layer: u32) -> Region {
        let start = if self.is_volume { 0 } else { layer.into() };
        Region {
            start,
            ..self.region
        }
        .first_image()
    }

    /// The elements of `run` that lie wholly in the part's bytes. `None` if there are none.
    fn with_elements(&self, run: ElementRun) -> Option<Self> {
        let Region { start, end, .. } = self.region;
        let first = start.saturating_sub(run.start).div_ceil(run.stride);
        let last = (end.checked_sub(run.start + run.size)? / run.stride).min(run.count - 1);
        let offset = |index: u64| run.start + index * run.stride;
        (first <= last).then(|| Self {
            region: Region::bytes(offset(first), offset(last) + run.size),
            elements: first..last + 1,
            stride: run.stride,
            name: run.name,
            columns: run.columns,
            ..self.clone()
        })
    }
}

impl Frame<'_> {
    /// Lists what the passes so far write, in the order of those passes. Multisampled and compressed images
    /// are left out, and so is a swapchain's or a host's resource that cannot be copied from.
    pub fn written_parts(&self) -> Vec<WrittenPart> {
        let declaration = self.lists.declaration();
        let passes = (0..declaration.passes.len()).filter(|&pass| !self.is_nan_scan(pass));
        let types = BufferTypes::of(declaration, self.lists.pipelines(), passes.clone());
        let mut writers = vec![0; declaration.resources.len()];
        let mut parts = Vec::new();
        for pass in passes {
            // An unfinished pass has no valid range of uses.
            let uses = declaration.uses.get(declaration.use_range(pass));
            let writes = (declaration.use_range(pass))
                .zip(uses.unwrap_or_default())
                .filter(|(_, used)| used.access.writes());
            let mut resources = Vec::new();
            for (index, used) in writes {
                resources.push(used.resource as usize);
                // A build's buffer is scratch memory.
                if declaration.passes[pass].kind == PassType::Build || !self.can_copy(used) {
                    continue;
                }
                let whole = self.whole_part(pass, index, writers[used.resource as usize]);
                if declaration.resource_of(used).kind == ResourceKind::Image {
                    self.add_image_parts(&whole, used, &mut parts);
                } else {
                    let runs = types.runs(pass, used).into_iter();
                    parts.extend(runs.filter_map(|run| whole.with_elements(run)));
                }
            }
            resources.sort_unstable();
            resources.dedup();
            for resource in resources {
                writers[resource] += 1;
            }
        }
        parts
    }

    /// Copies one of the [`layers`](WrittenPart::layers) of `part` to the CPU, as its pass leaves it,
    /// whatever later passes do. The pass is then not culled. The frame fails with
    /// [`Invalid`](crate::ErrorKind::Invalid) for any other layer, and for a part of another frame.
    #[track_caller]
    pub fn read_written(&mut self, part: &WrittenPart, layer: u32) -> ReadBack {
        let source = part.frame.check(self.id()).and_then(|()| {
            ensure!(
                part.layers.contains(&layer),
                Invalid,
                "{:?} writes the layers {:?} of {:?}, and not layer {layer}",
                part.pass,
                part.layers,
                part.resource
            );
            Ok(PartSource {
                resource: part.resource_index as u32,
                earlier_writers: part.earlier_writers,
                region: part
                    .format
                    .map_or(part.region, |_| part.layer_region(layer)),
                bytes: part.bytes(),
                image: part
                    .format
                    .map(|format| (format, part.layer_copy(layer, 0))),
            })
        });
        self.read_back_after_writer(source)
    }

    /// An oversized image is not copied: its pass is culled, or the submit fails with the image's name.
    fn can_copy(&self, used: &Use) -> bool {
        let resource = self.lists.declaration().resource_of(used);
        let [width, height, _] = resource.image.mip_extent(used.region().base_mip());
        let is_source = || match &self.lists.external(used.resource).object {
            Object::Buffer(buffer) => buffer.usage.contains(vk::BufferUsageFlags::TRANSFER_SRC),
            object => object.is_transferable(),
        };
        resource.kind != ResourceKind::Structure
            && resource.image.samples == 1
            && !resource.image.format.is_compressed()
            && width.max(height) <= self.context().device.info.max_image_size
            && (resource.is_transient() || is_source())
    }

    /// All that the use `index` covers, with no elements yet.
    fn whole_part(&self, pass: usize, index: usize, earlier_writers: usize) -> WrittenPart {
        let used = &self.lists.declaration().uses[index];
        WrittenPart {
            pass: self.lists.pass_name(pass).to_owned(),
            pass_index: pass,
            resource: self.lists.resource_name(used.resource).to_owned(),
            resource_index: used.resource as usize,
            name: String::new(),
            format: None,
            mip: 0,
            layers: 0..1,
            size: [0; 2],
            elements: 0..0,
            stride: 0,
            columns: Arc::default(),
            used: index,
            region: used.region(),
            is_volume: false,
            earlier_writers,
            frame: self.id(),
        }
    }

    fn add_image_parts(&self, whole: &WrittenPart, used: &Use, parts: &mut Vec<WrittenPart>) {
        let image = self.lists.declaration().resource_of(used).image;
        let region = used.region();
        let is_volume = image.shape == Shape::D3;
        let aspects = [Aspects::COLOR, Aspects::DEPTH, Aspects::STENCIL];
        for aspect in aspects
            .into_iter()
            .filter(|&aspect| region.aspects.contains(aspect))
        {
            let columns = Column::of_format(used.format, aspect);
            let name = if aspect == Aspects::STENCIL {
                "stencil"
            } else {
                ""
            };
            for mip in region.base_mip()..region.base_mip() + region.mips.count_ones() {
                let [width, height, depth] = image.mip_extent(mip);
                let layers = match used.role {
                    Role::Color | Role::ColorResolve => used.attached_layers(),
                    _ if is_volume => 0..depth.into(),
                    _ => region.start..region.end,
                };
                parts.push(WrittenPart {
                    name: name.to_owned(),
                    format: Some(used.format),
                    mip,
                    layers: layers.start as u32..layers.end as u32,
                    size: [width, height],
                    elements: 0..u64::from(width) * u64::from(height),
                    stride: used.format.packed_bytes(aspect, [1; 3]),
                    columns: columns.clone(),
                    region: Region {
                        mips: 1 << mip,
                        aspects: aspect,
                        ..region
                    },
                    is_volume,
                    ..whole.clone()
                });
            }
        }
    }
}
