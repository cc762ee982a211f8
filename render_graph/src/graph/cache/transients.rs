//! The heaps that transients share, and the images and buffers that are bound to them.
//!
//! Images and buffers are cached by description and offset, independently of plans, because
//! creating one costs as much as recording a dozen passes.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, Weak};

use ash::vk;
use rustc_hash::FxHashMap;
use slotmap::SlotMap;

use super::IDLE_FRAMES;
use crate::declaration::{Resource, ResourceKind};
use crate::device::{Device, HeapChoice, Location, Memory};
use crate::error::Result;
use crate::lock::Lock;
use crate::plan::{Heap, HeapId, Placement, Requirement, Usage};
use crate::resource::{BufferObject, Context, ImageObject, Object, SPARE_VIEWS, StructureObject};

slotmap::new_key_type! {
    /// Identifies a cached image or buffer. The key is stale once the object has been released.
    pub(super) struct ObjectKey;
}

#[derive(Default)]
pub(super) struct Transients {
    classes: Vec<HeapClass>,
    heaps: FxHashMap<HeapId, AllocatedHeap>,
    requirements: FxHashMap<(Resource, Usage), Requirement>,
    objects: SlotMap<ObjectKey, PlacedObject>,
    keys: FxHashMap<ObjectIdentity, ObjectKey>,
    /// The released objects that may still be in the deletion queue. The queue also keeps them for
    /// the open frame, which cannot use them, so a frame that needs their memory destroys them early.
    released: Vec<Weak<Lock<Vec<PlacedObject>>>>,
    /// Increases whenever objects that a cached plan may hold are released, which makes their keys stale.
    generation: u64,
}

/// The transients that can share one heap. Images and buffers never share a class, so
/// `bufferImageGranularity` does not matter.
struct HeapClass {
    memory_types: u32,
    is_linear: bool,
}

struct AllocatedHeap {
    memory: Arc<Memory>,
    alignment: u64,
}

/// Transients that agree in all of this are one object.
#[derive(PartialEq, Eq)]
struct ObjectIdentity {
    offset: u64,
    heap: HeapId,
    usage: Usage,
    resource: Resource,
}

impl Hash for ObjectIdentity {
    /// Hashes a few whole words, which takes a fraction of the time that all the small fields would.
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.offset);
        self.usage.access.hash(state);
        let (words, _) = bytemuck::bytes_of(&self.resource).as_chunks();
        words
            .iter()
            .for_each(|&word| state.write_u64(u64::from_ne_bytes(word)));
    }
}

struct PlacedObject {
    object: Object,
    heap: HeapId,
    /// The number of the last frame that used the object or found it in a cached plan.
    last_used: u64,
    /// How many views the object had at its first sweep.
    first_view_count: Option<usize>,
}

