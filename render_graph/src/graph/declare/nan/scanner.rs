//! Declares the passes that copy runs of floats into buffers and scan them.

use std::sync::Arc;

use ash::vk;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::access::Access;
use crate::declaration::{Contents, ResourceKind, Role, Use};
use crate::describe::{Aspects, Format, ImageDesc, Shape};
use crate::error::Result;
use crate::graph::Frame;
use crate::graph::declare::transfer::ImageOperand;
use crate::graph::kernels::BakedKernel;
use crate::graph::nan_search::{PAGE_SLOTS, SLOT_BYTES};
use crate::layout::BindingInfo;
use crate::nan::{FloatRun, FrameChecks, RunPlace, Scan, UntypedReason, can_hold_nan};
use crate::record::{BufferRef, ResourceRef, Transfer};
use crate::resource::{
    Asset, Buffer, DescriptorData, Image, ImageObject, Object, require_features,
};

/// The name of each pass and transient that the search adds.
pub(super) const FIND_NAN: &str = "find NaN";

/// The most bytes in one run. The keys of `find_nan.hlsl` then fit in a word.
const MAX_RUN_BYTES: u32 = 1 << 27;
/// As in `find_nan.hlsl`.
const GROUP_SIZE: u32 = 64;
const GROUPS_IN_ROW: u32 = 1024;

/// The floats of a part of one resource.
#[derive(Clone, PartialEq)]
pub(super) struct ScanSubject {
    pub resource: ResourceRef,
    /// The description of an image, and the format that it is viewed in.
    pub image: Option<(ImageDesc, Format)>,
    pub runs: Vec<FloatRun>,
}

/// The search while it adds its passes to one frame.
pub(super) struct NanScanner<'s, 'a> {
    pub frame: &'s mut Frame<'a>,
    pub checks: FrameChecks,
    /// The buffers of results.
    pub pages: Vec<Buffer>,
    slots: usize,
    /// The scans of each resource that no pass has outdated by a write.
    current: FxHashMap<ResourceRef, Vec<(ScanSubject, usize)>>,
    /// The descriptors of assets and of the frame's data, by their index in the frame's array.
    pub untracked: FxHashMap<u32, DescriptorData>,
    /// The textures, by the handles of their images and views.
    pub textures: FxHashMap<u64, Arc<Asset<ImageObject>>>,
    /// The formats in which the frame's own passes use each resource.
    pub formats: FxHashMap<u32, FxHashSet<Format>>,
    pub max_run_bytes: u64,
    /// The uses whose promise to overwrite is taken back, so that the plan does not discard their fills.
    pub overwritten: Vec<usize>,
}

impl<'s, 'a> NanScanner<'s, 'a> {
    pub fn new(frame: &'s mut Frame<'a>) -> Self {
        let writes = frame.lists.descriptor_writes().iter();
        let writes = writes.filter(|write| !write.is_sampler_only);
        let limits = &frame.context().device.properties.limits;
        let mut formats = FxHashMap::<u32, FxHashSet<Format>>::default();
        for used in &frame.lists.declaration().uses {
            formats
                .entry(used.resource)
                .or_default()
                .insert(used.format);
        }
        Self {
            formats,
            checks: FrameChecks::default(),
            pages: Vec::new(),
            slots: 0,
            overwritten: Vec::new(),
            current: FxHashMap::default(),
            untracked: writes.map(|write| (write.index, write.data)).collect(),
            textures: Asset::all_by_handle(frame.context()),
            max_run_bytes: limits.max_storage_buffer_range.min(MAX_RUN_BYTES).into(),
            frame,
        }
    }

