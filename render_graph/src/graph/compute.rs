//! Compute passes.
#![forbid(unsafe_code)]

use std::panic::Location;

use super::pass::Kind;
use super::{Frame, Pass, PassKind};
use crate::access::Access;
use crate::declaration;
use crate::device::Device;
use crate::error::{Error, ensure, error};
use crate::pipeline::ComputePipeline;
use crate::record::Work;
use crate::resource::{Bindable, Image, PersistentImage, Texture};

/// The kind of a [`Pass`] that is one dispatch.
#[derive(Debug)]
pub enum Compute {}

impl Kind for Compute {
    const IS_COMPUTE: bool = true;
}

impl PassKind for Compute {}

/// What a dispatch can cover: an image, with its layers as the depth; or one, two or three counts.
pub trait Extent {
    /// The number of invocations along X, Y and Z.
    fn invocations(&self) -> [u32; 3];
}

macro_rules! extents {
    ($($rust:ty: |$this:ident| $invocations:expr;)*) => {$(
        impl Extent for $rust {
            #[inline(always)]
            fn invocations(&self) -> [u32; 3] {
                let $this = self;
                $invocations
            }
        }
    )*};
}

extents! {
    u32: |count| [*count, 1, 1];
    [u32; 2]: |size| [size[0], size[1], 1];
    [u32; 3]: |extent| *extent;
    Image: |image| stack(image.extent(), image.layer_count());
    &Texture: |texture| stack(texture.desc().extent, texture.desc().layers);
    &PersistentImage: |image| stack(image.desc().extent, image.desc().layers);
}

#[inline(always)]
fn stack([width, height, depth]: [u32; 3], layers: u32) -> [u32; 3] {
    [width, height, depth.max(layers)]
}

impl<'a> Frame<'a> {
    /// Begins a pass that dispatches `pipeline` once.
    ///
    /// ```no_run
    /// # fn blur(frame: &mut pushgraph::Frame<'_>, blur: &pushgraph::ComputePipeline, sharp: pushgraph::Image) {
    /// let soft = frame.image("soft", sharp.size(), sharp.format());
    /// frame.compute("blur", blur).bind("source", sharp).bind("target", soft).dispatch_over(soft);
    /// # }
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn compute(&mut self, name: &str, pipeline: &ComputePipeline) -> Pass<'_, 'a, Compute> {
        self.begin_pass(name, declaration::PassKind::Compute, Location::caller());
        let mut pass = Pass::new(self);
        let added = pass.frame.add_program(&pipeline.0);
        let added = added.map(|version| pass.only = Some(version));
        pass.checked(added)
    }
}

impl Pass<'_, '_, Compute> {
    /// Asks for the compute queue, so that the pass can run beside those that it does not depend
    /// on. On a device with one queue it runs there.
    pub fn on_compute_queue(self) -> Self {
        self.frame.open_pass().asks_for_compute_queue = true;
        self
    }

    /// Ends the pass with as many workgroups as cover `extent`. The last ones may reach past it.
    #[inline(always)]
    #[track_caller]
    pub fn dispatch_over(self, extent: impl Extent) {
        let [x, y, z] = extent.invocations();
        let size = self
            .only
            .map_or([1; 3], |version| version.interface.local_size);
        self.dispatch([groups(x, size[0]), groups(y, size[1]), groups(z, size[2])]);
    }

    /// Ends the pass with this many workgroups.
    #[inline(always)]
    #[track_caller]
    pub fn dispatch(self, groups: [u32; 3]) {
        // Every device allows this many along each axis.
        if groups[0] | groups[1] | groups[2] > u16::MAX.into()
            && let Some(error) = too_many(&self.frame.core.context.device, groups)
        {
            self.frame.blame_pass(error, Location::caller());
        }
        if !self.is_plainly_whole() {
            let finished = self.frame.finish_whole(self.first);
            self.frame.check(finished, Location::caller());
        }
        self.frame.end_pass(Work::Dispatch(groups));
    }

    /// Ends the pass with as many workgroups as the first three `u32` of `arguments` say.
    #[track_caller]
    pub fn dispatch_indirect(self, arguments: impl Bindable) {
        let (frame, caller) = (self.frame, Location::caller());
        let ended = arguments
            .only()
            .and_then(|bound| frame.buffer_place(bound, Access::INDIRECT, caller))
            .and_then(|place| {
                ensure!(
                    place.size >= 12,
                    Binding,
                    "the arguments have {} bytes, and a dispatch takes 12",
                    place.size
                );
                frame.finish_whole(self.first)?;
                frame.end_pass(Work::DispatchIndirect(frame.arena.alloc(place.aligned(4)?)));
                Ok(())
            });
        frame.check(ended, caller);
    }
}

#[cold]
fn too_many(device: &Device, groups: [u32; 3]) -> Option<Error> {
    let most = device.properties.limits.max_compute_work_group_count;
    let is_over = groups.iter().zip(most).any(|(&count, most)| count > most);
    is_over.then(|| {
        error!(
            Limit,
            "it has {groups:?} workgroups, and maxComputeWorkGroupCount is {most:?}"
        )
    })
}

/// Workgroups are nearly always a power of two wide, and a shift is much faster than a division.
#[inline(always)]
fn groups(invocations: u32, size: u32) -> u32 {
    match size & (size - 1) {
        0 => ((u64::from(invocations) + u64::from(size - 1)) >> size.trailing_zeros()) as u32,
        _ => invocations.div_ceil(size),
    }
}
