//! Acquires and presents, and makes the swapchain anew when it no longer fits.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use ash::{khr, vk};

use super::chain::{Chain, Wishes};
use super::surface::Surface;
use crate::device::{Epoch, Owned, Status};
use crate::error::{ErrorKind, Result};
use crate::gpu::Gpu;
use crate::resource::{Context, ExternalRef};

/// The images that a window shows. A frame takes one with [`acquire`](crate::Frame::acquire), and
/// presents it when it is submitted.
///
/// It is made anew by itself when it is out of date. That, and dropping it, waits for the queue.
///
/// ```no_run
/// # use pushgraph::*;
/// # #[cfg(feature = "window")]
/// # fn show<W>(gpu: &Gpu, window: std::sync::Arc<W>) -> Result<()>
/// # where W: raw_window_handle::HasDisplayHandle + raw_window_handle::HasWindowHandle + Send + Sync + 'static {
/// let mut graph = RenderGraph::new(gpu);
/// let mut swapchain = Swapchain::new(gpu, window, [1280, 720])?;
/// // For each frame; and `swapchain.resize(size)` when the window says so.
/// let mut frame = graph.frame()?;
/// if let Some(screen) = frame.acquire(&mut swapchain)? {
///     frame.clear(screen, [0.1, 0.2, 0.3, 1.0]);
///     frame.submit()?;
/// }
/// # Ok(()) }
/// ```
pub struct Swapchain {
    wishes: Wishes,
    is_stale: bool,
    /// An image that has been acquired and not presented, and the semaphore of its acquire.
    held: Option<(u32, Owned<vk::Semaphore>)>,
    /// Acquire semaphores, each with the frame that waits for it.
    used: VecDeque<(Owned<vk::Semaphore>, Epoch)>,
    chain: Option<Chain>,
    surface: Arc<Surface>,
    commands: khr::swapchain::Device,
    pub(crate) context: Arc<Context>,
}

impl Swapchain {
    /// For a window that is `size` physical pixels large. It keeps `window`, so give it an `Arc`.
    #[cfg(feature = "window")]
    pub fn new<W>(gpu: &Gpu, window: W, size: [u32; 2]) -> Result<Self>
    where
        W: raw_window_handle::HasDisplayHandle
            + raw_window_handle::HasWindowHandle
            + Send
            + Sync
            + 'static,
    {
        Self::on(gpu, Surface::of_window(&gpu.context.device, window)?, size)
    }

    /// One that shows nothing, for tests of what presents. It needs `VK_EXT_headless_surface`.
    pub fn headless(gpu: &Gpu, size: [u32; 2]) -> Result<Self> {
        Self::on(gpu, Surface::headless(&gpu.context.device)?, size)
    }

    fn on(gpu: &Gpu, surface: Surface, size: [u32; 2]) -> Result<Self> {
        Ok(Self {
            wishes: Wishes {
                size,
                vsync: true,
                srgb: true,
            },
            is_stale: true,
            held: None,
            used: VecDeque::new(),
            chain: None,
            surface: Arc::new(surface),
            commands: gpu.context.device.swapchains()?,
            context: gpu.context.clone(),
        })
    }

    /// Tells it the window's new size. Size everything by the acquired image, which may differ.
    pub fn resize(&mut self, size: [u32; 2]) {
        self.wish(Wishes {
            size,
            ..self.wishes
        });
    }

    /// Whether presenting waits for the display. By default it does.
    pub fn set_vsync(&mut self, vsync: bool) {
        self.wish(Wishes {
            vsync,
            ..self.wishes
        });
    }

    /// Whether it prefers an sRGB format, as it does by default. A compute shader needs another.
    pub fn set_srgb(&mut self, srgb: bool) {
        self.wish(Wishes {
            srgb,
            ..self.wishes
        });
    }

    fn wish(&mut self, wishes: Wishes) {
        self.is_stale |= std::mem::replace(&mut self.wishes, wishes) != wishes;
    }

    /// The image of a frame that was abandoned is given again.
    pub(crate) fn acquire(&mut self) -> Result<Option<&ExternalRef>> {
        // A window that is being dragged can be out of date again at once; that frame is skipped.
        for _ in 0..2 {
            if self.is_stale {
                self.remake()?;
            }
            if self.held.is_some() || self.chain.is_none() {
                break;
            }
            self.acquire_next()?;
            if self.held.is_some() {
                break;
            }
        }
        Ok(self
            .held
            .as_ref()
            .zip(self.chain.as_ref())
            .map(|((index, _), chain)| &chain.images[*index as usize].0))
    }

