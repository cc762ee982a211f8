//! The resources that a frame makes or takes in.
#![forbid(unsafe_code)]

use std::panic::Location;
use std::sync::Arc;

use ash::vk;
use bytemuck::NoUninit;

use super::Frame;
use super::draft::Turn;
use crate::access::Access;
use crate::declaration::{Handover, Origin, Resource, State};
use crate::describe::{Format, ImageDesc};
use crate::error::{Result, ensure, error};
use crate::gpu::{about_buffer, about_image};
use crate::present::Swapchain;
use crate::record::BufferPlace;
use crate::resource::{
    Bound, Buffer, External, ExternalRef, FrameData, FrameId, History, HistoryPair, Image,
    PersistentBuffer, PersistentImage, Ring, Tracked,
};

impl<'a> Frame<'a> {
    /// A 2D image for this frame only. It holds nothing until a pass writes it, shares memory with
    /// others, and is never made if no pass that runs uses it.
    #[inline(always)]
    #[track_caller]
    pub fn image(&mut self, name: &str, size: [u32; 2], format: Format) -> Image {
        self.image_with(name, ImageDesc::new(size, format))
    }

    /// The same, of any shape, with mips, layers or samples.
    #[inline(always)]
    #[track_caller]
    pub fn image_with(&mut self, name: &str, desc: ImageDesc) -> Image {
        let resource = self.core.draft.add_resource(
            name,
            Resource::image(desc, Origin::Transient),
            Location::caller(),
        );
        Image::new(self.id, resource, &desc)
    }

    /// A buffer of `size` bytes for this frame only. It holds nothing until a pass writes it.
    #[track_caller]
    pub fn buffer(&mut self, name: &str, size: u64) -> Buffer {
        let resource = self.core.draft.add_resource(
            name,
            Resource::buffer(size, Origin::Transient),
            Location::caller(),
        );
        Buffer::new(self.id, resource, size)
    }

    /// Copies `values` where this frame's passes and draws can read them.
    #[track_caller]
    pub fn data<T: NoUninit>(&mut self, values: &[T]) -> FrameData {
        let written = self.ring().write(bytemuck::cast_slice(values));
        self.or_refuse(written)
            .map_or(FrameData::FAILED, |span| FrameData {
                frame: self.id,
                span,
            })
    }

    /// This frame's handle of a persistent image.
    #[track_caller]
    pub fn import_image(&mut self, image: &PersistentImage) -> Image {
        let imported = self.import(&image.0, Location::caller());
        self.or_refuse(imported)
            .map_or(Image::new(FrameId::FAILED, 0, &image.desc()), |index| {
                Image::new(self.id, index, &image.desc())
            })
    }

    /// This frame's handle of a persistent buffer.
    #[track_caller]
    pub fn import_buffer(&mut self, buffer: &PersistentBuffer) -> Buffer {
        let imported = self.import(&buffer.0, Location::caller());
        self.or_refuse(imported)
            .map_or(Buffer::new(FrameId::FAILED, 0, buffer.size()), |index| {
                Buffer::new(self.id, index, buffer.size())
            })
    }

    /// Last frame's and this frame's image of `history`. Both are made anew when `desc` changes.
    #[track_caller]
    pub fn history_image(&mut self, history: &History, desc: ImageDesc) -> HistoryPair<Image> {
        let context = self.core.context.clone();
        let create = || {
            External::image(&context, &history.name, desc, None)
                .map_err(about_image(&history.name, desc))
        };
        let (frame, [previous, current], is_valid) =
            self.history(history, Resource::image(desc, Origin::External), create);
        HistoryPair {
            previous: Image::new(frame, previous, &desc),
            current: Image::new(frame, current, &desc),
            is_valid,
        }
    }

    /// Last frame's and this frame's buffer of `history`. Both are made anew when `size` changes.
    #[track_caller]
    pub fn history_buffer(&mut self, history: &History, size: u64) -> HistoryPair<Buffer> {
        let context = self.core.context.clone();
        let create = || {
            External::buffer(&context, &history.name, size, None)
                .map_err(about_buffer(&history.name, size))
        };
        let (frame, [previous, current], is_valid) =
            self.history(history, Resource::buffer(size, Origin::External), create);
        HistoryPair {
            previous: Buffer::new(frame, previous, size),
            current: Buffer::new(frame, current, size),
            is_valid,
        }
    }

