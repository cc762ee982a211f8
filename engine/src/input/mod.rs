//! Keyboard, mouse and gamepads, as one tick sees them.

mod event;
mod gamepad;
mod keys;
mod replay;
mod replay_line;
mod text;

use glam::Vec2;

pub(crate) use event::Event;
#[cfg(feature = "gamepad")]
pub(crate) use event::{PadAxis, PadEvent};
pub use gamepad::Gamepad;
pub(crate) use gamepad::{DEFAULT_DEAD_ZONE, GamepadList};
pub use keys::{Button, Key, PadButton};
pub(crate) use replay::Replay;
pub use text::TextInput;

pub(crate) const TICKS_PER_SECOND: u16 = 60;
pub(crate) const TICK_SECONDS: f32 = 1.0 / TICKS_PER_SECOND as f32;

/// The state of the keyboard, the mouse and the gamepads. Each press, release or motion is seen by
/// exactly one tick.
#[derive(Clone, Debug, Default)]
pub struct Input {
    down: Vec<Button>,
    pressed: Vec<Button>,
    released: Vec<Button>,
    cursor: Option<Vec2>,
    motion: Vec2,
    wheel: f32,
    pub(crate) gamepads: GamepadList,
    pub(crate) text: TextInput,
    pub(crate) size: Vec2,
    pub(crate) is_grabbed: bool,
}

impl Input {
    /// Whether a key or button is held.
    pub fn is_down(&self, button: impl Into<Button>) -> bool {
        match button.into() {
            Button::Pad(button) => self.gamepads.any(|pad| pad.is_down(button)),
            button => self.down.contains(&button),
        }
    }

    /// Whether a key or button was pressed since the last tick.
    pub fn was_pressed(&self, button: impl Into<Button>) -> bool {
        match button.into() {
            Button::Pad(button) => self.gamepads.any(|pad| pad.was_pressed(button)),
            button => self.pressed.contains(&button),
        }
    }

    /// Whether a key or button was released since the last tick.
    pub fn was_released(&self, button: impl Into<Button>) -> bool {
        match button.into() {
            Button::Pad(button) => self.gamepads.any(|pad| pad.was_released(button)),
            button => self.released.contains(&button),
        }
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

    /// The gamepad whose [`index`](Gamepad::index) is `index`, if it is connected.
    pub fn gamepad(&self, index: usize) -> Option<&Gamepad> {
        self.gamepads.get(index)
    }

    /// The gamepads that are connected, in the order of their indices.
    pub fn gamepads(&self) -> impl Iterator<Item = &Gamepad> {
        self.gamepads.connected()
    }

    pub(crate) fn apply(&mut self, event: &Event) {
        match *event {
            Event::Down(button) if !self.is_down(button) => {
                self.down.push(button);
                self.pressed.push(button);
                if let Button::Key(key) = button {
                    self.text.add_key(key);
                }
            }
            Event::Up(button) if self.is_down(button) => {
                self.down.retain(|&other| other != button);
                self.released.push(button);
            }
            Event::Down(_) | Event::Up(_) => {}
            Event::Cursor(fraction) => self.cursor = Some(fraction),
            Event::Motion(pixels) => self.motion += pixels,
            Event::Wheel(notches) => self.wheel += notches,
            Event::Text(ref text) => self.text.add_text(text),
            Event::Composition(ref text) => self.text.composition.clone_from(text),
            Event::Repeat(key) => self.text.add_key(key),
            Event::Pad(index, event) => self.gamepads.apply(index, event),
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
        self.gamepads.end_tick();
        self.text.end_tick();
    }
}
