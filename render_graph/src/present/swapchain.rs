//! Acquires and presents images, and recreates the swapchain when it is out of date.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use ash::{khr, vk};

use super::chain::{RawSwapchain, SwapchainConfig};
use super::surface::Surface;
use crate::device::{Epoch, Owned, Status};
use crate::error::{ErrorKind, Result};
use crate::gpu::Gpu;
use crate::resource::{Context, ExternalRef};

/// While a window is being resized, a new swapchain can be out of date at once. After this many
/// attempts the frame is skipped.
const ACQUIRE_ATTEMPTS: u32 = 2;

/// The images that a window shows. A frame takes an image with [`acquire`](crate::Frame::acquire),
/// and submitting the frame presents the image.
///
/// The `VkSwapchainKHR` is recreated automatically when it is out of date or suboptimal. Recreating
/// and dropping both wait for the graphics queue to be idle.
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
    config: SwapchainConfig,
    /// Whether the next acquire must recreate the swapchain first.
    is_stale: bool,
    acquired: Option<AcquiredImage>,
    /// Acquire semaphores, oldest first. Each can be reused once the epoch of the frame that waits
    /// for the semaphore is over.
    pending_semaphores: VecDeque<(Owned<vk::Semaphore>, Epoch)>,
    chain: Option<RawSwapchain>,
    surface: Arc<Surface>,
    commands: khr::swapchain::Device,
    pub(crate) context: Arc<Context>,
}

/// An image that has been acquired but not yet presented.
struct AcquiredImage {
    index: u32,
    /// Signalled when the presentation engine has released the image.
    semaphore: Owned<vk::Semaphore>,
}

impl Swapchain {
    /// Creates a swapchain for a window whose size is `size` physical pixels. The swapchain keeps
    /// `window` alive, so pass an `Arc` to go on using the window.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the window has no handle, if a surface or
    /// swapchain extension is missing, or if the device cannot present to the window.
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or [`Vulkan`](crate::ErrorKind::Vulkan) if
    /// the surface cannot be created.
    #[cfg(feature = "window")]
    pub fn new<W>(gpu: &Gpu, window: W, size: [u32; 2]) -> Result<Self>
    where
        W: raw_window_handle::HasDisplayHandle
            + raw_window_handle::HasWindowHandle
            + Send
            + Sync
            + 'static,
    {
        Self::on_surface(gpu, Surface::of_window(&gpu.context.device, window)?, size)
    }

    /// Creates a swapchain without a window, for testing code that presents.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) without `VK_EXT_headless_surface` or
    /// `VK_KHR_swapchain`. [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or
    /// [`Vulkan`](crate::ErrorKind::Vulkan) if the surface cannot be created.
    pub fn headless(gpu: &Gpu, size: [u32; 2]) -> Result<Self> {
        Self::on_surface(gpu, Surface::headless(&gpu.context.device)?, size)
    }

    fn on_surface(gpu: &Gpu, surface: Surface, size: [u32; 2]) -> Result<Self> {
        Ok(Self {
            config: SwapchainConfig {
                size,
                vsync: true,
                srgb: true,
            },
            is_stale: true,
            acquired: None,
            pending_semaphores: VecDeque::new(),
            chain: None,
            surface: Arc::new(surface),
            commands: gpu.context.device.swapchains()?,
            context: gpu.context.clone(),
        })
    }

    /// Sets the window's new size in physical pixels. The surface may impose another size, so take
    /// the sizes of other images from the acquired image.
    pub fn resize(&mut self, size: [u32; 2]) {
        self.reconfigure(SwapchainConfig {
            size,
            ..self.config
        });
    }

    /// Sets whether presenting waits for the vertical blank (`FIFO`), as it does by default.
    /// Without vsync the mode is `MAILBOX` or `IMMEDIATE`, if the surface has either.
    pub fn set_vsync(&mut self, vsync: bool) {
        self.reconfigure(SwapchainConfig {
            vsync,
            ..self.config
        });
    }

    /// Sets whether an sRGB format is preferred, as it is by default. Turn this off to write the
    /// image from a compute shader, because sRGB formats cannot be storage images. A format that
    /// can be one is then preferred.
    pub fn set_srgb(&mut self, srgb: bool) {
        self.reconfigure(SwapchainConfig {
            srgb,
            ..self.config
        });
    }

    fn reconfigure(&mut self, config: SwapchainConfig) {
        self.is_stale |= std::mem::replace(&mut self.config, config) != config;
    }

