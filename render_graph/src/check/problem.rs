//! The ways in which a plan can be wrong.

use std::collections::HashSet;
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

/// A kind of fault. Its `Display` form is a sentence about the finding's pass and resource.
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
    BadPush(&'static str),
    /// The layout that a use or an attachment states does not suit its accesses or its image.
    UnsuitableLayout(vk::ImageLayout),
    /// The plan counts on the previous frame having left the image in `GENERAL`, and it has not.
    LayoutNotInherited,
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
    /// `occupant` is a resource, or `None` for a transient of an earlier frame.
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
            Self::BadPush(why) => return write!(f, "a push is wrong: {why}"),
            Self::UnsuitableLayout(layout) => {
                return write!(
                    f,
                    "the layout {layout:?} does not suit the image or its use"
                );
            }
            Self::LayoutNotInherited => {
                "the image has no transition, though earlier frames did not leave it in GENERAL"
            }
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

/// One fault of a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Finding {
    /// The index of the pass in the declaration. `None` for a barrier, and for the end of the
    /// frame.
    pub(crate) pass: Option<usize>,
    pub(crate) resource: Option<u32>,
    pub(crate) problem: Problem,
}

/// The findings in the order found. A fault that is found in several subresources is listed once.
#[derive(Default)]
pub(super) struct Findings {
    list: Vec<Finding>,
    seen: HashSet<Finding>,
}

impl Findings {
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub fn into_list(self) -> Vec<Finding> {
        self.list
    }

    pub fn add(&mut self, pass: Option<usize>, resource: Option<u32>, problem: Problem) {
        let finding = Finding {
            pass,
            resource,
            problem,
        };
        if self.seen.insert(finding) {
            self.list.push(finding);
        }
    }
}