    /// Takes the next image of `swapchain`, which `submit` then presents. It holds nothing until a
    /// pass writes it.
    ///
    /// `None` says that there is none to draw to, as in a window without area: skip the frame, and
    /// wait for the window's next event.
    #[track_caller]
    pub fn acquire(&mut self, swapchain: &'a mut Swapchain) -> Result<Option<Image>> {
        ensure!(
            Arc::ptr_eq(&swapchain.context, &self.core.context),
            Invalid,
            "the swapchain belongs to another Gpu"
        );
        let Some(external) = swapchain.acquire()? else {
            return Ok(None);
        };
        external.reset_state(State::default());
        let resource = self.core.draft.import(external, Location::caller());
        let image = Image::new(self.id, resource, &external.resource.image);
        let handover = Handover {
            resource,
            layout: vk::ImageLayout::PRESENT_SRC_KHR,
            access: Access::NONE,
        };
        self.core.draft.declaration.handovers.push(handover);
        self.swapchains.push((resource, swapchain));
        Ok(Some(image))
    }

    #[track_caller]
    fn history(
        &mut self,
        history: &History,
        wanted: Resource,
        create: impl Fn() -> Result<ExternalRef>,
    ) -> (FrameId, [u32; 2], bool) {
        let (caller, device, draft) = (
            Location::caller(),
            self.core.context.device.id,
            &mut self.core.draft,
        );
        let fits = |pair: &[ExternalRef; 2]| (pair[0].resource, pair[0].device) == (wanted, device);
        let turn = match draft
            .histories
            .iter()
            .find(|turn| Arc::ptr_eq(&turn.history, &history.pair))
        {
            Some(turn) if fits(&turn.pair) => Ok((turn.pair.clone(), turn.is_valid)),
            Some(_) => Err(error!(
                Invalid,
                "the history {:?} has two descriptions in one frame", history.name
            )),
            None => {
                let kept = history.pair.lock().clone().filter(fits);
                let is_valid = kept.is_some();
                kept.map_or_else(|| Ok([create()?, create()?]), Ok)
                    .map(|pair| {
                        draft.histories.push(Turn {
                            history: history.pair.clone(),
                            pair: pair.clone(),
                            is_valid,
                        });
                        (pair, is_valid)
                    })
            }
        };
        match self.or_refuse(turn) {
            Some((pair, is_valid)) => (
                self.id,
                pair.each_ref()
                    .map(|each| self.core.draft.import(each, caller)),
                is_valid,
            ),
            None => (FrameId::FAILED, [0; 2], false),
        }
    }

    pub(crate) fn import(
        &mut self,
        external: &ExternalRef,
        caller: &'static Location<'static>,
    ) -> Result<u32> {
        ensure!(
            external.device == self.core.context.device.id,
            Binding,
            "{:?} belongs to another Gpu",
            external.name
        );
        Ok(self.core.draft.import(external, caller))
    }

    /// `None` for what is not tracked.
    pub(crate) fn tracked(
        &mut self,
        bound: Bound<'_>,
        caller: &'static Location<'static>,
    ) -> Result<Option<Tracked>> {
        let frame = self.id;
        bound.tracked(frame, |external| self.import(external, caller))
    }

    /// Where a command finds a buffer. The open pass uses it with `access`, if it is tracked.
    pub(super) fn buffer_place(
        &mut self,
        bound: Bound<'_>,
        access: Access,
        caller: &'static Location<'static>,
    ) -> Result<BufferPlace> {
        match self.tracked(bound, caller)? {
            Some(Tracked::Buffer(buffer)) => {
                self.core.draft.declaration.uses.push(buffer.used(access));
                Ok(BufferPlace::tracked(&buffer))
            }
            _ => BufferPlace::untracked(bound, self.core.context.device.id, self.id),
        }
    }

    pub(super) fn ring(&mut self) -> &mut Ring {
        &mut self.core.gpu.flights[self.core.turn].ring
    }

    #[track_caller]
    fn or_refuse<T>(&mut self, result: Result<T>) -> Option<T> {
        let caller = Location::caller();
        result.map_err(|error| self.refuse(error.at(caller))).ok()
    }
}