    /// The image for the next frame, or `None` if the frame must be skipped. An image that an
    /// abandoned frame acquired is returned again.
    pub(crate) fn acquire(&mut self) -> Result<Option<&ExternalRef>> {
        for _ in 0..ACQUIRE_ATTEMPTS {
            if self.is_stale {
                self.recreate()?;
            }
            if self.acquired.is_some() || self.chain.is_none() {
                break;
            }
            self.acquire_next()?;
            if self.acquired.is_some() {
                break;
            }
        }
        Ok(self
            .acquired
            .as_ref()
            .zip(self.chain.as_ref())
            .map(|(acquired, chain)| &chain.images[acquired.index as usize].external))
    }

    fn acquire_next(&mut self) -> Result<()> {
        let device = &self.context.device;
        let retirement = &self.context.retirement;
        let semaphore = match self
            .pending_semaphores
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
        // SAFETY: no other image is acquired, and the semaphore has no pending operation.
        match unsafe {
            self.commands
                .acquire_next_image(chain, u64::MAX, *semaphore, vk::Fence::null())
        } {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => self.is_stale = true,
            result => {
                let (index, is_suboptimal) = result
                    .doing("acquire a swapchain image")
                    .map_err(|error| device.note_if_lost(error))?;
                self.acquired = Some(AcquiredImage { index, semaphore });
                self.is_stale = is_suboptimal;
            }
        }
        Ok(())
    }

    /// The semaphore that the frame must wait for, and the semaphore that the frame must signal.
    pub(crate) fn semaphores(&self) -> Option<[vk::Semaphore; 2]> {
        let acquired = self.acquired.as_ref()?;
        let image = &self.chain.as_ref()?.images[acquired.index as usize];
        Some([*acquired.semaphore, *image.rendered])
    }

    /// Presents the acquired image. The frame of `epoch` has been submitted with the
    /// [`semaphores`](Self::semaphores).
    pub(crate) fn present(&mut self, epoch: Epoch) -> Result<()> {
        let Some(AcquiredImage { index, semaphore }) = self.acquired.take() else {
            return Ok(());
        };
        let Some(chain) = &self.chain else {
            return Ok(());
        };
        self.pending_semaphores.push_back((semaphore, epoch));
        let device = &self.context.device;
        let waits = [*chain.images[index as usize].rendered];
        let chains = [chain.raw];
        let indices = [index];
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(&waits)
            .swapchains(&chains)
            .image_indices(&indices);
        // SAFETY: the image is acquired, and the submitted frame leaves the image in
        // `PRESENT_SRC_KHR` and signals the semaphore.
        let result = device
            .graphics
            .with(|queue| unsafe { self.commands.queue_present(queue, &info) });
        // A suboptimal swapchain is recreated. So is one that failed, because the image and its
        // semaphore are then in an unknown state.
        self.is_stale |= result != Ok(false);
        match result {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => Ok(()),
            result => result
                .map(drop)
                .doing("present")
                .map_err(|error| device.note_if_lost(error)),
        }
    }

    /// Gives up the acquired image, after a frame that had already waited for the acquire semaphore
    /// failed to submit the rest of its work. The caller has waited for the queue to be idle.
    pub(crate) fn abandon_image(&mut self) {
        self.acquired = None;
        self.is_stale = true;
    }

    fn recreate(&mut self) -> Result<()> {
        if self.chain.is_some() {
            self.wait_idle()?;
        }
        self.chain =
            RawSwapchain::new(&self.context, &self.surface, self.config, self.chain.take())?;
        self.is_stale = self.chain.is_none();
        Ok(())
    }

    /// Waits until no image or semaphore is in use. An acquire semaphore that no frame has waited
    /// for still has a signal pending, so an empty submit waits for that semaphore first.
    fn wait_idle(&mut self) -> Result<()> {
        let device = &self.context.device;
        if let Some(acquired) = &self.acquired {
            let waits = [vk::SemaphoreSubmitInfo::default()
                .semaphore(*acquired.semaphore)
                .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)];
            // SAFETY: the semaphore has a signal pending, and lives until the queue is idle.
            unsafe {
                device.graphics.submit(
                    device,
                    &[vk::SubmitInfo2::default().wait_semaphore_infos(&waits)],
                    vk::Fence::null(),
                )
            }?;
        }
        self.pending_semaphores.extend(
            self.acquired
                .take()
                .map(|acquired| (acquired.semaphore, Epoch::default())),
        );
        device.graphics.wait_idle(device)
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        // A lost device uses nothing any more. Any other failure is lack of memory, which may pass.
        if let Err(error) = self.wait_idle().or_else(|_| self.wait_idle())
            && error.kind() != ErrorKind::DeviceLost
        {
            log::error!("{error}, so the swapchain is leaked");
            let semaphores = (
                self.acquired.take(),
                std::mem::take(&mut self.pending_semaphores),
            );
            std::mem::forget((semaphores, self.chain.take(), self.surface.clone()));
        }
    }
}

impl fmt::Debug for Swapchain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Swapchain({:?})", self.config.size)
    }
}
