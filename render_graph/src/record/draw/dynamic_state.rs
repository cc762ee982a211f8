//! The dynamic state of draws, and the commands that set it.

use ash::vk;

use super::extra_state::ExtraSource;
use crate::describe::{Cull, FrontFace};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::pipeline::CompiledPipeline;

/// `None` is the default: all of the attachments, or the pipeline's cull mode and winding order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct DynamicState {
    pub viewport: Option<[f32; 4]>,
    pub scissor: Option<[u32; 4]>,
    /// Who has the list of which `viewport` is the first entry, if there is a list.
    pub viewport_list: Option<ListOwner>,
    /// The same for `scissor`.
    pub scissor_list: Option<ListOwner>,
    pub cull: Option<Cull>,
    pub front_face: Option<FrontFace>,
    pub stencil_reference: u8,
    pub extra: ExtraSource,
}

/// Where a list of viewports or scissors is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ListOwner {
    Pass,
    Item,
}

/// A [`DynamicState`] with its defaults filled in.
#[derive(Clone, Copy, PartialEq)]
struct ResolvedState {
    viewport: [f32; 4],
    scissor: vk::Rect2D,
    cull: Cull,
    front_face: FrontFace,
    stencil_reference: u8,
}

impl DynamicState {
    /// Sets one viewport, in place of any list.
    pub fn set_viewport(&mut self, viewport: [f32; 4]) {
        self.viewport = Some(viewport);
        self.viewport_list = None;
    }

    /// Sets one scissor for all viewports, in place of any list.
    pub fn set_scissor(&mut self, scissor: [u32; 4]) {
        self.scissor = Some(scissor);
        self.scissor_list = None;
    }

    /// `size` is that of the pass's attachments.
    #[inline]
    fn resolve(&self, pipeline: &CompiledPipeline, size: [u32; 2]) -> ResolvedState {
        let [width, height] = size;
        let defaults = pipeline.raster.as_ref().map(|raster| &raster.state);
        let cull = self.cull.or(defaults.map(|state| state.cull));
        let front_face = self.front_face.or(defaults.map(|state| state.front_face));
        ResolvedState {
            viewport: self
                .viewport
                .unwrap_or([0.0, 0.0, width as f32, height as f32]),
            scissor: scissor(self.scissor.unwrap_or([0, 0, width, height]), size),
            cull: cull.unwrap_or_default(),
            front_face: front_face.unwrap_or_default(),
            stencil_reference: self.stencil_reference,
        }
    }
}

/// The dynamic state that a command buffer has, once a draw has set it. It outlasts rendering scopes
/// and changes of pipeline, because every raster pipeline has all of this state dynamic.
#[derive(Default)]
pub(super) struct SentDynamicState(Option<ResolvedState>);

impl SentDynamicState {
    /// Sets the parts of `wanted` that differ. `commands` is the one that `DrawCommands` records
    /// into, and `size` is that of its attachments.
    #[inline]
    pub fn send(
        &mut self,
        device: &Device,
        commands: vk::CommandBuffer,
        wanted: &DynamicState,
        pipeline: &CompiledPipeline,
        size: [u32; 2],
    ) -> Result<()> {
        let wanted = wanted.resolve(pipeline, size);
        let sent = self.0.as_ref();
        // SAFETY: the command buffer is recording, and each value is checked or clamped to what Vulkan allows.
        unsafe {
            if sent.is_none_or(|sent| sent.viewport != wanted.viewport) {
                device.cmd_set_viewport(commands, 0, &[viewport(device, wanted.viewport)?]);
            }
            if sent.is_none_or(|sent| sent.scissor != wanted.scissor) {
                device.cmd_set_scissor(commands, 0, &[wanted.scissor]);
            }
            if sent.is_none_or(|sent| sent.cull != wanted.cull) {
                device.cmd_set_cull_mode(commands, wanted.cull.vk());
            }
            if sent.is_none_or(|sent| sent.front_face != wanted.front_face) {
                device.cmd_set_front_face(commands, wanted.front_face.vk());
            }
            if sent.is_none_or(|sent| sent.stencil_reference != wanted.stencil_reference) {
                device.cmd_set_stencil_reference(
                    commands,
                    vk::StencilFaceFlags::FRONT_AND_BACK,
                    wanted.stencil_reference.into(),
                );
            }
        }
        self.0 = Some(wanted);
        Ok(())
    }
}

/// Checks a viewport against the device's limits, and flips it unless Y points down in clip space.
pub(super) fn viewport(
    device: &Device,
    given @ [x, y, width, height]: [f32; 4],
) -> Result<vk::Viewport> {
    let [least, most] = device.properties.limits.viewport_bounds_range;
    let sides = device.properties.limits.max_viewport_dimensions;
    let fits = |start: f32, size: f32, side: u32| {
        size > 0.0 && size <= side as f32 && start >= least && start + size <= most
    };
    ensure!(
        fits(x, width, sides[0]) && fits(y, height, sides[1]),
        Invalid,
        "the viewport {given:?} is empty, or passes maxViewportDimensions {sides:?} or viewportBoundsRange"
    );
    let viewport = vk::Viewport {
        x,
        y,
        width,
        height,
        min_depth: 0.0,
        max_depth: 1.0,
    };
    Ok(if device.options.y_down {
        viewport
    } else {
        viewport.y(y + height).height(-height)
    })
}

/// Clamps a scissor rectangle to the attachments.
pub(super) fn scissor(
    [x, y, width, height]: [u32; 4],
    [full_width, full_height]: [u32; 2],
) -> vk::Rect2D {
    let x = x.min(full_width);
    let y = y.min(full_height);
    vk::Rect2D {
        offset: vk::Offset2D {
            x: x as i32,
            y: y as i32,
        },
        extent: vk::Extent2D {
            width: width.min(full_width - x),
            height: height.min(full_height - y),
        },
    }
}
