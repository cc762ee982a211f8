//! The pipelines that users hold.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::desc::PipelineDesc;
use super::{CompiledPipeline, ComputeDesc, Factory, MAX_COLORS, RasterDesc, Slot, Targets};
use crate::describe::{Format, ShaderData};
use crate::device::Retired;
use crate::error::{Result, ensure, error};
use crate::layout;
use crate::lock::Lock;
use crate::store;

/// What the clones of one pipeline share.
pub(crate) struct PipelineHandle {
    /// Points to what `current` holds.
    quick: AtomicPtr<CompiledPipeline>,
    pub device: u64,
    /// Tells it from every other pipeline, also from one that later has its address.
    pub id: u64,
    current: Lock<Arc<Retired<CompiledPipeline>>>,
    /// It owns the immutable samplers, which must outlive the layouts.
    #[cfg_attr(
        not(feature = "hot-reload"),
        expect(dead_code, reason = "only kept alive")
    )]
    context: Arc<crate::resource::Context>,
}

impl PipelineHandle {
    fn new(factory: &Factory, recipe: PipelineDesc) -> Result<Arc<Self>> {
        let (version, _files) = factory.build(&recipe);
        let (context, version) = (
            factory.context.clone(),
            Arc::new(factory.context.retired(version?)),
        );
        let quick = AtomicPtr::new(std::ptr::from_ref::<CompiledPipeline>(&version).cast_mut());
        let source = Arc::new(Self {
            quick,
            device: context.device.id,
            id: store::random(),
            current: Lock::new(version),
            context,
        });
        #[cfg(feature = "hot-reload")]
        factory.watch(&source, recipe, _files);
        Ok(source)
    }

    /// The current version, with no lock and no count.
    ///
    /// # Safety
    /// An epoch of this pipeline's `Gpu` has begun, and lasts for all of `'e`.
    #[inline(always)]
    pub unsafe fn version<'e>(&self) -> &'e CompiledPipeline {
        // SAFETY: a version is retired only after it has left `quick`, so it outlives that epoch.
        unsafe { &*self.quick.load(Ordering::Acquire) }
    }

    pub(super) fn current(&self) -> Arc<Retired<CompiledPipeline>> {
        self.current.lock().clone()
    }

    #[cfg(feature = "hot-reload")]
    pub(super) fn replace(&self, version: CompiledPipeline) {
        let (version, mut current) = (Arc::new(self.context.retired(version)), self.current.lock());
        self.quick.store(
            std::ptr::from_ref::<CompiledPipeline>(&version).cast_mut(),
            Ordering::Release,
        );
        *current = version;
    }

    fn slot(&self, name: &str) -> Result<Slot> {
        let version = self.current();
        match version.binding(name).or(version.constant(name)) {
            Some(_) => Slot::new(name),
            None => Err(
                layout::unknown_binding(name, [&version.interface].into_iter())
                    .about(&version.name),
            ),
        }
    }

    fn check_buffer<T: ShaderData>(&self, name: &str) -> Result<()> {
        let version = self.current();
        let unknown = || layout::unknown_binding(name, [&version.interface].into_iter());
        let check = |&slot: &u32| {
            let slot = &version.interface.slots[slot as usize];
            let block = slot.block.as_ref().ok_or_else(|| {
                error!(
                    Binding,
                    "it is a {}, and has no fields", slot.requirements.descriptor.kind
                )
            });
            block
                .and_then(|block| layout::check_contents(T::LAYOUT, block))
                .map_err(|error| error.about(format_args!("binding {name:?}")))
        };
        let checked = version
            .binding(name)
            .ok_or_else(unknown)
            .and_then(|entry| entry.targets.iter().try_for_each(check));
        checked.map_err(|error| error.about(&version.name))
    }
}

macro_rules! pipelines {
    ($($(#[$doc:meta])* $pipeline:ident from $desc:ident;)*) => {$(
        $(#[$doc])*
        ///
        /// Clones share the pipeline. It may be dropped at any time: frames that use it keep it.
        #[derive(Clone)]
        pub struct $pipeline(pub(crate) Arc<PipelineHandle>);

        impl $pipeline {
            pub(crate) fn new(factory: &Factory, desc: $desc) -> Result<Self> {
                PipelineHandle::new(factory, desc.0).map(Self)
            }

            /// Checks the name of a binding or a constant, once.
            pub fn slot(&self, name: &str) -> Result<Slot> {
                self.0.slot(name)
            }

            /// Refuses `T` as the contents of the buffer `name` unless its fields lie where the
            /// shader's do. Of a structured buffer, `T` is one element.
            pub fn check_buffer<T: ShaderData>(&self, name: &str) -> Result<()> {
                self.0.check_buffer::<T>(name)
            }
        }

        impl fmt::Debug for $pipeline {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}({})", stringify!($pipeline), self.0.current().name)
            }
        }
    )*};
}

pipelines! {
    /// A compute shader, ready to be dispatched.
    ComputePipeline from ComputeDesc;
    /// The shaders and fixed state of a draw.
    RasterPipeline from RasterDesc;
}

impl ComputePipeline {
    /// The size of its workgroup.
    pub fn workgroup_size(&self) -> [u32; 3] {
        self.0.current().interface.local_size
    }
}

impl RasterPipeline {
    /// Has the driver compile it for these attachments now, on this thread. Otherwise the first
    /// frame that draws to such attachments does.
    pub fn prepare(&self, colors: &[Format], depth: Option<Format>, samples: u32) -> Result<()> {
        ensure!(
            colors.len() <= MAX_COLORS,
            Limit,
            "the limit is {MAX_COLORS} colour attachments"
        );
        let colors = std::array::from_fn(|index| colors.get(index).copied());
        self.0
            .current()
            .variant(&Targets {
                colors,
                depth,
                samples: samples.min(u8::MAX.into()) as u8,
            })
            .map(drop)
    }
}
