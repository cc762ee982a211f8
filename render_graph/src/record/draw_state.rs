//! The dynamic state of a draw.

use ash::vk;

use super::draws::{SEND_STATE, STATE};
use super::{DrawCommands, DynamicState};
use crate::describe::{Cull, FrontFace};
use crate::error::{Result, ensure};

impl DrawCommands<'_> {
    /// Sets the viewport, as x, y, width and height in pixels from the top left.
    pub fn viewport(&mut self, viewport: [f32; 4]) {
        self.state_mut().viewport = Some(viewport);
    }

    /// Draws only within x, y, width and height, in pixels from the top left.
    pub fn scissor(&mut self, scissor: [u32; 4]) {
        self.state_mut().scissor = Some(scissor);
    }

    /// Culls otherwise than the pipeline does.
    #[inline]
    pub fn cull(&mut self, cull: Cull) {
        self.state_mut().cull = Some(cull);
    }

    /// Takes other triangles for the front ones than the pipeline does, as under a mirroring.
    #[inline]
    pub fn front_face(&mut self, front_face: FrontFace) {
        self.state_mut().front_face = Some(front_face);
    }

    /// Sets the value that the stencil test compares and writes.
    pub fn stencil_reference(&mut self, reference: u8) {
        self.state_mut().stencil_reference = reference;
    }

    #[inline]
    fn state_mut(&mut self) -> &mut DynamicState {
        if self.chores & STATE != 0 {
            self.state = self.raster.state;
        }
        self.chores = self.chores & !STATE | SEND_STATE;
        self.routine |= STATE;
        &mut self.state
    }

    pub(super) fn send_state(&mut self) -> Result<()> {
        if self.chores & STATE != 0 {
            self.state = self.raster.state;
        }
        let own = self.version.raster.as_ref().map(|raster| &raster.state);
        let cull = self.state.cull.or(own.map(|own| own.cull));
        let wanted = DynamicState {
            cull,
            front_face: self.state.front_face.or(own.map(|own| own.front_face)),
            ..self.state
        };
        let (sent, device, commands) = (
            self.sent_state.replace(wanted),
            &self.binder.device,
            self.binder.commands,
        );
        let [width, height] = self.raster.size;
        // SAFETY: the buffer is recording, and each value is checked or clamped to what Vulkan allows.
        unsafe {
            if sent.is_none_or(|sent| sent.viewport != wanted.viewport) {
                let viewport = self.checked_viewport(wanted.viewport.unwrap_or([
                    0.0,
                    0.0,
                    width as f32,
                    height as f32,
                ]))?;
                device.cmd_set_viewport(commands, 0, &[viewport]);
            }
            if sent.is_none_or(|sent| sent.scissor != wanted.scissor) {
                let [x, y, across, down] = wanted.scissor.unwrap_or([0, 0, width, height]);
                let (x, y) = (x.min(width), y.min(height));
                let extent = vk::Extent2D {
                    width: across.min(width - x),
                    height: down.min(height - y),
                };
                device.cmd_set_scissor(
                    commands,
                    0,
                    &[vk::Rect2D {
                        offset: vk::Offset2D {
                            x: x as i32,
                            y: y as i32,
                        },
                        extent,
                    }],
                );
            }
            if sent.is_none_or(|sent| sent.cull != wanted.cull) {
                device.cmd_set_cull_mode(commands, wanted.cull.unwrap_or_default().vk());
            }
            if sent.is_none_or(|sent| sent.front_face != wanted.front_face) {
                device.cmd_set_front_face(commands, wanted.front_face.unwrap_or_default().vk());
            }
            if sent.is_none_or(|sent| sent.stencil_reference != wanted.stencil_reference) {
                device.cmd_set_stencil_reference(
                    commands,
                    vk::StencilFaceFlags::FRONT_AND_BACK,
                    wanted.stencil_reference.into(),
                );
            }
        }
        Ok(())
    }

    fn checked_viewport(&self, given @ [x, y, width, height]: [f32; 4]) -> Result<vk::Viewport> {
        let device = &self.binder.device;
        let ([least, most], sides) = (
            device.properties.limits.viewport_bounds_range,
            device.properties.limits.max_viewport_dimensions,
        );
        let fits = |start: f32, size: f32, side: u32| {
            size > 0.0 && size <= side as f32 && start >= least && start + size <= most
        };
        ensure!(
            fits(x, width, sides[0]) && fits(y, height, sides[1]),
            Invalid,
            "the viewport {given:?} is empty, or passes maxViewportDimensions {sides:?} or viewportBoundsRange"
        );
        let (y, height) = if device.options.y_down {
            (y, height)
        } else {
            (y + height, -height)
        };
        Ok(vk::Viewport {
            x,
            y,
            width,
            height,
            min_depth: 0.0,
            max_depth: 1.0,
        })
    }
}
