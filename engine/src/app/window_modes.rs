//! Keeps a window's fullscreen mode and input method as the program has asked.

use glam::Vec2;
use winit::dpi::{PhysicalPosition, PhysicalSize};
use winit::window::{Fullscreen, Window};

use super::program::Requests;

/// What the window was last told. Only a change is passed on, so that the user can also choose
/// fullscreen through the window manager.
pub(super) struct WindowModes {
    is_fullscreen: bool,
    caret: Option<Vec2>,
}

impl WindowModes {
    /// The modes of a window that was created with [`fullscreen`].
    pub fn new(requests: &Requests) -> Self {
        Self {
            is_fullscreen: requests.fullscreen,
            caret: None,
        }
    }

    pub fn follow(&mut self, window: &Window, requests: &Requests) {
        if self.is_fullscreen != requests.fullscreen {
            window.set_fullscreen(fullscreen(requests));
        }
        if self.caret.is_some() != requests.caret.is_some() {
            window.set_ime_allowed(requests.caret.is_some());
        }
        if let Some(caret) = requests.caret.filter(|&caret| self.caret != Some(caret)) {
            let position = PhysicalPosition::new(caret.x, caret.y);
            window.set_ime_cursor_area(position, PhysicalSize::new(1, 1));
        }
        self.is_fullscreen = requests.fullscreen;
        self.caret = requests.caret;
    }
}

/// A borderless window on its current monitor needs no change of the display's mode.
pub(super) fn fullscreen(requests: &Requests) -> Option<Fullscreen> {
    requests.fullscreen.then_some(Fullscreen::Borderless(None))
}
