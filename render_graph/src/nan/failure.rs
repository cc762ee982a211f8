//! The error that carries the finding.

use super::finding::FirstNan;
use crate::error::{Error, error};

impl Error {
    /// The finding of an error of the kind [`NotFinite`](crate::ErrorKind::NotFinite), or of an
    /// [`Assertion`](crate::ErrorKind::Assertion) whose frame also wrote a NaN.
    pub fn first_nan(&self) -> Option<&FirstNan> {
        self.attachment()
    }

    pub(crate) fn from_first_nan(finding: FirstNan) -> Self {
        let error = error!(
            NotFinite,
            "{finding}; if such values are meant, exempt the resource with `Frame::allow_nan`"
        );
        let error = error.in_pass(&finding.pass, finding.location);
        error.with_attachment(finding)
    }

    /// Adds the finding of `other`, which is a second failure of the same frame, if there is a finding.
    pub(crate) fn with_first_nan_of(self, other: &Self) -> Self {
        match other.first_nan() {
            Some(finding) => self
                .with_note(format_args!("the frame also failed in {other}"))
                .with_attachment(finding.clone()),
            None => self,
        }
    }
}
