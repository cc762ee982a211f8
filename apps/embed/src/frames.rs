//! The embedding: in each frame the host clears its image, and the graph draws over that.

use anyhow::Result;
use ash::vk::{self, ImageLayout};
use pushgraph::embed::{Host, Ticket};
use pushgraph::{
    Format, Frame, Gpu, GpuOptions, Image, ImageDesc, PersistentImage, RenderGraph, Swapchain,
};

use crate::effect::Aurora;
use crate::host::{Canvas, FRAMES_IN_FLIGHT, USAGE};
use crate::vulkan::Vulkan;

/// The layout in which the host keeps its image between frames.
const IDLE_LAYOUT: ImageLayout = ImageLayout::TRANSFER_SRC_OPTIMAL;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum SubmitMode {
    /// The graph records into the host's command buffer
    Record,
    /// The graph submits by itself, and waits for the host's semaphore
    Submit,
}

/// The embedded graph. Fields are dropped in order, and `canvas` must come last, because the graph
/// has views of the canvas's image.
pub struct Frames<'v> {
    graph: RenderGraph,
    /// A second graph on the same device, which shows and saves the image.
    viewer: RenderGraph,
    effect: Aurora,
    image: PersistentImage,
    pub gpu: Gpu,
    /// For each of the host's command buffers, the ticket of the frame that is recorded in it.
    tickets: [Option<Ticket>; FRAMES_IN_FLIGHT],
    way: SubmitMode,
    pub count: u64,
    canvas: Canvas<'v>,
}

impl<'v> Frames<'v> {
    pub fn new(
        vulkan: &'v Vulkan,
        size: [u32; 2],
        way: SubmitMode,
        validate: bool,
    ) -> Result<Self> {
        let canvas = Canvas::new(vulkan, size)?;
        let queue = (vulkan.queue, vulkan.family, vulkan.queue_lock.clone());
        let host = Host::new(
            &vulkan.entry,
            &vulkan.instance,
            vulkan.physical,
            &vulkan.device,
            vulkan.setup.clone(),
            queue,
        );
        // SAFETY: the device was created with this setup, and the borrow `'v` makes it outlive the `Gpu`.
        let gpu = unsafe {
            Gpu::adopt(
                host.instance_extensions(&vulkan.instance.extensions),
                GpuOptions::default().validate(validate),
            )
        }?;
        // SAFETY: the image was created with this size, format and usage, and `canvas` is dropped last.
        let image = unsafe {
            gpu.wrap_image(
                "host's image",
                canvas.image,
                ImageDesc::new(size, Format::R8G8B8A8_SRGB),
                USAGE,
            )
        };
        let graph = RenderGraph::new(&gpu);
        let viewer = RenderGraph::new(&gpu);
        let effect = Aurora::new(&gpu)?;
        Ok(Self {
            graph,
            viewer,
            effect,
            image,
            gpu,
            tickets: Default::default(),
            way,
            count: 0,
            canvas,
        })
    }

    pub fn size(&self) -> [u32; 2] {
        self.image.size()
    }

    pub fn draw(&mut self) -> Result<()> {
        let slot = self.count as usize % FRAMES_IN_FLIGHT;
        let commands = self.canvas.begin(slot)?;
        if let Some(ticket) = self.tickets[slot].take() {
            ticket.finished();
        }
        self.canvas.clear(commands);

        let mut frame = self.graph.frame()?;
        // SAFETY: the host's clear leaves the image in this layout, on the same queue.
        let target = unsafe {
            frame.borrow_image(&self.image, ImageLayout::TRANSFER_DST_OPTIMAL, IDLE_LAYOUT)
        };
        self.effect
            .draw(&mut frame, target, self.count as f32 / 60.0);
        self.count += 1;
        match self.way {
            SubmitMode::Record => {
                // SAFETY: the command buffer is recording. It is submitted at most once, and the
                // ticket is told below whether it was.
                let mut ticket = unsafe { frame.record_into(commands) }?;
                if let Err(error) = self.canvas.submit(slot, None) {
                    ticket.discarded();
                    return Err(error);
                }
                ticket.submitted();
                self.tickets[slot] = Some(ticket);
            }
            SubmitMode::Submit => {
                let cleared = vk::SemaphoreSubmitInfo::default()
                    .semaphore(self.canvas.cleared)
                    .value(self.count)
                    .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS);
                self.canvas.submit(slot, Some(cleared))?;
                // SAFETY: the signal of the `cleared` semaphore has just been submitted.
                unsafe { frame.submit_with(&[cleared], &[]) }?;
            }
        }
        Ok(())
    }

    /// Presents the host's image. Returns `false` if the swapchain had no image, as when minimised.
    pub fn present(&mut self, swapchain: &mut Swapchain) -> Result<bool> {
        let mut frame = self.viewer.frame()?;
        let Some(screen) = frame.acquire(swapchain)? else {
            return Ok(false);
        };
        let image = borrow_idle_image(&mut frame, &self.image);
        frame.blit(image, screen);
        Ok(frame.submit().map(|()| true)?)
    }

    pub fn pixels(&mut self) -> Result<Vec<u8>> {
        let mut frame = self.viewer.frame()?;
        let image = borrow_idle_image(&mut frame, &self.image);
        let pixels = frame.read_back(image);
        frame.submit()?;
        Ok(pixels.to_vec()?)
    }
}

fn borrow_idle_image(frame: &mut Frame<'_>, image: &PersistentImage) -> Image {
    // SAFETY: every frame of the host leaves the image in this layout, and at least one has been submitted.
    unsafe { frame.borrow_image(image, IDLE_LAYOUT, IDLE_LAYOUT) }
}

impl Drop for Frames<'_> {
    fn drop(&mut self) {
        self.canvas.wait_for_all();
        self.tickets
            .iter_mut()
            .filter_map(Option::take)
            .for_each(Ticket::finished);
    }
}
