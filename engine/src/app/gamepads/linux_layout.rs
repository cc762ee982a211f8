//! Maps the codes of Linux's gamepad drivers to the engine's buttons and axes.

use std::io;

use evdevil::AbsInfo;
use evdevil::bits::BitSet;
use evdevil::event::{Abs, EventKind, InputEvent, Key, KeyState};

use crate::input::{PadAxis, PadButton, PadEvent};

/// The USB vendors whose drivers name the face buttons by their places: Sony and Nintendo. The other
/// drivers send `BTN_X`, which is the code of `BTN_NORTH`, for the Xbox's western button.
const VENDORS_OF_PLACES: [u16; 2] = [0x054c, 0x057e];

#[derive(Clone, Copy)]
enum AxisRole {
    Analog(PadAxis),
    /// The buttons for the negative and the positive end.
    Hat([PadButton; 2]),
}

pub(super) struct PadLayout {
    buttons: Vec<(Key, PadButton)>,
    axes: Vec<(Abs, AbsInfo, AxisRole)>,
}

impl PadLayout {
    pub fn new(vendor: u16, keys: &BitSet<Key>, axes: Vec<(Abs, AbsInfo)>) -> Self {
        let has = |wanted: Abs| axes.iter().any(|&(axis, _)| axis == wanted);
        // Over Bluetooth, many gamepads have their right stick on Z and RZ, and pedals for triggers.
        let right_stick = if has(Abs::RX) {
            [Abs::RX, Abs::RY]
        } else {
            [Abs::Z, Abs::RZ]
        };
        let triggers = [
            [Abs::BRAKE, Abs::GAS],
            [Abs::Z, Abs::RZ],
            [Abs::HAT2Y, Abs::HAT2X],
        ]
        .into_iter()
        .find(|&pair| pair != right_stick && pair.into_iter().all(has));
        let [west, north] = if VENDORS_OF_PLACES.contains(&vendor) {
            [Key::BTN_WEST, Key::BTN_NORTH]
        } else {
            [Key::BTN_X, Key::BTN_Y]
        };
        let mut buttons = vec![
            (Key::BTN_SOUTH, PadButton::South),
            (Key::BTN_EAST, PadButton::East),
            (west, PadButton::West),
            (north, PadButton::North),
            (Key::BTN_TL, PadButton::LeftBumper),
            (Key::BTN_TR, PadButton::RightBumper),
            (Key::BTN_SELECT, PadButton::Select),
            (Key::BTN_START, PadButton::Start),
            (Key::BTN_MODE, PadButton::Guide),
            (Key::BTN_THUMBL, PadButton::LeftStick),
            (Key::BTN_THUMBR, PadButton::RightStick),
        ];
        let mut roles = vec![
            (Abs::X, AxisRole::Analog(PadAxis::LeftX)),
            (Abs::Y, AxisRole::Analog(PadAxis::LeftY)),
            (right_stick[0], AxisRole::Analog(PadAxis::RightX)),
            (right_stick[1], AxisRole::Analog(PadAxis::RightY)),
        ];
        match triggers {
            Some([left, right]) => roles.extend([
                (left, AxisRole::Analog(PadAxis::LeftTrigger)),
                (right, AxisRole::Analog(PadAxis::RightTrigger)),
            ]),
            None => buttons.extend([
                (Key::BTN_TL2, PadButton::LeftTrigger),
                (Key::BTN_TR2, PadButton::RightTrigger),
            ]),
        }
        let directions @ [left, right, up, down] = [
            PadButton::Left,
            PadButton::Right,
            PadButton::Up,
            PadButton::Down,
        ];
        if keys.contains(Key::BTN_DPAD_UP) {
            let codes = [
                Key::BTN_DPAD_LEFT,
                Key::BTN_DPAD_RIGHT,
                Key::BTN_DPAD_UP,
                Key::BTN_DPAD_DOWN,
            ];
            buttons.extend(codes.into_iter().zip(directions));
        } else if has(Abs::HAT0X) {
            roles.push((Abs::HAT0X, AxisRole::Hat([left, right])));
            roles.push((Abs::HAT0Y, AxisRole::Hat([up, down])));
        } else {
            // Older kernels send these for the direction pad of a wireless Xbox 360 gamepad.
            let codes = [
                Key::BTN_TRIGGER_HAPPY1,
                Key::BTN_TRIGGER_HAPPY2,
                Key::BTN_TRIGGER_HAPPY3,
                Key::BTN_TRIGGER_HAPPY4,
            ];
            buttons.extend(codes.into_iter().zip(directions));
        }
        let axes = axes.into_iter().filter_map(|(axis, range)| {
            let &(_, role) = roles.iter().find(|&&(code, _)| code == axis)?;
            (range.minimum() < range.maximum()).then_some((axis, range, role))
        });
        Self {
            buttons,
            axes: axes.collect(),
        }
    }

    /// Translates what a device has to read. An error means that the device was unplugged.
    pub fn translate_all(
        &self,
        events: impl Iterator<Item = io::Result<InputEvent>>,
    ) -> Vec<PadEvent> {
        let mut translated = Vec::new();
        for event in events {
            let Ok(event) = event else {
                translated.push(PadEvent::Disconnect);
                break;
            };
            translated.extend(self.translate(event).unwrap_or_default());
        }
        translated
    }

