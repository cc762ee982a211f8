//! Input attachments, the rendering scopes that their passes share, and transient attachments.

mod merging;
mod mistakes;
mod modes;
mod other_images;
mod rig;
mod sources;
mod transient;