    /// The floats that a use of `pass` reaches, which may be none.
    pub fn subject_of(&self, pass: usize, used: &Use) -> Result<ScanSubject, UntypedReason> {
        let resource = self.frame.lists.declaration().resource_of(used);
        let region = used.region();
        let bytes = region.start..region.end;
        let runs = match resource.kind {
            ResourceKind::Image if region.aspects == Aspects::STENCIL => Vec::new(),
            ResourceKind::Image if can_hold_nan(used.format) => {
                if resource.image.format.is_compressed() {
                    return Err("it is a compressed image");
                }
                FloatRun::of_image(&resource.image, used.format, region, self.max_run_bytes)
            }
            ResourceKind::Image | ResourceKind::Structure => Vec::new(),
            ResourceKind::Buffer if used.shape == Shape::D1 => {
                FloatRun::of_texels(used.format, bytes, self.max_run_bytes)
            }
            ResourceKind::Buffer => {
                let block = self.slot_of(pass, used).and_then(|it| it.block.as_ref());
                let block = block.ok_or("no binding gives it a type")?;
                FloatRun::of_block(block, bytes, self.max_run_bytes)?
            }
        };
        if !runs.is_empty() && !self.can_copy(used) {
            return Err("it lacks the usage for copies, or if it is multisampled for sampling");
        }
        Ok(ScanSubject {
            resource: ResourceRef::Tracked(used.resource),
            image: (resource.kind == ResourceKind::Image).then_some((resource.image, used.format)),
            runs,
        })
    }

