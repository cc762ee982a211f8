//! The memory that transients share, and the images and buffers that lie in it.
//!
//! Objects are cached apart from plans, by description and placement, since creating one costs as
//! much as recording a dozen passes.

use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;
use slotmap::SlotMap;

use super::IDLE_FRAMES;
use crate::declaration::{Resource, ResourceKind};
use crate::device::{Device, Location, Memory};
use crate::error::Result;
use crate::plan::{Heap, Placement, Requirement, Usage};
use crate::resource::{BufferObject, Context, ImageObject, Object};

slotmap::new_key_type! {
    /// It is stale once the object has been released.
    pub(super) struct ObjectKey;
}

#[derive(Default)]
pub(super) struct Transients {
    classes: Vec<HeapClass>,
    requirements: FxHashMap<(Resource, Usage), Requirement>,
    objects: SlotMap<ObjectKey, PlacedObject>,
    keys: FxHashMap<(Resource, Usage, u64), ObjectKey>,
    /// It changes whenever a heap is given up, and with it every object in that heap.
    generation: u64,
}

/// Images and buffers are kept apart, so `bufferImageGranularity` never matters.
struct HeapClass {
    memory_types: u32,
    kind: ResourceKind,
    /// With its alignment.
    heap: Option<(Arc<Memory>, u64)>,
}

struct PlacedObject {
    object: Object,
    class: u32,
    last_used: u64,
}

impl Transients {
    #[inline]
    pub fn generation(&self) -> u64 {
        self.generation
    }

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

    /// Makes each heap at least as large as a plan needs it.
    pub fn reserve(&mut self, context: &Context, heaps: &[Heap]) -> Result<()> {
        for &Heap {
            class,
            size,
            alignment,
        } in heaps
        {
            let had = self.classes[class as usize]
                .heap
                .as_ref()
                .map_or((0, 1), |(heap, alignment)| (heap.size(), *alignment));
            if had.0 < size || had.1 < alignment {
                self.give_up(context, class);
                let (class, size, alignment) = (
                    &mut self.classes[class as usize],
                    size.max(had.0),
                    alignment.max(had.1),
                );
                let requirements = vk::MemoryRequirements {
                    size,
                    alignment,
                    memory_type_bits: class.memory_types,
                };
                let is_linear = match class.kind {
                    ResourceKind::Image => false,
                    ResourceKind::Buffer => true,
                };
                let memory =
                    Memory::new(&context.device, requirements, Location::GpuOnly, is_linear);
                class.heap = Some((
                    Arc::new(memory.map_err(|error| error.about("the frame's transients"))?),
                    alignment,
                ));
            }
        }
        Ok(())
    }

    /// The heap of `class` has been reserved.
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

    /// Releases what neither the cached plans nor any recent frame has used, and each heap that is
    /// larger than those plans `need`.
    pub fn sweep(
        &mut self,
        context: &Context,
        frame_number: u64,
        held: impl Iterator<Item = ObjectKey>,
        need: impl Fn(u32) -> u64,
    ) {
        for key in held {
            if let Some(placed) = self.objects.get_mut(key) {
                placed.last_used = frame_number;
            }
        }
        if self.release(context, |placed| {
            frame_number - placed.last_used >= IDLE_FRAMES / 2
        }) {
            self.requirements.clear();
        }
        for class in 0..self.classes.len() as u32 {
            if self.classes[class as usize]
                .heap
                .as_ref()
                .is_some_and(|(heap, _)| heap.size() > need(class))
            {
                self.give_up(context, class);
            }
        }
    }

    fn give_up(&mut self, context: &Context, class: u32) {
        self.release(context, |placed| placed.class == class);
        self.classes[class as usize].heap = None;
        self.generation += 1;
    }

    /// Each object keeps its heap alive. Says whether there were any.
    fn release(&mut self, context: &Context, is_unwanted: impl Fn(&PlacedObject) -> bool) -> bool {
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