    fn translate(&self, event: InputEvent) -> Option<Vec<PadEvent>> {
        match event.kind() {
            EventKind::Key(event) => {
                let &(_, button) = self.buttons.iter().find(|(key, _)| *key == event.key())?;
                Some(vec![if event.state() == KeyState::RELEASED {
                    PadEvent::Up(button)
                } else {
                    PadEvent::Down(button)
                }])
            }
            EventKind::Abs(event) => {
                let &(_, range, role) = self.axes.iter().find(|(axis, ..)| *axis == event.abs())?;
                let [value, low, high] =
                    [event.value(), range.minimum(), range.maximum()].map(f64::from);
                let fraction = ((value - low) / (high - low)).clamp(0.0, 1.0) as f32;
                let from = |minimum: f32| minimum + fraction * (1.0 - minimum);
                Some(match role {
                    AxisRole::Analog(axis) => vec![PadEvent::Axis(axis, from(axis.minimum()))],
                    AxisRole::Hat(buttons) => PadEvent::of_hat(buttons, from(-1.0)),
                })
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use evdevil::event::{AbsEvent, KeyEvent};

    use super::*;
    use PadEvent::{Axis, Down, Up};

    const MICROSOFT: u16 = 0x045e;

    fn layout(vendor: u16, keys: &[Key], axes: &[(&[Abs], [i32; 2])]) -> PadLayout {
        let axes = axes.iter().flat_map(|&(axes, [low, high])| {
            axes.iter()
                .map(move |&axis| (axis, AbsInfo::new(low, high)))
        });
        PadLayout::new(vendor, &keys.iter().copied().collect(), axes.collect())
    }

    fn press(layout: &PadLayout, key: Key) -> Vec<PadEvent> {
        layout.translate_all([Ok(KeyEvent::new(key, KeyState::PRESSED).into())].into_iter())
    }

    fn push(layout: &PadLayout, axis: Abs, value: i32) -> Vec<PadEvent> {
        layout.translate_all([Ok(AbsEvent::new(axis, value).into())].into_iter())
    }

    #[test]
    fn a_wired_xbox_gamepad_has_signed_sticks_and_a_hat() {
        let sticks = (&[Abs::X, Abs::Y, Abs::RX, Abs::RY][..], [-32768, 32767]);
        let hat = (&[Abs::HAT0X, Abs::HAT0Y][..], [-1, 1]);
        let pad = layout(
            MICROSOFT,
            &[],
            &[sticks, (&[Abs::Z, Abs::RZ], [0, 255]), hat],
        );
        assert_eq!(press(&pad, Key::BTN_X), [Down(PadButton::West)]);
        assert_eq!(press(&pad, Key::BTN_Y), [Down(PadButton::North)]);
        assert_eq!(push(&pad, Abs::Y, -32768), [Axis(PadAxis::LeftY, -1.0)]);
        assert_eq!(push(&pad, Abs::RX, 40000), [Axis(PadAxis::RightX, 1.0)]);
        assert_eq!(push(&pad, Abs::RZ, 51), [Axis(PadAxis::RightTrigger, 0.2)]);
        assert_eq!(
            push(&pad, Abs::HAT0Y, -1),
            [Up(PadButton::Down), Down(PadButton::Up)]
        );
        assert_eq!(
            push(&pad, Abs::HAT0X, 0),
            [Up(PadButton::Left), Up(PadButton::Right)]
        );
    }

    #[test]
    fn a_bluetooth_gamepad_has_its_right_stick_on_z() {
        let sticks = (&[Abs::X, Abs::Y, Abs::Z, Abs::RZ][..], [0, 65535]);
        let pad = layout(
            MICROSOFT,
            &[],
            &[sticks, (&[Abs::GAS, Abs::BRAKE], [0, 1023])],
        );
        assert_eq!(push(&pad, Abs::Z, 0), [Axis(PadAxis::RightX, -1.0)]);
        assert_eq!(
            push(&pad, Abs::BRAKE, 1023),
            [Axis(PadAxis::LeftTrigger, 1.0)]
        );
    }

    #[test]
    fn sony_and_nintendo_name_places_and_a_trigger_has_one_source() {
        let [sony, nintendo] = VENDORS_OF_PLACES;
        let sticks = [Abs::X, Abs::Y, Abs::RX, Abs::RY];
        let analog = layout(
            sony,
            &[],
            &[(&sticks, [0, 255]), (&[Abs::Z, Abs::RZ], [0, 255])],
        );
        assert_eq!(press(&analog, Key::BTN_NORTH), [Down(PadButton::North)]);
        assert_eq!(press(&analog, Key::BTN_TL2), []);
        let digital = layout(nintendo, &[Key::BTN_DPAD_UP], &[(&sticks, [0, 0])]);
        assert_eq!(
            press(&digital, Key::BTN_TL2),
            [Down(PadButton::LeftTrigger)]
        );
        assert_eq!(press(&digital, Key::BTN_DPAD_DOWN), [Down(PadButton::Down)]);
        assert_eq!(push(&digital, Abs::X, 0), []);
    }

    #[test]
    fn a_failed_read_disconnects() {
        let failures = std::iter::repeat_with(|| Err(io::ErrorKind::NotFound.into()));
        let events = layout(MICROSOFT, &[], &[]).translate_all(failures);
        assert_eq!(events, [PadEvent::Disconnect]);
    }
}
