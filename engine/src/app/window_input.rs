//! Turns winit's events into the engine's.

use glam::Vec2;
use winit::event::{DeviceEvent, ElementState, MouseButton, MouseScrollDelta, WindowEvent};
use winit::keyboard::PhysicalKey;

use super::program::App;
use super::runner::Runner;
use super::window_text::TextTranslator;
use crate::camera::size_as_vec2;
use crate::input::{Button, Event, Key};

/// Converts a touchpad's scrolling, which comes in pixels, to notches of a wheel.
const PIXELS_PER_NOTCH: f32 = 50.0;

#[derive(Default)]
pub(super) struct InputTranslator {
    cursor: Option<Vec2>,
    pub is_unfocused: bool,
    text: TextTranslator,
}

impl InputTranslator {
    /// Passes a window event on to the runner. If the overlay has consumed the event, presses and
    /// scrolling are dropped, but releases are not, so that no button stays down.
    pub fn handle_event<A: App>(
        &mut self,
        runner: &mut Runner<A>,
        event: &WindowEvent,
        size: [u32; 2],
        is_consumed: bool,
    ) {
        let mut press = |button: Option<Button>, state: ElementState| match (button, state) {
            (Some(button), ElementState::Pressed) if !is_consumed => {
                runner.handle_event(Event::Down(button))
            }
            (Some(button), ElementState::Released) => runner.handle_event(Event::Up(button)),
            _ => {}
        };
        match event {
            WindowEvent::KeyboardInput { event, .. } if !event.repeat => {
                let key = if let PhysicalKey::Code(code) = event.physical_key {
                    Key::from_winit(code)
                } else {
                    None
                };
                press(key.map(Button::Key), event.state);
            }
            WindowEvent::MouseInput { button, state, .. } => {
                let buttons = [
                    (MouseButton::Left, Button::Left),
                    (MouseButton::Right, Button::Right),
                    (MouseButton::Middle, Button::Middle),
                ];
                press(
                    buttons
                        .into_iter()
                        .find(|(theirs, _)| theirs == button)
                        .map(|(_, ours)| ours),
                    *state,
                );
            }
            WindowEvent::CursorMoved { position, .. } => {
                let cursor = Vec2::new(position.x as f32, position.y as f32);
                if let Some(before) = self
                    .cursor
                    .replace(cursor)
                    .filter(|_| !runner.requests.grab)
                {
                    runner.handle_event(Event::Motion(cursor - before));
                }
                runner.handle_event(Event::Cursor(cursor / size_as_vec2(size).max(Vec2::ONE)));
            }
            WindowEvent::CursorLeft { .. } => self.cursor = None,
            WindowEvent::MouseWheel { delta, .. } if !is_consumed => {
                runner.handle_event(Event::Wheel(match *delta {
                    MouseScrollDelta::LineDelta(_, notches) => notches,
                    MouseScrollDelta::PixelDelta(moved) => moved.y as f32 / PIXELS_PER_NOTCH,
                }))
            }
            WindowEvent::Focused(is_focused) => {
                self.is_unfocused = !is_focused;
                // A release that happens in another window is never reported, so release everything now.
                for button in runner.input.held().into_iter().filter(|_| !is_focused) {
                    runner.handle_event(Event::Up(button));
                }
            }
            WindowEvent::DroppedFile(path) => runner.dropped_files.push(path.clone()),
            _ => {}
        }
        let wants_text = runner.requests.caret.is_some() && !is_consumed;
        for event in self.text.translate(event, wants_text) {
            runner.handle_event(event);
        }
    }

    /// Passes on raw mouse motion, which is the only motion reported while the cursor is grabbed.
    pub fn handle_device_event<A: App>(&self, runner: &mut Runner<A>, event: &DeviceEvent) {
        if let DeviceEvent::MouseMotion { delta: (x, y) } = *event
            && runner.requests.grab
            && !self.is_unfocused
        {
            runner.handle_event(Event::Motion(Vec2::new(x as f32, y as f32)));
        }
    }
}
