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

/// Defines `PadButton`. The variants' names are part of the replay format.
macro_rules! pad_buttons {
    ($($button:ident: $meaning:literal,)*) => {
        /// A button of a gamepad, named for its place, whatever is printed on it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum PadButton {
            $(#[doc = $meaning] $button),*
        }

        impl PadButton {
            pub(crate) const ALL: [Self; [$($meaning),*].len()] = [$(Self::$button),*];
        }
    };
}

pad_buttons! {
    South: "The lowest of the four face buttons: A on an Xbox, and the cross on a PlayStation.",
    East: "The right face button: B, or the circle.",
    West: "The left face button: X, or the square.",
    North: "The top face button: Y, or the triangle.",
    LeftBumper: "The left shoulder button.",
    RightBumper: "The right shoulder button.",
    LeftTrigger: "The left trigger, when it is pulled halfway.",
    RightTrigger: "The right trigger, when it is pulled halfway.",
    Select: "The left one of the middle buttons: Back, View or Share.",
    Start: "The right one of the middle buttons: Start, Menu or Options.",
    Guide: "The button with the maker's logo, which the system may keep for itself.",
    LeftStick: "The left stick, when it is pressed in.",
    RightStick: "The right stick, when it is pressed in.",
    Left: "Left on the direction pad.",
    Right: "Right on the direction pad.",
    Up: "Up on the direction pad.",
    Down: "Down on the direction pad.",
}

/// A mouse button, a key, or a gamepad's button. A [`Key`] or a [`PadButton`] converts into one.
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
    /// A button of any gamepad.
    Pad(PadButton),
}

impl From<Key> for Button {
    fn from(key: Key) -> Self {
        Self::Key(key)
    }
}

impl From<PadButton> for Button {
    fn from(button: PadButton) -> Self {
        Self::Pad(button)
    }
}

impl Button {
    /// The name of a key or a mouse button in a replay file.
    pub(super) fn name(self) -> String {
        match self {
            Self::Key(key) => format!("{key:?}"),
            mouse => format!("Mouse{mouse:?}"),
        }
    }

    pub(super) fn keys_and_mouse() -> impl Iterator<Item = Self> + Clone {
        let keys = Key::ALL.iter().copied().map(Self::Key);
        keys.chain([Self::Left, Self::Right, Self::Middle])
    }
}
