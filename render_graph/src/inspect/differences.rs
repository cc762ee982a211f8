//! Compares what the passes of two frames wrote.
#![forbid(unsafe_code)]

use super::Report;
use super::written::WrittenPart;

impl Report {
    /// The parts of images and buffers that a pass left with other bytes than in `other`, in the order
    /// declared. Both reports should be from [`submit_and_inspect`](crate::Frame::submit_and_inspect), and
    /// of frames with the same passes, such as one frame in two [orders](crate::GraphOptions::shuffle).
    /// A part that `other` lacks at the same position counts as different.
    pub fn differences<'r>(&'r self, other: &'r Report) -> impl Iterator<Item = &'r WrittenPart> {
        let contents = self.contents.iter().enumerate();
        contents.filter_map(|(index, own)| {
            let is_equal = other.contents.get(index).is_some_and(|theirs| {
                own.part.pass == theirs.part.pass
                    && own.part.resource == theirs.part.resource
                    && own.layers == theirs.layers
            });
            (!is_equal).then_some(&own.part)
        })
    }
}
