//! Keys and buttons. They are the engine's own types, so that upgrading winit cannot break the API.

/// Defines `Key`. `A = KeyA` gives winit's name for a key where it differs from the engine's.
macro_rules! keys {
    ($($key:ident $(= $winit:ident)?),* $(,)?) => {
        /// A physical key, named for its position on a US keyboard, whatever the user's layout.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Key {
            $(#[doc = concat!("The key ", stringify!($key), ".")] $key),*
        }

        impl Key {
            const ALL: &[Self] = &[$(Self::$key),*];

            #[cfg(feature = "window")]
            pub(crate) fn from_winit(code: winit::keyboard::KeyCode) -> Option<Self> {
                match code {
                    $(code!($key $($winit)?) => Some(Self::$key),)*
                    _ => None,
                }
            }
        }
    };
}

#[cfg(feature = "window")]
macro_rules! code {
    ($same:ident) => {
        winit::keyboard::KeyCode::$same
    };
    ($ours:ident $theirs:ident) => {
        winit::keyboard::KeyCode::$theirs
    };
}

keys! {
    A = KeyA, B = KeyB, C = KeyC, D = KeyD, E = KeyE, F = KeyF, G = KeyG, H = KeyH, I = KeyI,
    J = KeyJ, K = KeyK, L = KeyL, M = KeyM, N = KeyN, O = KeyO, P = KeyP, Q = KeyQ, R = KeyR,
    S = KeyS, T = KeyT, U = KeyU, V = KeyV, W = KeyW, X = KeyX, Y = KeyY, Z = KeyZ,
    Digit0, Digit1, Digit2, Digit3, Digit4, Digit5, Digit6, Digit7, Digit8, Digit9,
    F1, F2, F3, F4, F5, F6, F7, F8, F9, F10, F11, F12,
    ArrowLeft, ArrowRight, ArrowUp, ArrowDown, PageUp, PageDown, Home, End, Insert, Delete,
    Space, Enter, Escape, Tab, Backspace,
    ShiftLeft, ShiftRight, ControlLeft, ControlRight, AltLeft, AltRight,
    Minus, Equal, Comma, Period, Slash, Backslash, Semicolon, Quote, Backquote, BracketLeft, BracketRight,
}

/// A mouse button, or a key. A [`Key`] converts into one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Button {
    /// The left mouse button.
    Left,
    /// The right mouse button.
    Right,
    /// The middle mouse button.
    Middle,
    /// A key.
    Key(Key),
}

impl From<Key> for Button {
    fn from(key: Key) -> Self {
        Self::Key(key)
    }
}

impl Button {
    /// The button's name in a replay file.
    pub(super) fn name(self) -> String {
        match self {
            Self::Key(key) => format!("{key:?}"),
            mouse => format!("Mouse{mouse:?}"),
        }
    }

    pub(super) fn from_name(name: &str) -> Option<Self> {
        let mut all = [Self::Left, Self::Right, Self::Middle]
            .into_iter()
            .chain(Key::ALL.iter().copied().map(Self::Key));
        all.find(|button| button.name().eq_ignore_ascii_case(name))
    }
}
