//! The input events that the window produces and that a replay stores.

use glam::Vec2;

use super::keys::{Button, Key, PadButton};

/// One change to the input state. A replay is a list of these.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Event {
    Down(Button),
    Up(Button),
    /// The cursor's position as a fraction of the screen's size, so that a replay works at any size.
    Cursor(Vec2),
    /// Mouse motion, in pixels.
    Motion(Vec2),
    /// Wheel rotation, in notches.
    Wheel(f32),
    /// Typed characters.
    Text(String),
    /// What an input method is composing, which replaces what it was composing before.
    Composition(String),
    /// The system repeats a key that is held.
    Repeat(Key),
    /// The index of a gamepad, and what happened to it.
    Pad(u8, PadEvent),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PadEvent {
    Connect,
    Disconnect,
    Down(PadButton),
    Up(PadButton),
    /// The value has no dead zone. A stick's is from −1 to 1, and a trigger's from 0 to 1.
    Axis(PadAxis, f32),
}

/// The variants' names are part of the replay format. Y points down.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PadAxis {
    LeftX,
    LeftY,
    RightX,
    RightY,
    LeftTrigger,
    RightTrigger,
}

impl PadAxis {
    pub const ALL: [Self; 6] = [
        Self::LeftX,
        Self::LeftY,
        Self::RightX,
        Self::RightY,
        Self::LeftTrigger,
        Self::RightTrigger,
    ];

    /// The button that a trigger's axis also is.
    pub fn button(self) -> Option<PadButton> {
        match self {
            Self::LeftTrigger => Some(PadButton::LeftTrigger),
            Self::RightTrigger => Some(PadButton::RightTrigger),
            Self::LeftX | Self::LeftY | Self::RightX | Self::RightY => None,
        }
    }

    /// The least value. The greatest is 1.
    pub fn minimum(self) -> f32 {
        if self.button().is_some() { 0.0 } else { -1.0 }
    }
}

#[cfg(feature = "gamepad")]
impl PadEvent {
    /// The events of a direction pad that reports two opposite buttons as one axis from −1 to 1.
    pub fn of_hat([negative, positive]: [PadButton; 2], value: f32) -> Vec<Self> {
        if value < -0.5 {
            vec![Self::Up(positive), Self::Down(negative)]
        } else if value > 0.5 {
            vec![Self::Up(negative), Self::Down(positive)]
        } else {
            vec![Self::Up(negative), Self::Up(positive)]
        }
    }
}
