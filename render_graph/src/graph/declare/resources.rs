//! Creates a frame's transient resources, and imports persistent, history and swapchain resources.
#![forbid(unsafe_code)]

use std::panic::Location;
use std::sync::Arc;

use bytemuck::NoUninit;

use super::Frame;
use super::lists::{Caller, HistoryUse};
use crate::access::Access;
use crate::declaration::{Origin, Resource, State};
use crate::describe::{Format, ImageDesc};
use crate::error::{Result, ensure};
use crate::gpu::{about_buffer, about_image};
use crate::present::Swapchain;
use crate::record::BufferRef;
use crate::resource::{
    Bound, Buffer, External, ExternalRef, FrameData, FrameId, History, HistoryPair, Image,
    PersistentBuffer, PersistentImage, Tracked,
};

impl<'a> Frame<'a> {
    /// Declares a transient 2D image, which lives for this frame only. Its contents are undefined
    /// until a pass writes it. It shares memory with other transients, and is never created if
    /// every pass that uses it is culled.
    #[inline(always)]
    #[track_caller]
    pub fn image(&mut self, name: &str, size: [u32; 2], format: Format) -> Image {
        self.image_with(name, ImageDesc::new(size, format))
    }

    /// Declares a transient image of any shape, with mips, layers or samples. See
    /// [`image`](Self::image).
    #[inline(always)]
    #[track_caller]
    pub fn image_with(&mut self, name: &str, desc: ImageDesc) -> Image {
        let resource = self.lists.add_resource(
            name,
            Resource::image(desc, Origin::Transient),
            Location::caller(),
        );
        Image::new(self.id(), resource, &desc)
    }

    /// Declares a transient buffer of `size` bytes, which lives for this frame only. Its contents
    /// are undefined until a pass writes it.
    #[track_caller]
    pub fn buffer(&mut self, name: &str, size: u64) -> Buffer {
        let resource = self.lists.add_resource(
            name,
            Resource::buffer(size, Origin::Transient),
            Location::caller(),
        );
        Buffer::new(self.id(), resource, size)
    }

    /// Copies `values` to the frame's upload buffer, where this frame's passes and draws can read
    /// them.
    #[track_caller]
    pub fn data<T: NoUninit>(&mut self, values: &[T]) -> FrameData {
        let written = self.state.upload_ring().write(bytemuck::cast_slice(values));
        self.or_refuse(written)
            .map_or(FrameData::FAILED, |span| FrameData {
                frame: self.id(),
                span,
            })
    }

    /// This frame's handle of a persistent image.
    #[track_caller]
    pub fn import_image(&mut self, image: &PersistentImage) -> Image {
        let imported = self.import(&image.0, Location::caller());
        self.or_refuse(imported)
            .map_or(Image::new(FrameId::FAILED, 0, &image.desc()), |index| {
                Image::new(self.id(), index, &image.desc())
            })
    }

    /// This frame's handle of a persistent buffer.
    #[track_caller]
    pub fn import_buffer(&mut self, buffer: &PersistentBuffer) -> Buffer {
        let imported = self.import(&buffer.0, Location::caller());
        self.or_refuse(imported)
            .map_or(Buffer::new(FrameId::FAILED, 0, buffer.size()), |index| {
                Buffer::new(self.id(), index, buffer.size())
            })
    }

