//! Turns winit's events into typed text.

use winit::event::{Ime, KeyEvent, WindowEvent};
use winit::keyboard::{ModifiersState, PhysicalKey};

use crate::input::{Event, Key};

#[derive(Default)]
pub(super) struct TextTranslator {
    modifiers: ModifiersState,
    is_composing: bool,
    /// The keys that were pressed since the program began to want text.
    fresh_keys: Vec<PhysicalKey>,
}

impl TextTranslator {
    /// Unless the program `wants_text`, there are no events, so that a replay of keys alone keeps
    /// version 1.
    pub fn translate(&mut self, event: &WindowEvent, wants_text: bool) -> Vec<Event> {
        if let WindowEvent::ModifiersChanged(modifiers) = event {
            self.modifiers = modifiers.state();
        }
        if !wants_text {
            self.fresh_keys.clear();
            return self.compose("");
        }
        match event {
            // A synthetic press is of a key that was already down when the window got the focus.
            WindowEvent::KeyboardInput {
                event,
                is_synthetic: false,
                ..
            } if event.state.is_pressed() => self.press(event),
            WindowEvent::Ime(Ime::Preedit(text, _)) => self.compose(text),
            WindowEvent::Ime(Ime::Commit(text)) => {
                [self.compose(""), vec![Event::Text(text.clone())]].concat()
            }
            WindowEvent::Ime(Ime::Disabled) | WindowEvent::Focused(false) => self.compose(""),
            _ => Vec::new(),
        }
    }

    fn compose(&mut self, text: &str) -> Vec<Event> {
        let was_composing = std::mem::replace(&mut self.is_composing, !text.is_empty());
        let has_changed = was_composing || self.is_composing;
        Vec::from_iter(has_changed.then(|| Event::Composition(text.to_owned())))
    }

    /// A key that opened a field, or steered until a game ended, may still be held. Its repeats
    /// are not typing.
    fn is_typing(&mut self, key: PhysicalKey, is_repeat: bool) -> bool {
        let is_fresh = self.fresh_keys.contains(&key);
        if !is_fresh && !is_repeat {
            self.fresh_keys.push(key);
        }
        is_fresh || !is_repeat
    }

    fn press(&mut self, event: &KeyEvent) -> Vec<Event> {
        if !self.is_typing(event.physical_key, event.repeat) {
            return Vec::new();
        }
        let repeated = match event.physical_key {
            PhysicalKey::Code(code) if event.repeat => Key::from_winit(code),
            _ => None,
        };
        // Windows may report AltGr, which types characters, as Control with Alt.
        let is_shortcut = self.modifiers.super_key()
            || (self.modifiers.control_key() && !self.modifiers.alt_key());
        let text = event.text.as_deref();
        let text = text.filter(|text| !is_shortcut && !text.contains(char::is_control));
        let text = text.map(|text| Event::Text(text.to_owned()));
        repeated
            .map(Event::Repeat)
            .into_iter()
            .chain(text)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use winit::keyboard::KeyCode;

    use super::*;

    #[test]
    fn a_key_that_is_held_from_before_a_field_opens_is_not_typed() {
        let mut translator = TextTranslator::default();
        let key = PhysicalKey::Code(KeyCode::KeyW);
        for _field in 0..2 {
            let is_repeat = [true, true, false, true];
            let is_typing = is_repeat.map(|is_repeat| translator.is_typing(key, is_repeat));
            assert_eq!(is_typing, [false, false, true, true]);
            translator.translate(&WindowEvent::RedrawRequested, false);
        }
    }

    #[test]
    fn a_composition_ends_when_it_is_confirmed_or_no_longer_wanted() {
        let mut translator = TextTranslator::default();
        let mut lines = |ime, wants_text| {
            let events = translator.translate(&WindowEvent::Ime(ime), wants_text);
            Vec::from_iter(events.iter().map(Event::to_string)).join(", ")
        };
        let composing = || Ime::Preedit("にほ".to_owned(), None);
        assert_eq!(lines(composing(), false), "");
        assert_eq!(lines(composing(), true), r#"composition "にほ""#);
        let confirmed = lines(Ime::Commit("日本".to_owned()), true);
        assert_eq!(confirmed, r#"composition "", text "日本""#);
        lines(composing(), true);
        assert_eq!(lines(Ime::Disabled, false), r#"composition """#);
    }
}
