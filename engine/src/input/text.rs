//! Typed text, as one tick sees it.

use super::keys::Key;

/// What the user has typed since the last tick, in the user's own layout.
/// [`Tick::text_input`](crate::Tick::text_input) returns it.
#[derive(Clone, Debug, Default)]
pub struct TextInput {
    text: String,
    /// Each key that was pressed or repeated, with the length that `text` then had.
    keys: Vec<(usize, Key)>,
    pub(super) composition: String,
}

impl TextInput {
    /// The characters that were typed. They include no control character, such as Enter or Tab.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Appends the typed characters to `string`, and removes one for each Backspace, in the order typed.
    pub fn edit(&self, string: &mut String) {
        let mut appended = 0;
        for &(length, _) in self.keys.iter().filter(|(_, key)| *key == Key::Backspace) {
            string.push_str(&self.text[appended..length]);
            string.pop();
            appended = length;
        }
        string.push_str(&self.text[appended..]);
    }

    /// Whether a key was pressed, or was repeated because it is held, as for moving a caret.
    pub fn was_typed(&self, key: Key) -> bool {
        self.keys.iter().any(|&(_, typed)| typed == key)
    }

    /// What an input method is still composing. Show it at the caret. It becomes [`text`](Self::text)
    /// when the user confirms it.
    pub fn composition(&self) -> &str {
        &self.composition
    }

    pub(super) fn add_text(&mut self, text: &str) {
        self.text
            .extend(text.chars().filter(|each| !each.is_control()));
    }

    pub(super) fn add_key(&mut self, key: Key) {
        self.keys.push((self.text.len(), key));
    }

    pub(super) fn end_tick(&mut self) {
        self.text.clear();
        self.keys.clear();
    }
}