    fn acquire_next(&mut self) -> Result<()> {
        let (device, retirement) = (&self.context.device, &self.context.retirement);
        let semaphore = match self
            .used
            .pop_front_if(|(_, epoch)| retirement.is_over(*epoch))
        {
            Some((semaphore, _)) => semaphore,
            None => Owned::semaphore(device, vk::SemaphoreType::BINARY)?,
        };
        let chain = self
            .chain
            .as_ref()
            .map(|chain| chain.raw)
            .unwrap_or_default();
        // SAFETY: no other image is held, and nothing is pending on the semaphore.
        match unsafe {
            self.commands
                .acquire_next_image(chain, u64::MAX, *semaphore, vk::Fence::null())
        } {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => self.is_stale = true,
            result => {
                let (index, is_suboptimal) = result
                    .doing("acquire a swapchain image")
                    .map_err(|error| device.note(error))?;
                (self.held, self.is_stale) = (Some((index, semaphore)), is_suboptimal);
            }
        }
        Ok(())
    }

    /// The semaphores that a frame waits for and signals.
    pub(crate) fn semaphores(&self) -> Option<[vk::Semaphore; 2]> {
        let ((index, acquired), chain) = self.held.as_ref().zip(self.chain.as_ref())?;
        Some([**acquired, *chain.images[*index as usize].1])
    }

    /// After the frame of `epoch`, which uses [`semaphores`](Self::semaphores), was submitted.
    pub(crate) fn present(&mut self, epoch: Epoch) -> Result<()> {
        let (Some((index, acquired)), Some(chain)) = (self.held.take(), &self.chain) else {
            return Ok(());
        };
        self.used.push_back((acquired, epoch));
        let (device, waits, chains, indices) = (
            &self.context.device,
            [*chain.images[index as usize].1],
            [chain.raw],
            [index],
        );
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(&waits)
            .swapchains(&chains)
            .image_indices(&indices);
        // SAFETY: the image is held, and the submitted frame leaves it ready and signals the semaphore.
        let result = device
            .graphics
            .with(|queue| unsafe { self.commands.queue_present(queue, &info) });
        // After a failure the image and its semaphore are in no known state, so they are not used again.
        self.is_stale |= result != Ok(false);
        match result {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => Ok(()),
            result => result
                .map(drop)
                .doing("present")
                .map_err(|error| device.note(error)),
        }
    }

    /// After a frame that waited for the acquire, and then failed. The queue has been drained.
    pub(crate) fn lose_image(&mut self) {
        (self.held, self.is_stale) = (None, true);
    }

    fn remake(&mut self) -> Result<()> {
        if self.chain.is_some() {
            self.settle()?;
        }
        self.chain = Chain::new(&self.context, &self.surface, self.wishes, self.chain.take())?;
        self.is_stale = self.chain.is_none();
        Ok(())
    }

    /// Leaves nothing pending on any image or semaphore.
    fn settle(&mut self) -> Result<()> {
        let device = &self.context.device;
        if let Some((_, acquired)) = &self.held {
            let waits = [vk::SemaphoreSubmitInfo::default()
                .semaphore(**acquired)
                .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)];
            // SAFETY: its signal is pending, and it is kept until the queue has been drained.
            unsafe {
                device.graphics.submit(
                    device,
                    &[vk::SubmitInfo2::default().wait_semaphore_infos(&waits)],
                    vk::Fence::null(),
                )
            }?;
        }
        self.used.extend(
            self.held
                .take()
                .map(|(_, semaphore)| (semaphore, Epoch::default())),
        );
        device.graphics.drain(device)
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        // A lost device uses nothing any more. Any other failure is lack of memory, which may pass.
        if let Err(error) = self.settle().or_else(|_| self.settle())
            && error.kind() != ErrorKind::DeviceLost
        {
            log::error!("{error}, so the swapchain is leaked");
            let semaphores = (self.held.take(), std::mem::take(&mut self.used));
            std::mem::forget((semaphores, self.chain.take(), self.surface.clone()));
        }
    }
}

impl fmt::Debug for Swapchain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Swapchain({:?})", self.wishes.size)
    }
}
