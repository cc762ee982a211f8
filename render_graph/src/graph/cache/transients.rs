//! The heaps that transients share, and the images and buffers that are bound to them.
//!
//! Images and buffers are cached by description and offset, independently of plans, because
//! creating one costs as much as recording a dozen passes.

use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;
use slotmap::SlotMap;

use super::IDLE_FRAMES;
use crate::declaration::{Resource, ResourceKind};
use crate::device::{Device, HeapChoice, Location, Memory};
use crate::error::Result;
use crate::plan::{Heap, Placement, Requirement, Usage};
use crate::resource::{BufferObject, Context, ImageObject, Object};

slotmap::new_key_type! {
    /// Identifies a cached image or buffer. The key is stale once the object has been released.
    pub(super) struct ObjectKey;
}

#[derive(Default)]
pub(super) struct Transients {
    classes: Vec<HeapClass>,
    requirements: FxHashMap<(Resource, Usage), Requirement>,
    objects: SlotMap<ObjectKey, PlacedObject>,
    /// Finds an object by its description, usage and offset in the heap.
    keys: FxHashMap<(Resource, Usage, u64), ObjectKey>,
    /// Increases whenever a heap is released, which makes the keys of the heap's objects stale.
    generation: u64,
}

/// The transients that can share one heap. Images and buffers never share a class, so
/// `bufferImageGranularity` does not matter.
struct HeapClass {
    memory_types: u32,
    kind: ResourceKind,
    /// The heap's memory and the alignment that it was allocated with.
    heap: Option<(Arc<Memory>, u64)>,
}

struct PlacedObject {
    object: Object,
    class: u32,
    /// The number of the last frame that used the object or found it in a cached plan.
    last_used: u64,
}

impl Transients {
    #[inline]
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// The size, alignment and heap class of a transient. The driver's answers are cached.
    pub fn requirement(
        &mut self,
        device: &Device,
        resource: &Resource,
        usage: Usage,
    ) -> Result<Requirement> {
        if let Some(&known) = self.requirements.get(&(*resource, usage)) {
            return Ok(known);
        }
        let vk::MemoryRequirements {
            size,
            alignment,
            memory_type_bits,
        } = match resource.kind {
            ResourceKind::Image => ImageObject::requirements(device, resource.image, usage)?,
            ResourceKind::Buffer => {
                BufferObject::requirements(device, resource.bytes, usage.buffer_flags())?
            }
        };
        let known = self.classes.iter().position(|class| {
            class.memory_types == memory_type_bits && class.kind == resource.kind
        });
        let class = known.unwrap_or_else(|| {
            self.classes.push(HeapClass {
                memory_types: memory_type_bits,
                kind: resource.kind,
                heap: None,
            });
            self.classes.len() - 1
        });
        Ok(*self
            .requirements
            .entry((*resource, usage))
            .or_insert(Requirement {
                size,
                alignment,
                class: class as u32,
            }))
    }

    /// Reallocates each heap that is smaller, or less aligned, than `heaps` asks for.
    pub fn reserve(&mut self, context: &Context, heaps: &[Heap]) -> Result<()> {
        for &Heap {
            class,
            size,
            alignment,
        } in heaps
        {
            let (old_size, old_alignment) = self.classes[class as usize]
                .heap
                .as_ref()
                .map_or((0, 1), |(heap, alignment)| (heap.size(), *alignment));
            if old_size < size || old_alignment < alignment {
                self.release_heap(context, class);
                let class = &mut self.classes[class as usize];
                let size = size.max(old_size);
                let alignment = alignment.max(old_alignment);
                let requirements = vk::MemoryRequirements {
                    size,
                    alignment,
                    memory_type_bits: class.memory_types,
                };
                let is_linear = match class.kind {
                    ResourceKind::Image => false,
                    ResourceKind::Buffer => true,
                };
                // Every frame uses its transients, so they are the last that should leave video memory.
                let memory = Memory::with_choice(
                    &context.device,
                    requirements,
                    Location::GpuOnly,
                    is_linear,
                    HeapChoice::Any,
                );
                class.heap = Some((
                    Arc::new(memory.map_err(|error| error.about("the frame's transients"))?),
                    alignment,
                ));
            }
        }
        Ok(())
    }

    /// Finds or creates the image or buffer at `placement`. [`reserve`](Self::reserve) must have
    /// been called with the plan's heaps.
    pub fn place(
        &mut self,
        device: &Arc<Device>,
        resource: &Resource,
        usage: Usage,
        placement: Placement,
        frame_number: u64,
    ) -> Result<ObjectKey> {
        let class = placement.requirement.class;
        let offset = placement.offset;
        if let Some(&key) = self.keys.get(&(*resource, usage, offset)) {
            self.objects[key].last_used = frame_number;
            return Ok(key);
        }
        let Some((heap, _)) = self.classes[class as usize].heap.clone() else {
            unreachable!("a plan has a heap for each placement");
        };
        let object = match resource.kind {
            ResourceKind::Image => Object::Image(ImageObject::placed(
                device,
                resource.image,
                usage,
                heap,
                offset,
            )?),
            ResourceKind::Buffer => Object::Buffer(BufferObject::placed(
                device,
                resource.bytes,
                usage.buffer_flags(),
                heap,
                offset,
            )?),
        };
        let key = self.objects.insert(PlacedObject {
            object,
            class,
            last_used: frame_number,
        });
        self.keys.insert((*resource, usage, offset), key);
        Ok(key)
    }

    pub fn object(&self, key: ObjectKey) -> &Object {
        &self.objects[key].object
    }

    /// Releases the objects that are not in `cached` and that no recent frame has used, and each
    /// heap that is larger than the `needed_size` of its class.
    pub fn sweep(
        &mut self,
        context: &Context,
        frame_number: u64,
        cached: impl Iterator<Item = ObjectKey>,
        needed_size: impl Fn(u32) -> u64,
    ) {
        for key in cached {
            if let Some(placed) = self.objects.get_mut(key) {
                placed.last_used = frame_number;
            }
        }
        if self.release_objects(context, |placed| {
            frame_number - placed.last_used >= IDLE_FRAMES / 2
        }) {
            self.requirements.clear();
        }
        for class in 0..self.classes.len() as u32 {
            if self.classes[class as usize]
                .heap
                .as_ref()
                .is_some_and(|(heap, _)| heap.size() > needed_size(class))
            {
                self.release_heap(context, class);
            }
        }
    }

    fn release_heap(&mut self, context: &Context, class: u32) {
        self.release_objects(context, |placed| placed.class == class);
        self.classes[class as usize].heap = None;
        self.generation += 1;
    }

    /// Queues the unwanted objects for destruction, and returns whether there were any. Each object
    /// keeps its heap alive until the GPU has finished with the object.
    fn release_objects(
        &mut self,
        context: &Context,
        is_unwanted: impl Fn(&PlacedObject) -> bool,
    ) -> bool {
        let keys = self
            .keys
            .extract_if(|_, key| is_unwanted(&self.objects[*key]))
            .map(|(_, key)| key)
            .collect::<Vec<_>>();
        let released: Vec<PlacedObject> = keys
            .into_iter()
            .filter_map(|key| self.objects.remove(key))
            .collect();
        let any = !released.is_empty();
        if any {
            context.retirement.defer_destroy(released);
        }
        any
    }
}