    /// The previous and the current frame's image of `history`. Both are recreated when `desc`
    /// changes.
    ///
    /// The images have the usages and view formats that frames have needed so far. The first frame
    /// that needs another one copies both images into new ones.
    #[track_caller]
    pub fn history_image(&mut self, history: &History, desc: ImageDesc) -> HistoryPair<Image> {
        let context = self.context().clone();
        let create = || {
            External::history_image(&context, &history.name, desc)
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

    /// The previous and the current frame's buffer of `history`. Both are recreated when `size`
    /// changes.
    #[track_caller]
    pub fn history_buffer(&mut self, history: &History, size: u64) -> HistoryPair<Buffer> {
        let context = self.context().clone();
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

    /// Acquires the next image of `swapchain`, which `submit` then presents. The image's contents
    /// are undefined until a pass writes it.
    ///
    /// Returns `None` if there is no image to draw to, as when the window is minimized. Skip the
    /// frame then, and wait for the window's next event.
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) if the swapchain belongs to another `Gpu`. It also fails if the
    /// surface or the device is lost, or memory runs out.
    #[track_caller]
    pub fn acquire(&mut self, swapchain: &'a mut Swapchain) -> Result<Option<Image>> {
        ensure!(
            Arc::ptr_eq(&swapchain.context, self.context()),
            Invalid,
            "the swapchain belongs to another Gpu"
        );
        let Some(external) = swapchain.acquire()? else {
            return Ok(None);
        };
        external.reset_state(State::default());
        let resource = self.lists.import(external, Location::caller());
        let image = Image::new(self.id(), resource, &external.resource.image);
        self.lists.present(resource, swapchain);
        Ok(Some(image))
    }

    /// The id for the handles of a history, the indices of its previous and current resource, and whether
    /// the previous one has contents.
    #[track_caller]
    fn history(
        &mut self,
        history: &History,
        wanted: Resource,
        create: impl Fn() -> Result<ExternalRef>,
    ) -> (FrameId, [u32; 2], bool) {
        let caller = Location::caller();
        let found = self.history_use(history, wanted, create);
        match self.or_refuse(found) {
            Some(HistoryUse { pair, is_valid, .. }) => (
                self.id(),
                pair.each_ref().map(|half| self.lists.import(half, caller)),
                is_valid,
            ),
            None => (FrameId::FAILED, [0; 2], false),
        }
    }

    /// Finds the pair that this frame or the last one used, or creates one if that does not fit `wanted`.
    fn history_use(
        &mut self,
        history: &History,
        wanted: Resource,
        create: impl Fn() -> Result<ExternalRef>,
    ) -> Result<HistoryUse> {
        let device = self.device_id();
        let fits = |[previous, _]: &[ExternalRef; 2]| {
            previous.device == device && previous.resource.has_description_of(&wanted)
        };
        if let Some(used) = self.lists.find_history(Arc::as_ptr(&history.pair).addr()) {
            ensure!(
                fits(&used.pair),
                Invalid,
                "the history {:?} has two descriptions in one frame",
                history.name
            );
            return Ok(used.clone());
        }
        let stored = history.pair.lock().clone().filter(fits);
        let used = HistoryUse {
            history: history.pair.clone(),
            is_valid: stored.is_some(),
            pair: match stored {
                Some(pair) => pair,
                None => [create()?, create()?],
            },
        };
        self.lists.add_history(used.clone());
        Ok(used)
    }

    pub(crate) fn import(&mut self, external: &ExternalRef, caller: Caller) -> Result<u32> {
        ensure!(
            external.device == self.context().device.id,
            Binding,
            "{:?} belongs to another Gpu",
            external.name
        );
        Ok(self.lists.import(external, caller))
    }

    /// This frame's handle of a tracked resource, which is imported if necessary. `None` for
    /// assets, frame data and samplers.
    pub(crate) fn tracked(&mut self, bound: Bound<'_>, caller: Caller) -> Result<Option<Tracked>> {
        let frame = self.id();
        bound.tracked(frame, |external| self.import(external, caller))
    }

    /// Resolves a buffer that a command reads. If the buffer is tracked, adds a use with `access`
    /// to the open pass.
    pub(super) fn use_buffer(
        &mut self,
        bound: Bound<'_>,
        access: Access,
        caller: Caller,
    ) -> Result<BufferRef> {
        match self.tracked(bound, caller)? {
            Some(Tracked::Buffer(buffer)) => {
                self.lists.add_use(buffer.command_use(access));
                Ok(BufferRef::tracked(&buffer))
            }
            _ => BufferRef::untracked(bound, self.context().device.id, self.id()),
        }
    }

    /// Stores an error, which [`Frame::submit`] then returns.
    #[track_caller]
    fn or_refuse<T>(&mut self, result: Result<T>) -> Option<T> {
        let caller = Location::caller();
        result.map_err(|error| self.refuse(error.at(caller))).ok()
    }
}
