//! The input events that the window produces and that a replay stores.

use glam::Vec2;

use super::keys::Button;

/// One change to the input state. A replay is a list of these.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Event {
    Down(Button),
    Up(Button),
    /// The cursor's position as a fraction of the screen's size, so that a replay works at any size.
    Cursor(Vec2),
    /// Mouse motion, in pixels.
    Motion(Vec2),
    /// Wheel rotation, in notches.
    Wheel(f32),
}
