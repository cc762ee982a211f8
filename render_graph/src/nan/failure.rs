//! The error that carries the finding.

use super::finding::FirstNan;
use crate::error::{Error, error};

impl Error {
    /// The finding of an error of the kind [`NotFinite`](crate::ErrorKind::NotFinite).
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
}
