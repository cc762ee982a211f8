//! The ways in which a plan can be wrong.

use std::fmt;

use ash::vk;

/// Two accesses to the same memory, of which at least one writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Hazard {
    ReadAfterWrite,
    WriteAfterRead,
    WriteAfterWrite,
    /// A layout transition, or a release to another queue, after any access.
    Transition,
}

/// What is wrong. It reads as a sentence about a finding's pass and resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Problem {
    /// The plan's lists do not fit each other or the declaration.
    Malformed(&'static str),
    InvalidBarrier(&'static str),
    AllCommandsOnBothSides,
    StageNotOnQueue(vk::PipelineStageFlags2),
    MissingUsage,
    BadPlacement,
    BadAttachment(&'static str),
    /// A pass that must run does not.
    Culled,
    /// `earlier` is a pass, or None for a barrier or an earlier frame.
    Unordered {
        hazard: Hazard,
        earlier: Option<usize>,
    },
    BarrierInsideRendering {
        earlier: usize,
    },
    WrongContents,
    WrongLayout {
        expected: vk::ImageLayout,
        actual: vk::ImageLayout,
    },
    LiveMemoryOverlaps {
        other: u32,
    },
    /// `occupant` is a resource, or None for whatever an earlier frame kept there.
    SharedMemoryUnordered {
        occupant: Option<u32>,
    },
    NotOwned,
    UnpairedTransfer,
    MissingSemaphoreWait,
    NotVisibleToHost,
    NotAcquired,
    NotHandedOver,
    UntrueExit,
    UntrueMemoryExit,
}

impl fmt::Display for Hazard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ReadAfterWrite => "a read may not see an earlier write",
            Self::WriteAfterRead => "a write may overtake an earlier read",
            Self::WriteAfterWrite => "a write may overtake an earlier write",
            Self::Transition => "a layout transition or release may overtake an earlier access",
        })
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sentence = match self {
            Self::Malformed(what) => return write!(f, "the plan is malformed: {what}"),
            Self::InvalidBarrier(why) => return write!(f, "a barrier is invalid: {why}"),
            Self::BadAttachment(why) => return write!(f, "an attachment is wrong: {why}"),
            Self::Unordered { hazard, .. } => return hazard.fmt(f),
            Self::StageNotOnQueue(stages) => {
                return write!(f, "the compute queue has no stage {stages:?}");
            }
            Self::WrongLayout { expected, actual } => {
                return write!(f, "the image is in layout {actual:?}, not {expected:?}");
            }
            Self::AllCommandsOnBothSides => "a barrier makes all commands wait for all commands",
            Self::MissingUsage => "the resource is not created for this use",
            Self::BadPlacement => "the transient has no aligned place inside a heap",
            Self::Culled => "the pass has an effect outside the graph, but does not run",
            Self::BarrierInsideRendering { .. } => {
                "the use needs a barrier after another in the same rendering scope"
            }
            Self::WrongContents => "the contents are not those that the order declared gives",
            Self::LiveMemoryOverlaps { .. } => {
                "the transient is used after another has taken its memory"
            }
            Self::SharedMemoryUnordered { .. } => {
                "the transient does not wait for the last occupant of its memory"
            }
            Self::NotOwned => "the contents are needed on a queue that does not own them",
            Self::UnpairedTransfer => "a release and an acquire of ownership do not match",
            Self::MissingSemaphoreWait => "no semaphore orders this after the other queue's work",
            Self::NotVisibleToHost => "no barrier makes the read-back visible to the host",
            Self::NotAcquired => {
                "the swapchain image is not used behind exactly one wait for its acquire semaphore"
            }
            Self::NotHandedOver => {
                "the resource is not ready for the access that follows the frame"
            }
            Self::UntrueExit => "the state passed to the next frame is not the true one",
            Self::UntrueMemoryExit => {
                "the next frame is not told to wait for the last use of shared memory"
            }
        };
        f.write_str(sentence)
    }
}
