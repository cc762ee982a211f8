//! The raster state that few pipelines have. Most of it needs an optional feature.

use ash::vk;

/// How the bits of the shader's output, the source, are combined with those of the attachment, the
/// target: `VkLogicOp`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LogicOp {
    /// All bits 0.
    Clear = 0,
    /// `source & target`
    And = 1,
    /// `source & !target`
    AndReverse = 2,
    /// `source`
    Copy = 3,
    /// `!source & target`
    AndInverted = 4,
    /// `target`
    NoOp = 5,
    /// `source ^ target`
    Xor = 6,
    /// `source | target`
    Or = 7,
    /// `!(source | target)`
    Nor = 8,
    /// `!(source ^ target)`
    Equivalent = 9,
    /// `!target`
    Invert = 10,
    /// `source | !target`
    OrReverse = 11,
    /// `!source`
    CopyInverted = 12,
    /// `!source | target`
    OrInverted = 13,
    /// `!(source & target)`
    Nand = 14,
    /// All bits 1.
    Set = 15,
}

impl LogicOp {
    pub(crate) fn vk(self) -> vk::LogicOp {
        match self {
            Self::Clear => vk::LogicOp::CLEAR,
            Self::And => vk::LogicOp::AND,
            Self::AndReverse => vk::LogicOp::AND_REVERSE,
            Self::Copy => vk::LogicOp::COPY,
            Self::AndInverted => vk::LogicOp::AND_INVERTED,
            Self::NoOp => vk::LogicOp::NO_OP,
            Self::Xor => vk::LogicOp::XOR,
            Self::Or => vk::LogicOp::OR,
            Self::Nor => vk::LogicOp::NOR,
            Self::Equivalent => vk::LogicOp::EQUIVALENT,
            Self::Invert => vk::LogicOp::INVERT,
            Self::OrReverse => vk::LogicOp::OR_REVERSE,
            Self::CopyInverted => vk::LogicOp::COPY_INVERTED,
            Self::OrInverted => vk::LogicOp::OR_INVERTED,
            Self::Nand => vk::LogicOp::NAND,
            Self::Set => vk::LogicOp::SET,
        }
    }
}

/// Which pixels conservative rasterization draws: `VkConservativeRasterizationModeEXT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Conservative {
    /// Every pixel that the primitive touches.
    Overestimate,
    /// Only pixels that the primitive covers whole. Needs `primitiveUnderestimation`.
    Underestimate,
}

impl Conservative {
    pub(crate) fn vk(self) -> vk::ConservativeRasterizationModeEXT {
        match self {
            Self::Overestimate => vk::ConservativeRasterizationModeEXT::OVERESTIMATE,
            Self::Underestimate => vk::ConservativeRasterizationModeEXT::UNDERESTIMATE,
        }
    }
}

/// How a fragment size is combined with the size so far: `VkFragmentShadingRateCombinerOpKHR`. All
/// but the first two need `fragmentShadingRateNonTrivialCombinerOps`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RateCombiner {
    /// Keeps the size so far.
    Keep,
    /// Takes the new size.
    #[default]
    Replace,
    /// Takes the smaller width and the smaller height.
    Min,
    /// Takes the larger width and the larger height.
    Max,
    /// Multiplies the sizes. Without `fragmentShadingRateStrictMultiplyCombiner`, a device may add
    /// them instead.
    Multiply,
}

impl RateCombiner {
    pub(crate) fn vk(self) -> vk::FragmentShadingRateCombinerOpKHR {
        use vk::FragmentShadingRateCombinerOpKHR as Op;
        match self {
            Self::Keep => Op::KEEP,
            Self::Replace => Op::REPLACE,
            Self::Min => Op::MIN,
            Self::Max => Op::MAX,
            Self::Multiply => Op::MUL,
        }
    }
}

/// The default leaves everything off.
#[derive(Clone, Debug, Default)]
pub(crate) struct ExtraState {
    pub primitive_restart: bool,
    pub line_width: Option<f32>,
    /// 0 is no clamp.
    pub depth_bias_clamp: f32,
    pub depth_bounds: Option<[f32; 2]>,
    /// `minSampleShading`.
    pub sample_shading: Option<f32>,
    /// `pSampleMask`, with the first 32 samples in the first word.
    pub sample_mask: Option<[u32; 2]>,
    pub logic_op: Option<LogicOp>,
    pub conservative: Option<Conservative>,
    /// The width and height of a fragment.
    pub shading_rate: Option<[u32; 2]>,
    /// How the primitive's rate is combined, and then the rate image's.
    pub rate_combiners: [RateCombiner; 2],
}

#[cfg(test)]
mod tests {
    use super::LogicOp::*;

    /// The public discriminants are the specification's numbers, so they check the table.
    #[test]
    fn each_logic_operation_converts_to_the_vulkan_value_of_its_number() {
        let first = [Clear, And, AndReverse, Copy, AndInverted, NoOp, Xor, Or];
        let second = [Nor, Equivalent, Invert, OrReverse];
        let third = [CopyInverted, OrInverted, Nand, Set];
        for op in first.into_iter().chain(second).chain(third) {
            assert_eq!(op.vk().as_raw(), op as i32, "{op:?}");
        }
    }
}
