//! Lists of viewports and scissors, for shaders that choose a viewport.
//!
//! The first entry of a list is the ordinary viewport or scissor of a [`DynamicState`], and is sent
//! with the rest of that state. Only the other entries are sent here.

use ash::vk;

use super::dynamic_state::{DynamicState, ListOwner, scissor, viewport};
use crate::device::{Device, DeviceSetup};
use crate::error::{Result, ensure};
use crate::pipeline::{MAX_VIEWPORTS, viewport_limit};

/// The lists of a pass or of an item.
#[derive(Clone, Copy, Default)]
pub(crate) struct ViewportLists {
    viewports: RectangleList<f32>,
    scissors: RectangleList<u32>,
}

#[derive(Clone, Copy, Default)]
struct RectangleList<T> {
    entries: [[T; 4]; MAX_VIEWPORTS],
    len: usize,
}

impl<T: Copy> RectangleList<T> {
    fn as_slice(&self) -> &[[T; 4]] {
        &self.entries[..self.len]
    }

    fn replace(&mut self, entries: &[[T; 4]]) {
        self.entries[..entries.len()].copy_from_slice(entries);
        self.len = entries.len();
    }
}

impl ViewportLists {
    /// Fails unless a list can have `count` entries.
    pub fn check_count(device: &Device, count: usize) -> Result<()> {
        ensure!(
            count > 0,
            Invalid,
            "a list of viewports or scissors is empty"
        );
        if count > 1 {
            // VUID-VkPipelineViewportStateCreateInfo-viewportCount-01216
            let enabled = device.setup.v10.multi_viewport;
            DeviceSetup::require(
                enabled,
                "multiViewport",
                "more than one viewport or scissor",
            )?;
        }
        let limit = viewport_limit(device);
        ensure!(
            count <= limit as usize,
            Limit,
            "there are {count} viewports or scissors, and the limit is {limit}"
        );
        Ok(())
    }

    /// Stores `viewports`, which have passed [`check_count`](Self::check_count), as the list of
    /// `owner`.
    pub fn set_viewports(
        &mut self,
        owner: ListOwner,
        state: &mut DynamicState,
        viewports: &[[f32; 4]],
    ) {
        self.viewports.replace(viewports);
        state.viewport = Some(viewports[0]);
        state.viewport_list = Some(owner);
    }

    /// Stores `scissors`, which have passed [`check_count`](Self::check_count), as the list of
    /// `owner`.
    pub fn set_scissors(
        &mut self,
        owner: ListOwner,
        state: &mut DynamicState,
        scissors: &[[u32; 4]],
    ) {
        self.scissors.replace(scissors);
        state.scissor = Some(scissors[0]);
        state.scissor_list = Some(owner);
    }

    /// Appends all that the lists bake into a command buffer.
    pub(in crate::record) fn describe(&self, words: &mut Vec<u64>) {
        let viewports = self.viewports.as_slice().as_flattened().iter();
        let scissors = self.scissors.as_slice().as_flattened().iter();
        words.extend([self.viewports.len, self.scissors.len].map(|len| len as u64));
        words.extend(viewports.map(|number| u64::from(number.to_bits())));
        words.extend(scissors.map(|&number| u64::from(number)));
    }
}

/// The lists that apply to a draw. A list that nobody has set is empty.
pub(super) struct DrawViewports<'l> {
    viewports: &'l [[f32; 4]],
    scissors: &'l [[u32; 4]],
    /// The scissor of every viewport, if there is no list.
    common_scissor: Option<[u32; 4]>,
}

impl<'l> DrawViewports<'l> {
    pub fn new(
        state: &DynamicState,
        of_pass: Option<&'l ViewportLists>,
        of_item: Option<&'l ViewportLists>,
    ) -> Self {
        let lists = |owner: Option<ListOwner>| match owner? {
            ListOwner::Pass => of_pass,
            ListOwner::Item => of_item,
        };
        Self {
            viewports: lists(state.viewport_list).map_or(&[], |lists| lists.viewports.as_slice()),
            scissors: lists(state.scissor_list).map_or(&[], |lists| lists.scissors.as_slice()),
            common_scissor: state.scissor,
        }
    }

    pub fn has_several(&self) -> bool {
        self.viewports.len().max(self.scissors.len()) > 1
    }

    /// Sets every viewport and scissor but the first, for a pipeline that chooses among them. The
    /// pipeline has the greatest count, so those beyond the list get an empty scissor.
    ///
    /// `commands` is the one that `DrawCommands` records into, and `size` is that of its attachments.
    pub fn send(&self, device: &Device, commands: vk::CommandBuffer, size: [u32; 2]) -> Result<()> {
        const SECOND: usize = 1;
        let count = self.viewports.len();
        ensure!(
            count > 0,
            Invalid,
            "the shader chooses a viewport, and there is no list to choose from; set one with `viewports`"
        );
        ensure!(
            self.scissors.is_empty() || self.scissors.len() == count,
            Invalid,
            "there are {count} viewports and {} scissors; give one for each viewport, or one for all with `scissor`",
            self.scissors.len()
        );
        let common = self.common_scissor.unwrap_or([0, 0, size[0], size[1]]);
        let mut viewports = [viewport(device, self.viewports[0])?; MAX_VIEWPORTS];
        let mut scissors = [vk::Rect2D::default(); MAX_VIEWPORTS];
        for index in SECOND..count {
            viewports[index] = viewport(device, self.viewports[index])?;
            scissors[index] = scissor(*self.scissors.get(index).unwrap_or(&common), size);
        }
        let others = SECOND..viewport_limit(device) as usize;
        if !others.is_empty() {
            // SAFETY: the command buffer is recording, each value is checked or clamped, and the
            // device has this many viewports.
            unsafe {
                device.cmd_set_viewport(commands, SECOND as u32, &viewports[others.clone()]);
                device.cmd_set_scissor(commands, SECOND as u32, &scissors[others]);
            }
        }
        Ok(())
    }
}
