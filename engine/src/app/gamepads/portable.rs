//! Gamepads on systems other than Linux, through gilrs.

use gilrs::{Axis, Button, EventType, Gilrs, GilrsBuilder};

use super::slots::PadDeviceId;
use crate::input::{PadAxis, PadButton, PadEvent};

pub(super) struct GilrsPads {
    gilrs: Gilrs,
    /// gilrs has no event for a gamepad that was connected before it started.
    first_events: Vec<(PadDeviceId, PadEvent)>,
}

impl GilrsPads {
    pub fn new() -> Result<Self, String> {
        // The default filters have a dead zone, which would add to the engine's.
        let builder = GilrsBuilder::new().with_default_filters(false);
        let gilrs = builder.with_force_feedback(false).build();
        let gilrs = gilrs.map_err(|cause| cause.to_string())?;
        let connected = gilrs
            .gamepads()
            .map(|(id, _)| (id.into(), PadEvent::Connect));
        Ok(Self {
            first_events: connected.collect(),
            gilrs,
        })
    }

    pub fn poll(&mut self) -> Vec<(PadDeviceId, PadEvent)> {
        let mut events = std::mem::take(&mut self.first_events);
        while let Some(gilrs::Event { id, event, .. }) = self.gilrs.next_event() {
            let translated = match event {
                EventType::Connected => vec![PadEvent::Connect],
                EventType::Disconnected => vec![PadEvent::Disconnect],
                EventType::ButtonPressed(theirs, _) => {
                    Vec::from_iter(button(theirs).map(PadEvent::Down))
                }
                EventType::ButtonReleased(theirs, _) => {
                    Vec::from_iter(button(theirs).map(PadEvent::Up))
                }
                EventType::ButtonChanged(theirs, value, _) => {
                    Vec::from_iter(trigger(theirs, value))
                }
                EventType::AxisChanged(theirs, value, _) => axis(theirs, value),
                _ => Vec::new(),
            };
            events.extend(translated.into_iter().map(|event| (id.into(), event)));
        }
        events
    }
}

fn button(theirs: Button) -> Option<PadButton> {
    Some(match theirs {
        Button::South => PadButton::South,
        Button::East => PadButton::East,
        Button::West => PadButton::West,
        Button::North => PadButton::North,
        Button::LeftTrigger => PadButton::LeftBumper,
        Button::RightTrigger => PadButton::RightBumper,
        Button::Select => PadButton::Select,
        Button::Start => PadButton::Start,
        Button::Mode => PadButton::Guide,
        Button::LeftThumb => PadButton::LeftStick,
        Button::RightThumb => PadButton::RightStick,
        Button::DPadLeft => PadButton::Left,
        Button::DPadRight => PadButton::Right,
        Button::DPadUp => PadButton::Up,
        Button::DPadDown => PadButton::Down,
        _ => return None,
    })
}

fn trigger(theirs: Button, value: f32) -> Option<PadEvent> {
    let axis = match theirs {
        Button::LeftTrigger2 => PadAxis::LeftTrigger,
        Button::RightTrigger2 => PadAxis::RightTrigger,
        _ => return None,
    };
    Some(PadEvent::Axis(axis, value.clamp(0.0, 1.0)))
}

/// In gilrs, Y points up.
fn axis(theirs: Axis, value: f32) -> Vec<PadEvent> {
    let value = value.clamp(-1.0, 1.0);
    match theirs {
        Axis::LeftStickX => vec![PadEvent::Axis(PadAxis::LeftX, value)],
        Axis::LeftStickY => vec![PadEvent::Axis(PadAxis::LeftY, -value)],
        Axis::RightStickX => vec![PadEvent::Axis(PadAxis::RightX, value)],
        Axis::RightStickY => vec![PadEvent::Axis(PadAxis::RightY, -value)],
        Axis::DPadX => PadEvent::of_hat([PadButton::Left, PadButton::Right], value),
        Axis::DPadY => PadEvent::of_hat([PadButton::Down, PadButton::Up], value),
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn y_points_down_and_only_the_second_triggers_are_axes() {
        assert_eq!(
            axis(Axis::LeftStickY, 0.5),
            [PadEvent::Axis(PadAxis::LeftY, -0.5)]
        );
        assert!(axis(Axis::DPadY, 1.0).contains(&PadEvent::Down(PadButton::Up)));
        assert_eq!(button(Button::LeftTrigger), Some(PadButton::LeftBumper));
        assert_eq!(trigger(Button::LeftTrigger, 1.0), None);
        let pulled = PadEvent::Axis(PadAxis::RightTrigger, 0.25);
        assert_eq!(trigger(Button::RightTrigger2, 0.25), Some(pulled));
    }
}
