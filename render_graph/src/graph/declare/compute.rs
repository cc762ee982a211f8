//! Compute passes.
#![forbid(unsafe_code)]

use std::panic::Location;

use super::pass::Kind;
use super::{Frame, Pass, PassKind};
use crate::access::Access;
use crate::declaration::PassType;
use crate::device::Device;
use crate::error::{Error, ensure, error};
use crate::pipeline::ComputePipeline;
use crate::record::Work;
use crate::resource::{Bindable, Image, PersistentImage, Texture};

/// The kind of a [`Pass`] that is one dispatch.
#[derive(Debug)]
pub enum Compute {}

impl Kind for Compute {}

impl PassKind for Compute {}

/// A size that a dispatch can cover: one, two or three counts, or an image, whose layers count
/// along Z.
pub trait Extent {
    /// The number of invocations along X, Y and Z.
    fn invocations(&self) -> [u32; 3];

    /// The handle that the size is taken from, so that a dispatch can refuse a part that does not exist.
    #[doc(hidden)]
    #[inline(always)]
    fn sizing_image(&self) -> Option<&Image> {
        None
    }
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
    &Texture: |texture| with_layers(texture.desc().extent, texture.desc().layers);
    &PersistentImage: |image| with_layers(image.desc().extent, image.desc().layers);
}

impl Extent for Image {
    #[inline(always)]
    fn invocations(&self) -> [u32; 3] {
        with_layers(self.extent(), self.layer_count())
    }

    #[inline(always)]
    fn sizing_image(&self) -> Option<&Image> {
        Some(self)
    }
}

#[inline(always)]
fn with_layers([width, height, depth]: [u32; 3], layers: u32) -> [u32; 3] {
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
        self.lists
            .begin_pass(name, PassType::Compute, Location::caller());
        let mut pass = Pass::new(self);
        let added = pass.frame.add_pipeline(&pipeline.0);
        let added = added.map(|compiled| pass.sole_pipeline = Some(compiled));
        pass.checked(added)
    }
}

impl Pass<'_, '_, Compute> {
    /// Asks for the compute queue, so that the pass can overlap with the passes that it does not
    /// depend on. On a device without a separate compute queue, the pass runs on the graphics
    /// queue.
    pub fn on_compute_queue(self) -> Self {
        self.frame.lists.ask_for_compute_queue();
        self
    }

    /// Ends the pass with a dispatch of enough workgroups to cover `extent`. The last workgroup
    /// along each axis may reach past the extent, so the shader should check its bounds.
    #[inline(always)]
    #[track_caller]
    pub fn dispatch_over(self, extent: impl Extent) {
        if let Some(image) = extent.sizing_image()
            && image.frame.is_flawed()
        {
            self.frame
                .blame_open_pass(image.frame.refusal(), Location::caller());
        }
        let [x, y, z] = extent.invocations();
        let size = self
            .sole_pipeline
            .map_or([1; 3], |compiled| compiled.interface.local_size);
        self.dispatch([
            group_count(x, size[0]),
            group_count(y, size[1]),
            group_count(z, size[2]),
        ]);
    }

    /// Ends the pass with a dispatch of this many workgroups along X, Y and Z.
    #[inline(always)]
    #[track_caller]
    pub fn dispatch(self, groups: [u32; 3]) {
        // `maxComputeWorkGroupCount` is at least 65535 along each axis on every device.
        if groups[0] | groups[1] | groups[2] > u16::MAX.into()
            && let Some(error) = check_group_count(&self.frame.context().device, groups)
        {
            self.frame.blame_open_pass(error, Location::caller());
        }
        let is_finished = self
            .sole_pipeline
            .is_some_and(|compiled| self.frame.is_finished_fast(self.first_pipeline, compiled));
        if !is_finished {
            let finished = self.frame.finish_compute_pipeline(self.first_pipeline);
            self.frame.check(finished, Location::caller());
        }
        self.frame.lists.end_pass(Work::Dispatch(groups));
    }

    /// Ends the pass with an indirect dispatch. `arguments` starts with a
    /// `VkDispatchIndirectCommand`: three `u32` workgroup counts.
    #[track_caller]
    pub fn dispatch_indirect(self, arguments: impl Bindable) {
        let frame = self.frame;
        let caller = Location::caller();
        let ended = arguments
            .only()
            .and_then(|bound| frame.use_buffer(bound, Access::INDIRECT, caller))
            .and_then(|buffer| {
                ensure!(
                    buffer.size >= 12,
                    Binding,
                    "the arguments have {} bytes, and a dispatch takes 12",
                    buffer.size
                );
                frame.finish_compute_pipeline(self.first_pipeline)?;
                let arguments = frame.alloc(buffer.aligned(4)?);
                frame.lists.end_pass(Work::DispatchIndirect(arguments));
                Ok(())
            });
        frame.check(ended, caller);
    }
}

#[cold]
fn check_group_count(device: &Device, groups: [u32; 3]) -> Option<Error> {
    let limit = device.properties.limits.max_compute_work_group_count;
    let is_over = groups
        .iter()
        .zip(limit)
        .any(|(&count, limit)| count > limit);
    is_over.then(|| {
        error!(
            Limit,
            "it has {groups:?} workgroups, and maxComputeWorkGroupCount is {limit:?}"
        )
    })
}

/// The number of workgroups of `size` that cover `invocations`. The size is nearly always a power
/// of two, and a shift is much faster than a division.
#[inline(always)]
fn group_count(invocations: u32, size: u32) -> u32 {
    match size & (size - 1) {
        0 => ((u64::from(invocations) + u64::from(size - 1)) >> size.trailing_zeros()) as u32,
        _ => invocations.div_ceil(size),
    }
}
