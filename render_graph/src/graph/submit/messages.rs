//! Makes a frame ready for shaders that print, and collects their messages.
//!
//! A frame in which a shader prints is waited for, so that an assertion fails the `submit` of its own
//! frame. The graph cannot wait for a frame that depends on the host, and reads such a frame's messages
//! when a later frame begins.

use rustc_hash::FxHashSet;

use super::in_flight::FrameInFlight;
use crate::declaration::ResourceKind;
use crate::error::{ErrorKind, Result};
use crate::graph::declare::FrameLists;
use crate::plan::Plan;
use crate::printing::{PrintFilter, ShaderMessage};
use crate::record::{PrintBlocks, PrintingPass};
use crate::resource::Context;
use crate::warning::warning;

/// What a graph keeps for shaders that print.
#[derive(Default)]
pub(in crate::graph) struct MessageLog {
    pub filter: PrintFilter,
    pub messages: Vec<ShaderMessage>,
    /// `messages` were read since the last submit, so the next submit adds to them.
    has_late_messages: bool,
    /// How many of `messages` are from frames before the one that was submitted last.
    #[cfg(feature = "inspect")]
    pub earlier_count: usize,
    /// The names of the culled passes that have had their warning.
    culled: FxHashSet<String>,
}

/// Spares from culling each pass that prints and writes nothing, since printing is all that it does.
#[cold]
pub(in crate::graph) fn keep_passes_that_only_print(lists: &mut FrameLists<'_>) {
    for pass in 0..lists.passes().len() {
        let mut uses = lists.declaration().uses_of(pass).iter();
        if prints(lists, pass) && !uses.any(|used| used.access.writes()) {
            lists.keep_closed_pass(pass);
        }
    }
}

fn prints(lists: &FrameLists<'_>, pass: usize) -> bool {
    let pipelines = &lists.pipelines()[lists.declaration().pipeline_range(pass)];
    pipelines.iter().any(|each| each.compiled.prints.is_some())
}

fn printing_pass(lists: &FrameLists<'_>, index: usize) -> PrintingPass {
    let declaration = lists.declaration();
    let images = (declaration.uses_of(index).iter())
        .filter(|used| declaration.resource_of(used).kind == ResourceKind::Image);
    // A raster pass has its attachments' size, even if it only tests against them.
    let attachment = images.clone().find(|used| used.role.is_attachment());
    let written = attachment.or_else(|| images.clone().find(|used| used.access.writes()));
    PrintingPass {
        index,
        name: lists.pass_name(index).to_owned(),
        location: lists.passes()[index].location,
        image: written.map(|used| {
            let image = declaration.resource_of(used).image;
            let [width, height, _] = image.mip_extent(used.region().base_mip());
            [width, height]
        }),
    }
}

impl MessageLog {
    /// Forgets the messages of the last submit. A frame that is dropped leaves them.
    #[cold]
    pub(super) fn begin_submit(&mut self) {
        if !self.has_late_messages {
            self.messages.clear();
        }
        #[cfg(feature = "inspect")]
        {
            self.earlier_count = self.messages.len();
        }
    }

    /// Gives each printing pipeline of each live pass one of `blocks`.
    ///
    /// # Safety
    /// As for [`PrintBlocks::prepare`].
    #[cold]
    pub(super) unsafe fn prepare(
        &mut self,
        lists: &FrameLists<'_>,
        plan: &Plan,
        blocks: &mut PrintBlocks,
    ) -> Result<()> {
        self.has_late_messages = false;
        let mut printing = Vec::new();
        for pass in plan.order.iter().map(|&pass| pass as usize) {
            for index in lists.declaration().pipeline_range(pass) {
                let pipeline = lists.pipelines()[index].compiled;
                if pipeline.prints.is_some() {
                    printing.push((printing_pass(lists, pass), index, pipeline));
                }
            }
        }
        if plan.order.len() < lists.passes().len() {
            let live = FxHashSet::from_iter(printing.iter().map(|(pass, ..)| pass.index));
            let culled = (0..lists.passes().len())
                .filter(|pass| prints(lists, *pass) && !live.contains(pass));
            for name in culled.map(|pass| lists.pass_name(pass)) {
                if self.culled.insert(name.to_owned()) {
                    warning!(
                        "pass {name:?} prints nothing, because nothing reads what it writes and so it is culled; add `keep()` to run it"
                    );
                }
            }
        }
        // SAFETY: the caller's promise.
        unsafe { blocks.prepare(printing, lists.pipelines().len(), self.filter) }
    }

    /// Waits for `frame` if it prints, and adds its messages. Fails if one is an assertion.
    ///
    /// An assertion often precedes the access that loses the device. Mapped memory stays accessible after
    /// the loss, so the messages are read then too, although some may be missing or garbled.
    #[cold]
    pub(super) fn wait_and_read(
        &mut self,
        frame: &mut FrameInFlight,
        context: &Context,
    ) -> Result<()> {
        if !frame.prints.has_unread_messages() {
            return Ok(());
        }
        match frame.wait_for_epoch(context) {
            Ok(()) => frame.prints.read(&mut self.messages),
            Err(loss) if loss.kind() == ErrorKind::DeviceLost => {
                Err(match frame.prints.read(&mut self.messages) {
                    Ok(()) => loss,
                    Err(assertion) => {
                        loss.with_note(format_args!("the frame also failed in {assertion}"))
                    }
                })
            }
            Err(error) => Err(error),
        }
    }

    /// Reads the unread messages of the `frames` that have finished, of which the one at
    /// `oldest` is the oldest. Fails if one of the messages is an assertion.
    #[cold]
    pub fn read_finished(
        &mut self,
        frames: &mut [FrameInFlight],
        oldest: usize,
        context: &Context,
    ) -> Result<()> {
        let (newer, older) = frames.split_at_mut(oldest);
        let mut outcome = Ok(());
        for frame in older.iter_mut().chain(newer) {
            if frame.prints.has_unread_messages() && frame.has_finished(context) {
                if !std::mem::replace(&mut self.has_late_messages, true) {
                    self.messages.clear();
                }
                outcome = outcome.and(frame.prints.read(&mut self.messages));
            }
        }
        outcome
    }
}
