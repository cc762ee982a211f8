//! What a screenshot test returns.

use crate::picture::Picture;

/// The result of [`Screenshot::capture`](crate::Screenshot::capture).
#[derive(Debug)]
#[non_exhaustive]
pub struct Captured<A> {
    /// The last frame.
    pub picture: Picture,
    /// The program, after its last tick and frame.
    pub app: A,
}