impl PlacedObject {
    /// Plans keep the views of a transient, so a view that no plan has any more can only be released
    /// together with its object.
    fn has_piled_up_views(&self) -> bool {
        self.first_view_count
            .is_some_and(|first| self.object.view_count() > 2 * first + SPARE_VIEWS)
    }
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
            ResourceKind::Structure => StructureObject::requirements(device, resource.bytes)?,
        };
        // An acceleration structure lies in a buffer.
        let is_linear = resource.kind != ResourceKind::Image;
        let known = self.classes.iter().position(|class| {
            class.memory_types == memory_type_bits && class.is_linear == is_linear
        });
        let class = known.unwrap_or_else(|| {
            self.classes.push(HeapClass {
                memory_types: memory_type_bits,
                is_linear,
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
    ///
    /// `wait_for_frames` waits for the graph's earlier frames, and returns whether all have finished.
    /// It is called only if memory is short. Every frame uses its transients, so they go into system
    /// memory only when nothing else helps.
    pub fn reserve(
        &mut self,
        context: &Context,
        heaps: &[Heap],
        wait_for_frames: &dyn Fn() -> Result<bool>,
    ) -> Result<()> {
        let device = &context.device;
        let grown = self.grown(heaps);
        for heap in &grown {
            self.release_heap(context, heap.id);
        }
        if self
            .allocate_missing(device, &grown, HeapChoice::BestWithinBudget)
            .is_ok()
        {
            return Ok(());
        }

        // The replaced heaps may be what is in the way.
        if !wait_for_frames()? {
            return self.allocate_missing(device, &grown, HeapChoice::Any);
        }
        self.destroy_released();
        if self
            .allocate_missing(device, &grown, HeapChoice::Best)
            .is_ok()
        {
            return Ok(());
        }

        // Keep no memory for the other cached plans.
        for id in Vec::from_iter(self.heaps.keys().copied()) {
            self.release_heap(context, id);
        }
        self.destroy_released();
        self.allocate_missing(device, heaps, HeapChoice::Any)
    }

    fn allocate_missing(
        &mut self,
        device: &Arc<Device>,
        heaps: &[Heap],
        choice: HeapChoice,
    ) -> Result<()> {
        for &heap in heaps {
            if !self.heaps.contains_key(&heap.id) {
                self.allocate(device, heap, choice)?;
            }
        }
        Ok(())
    }

    /// Destroys the released objects at once. Every frame that the graph has submitted must have
    /// finished.
    fn destroy_released(&mut self) {
        for objects in self.released.drain(..).filter_map(|weak| weak.upgrade()) {
            objects.lock().clear();
        }
    }

    /// The heaps that must be allocated anew for a plan that needs `heaps`. Each is also as large as
    /// the heap that it replaces, so that the other cached plans still fit.
    fn grown(&self, heaps: &[Heap]) -> Vec<Heap> {
        let grow = |&needed: &Heap| {
            let Some(old) = self.heaps.get(&needed.id) else {
                return Some(needed);
            };
            let is_enough = old.memory.size() >= needed.size && old.alignment >= needed.alignment;
            (!is_enough).then(|| Heap {
                id: needed.id,
                size: needed.size.max(old.memory.size()),
                alignment: needed.alignment.max(old.alignment),
            })
        };
        heaps.iter().filter_map(grow).collect()
    }

    fn allocate(&mut self, device: &Arc<Device>, heap: Heap, choice: HeapChoice) -> Result<()> {
        let class = &self.classes[heap.id.class as usize];
        let requirements = vk::MemoryRequirements {
            size: heap.size,
            alignment: heap.alignment,
            memory_type_bits: class.memory_types,
        };
        // Only transient attachments allow a lazily allocated type, so they are then a class apart
        // (#resources-association).
        let memory = Memory::with_choice(
            device,
            requirements,
            Location::Lazy,
            class.is_linear,
            choice,
        )
        .map_err(|error| error.about("the frame's transients"))?;
        let allocated = AllocatedHeap {
            memory: Arc::new(memory),
            alignment: heap.alignment,
        };
        self.heaps.insert(heap.id, allocated);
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
        let heap_id = placement.heap();
        let offset = placement.offset;
        let identity = ObjectIdentity {
            offset,
            heap: heap_id,
            usage,
            resource: *resource,
        };
        if let Some(&key) = self.keys.get(&identity) {
            self.objects[key].last_used = frame_number;
            return Ok(key);
        }
        let heap = self.heaps[&heap_id].memory.clone();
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
            ResourceKind::Structure => Object::Structure(StructureObject::placed(
                device,
                resource.bytes,
                heap,
                offset,
            )?),
        };
        let key = self.objects.insert(PlacedObject {
            object,
            heap: heap_id,
            last_used: frame_number,
            first_view_count: None,
        });
        self.keys.insert(identity, key);
        Ok(key)
    }

    pub fn object(&self, key: ObjectKey) -> &Object {
        &self.objects[key].object
    }

    /// Releases the objects that are not in `cached` and that no recent frame has used, and each
    /// heap that is larger than its `needed_size`.
    pub fn sweep(
        &mut self,
        context: &Context,
        frame_number: u64,
        cached: impl Iterator<Item = ObjectKey>,
        needed_size: impl Fn(HeapId) -> u64,
    ) {
        for key in cached {
            if let Some(placed) = self.objects.get_mut(key) {
                placed.last_used = frame_number;
            }
        }
        if self.release_objects(context, |placed| {
            frame_number - placed.last_used >= IDLE_FRAMES
        }) {
            self.requirements.clear();
        }
        if self.release_objects(context, PlacedObject::has_piled_up_views) {
            self.generation += 1;
        }
        for placed in self.objects.values_mut() {
            placed
                .first_view_count
                .get_or_insert_with(|| placed.object.view_count());
        }
        let oversized = self
            .heaps
            .iter()
            .filter(|&(&id, heap)| heap.memory.size() > needed_size(id));
        for id in Vec::from_iter(oversized.map(|(&id, _)| id)) {
            self.release_heap(context, id);
        }
    }

    fn release_heap(&mut self, context: &Context, id: HeapId) {
        self.release_objects(context, |placed| placed.heap == id);
        self.heaps.remove(&id);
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
            for placed in &released {
                context.retirement.dropped.add(&placed.object);
            }
            let released = Arc::new(Lock::new(released));
            self.released.retain(|earlier| earlier.strong_count() > 0);
            self.released.push(Arc::downgrade(&released));
            context.retirement.defer_destroy_private(released);
        }
        any
    }
}
