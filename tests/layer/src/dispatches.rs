//! Counts the calls of `vkCmdDispatch`, and skips some of them, as a faulty driver might.

use std::collections::HashMap;

use ash::vk;

/// Which calls of `vkCmdDispatch` do not reach the driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SkippedDispatches {
    /// One dispatch: the nth that is recorded, from 0.
    Nth(usize),
    /// The last of every n dispatches.
    EveryNth(usize),
    /// The dispatches in secondary command buffers.
    InSecondaries,
    /// The dispatches that follow a `vkCmdPushDescriptorSetWithTemplate` in their command buffer.
    /// Dropping the push itself would leave descriptors unbound, which can crash a driver.
    AfterTemplatePush,
    /// The dispatches in command buffers of the emulated compute family.
    OnComputeQueue,
}

impl SkippedDispatches {
    /// The value of `PUSHGRAPH_TEST_LAYER_SKIP_DISPATCHES`.
    pub(crate) fn to_variable(self) -> String {
        match self {
            Self::Nth(nth) => format!("nth:{nth}"),
            Self::EveryNth(period) => format!("every:{period}"),
            Self::InSecondaries => "secondaries".to_owned(),
            Self::AfterTemplatePush => "template".to_owned(),
            Self::OnComputeQueue => "compute-queue".to_owned(),
        }
    }

    pub(crate) fn from_variable(text: &str) -> Option<Self> {
        match text.split_once(':').unwrap_or((text, "")) {
            ("nth", nth) => nth.parse().ok().map(Self::Nth),
            ("every", period) => period.parse().ok().map(Self::EveryNth),
            ("secondaries", "") => Some(Self::InSecondaries),
            ("template", "") => Some(Self::AfterTemplatePush),
            ("compute-queue", "") => Some(Self::OnComputeQueue),
            _ => None,
        }
    }
}

/// What is known of a command buffer since its last `vkBeginCommandBuffer`.
#[derive(Default)]
struct RecordingState {
    is_secondary: bool,
    has_template_push: bool,
}

#[derive(Default)]
pub(crate) struct DispatchFilter {
    pub skipped: Option<SkippedDispatches>,
    /// The dispatches so far, the skipped ones included.
    pub count: usize,
    recordings: HashMap<vk::CommandBuffer, RecordingState>,
}

impl DispatchFilter {
    pub fn begin(&mut self, commands: vk::CommandBuffer, is_secondary: bool) {
        let state = RecordingState {
            is_secondary,
            has_template_push: false,
        };
        self.recordings.insert(commands, state);
    }

    pub fn note_template_push(&mut self, commands: vk::CommandBuffer) {
        self.recordings
            .entry(commands)
            .or_default()
            .has_template_push = true;
    }

    /// Counts a dispatch, and returns whether the dispatch is to be skipped.
    pub fn skips(&mut self, commands: vk::CommandBuffer, is_on_compute_queue: bool) -> bool {
        let index = self.count;
        self.count += 1;
        let recording = self.recordings.entry(commands).or_default();
        self.skipped.is_some_and(|skipped| match skipped {
            SkippedDispatches::Nth(nth) => index == nth,
            SkippedDispatches::EveryNth(period) => self.count.is_multiple_of(period),
            SkippedDispatches::InSecondaries => recording.is_secondary,
            SkippedDispatches::AfterTemplatePush => recording.has_template_push,
            SkippedDispatches::OnComputeQueue => is_on_compute_queue,
        })
    }
}
