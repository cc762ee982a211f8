//! Chooses what is scanned of the resources that a pass writes.

use super::scanner::{NanScanner, ScanSubject};
use crate::access::Access;
use crate::declaration::{Contents, PassType, ResourceKind, Use};
use crate::nan::UntypedReason;

/// Floats that a pass may write.
pub(super) struct ScannedOutput {
    pub resource: u32,
    pub subject: ScanSubject,
    /// The pass may leave some values as they were, so they must be compared with a copy.
    pub needs_copy: bool,
}

impl NanScanner<'_, '_> {
    /// Lists what will be scanned after `pass`, and the resources that it writes without a scan.
    /// Declares the fills of what the pass promises to overwrite.
    pub fn prepare_outputs(&mut self, pass: usize) -> (Vec<ScannedOutput>, Vec<u32>) {
        let mut scanned = Vec::<ScannedOutput>::new();
        let mut unscanned = Vec::new();
        for index in self.frame.lists.declaration().use_range(pass) {
            let used = self.frame.lists.declaration().uses[index];
            if !used.access.writes() || used.access.intersects(Access::BUILD_WRITE) {
                continue;
            }
            // A buffer that is not scanned here may be scanned as an input, in the reader's type.
            let kind = self.frame.lists.declaration().resource_of(&used).kind;
            let prepared =
                (kind == ResourceKind::Buffer).then(|| self.prepare_contents(pass, index));
            let frame = self.frame.id();
            if self.frame.state.nan_search.is_exempt(frame, used.resource) {
                unscanned.push(used.resource);
                continue;
            }
            match self.written_floats(pass, &used) {
                Ok(subject) if subject.runs.is_empty() => {}
                Ok(subject) => {
                    let needs_copy = prepared.unwrap_or_else(|| self.prepare_contents(pass, index));
                    if scanned.iter().all(|other| other.subject != subject) {
                        scanned.push(ScannedOutput {
                            resource: used.resource,
                            subject,
                            needs_copy,
                        });
                    }
                }
                Err(reason) => {
                    unscanned.push(used.resource);
                    self.warn_of_unscanned(pass, &used, reason);
                }
            }
        }
        (scanned, unscanned)
    }

    fn written_floats(&self, pass: usize, used: &Use) -> Result<ScanSubject, UntypedReason> {
        let subject = self.subject_of(pass, used)?;
        if subject.runs.is_empty() {
            return Ok(subject);
        }
        let declaration = self.frame.lists.declaration();
        let differs = |other: &Use| {
            let same_bytes = other.with_region(used.region());
            let is_aligned = subject.image.is_some() || other.region().start == used.region().start;
            !is_aligned
                || !self
                    .subject_of(pass, &same_bytes)
                    .is_ok_and(|it| it == subject)
        };
        let mut writes = self.overlapping(pass, used).filter(|it| it.access.writes());
        if writes.any(differs) {
            return Err("the pass writes it as two different types");
        }
        let is_defined = declaration.resource_of(used).kind == ResourceKind::Buffer
            || used.contents.are_cleared();
        if !is_defined && !self.can_fill(used.resource) {
            return Err("it lacks the usage for clears");
        }
        Ok(subject)
    }

    /// Makes sure that whatever the use `index` leaves unwritten is not taken for its work. Returns
    /// whether that takes a copy of the earlier contents.
    fn prepare_contents(&mut self, pass: usize, index: usize) -> bool {
        let declaration = self.frame.lists.declaration();
        let used = declaration.uses[index];
        // The promise of a shader or a raw pass may be false, or be kept only where later passes read.
        let is_certain = declaration.passes[pass].kind == PassType::Transfer
            || used.access == Access::COPY_WRITE
            || used.role.is_resolve()
            || used.contents == Contents::Cleared;
        if is_certain || !used.contents.are_replaced() {
            return !used.contents.are_replaced();
        }
        let is_read = |other: &Use| other.access.reads() && other.contents == Contents::Preserved;
        let keeps_contents =
            self.overlapping(pass, &used).any(is_read) || !self.can_fill(used.resource);
        self.overwritten.push(index);
        if !keeps_contents {
            self.fill(used.resource, used.region());
        }
        keeps_contents
    }

    /// The uses of `pass` that share a byte or a texel with `used`, which is among them.
    fn overlapping(&self, pass: usize, used: &Use) -> impl Iterator<Item = &Use> {
        let uses = self.frame.lists.declaration().uses_of(pass).iter();
        uses.filter(|it| it.resource == used.resource && it.region().overlaps(&used.region()))
    }

    fn warn_of_unscanned(&mut self, pass: usize, used: &Use, reason: UntypedReason) {
        let lists = &self.frame.lists;
        // The bytes that a transfer writes to a buffer get their type, and their scan, from each reader.
        let is_buffer = lists.declaration().resource_of(used).kind == ResourceKind::Buffer;
        if is_buffer && used.access.intersects(Access::TRANSFER_WRITE) {
            return;
        }
        let location = lists.passes()[pass].location;
        let message = format!(
            "pass {:?} ({}:{}): what it writes to {:?} is not searched for NaNs, since {reason}; `Frame::allow_nan` silences this",
            lists.pass_name(pass),
            location.file(),
            location.line(),
            lists.resource_name(used.resource),
        );
        self.frame.state.nan_search.warn_once(message);
    }
}
