//! What a pass puts around its draws or its dispatch: a condition, and occlusion queries.
//!
//! Few passes have either, so a frame keeps them in a side list that is sorted by pass. Both begin and
//! end inside one command buffer, so a secondary inherits neither.
#![forbid(unsafe_code)]

use ash::vk;

use super::BufferRef;

/// The size of a predicate, and of a count of samples.
pub(crate) const WORD_BYTES: u64 = size_of::<u32>() as u64;

#[derive(Clone, Copy)]
pub(crate) struct PassBrackets {
    /// The index of the pass among all the frame's passes.
    pub pass: usize,
    pub condition: Option<Condition>,
    pub samples: Option<SampleCounts>,
}

impl PassBrackets {
    /// Finds the brackets of `pass` in a frame's list.
    #[inline(never)]
    pub fn find(list: &[Self], pass: usize) -> Option<&Self> {
        let found = list.binary_search_by_key(&pass, |brackets| brackets.pass);
        found.ok().map(|index| &list[index])
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Condition {
    pub kind: ConditionKind,
    /// One word, or at least one for each item.
    pub predicates: BufferRef,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ConditionKind {
    If,
    Unless,
    IfEach,
}

impl ConditionKind {
    /// The method of `Pass` that sets such a condition.
    pub fn method(self) -> &'static str {
        match self {
            Self::If => "only_if",
            Self::Unless => "only_unless",
            Self::IfEach => "only_if_each",
        }
    }

    pub fn flags(self) -> vk::ConditionalRenderingFlagsEXT {
        match self {
            Self::If | Self::IfEach => vk::ConditionalRenderingFlagsEXT::empty(),
            Self::Unless => vk::ConditionalRenderingFlagsEXT::INVERTED,
        }
    }
}

/// The occlusion queries of a raster pass: one for each view of each item.
#[derive(Clone, Copy)]
pub(crate) struct SampleCounts {
    /// Takes a word for each query, when the rendering scope has ended.
    pub target: BufferRef,
    /// Null until the frame is submitted.
    pub pool: vk::QueryPool,
    pub first_query: u32,
}
