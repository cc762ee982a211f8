//! One thing that a frame wastes.

use std::fmt;
use std::panic::Location;

use crate::graph::declare::FrameLists;

/// Something that a frame wastes, with the pass at fault and a remedy. `Display` gives all of it in one line.
///
/// ```no_run
/// # use pushgraph::*;
/// let mut graph = RenderGraph::with_options(&Gpu::new()?, GraphOptions::default().lint(true));
/// let mut frame = graph.frame()?;
/// let unused = frame.image("unused", [64, 64], Format::R8_UNORM);
/// frame.clear(unused, 0.0);
/// frame.submit()?;
/// assert_eq!(graph.lints()?[0].kind, LintKind::UnseenClear);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lint {
    /// The rule that found the waste.
    pub kind: LintKind,
    /// The pass's name.
    pub pass: String,
    /// The place in the program's source code that declared the pass.
    pub location: &'static Location<'static>,
    /// What is wasted, and why.
    pub problem: String,
    /// What to change.
    pub remedy: String,
    /// The pass's index in the linted frame. `None` for a pass of an earlier frame.
    pub(crate) pass_index: Option<usize>,
}

/// The kind of a [`Lint`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LintKind {
    /// A pass preserves the contents of an attachment, and then overwrites every texel.
    NeedlessLoad,
    /// Nothing sees the result of a clear or a fill.
    UnseenClear,
    /// Nothing reads what a pass writes.
    UnreadOutput,
    /// A pass begins a rendering scope, though it could continue an earlier one.
    SplitScope,
    /// Frame after frame needs a new plan.
    UnstablePlan,
    /// A pipeline was compiled while the frame was open.
    LatePipeline,
    /// The program waited for the GPU to finish a read-back.
    ReadBackWait,
}

impl LintKind {
    /// The kind's name in messages and in reports, such as `unseen_clear`.
    pub fn name(self) -> &'static str {
        match self {
            Self::NeedlessLoad => "needless_load",
            Self::UnseenClear => "unseen_clear",
            Self::UnreadOutput => "unread_output",
            Self::SplitScope => "split_scope",
            Self::UnstablePlan => "unstable_plan",
            Self::LatePipeline => "late_pipeline",
            Self::ReadBackWait => "read_back_wait",
        }
    }
}

impl Lint {
    pub(super) fn new(
        kind: LintKind,
        lists: &FrameLists<'_>,
        pass: usize,
        problem: String,
        remedy: impl Into<String>,
    ) -> Self {
        Self {
            kind,
            pass: lists.pass_name(pass).to_owned(),
            location: lists.passes()[pass].location,
            problem,
            remedy: remedy.into(),
            pass_index: Some(pass),
        }
    }
}

impl fmt::Display for Lint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = line_of(self.location);
        write!(
            f,
            "pass {:?} ({place}): {}; {} [{}]",
            self.pass,
            self.problem,
            self.remedy,
            self.kind.name()
        )
    }
}

/// `file:line`.
pub(super) fn line_of(location: &Location<'_>) -> String {
    format!("{}:{}", location.file(), location.line())
}

/// The name of `pass` in quotes, and the line that declared it.
pub(super) fn cite(lists: &FrameLists<'_>, pass: usize) -> String {
    format!(
        "{:?} ({})",
        lists.pass_name(pass),
        line_of(lists.passes()[pass].location)
    )
}
