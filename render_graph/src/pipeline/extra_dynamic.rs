//! The dynamic state that only some pipelines have. Other pipelines never pay for setting it.
#![forbid(unsafe_code)]

use ash::vk;

use super::attachment_formats::PassRates;
use crate::describe::{Blend, RasterState};

/// Which of that state a pipeline has dynamic.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ExtraDynamic {
    pub blend_constant: bool,
    pub depth_bias: bool,
    pub shading_rate: bool,
    /// A shader writes the shading rate of its primitives.
    pub has_primitive_rate: bool,
}

impl ExtraDynamic {
    pub(super) fn new(state: &RasterState, has_primitive_rate: bool) -> Self {
        Self {
            blend_constant: state.blends.iter().any(Blend::reads_constant),
            depth_bias: state.depth_bias.is_some(),
            shading_rate: state.extra.shading_rate.is_some() || has_primitive_rate,
            has_primitive_rate,
        }
    }

    #[inline(always)]
    pub fn has_any(self) -> bool {
        self.blend_constant | self.depth_bias | self.shading_rate
    }

    /// The state of the pipeline's variant for a pass with `rates`.
    pub fn in_pass(self, rates: PassRates) -> Self {
        Self {
            shading_rate: self.shading_rate || rates != PassRates::None,
            ..self
        }
    }

    pub(super) fn vk(self) -> impl Iterator<Item = vk::DynamicState> {
        let all = [
            (self.blend_constant, vk::DynamicState::BLEND_CONSTANTS),
            (self.depth_bias, vk::DynamicState::DEPTH_BIAS),
            (
                self.shading_rate,
                vk::DynamicState::FRAGMENT_SHADING_RATE_KHR,
            ),
        ];
        all.into_iter()
            .filter_map(|(is_dynamic, state)| is_dynamic.then_some(state))
    }
}
