//! The indirection that lets hot reload replace a pipeline while frames are using it.

use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::{CompiledPipeline, Slot};
use crate::describe::{DataLayout, ShaderData};
use crate::device::Retired;
use crate::error::{Result, error};
use crate::lock::Lock;
use crate::resource::Context;
use crate::{layout, store};

/// The state that the clones of one public pipeline share.
pub(crate) struct PipelineHandle {
    /// Points into `current`, so that frames can read the pipeline without locking.
    current_ptr: AtomicPtr<CompiledPipeline>,
    /// The id of the pipeline's device.
    pub device: u64,
    /// Tells this pipeline from every other, including one that later gets the same address.
    pub id: u64,
    current: Lock<Arc<Retired<CompiledPipeline>>>,
    #[cfg(feature = "hot-reload")]
    pub(super) history: Lock<super::builds::BuildHistory>,
    /// The layouts that the program has checked with `check_buffer`, which a reload must keep.
    #[cfg(feature = "hot-reload")]
    checked_buffers: Lock<Vec<(String, &'static DataLayout)>>,
    /// The context owns the immutable samplers, which must outlive the descriptor set layouts.
    #[cfg_attr(
        not(feature = "hot-reload"),
        expect(dead_code, reason = "only kept alive")
    )]
    context: Arc<Context>,
}

impl PipelineHandle {
    pub(super) fn new(context: &Arc<Context>, compiled: CompiledPipeline) -> Self {
        let compiled = Arc::new(context.retired(compiled));
        Self {
            current_ptr: AtomicPtr::new(
                std::ptr::from_ref::<CompiledPipeline>(&compiled).cast_mut(),
            ),
            device: context.device.id,
            id: store::random(),
            current: Lock::new(compiled),
            #[cfg(feature = "hot-reload")]
            history: Lock::default(),
            #[cfg(feature = "hot-reload")]
            checked_buffers: Lock::default(),
            context: context.clone(),
        }
    }

    /// The current build of the pipeline, without taking a lock or a reference count.
    ///
    /// # Safety
    /// An epoch of this pipeline's `Gpu` has begun, and lasts for all of `'e`.
    #[inline(always)]
    pub unsafe fn compiled<'e>(&self) -> &'e CompiledPipeline {
        // SAFETY: a replaced build is dropped only after `current_ptr` has moved on, and its
        // destruction is then deferred until the caller's epoch is over.
        unsafe { &*self.current_ptr.load(Ordering::Acquire) }
    }

    pub(super) fn current(&self) -> Arc<Retired<CompiledPipeline>> {
        self.current.lock().clone()
    }

    #[cfg(feature = "hot-reload")]
    pub(super) fn share(&self, compiled: CompiledPipeline) -> Arc<Retired<CompiledPipeline>> {
        Arc::new(self.context.retired(compiled))
    }

    #[cfg(feature = "hot-reload")]
    pub(super) fn replace(&self, compiled: Arc<Retired<CompiledPipeline>>) {
        let mut current = self.current.lock();
        self.current_ptr.store(
            std::ptr::from_ref::<CompiledPipeline>(&compiled).cast_mut(),
            Ordering::Release,
        );
        *current = compiled;
    }

    pub(super) fn slot(&self, name: &str) -> Result<Slot> {
        let compiled = self.current();
        let entries = [compiled.binding(name), compiled.constant(name)];
        // A name that is ambiguous among the bindings may still be a constant's.
        match entries
            .into_iter()
            .flatten()
            .min_by_key(|entry| entry.is_refused())
        {
            Some(entry) => {
                entry.check().map_err(|error| error.about(&compiled.name))?;
                Slot::new(name)
            }
            None => Err(
                layout::unknown_binding(name, [&compiled.interface].into_iter())
                    .about(&compiled.name),
            ),
        }
    }

    pub(super) fn check_buffer<T: ShaderData>(&self, name: &str) -> Result<()> {
        check_layout(&self.current(), name, T::LAYOUT)?;
        #[cfg(feature = "hot-reload")]
        {
            let mut checked = self.checked_buffers.lock();
            checked.retain(|(known, _)| known != name);
            checked.push((name.to_owned(), T::LAYOUT));
        }
        Ok(())
    }

    /// Fails if a buffer of `compiled` no longer has the layout that the program has checked. No frame
    /// would notice that.
    #[cfg(feature = "hot-reload")]
    pub(super) fn recheck_buffers(&self, compiled: &CompiledPipeline) -> Result<()> {
        let checked = self.checked_buffers.lock();
        let mut present = checked
            .iter()
            .filter(|(name, _)| compiled.binding(name.as_str()).is_some());
        present.try_for_each(|(name, layout)| check_layout(compiled, name, layout))
    }
}

/// Fails unless `data` is the layout of the buffer `name`.
fn check_layout(compiled: &CompiledPipeline, name: &str, data: &'static DataLayout) -> Result<()> {
    let unknown = || layout::unknown_binding(name, [&compiled.interface].into_iter());
    let check = |&slot: &u32| {
        let slot = &compiled.interface.slots[slot as usize];
        let block = slot.block.as_ref().ok_or_else(|| {
            error!(
                Binding,
                "it is a {}, and has no fields", slot.requirements.descriptor.kind
            )
        });
        block
            .and_then(|block| layout::check_contents(data, block))
            .map_err(|error| error.about(format_args!("binding {name:?}")))
    };
    let checked = compiled
        .binding(name)
        .ok_or_else(unknown)
        .and_then(|entry| entry.check().map(|()| entry))
        .and_then(|entry| entry.targets.iter().try_for_each(check));
    checked.map_err(|error| error.about(&compiled.name))
}
