//! Gives devices their indices, and turns what they report into the engine's events.
//!
//! The events are the differences between the devices and what the program has seen. So the two agree
//! again after a time in which events were withheld, as without the focus or during a replay.

use crate::input::{Event, Gamepad, GamepadList, PadAxis, PadButton, PadEvent};

/// A number that tells a device from the others that are connected.
pub(super) type PadDeviceId = usize;

#[derive(Default)]
pub(super) struct PadSlots {
    /// The device that has each index.
    devices: Vec<Option<PadDeviceId>>,
    actual: GamepadList,
}

impl PadSlots {
    /// Returns the events that bring `seen` up to date. Without the focus, the gamepads are at rest.
    pub fn update(
        &mut self,
        reported: Vec<(PadDeviceId, PadEvent)>,
        is_focused: bool,
        seen: &GamepadList,
    ) -> Vec<Event> {
        let mut seen = seen.clone();
        let mut events = Vec::new();
        let mut catch_up = |actual: &GamepadList| {
            for (index, event) in differences(actual, is_focused, &seen) {
                seen.apply(index, event);
                events.push(Event::Pad(index, event));
            }
        };
        for (device, event) in reported {
            let Ok(index) = u8::try_from(self.index(device)) else {
                continue;
            };
            self.actual.apply(index, event);
            if event == PadEvent::Disconnect {
                self.devices[usize::from(index)] = None;
            }
            // A tap can be shorter than a frame. Of a stick, only the last place counts.
            if !matches!(event, PadEvent::Axis(axis, _) if axis.button().is_none()) {
                catch_up(&self.actual);
            }
        }
        catch_up(&self.actual);
        self.actual.end_tick();
        events
    }

    fn index(&mut self, device: PadDeviceId) -> usize {
        let find = |wanted| self.devices.iter().position(|&each| each == wanted);
        let index = find(Some(device)).or_else(|| find(None));
        let index = index.unwrap_or(self.devices.len());
        self.devices.resize(self.devices.len().max(index + 1), None);
        self.devices[index] = Some(device);
        index
    }
}

fn differences(actual: &GamepadList, is_focused: bool, seen: &GamepadList) -> Vec<(u8, PadEvent)> {
    let gone = seen
        .connected()
        .filter(|pad| actual.get(pad.index()).is_none());
    let mut events = Vec::from_iter(gone.map(|pad| (pad.index() as u8, PadEvent::Disconnect)));
    for pad in actual.connected() {
        let mut add = |event| events.push((pad.index() as u8, event));
        let seen = seen.get(pad.index());
        if seen.is_none() {
            add(PadEvent::Connect);
        }
        let pad = is_focused.then_some(pad);
        let is_trigger = |button| {
            PadAxis::ALL
                .iter()
                .any(|axis| axis.button() == Some(button))
        };
        for button in PadButton::ALL.into_iter().filter(|&each| !is_trigger(each)) {
            let is_down = |pad: Option<&Gamepad>| pad.is_some_and(|pad| pad.is_down(button));
            if is_down(pad) && !is_down(seen) {
                add(PadEvent::Down(button));
            } else if is_down(seen) && !is_down(pad) {
                add(PadEvent::Up(button));
            }
        }
        for axis in PadAxis::ALL {
            let value = |pad: Option<&Gamepad>| pad.map_or(0.0, |pad| pad.axis(axis));
            if value(pad) != value(seen) {
                add(PadEvent::Axis(axis, value(pad)));
            }
        }
    }
    events
}

#[cfg(test)]
mod tests {
    use super::*;
    use PadButton::South;
    use PadEvent::{Axis, Connect, Disconnect, Down, Up};

    #[derive(Default)]
    struct Desk {
        slots: PadSlots,
        seen: GamepadList,
    }

    impl Desk {
        fn poll(&mut self, reported: &[(PadDeviceId, PadEvent)], is_focused: bool) -> String {
            let events = self.slots.update(reported.to_vec(), is_focused, &self.seen);
            for event in &events {
                if let Event::Pad(index, event) = *event {
                    self.seen.apply(index, event);
                }
            }
            self.seen.end_tick();
            Vec::from_iter(events.iter().map(Event::to_string)).join(", ")
        }
    }

    #[test]
    fn a_gamepad_keeps_its_index_and_a_new_one_takes_the_lowest_free() {
        let mut desk = Desk::default();
        let both = desk.poll(&[(70, Connect), (30, Connect)], true);
        assert_eq!(both, "pad 0 connect, pad 1 connect");
        let left = desk.poll(&[(70, Disconnect), (30, Down(South))], true);
        assert_eq!(left, "pad 0 disconnect, pad 1 down South");
        assert_eq!(desk.poll(&[(90, Connect)], true), "pad 0 connect");
        assert_eq!(desk.poll(&[], true), "");
    }

    #[test]
    fn a_tap_within_a_frame_is_kept_and_a_stick_gives_its_last_place() {
        let moves = [0.25, 0.5].map(|value| (0, Axis(PadAxis::LeftX, value)));
        let reported = [&[(0, Down(South)), (0, Up(South))], &moves[..]].concat();
        assert_eq!(
            Desk::default().poll(&reported, true),
            "pad 0 connect, pad 0 down South, pad 0 up South, pad 0 axis LeftX 0.5"
        );
    }

    #[test]
    fn without_the_focus_a_gamepad_is_at_rest() {
        let mut desk = Desk::default();
        desk.poll(&[(0, Down(South)), (0, Axis(PadAxis::LeftY, 1.0))], true);
        assert_eq!(desk.poll(&[], false), "pad 0 up South, pad 0 axis LeftY 0");
        assert_eq!(desk.poll(&[(0, Axis(PadAxis::LeftY, -1.0))], false), "");
        assert_eq!(
            desk.poll(&[], true),
            "pad 0 down South, pad 0 axis LeftY -1"
        );
    }
}
