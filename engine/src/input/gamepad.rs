//! The state of gamepads, as one tick sees it.

use glam::Vec2;

use super::event::{PadAxis, PadEvent};
use super::keys::PadButton;

pub(crate) const DEFAULT_DEAD_ZONE: f32 = 0.15;
/// A trigger goes down as a button at the first value and up at the second, so that noise near one
/// threshold makes no presses.
const TRIGGER_PRESS: f32 = 0.5;
const TRIGGER_RELEASE: f32 = 0.4;

/// The state of one gamepad, from [`Input::gamepad`](crate::Input::gamepad).
///
/// ```
/// # use pushgraph_engine::{PadButton, Tick, glam::Vec2};
/// # fn update(tick: &Tick<'_>, players: &mut [Vec2]) {
/// for (pad, position) in (0..).map(|index| tick.input.gamepad(index)).zip(players) {
///     if let Some(pad) = pad {
///         let speed = if pad.is_down(PadButton::South) { 8.0 } else { 4.0 };
///         *position += pad.left_stick() * speed * tick.delta;
///     }
/// }
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Gamepad {
    index: u8,
    /// A disconnected gamepad stays in the list until a tick has seen its buttons go up.
    is_connected: bool,
    down: Vec<PadButton>,
    pressed: Vec<PadButton>,
    released: Vec<PadButton>,
    /// The values without a dead zone, in the order of [`PadAxis::ALL`].
    axes: [f32; PadAxis::ALL.len()],
    dead_zone: f32,
}

impl Gamepad {
    /// The gamepad's number. A gamepad gets the lowest free number when it is connected, and keeps it
    /// until it is disconnected.
    pub fn index(&self) -> usize {
        self.index.into()
    }

    /// Whether a button is held.
    pub fn is_down(&self, button: PadButton) -> bool {
        self.down.contains(&button)
    }

    /// Whether a button was pressed since the last tick.
    pub fn was_pressed(&self, button: PadButton) -> bool {
        self.pressed.contains(&button)
    }

    /// Whether a button was released since the last tick.
    pub fn was_released(&self, button: PadButton) -> bool {
        self.released.contains(&button)
    }

    /// The left stick, with X to the right and Y down. Its length grows from 0, at the edge of the
    /// [dead zone](crate::Tick::set_dead_zone), to 1.
    pub fn left_stick(&self) -> Vec2 {
        self.stick([PadAxis::LeftX, PadAxis::LeftY])
    }

    /// The right stick, like [`left_stick`](Self::left_stick).
    pub fn right_stick(&self) -> Vec2 {
        self.stick([PadAxis::RightX, PadAxis::RightY])
    }

    /// How far the left trigger is pulled, from 0 at the edge of the dead zone to 1.
    pub fn left_trigger(&self) -> f32 {
        self.beyond_dead_zone(self.axis(PadAxis::LeftTrigger))
    }

    /// How far the right trigger is pulled, from 0 at the edge of the dead zone to 1.
    pub fn right_trigger(&self) -> f32 {
        self.beyond_dead_zone(self.axis(PadAxis::RightTrigger))
    }

    pub(crate) fn axis(&self, axis: PadAxis) -> f32 {
        self.axes[axis as usize]
    }

    /// The dead zone is a circle, so that it does not bend directions towards the axes.
    fn stick(&self, axes: [PadAxis; 2]) -> Vec2 {
        let stick = Vec2::from(axes.map(|axis| self.axis(axis)));
        stick.normalize_or_zero() * self.beyond_dead_zone(stick.length())
    }

    fn beyond_dead_zone(&self, value: f32) -> f32 {
        ((value - self.dead_zone) / (1.0 - self.dead_zone)).clamp(0.0, 1.0)
    }

    fn apply(&mut self, event: PadEvent) {
        self.is_connected = event != PadEvent::Disconnect;
        match event {
            PadEvent::Connect => {}
            PadEvent::Disconnect => {
                self.released.append(&mut self.down);
                self.axes.fill(0.0);
            }
            PadEvent::Down(button) | PadEvent::Up(button) => {
                let is_down = event == PadEvent::Down(button);
                let mut axes = PadAxis::ALL.into_iter();
                match axes.find(|axis| axis.button() == Some(button)) {
                    Some(trigger) => self.apply(PadEvent::Axis(trigger, is_down.into())),
                    None => self.set_button(button, is_down),
                }
            }
            PadEvent::Axis(axis, value) => {
                self.axes[axis as usize] = value;
                if let Some(button) = axis.button()
                    && !(TRIGGER_RELEASE..TRIGGER_PRESS).contains(&value)
                {
                    self.set_button(button, value >= TRIGGER_PRESS);
                }
            }
        }
    }

    fn set_button(&mut self, button: PadButton, is_down: bool) {
        if is_down && !self.is_down(button) {
            self.down.push(button);
            self.pressed.push(button);
        } else if !is_down && self.is_down(button) {
            self.down.retain(|&other| other != button);
            self.released.push(button);
        }
    }
}

/// Gamepads in the order of their indices.
#[derive(Clone, Debug, Default)]
pub(crate) struct GamepadList(Vec<Gamepad>);

impl GamepadList {
    pub fn connected(&self) -> impl Iterator<Item = &Gamepad> {
        self.0.iter().filter(|pad| pad.is_connected)
    }

    pub fn get(&self, index: usize) -> Option<&Gamepad> {
        self.connected().find(|pad| pad.index() == index)
    }

    /// Whether `test` holds for a gamepad that is connected, or was so after the last tick.
    pub fn any(&self, test: impl Fn(&Gamepad) -> bool) -> bool {
        self.0.iter().any(test)
    }

    /// Any event but a disconnection also connects the gamepad, which keeps replays short to write.
    pub fn apply(&mut self, index: u8, event: PadEvent) {
        let place = self.0.partition_point(|pad| pad.index < index);
        if self.0.get(place).is_none_or(|pad| pad.index != index) {
            let pad = Gamepad {
                index,
                is_connected: false,
                down: Vec::new(),
                pressed: Vec::new(),
                released: Vec::new(),
                axes: Default::default(),
                dead_zone: DEFAULT_DEAD_ZONE,
            };
            self.0.insert(place, pad);
        }
        self.0[place].apply(event);
    }

    pub fn set_dead_zone(&mut self, dead_zone: f32) {
        self.0.iter_mut().for_each(|pad| pad.dead_zone = dead_zone);
    }

    pub fn end_tick(&mut self) {
        self.0.retain(|pad| pad.is_connected);
        for pad in &mut self.0 {
            pad.pressed.clear();
            pad.released.clear();
        }
    }
}
