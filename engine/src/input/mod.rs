//! Keyboard and mouse, as one tick sees them.

mod event;
mod keys;
mod replay;

use glam::Vec2;

pub(crate) use event::Event;
pub use keys::{Button, Key};
pub(crate) use replay::Replay;

pub(crate) const TICKS_PER_SECOND: u16 = 60;
pub(crate) const TICK_SECONDS: f32 = 1.0 / TICKS_PER_SECOND as f32;

/// The state of the keyboard and the mouse. Each press, release or motion is seen by exactly one tick.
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

    /// Whether a key or button was pressed since the last tick.
    pub fn was_pressed(&self, button: impl Into<Button>) -> bool {
        self.pressed.contains(&button.into())
    }

    /// Whether a key or button was released since the last tick.
    pub fn was_released(&self, button: impl Into<Button>) -> bool {
        self.released.contains(&button.into())
    }

    /// −1 while only `negative` is held, 1 while only `positive` is held, and otherwise 0.
    pub fn axis(&self, negative: Key, positive: Key) -> f32 {
        f32::from(self.is_down(positive)) - f32::from(self.is_down(negative))
    }

    /// The cursor's last position, in physical pixels from the top left; `None` until it first moves.
    pub fn cursor(&self) -> Option<Vec2> {
        self.cursor.map(|fraction| fraction * self.size)
    }

    /// The mouse's motion since the last tick, in pixels. It is also reported while the cursor is grabbed.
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
            Event::Cursor(fraction) => self.cursor = Some(fraction),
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
        self.motion = Vec2::ZERO;
        self.wheel = 0.0;
    }
}
