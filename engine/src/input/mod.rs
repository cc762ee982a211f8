//! Keyboard and mouse, as one tick sees them.

mod keys;
mod replay;

use glam::Vec2;

pub use keys::{Button, Key};
pub(crate) use replay::Replay;

/// The length of a tick, in seconds.
pub(crate) const STEP: f32 = 1.0 / 60.0;

/// All that changes the input. A replay is a list of these.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Event {
    Down(Button),
    Up(Button),
    /// As a part of the screen's size, so that a replay suits any.
    Cursor(Vec2),
    Motion(Vec2),
    Wheel(f32),
}

/// The keyboard and the mouse. What happened between two ticks is seen by exactly one.
#[derive(Clone, Debug, Default)]
pub struct Input {
    down: Vec<Button>,
    pressed: Vec<Button>,
    released: Vec<Button>,
    cursor: Option<Vec2>,
    motion: Vec2,
    wheel: f32,
    pub(crate) size: Vec2,
    pub(crate) is_grabbed: bool,
}

impl Input {
    /// Whether a key or button is held.
    pub fn is_down(&self, button: impl Into<Button>) -> bool {
        self.down.contains(&button.into())
    }

    /// Whether it went down since the last tick.
    pub fn was_pressed(&self, button: impl Into<Button>) -> bool {
        self.pressed.contains(&button.into())
    }

    /// Whether it came up since the last tick.
    pub fn was_released(&self, button: impl Into<Button>) -> bool {
        self.released.contains(&button.into())
    }

    /// −1, 0 or 1, by which of two keys is held.
    pub fn axis(&self, negative: Key, positive: Key) -> f32 {
        f32::from(self.is_down(positive)) - f32::from(self.is_down(negative))
    }

    /// Where the cursor last was, in physical pixels from the top left.
    pub fn cursor(&self) -> Option<Vec2> {
        self.cursor.map(|part| part * self.size)
    }

    /// How far the mouse has moved since the last tick, also while the cursor is grabbed.
    pub fn motion(&self) -> Vec2 {
        self.motion
    }

    /// The notches that the wheel has turned away from the user since the last tick.
    pub fn wheel(&self) -> f32 {
        self.wheel
    }

    /// Whether the program has [grabbed](crate::Tick::grab_cursor) the cursor.
    pub fn is_grabbed(&self) -> bool {
        self.is_grabbed
    }

    pub(crate) fn apply(&mut self, event: Event) {
        match event {
            Event::Down(button) if !self.is_down(button) => {
                self.down.push(button);
                self.pressed.push(button);
            }
            Event::Up(button) if self.is_down(button) => {
                self.down.retain(|&other| other != button);
                self.released.push(button);
            }
            Event::Down(_) | Event::Up(_) => {}
            Event::Cursor(part) => self.cursor = Some(part),
            Event::Motion(pixels) => self.motion += pixels,
            Event::Wheel(notches) => self.wheel += notches,
        }
    }

    #[cfg(feature = "window")]
    pub(crate) fn held(&self) -> Vec<Button> {
        self.down.clone()
    }

    pub(crate) fn end_tick(&mut self) {
        self.pressed.clear();
        self.released.clear();
        (self.motion, self.wheel) = Default::default();
    }
}
