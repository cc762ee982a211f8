//! The description of the hazard behind a barrier.

use crate::access::Access;

/// One hazard that a barrier resolves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cause {
    pub reason: Reason,
    /// `None` for the host memory of a read-back, and for a workaround.
    pub resource: Option<u32>,
    pub earlier: Side,
    pub later: Side,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    ReadAfterWrite,
    WriteAfterRead,
    WriteAfterWrite,
    /// The barrier transitions the layout; or the layout was transitioned for the earlier access,
    /// and the later access must wait for that transition.
    Layout,
    /// The memory previously held the given transient, or, with `None`, a transient of an earlier
    /// frame.
    SharedMemory(Option<u32>),
    /// A queue family ownership transfer.
    Ownership,
    /// There is no hazard. The barrier only prevents a false report by the validation layer.
    Workaround,
}

/// The access on one side of a barrier, and who makes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Side {
    pub party: Party,
    pub access: Access,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Party {
    Pass(usize),
    /// An earlier frame, or the host's work before an import.
    EarlierFrame,
    /// The presentation engine, before the acquire.
    Swapchain,
    /// Nothing has used the resource or its memory.
    Nobody,
    /// A handover, a presentation or the next frame.
    AfterFrame,
    Host,
}