    fn slot_of(&self, pass: usize, used: &Use) -> Option<&'a BindingInfo> {
        if !matches!(used.role, Role::Binding | Role::MayBind) {
            return None;
        }
        let lists = &self.frame.lists;
        let pipelines = &lists.pipelines()[lists.declaration().pipeline_range(pass)];
        let pipeline = (pipelines.iter()).rfind(|each| each.first_descriptor <= used.index)?;
        let element = (used.index - pipeline.first_descriptor) as usize;
        let mut slots = pipeline.compiled.interface.slots.iter();
        slots.find(|slot| slot.requirements.descriptor.elements().contains(&element))
    }

    /// Whether the resource of `used` can be filled, and copied to a buffer.
    fn can_copy(&self, used: &Use) -> bool {
        use vk::BufferUsageFlags as BufferUsage;
        let lists = &self.frame.lists;
        let resource = lists.declaration().resource_of(used);
        let is_multisampled = resource.image.samples > 1;
        let device = &self.frame.context().device;
        let read = if is_multisampled {
            require_features(device, used.format, Access::SAMPLED)
        } else {
            require_features(device, resource.image.format, Access::COPY_READ)
        };
        let has_usages = resource.is_transient()
            || match &lists.external(used.resource).object {
                Object::Image(image) if is_multisampled => {
                    image.usage.contains(vk::ImageUsageFlags::SAMPLED)
                }
                Object::Image(image) => image.usage.contains(vk::ImageUsageFlags::TRANSFER_SRC),
                Object::Buffer(buffer) => buffer.usage.contains(BufferUsage::TRANSFER_SRC),
                Object::Structure(_) => false,
            };
        has_usages && read.is_ok()
    }

    /// Forgets the scans of a resource that a pass writes.
    pub fn outdate(&mut self, resource: u32) {
        self.current.remove(&ResourceRef::Tracked(resource));
    }

    /// The index of a scan of `subject` as it is now, which is declared unless there is one already.
    pub fn scan_once(&mut self, name: &str, subject: ScanSubject) -> Result<usize> {
        let mut known = self.current.get(&subject.resource).into_iter().flatten();
        match known.find(|(other, _)| *other == subject) {
            Some(&(_, scan)) => Ok(scan),
            None => self.scan(name, subject, &[]),
        }
    }

    /// Declares a scan, and returns its index. `earlier` is empty, or the result of an earlier
    /// [`copy`](Self::copy) of `subject`, and then only the values that differ count as new.
    pub fn scan(&mut self, name: &str, subject: ScanSubject, earlier: &[Buffer]) -> Result<usize> {
        let state = &mut *self.frame.state;
        let pipeline = (state.kernels).pipeline(&state.context, BakedKernel::FIND_NAN)?;
        let first_slot = self.slots;
        for (index, run) in subject.runs.iter().enumerate() {
            let words = self.copy_run(&subject, run)?;
            let hits = self.next_slot();
            let earlier = earlier.get(index);
            let fields = run.field_table();
            let sizes = [
                run.count,
                run.stride,
                fields.len() as u32,
                earlier.is_some().into(),
            ];
            let groups = run.count.div_ceil(GROUP_SIZE);
            self.frame
                .compute(FIND_NAN, &pipeline)
                .elements("fields", &fields)
                .bind("words", words)
                .bind("earlier", *earlier.unwrap_or(&words))
                .bind("hits", hits)
                .constants(&sizes)
                .dispatch([groups.min(GROUPS_IN_ROW), groups.div_ceil(GROUPS_IN_ROW), 1]);
        }
        let scan = self.checks.scans.len();
        self.checks.scans.push(Scan {
            name: name.to_owned(),
            resource: match subject.resource {
                ResourceRef::Tracked(resource) => Some(resource),
                ResourceRef::Raw(_) => None,
            },
            runs: subject.runs.clone(),
            first_slot,
        });
        let known = self.current.entry(subject.resource).or_default();
        known.push((subject, scan));
        Ok(scan)
    }

    /// Copies each run of `subject` into a transient.
    pub fn copy(&mut self, subject: &ScanSubject) -> Result<Vec<Buffer>> {
        let runs = subject.runs.iter();
        runs.map(|run| self.copy_run(subject, run)).collect()
    }

    fn copy_run(&mut self, subject: &ScanSubject, run: &FloatRun) -> Result<Buffer> {
        let frame = &mut *self.frame;
        let words = frame.buffer(FIND_NAN, run.bytes().next_multiple_of(4));
        let target = BufferRef {
            size: run.bytes(),
            ..BufferRef::tracked(&words)
        };
        let resource = subject.resource;
        match (run.place, subject.image, resource) {
            (RunPlace::Buffer { offset, .. }, ..) => frame.transfer(FIND_NAN, |frame, _| {
                let source = BufferRef {
                    resource,
                    offset,
                    size: run.bytes(),
                };
                frame.copy_buffers(source, target, Contents::Overwritten)
            }),
            (
                RunPlace::Image {
                    region,
                    origin: [_, top, _],
                    extent: [width, height, _],
                },
                Some((desc, format)),
                ResourceRef::Tracked(index),
            ) if desc.samples > 1 => {
                let state = &mut *frame.state;
                let pipeline =
                    (state.kernels).pipeline(&state.context, BakedKernel::COPY_SAMPLES)?;
                let layers = region.start as u32..region.end as u32;
                let image = Image::new(frame.id(), index, &desc).as_format(format);
                frame
                    .compute(FIND_NAN, &pipeline)
                    .bind("source", image.layers(layers))
                    .bind("target", words)
                    .overwrites(words)
                    .constants(&[width, height, top, desc.samples.into()])
                    .dispatch_over([width, height, region.len() as u32]);
            }
            (
                RunPlace::Image {
                    region,
                    origin,
                    extent,
                },
                Some((desc, _)),
                _,
            ) => frame.transfer(FIND_NAN, |frame, _| {
                let source = ImageOperand {
                    resource,
                    desc,
                    region,
                    format: desc.format,
                };
                frame.add_image_use(source, Access::COPY_READ, Contents::Preserved)?;
                frame.add_buffer_use(target, Access::COPY_WRITE, Contents::Overwritten)?;
                let copy = region.buffer_copy(0, origin, extent);
                Ok(Transfer::ImageToBuffer([resource, target.resource], copy))
            }),
            (RunPlace::Image { .. }, None, _) => unreachable!("only an image has runs of an image"),
        }
        Ok(words)
    }

    /// Zeroed room for the results of one run.
    fn next_slot(&mut self) -> Buffer {
        let start = (self.slots % PAGE_SLOTS) as u64 * SLOT_BYTES;
        if start == 0 {
            let page = self.frame.buffer(FIND_NAN, PAGE_SLOTS as u64 * SLOT_BYTES);
            self.frame.fill(page, 0);
            self.pages.push(page);
        }
        self.slots += 1;
        self.pages[self.pages.len() - 1].slice(start..start + SLOT_BYTES)
    }
}
