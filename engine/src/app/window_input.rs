//! Turns winit's events into the engine's.

use glam::Vec2;
use winit::event::{DeviceEvent, ElementState, MouseButton, MouseScrollDelta, WindowEvent};
use winit::keyboard::PhysicalKey;

use super::App;
use super::runner::Runner;
use crate::camera::pixels;
use crate::input::{Button, Event, Key};

const PIXELS_PER_NOTCH: f32 = 50.0;

#[derive(Default)]
pub(super) struct Listener {
    cursor: Option<Vec2>,
    is_unfocused: bool,
}

impl Listener {
    /// An event that `is_taken` by the overlay can still let go of a button.
    pub fn hear<A: App>(
        &mut self,
        runner: &mut Runner<A>,
        event: &WindowEvent,
        size: [u32; 2],
        is_taken: bool,
    ) {
        let mut press = |button: Option<Button>, state: ElementState| match (button, state) {
            (Some(button), ElementState::Pressed) if !is_taken => runner.hear(Event::Down(button)),
            (Some(button), ElementState::Released) => runner.hear(Event::Up(button)),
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
                    runner.hear(Event::Motion(cursor - before));
                }
                runner.hear(Event::Cursor(cursor / pixels(size).max(Vec2::ONE)));
            }
            WindowEvent::CursorLeft { .. } => self.cursor = None,
            WindowEvent::MouseWheel { delta, .. } if !is_taken => {
                runner.hear(Event::Wheel(match *delta {
                    MouseScrollDelta::LineDelta(_, notches) => notches,
                    MouseScrollDelta::PixelDelta(moved) => moved.y as f32 / PIXELS_PER_NOTCH,
                }))
            }
            WindowEvent::Focused(is_focused) => {
                self.is_unfocused = !is_focused;
                // Whatever is let go of in another window is never heard of here.
                for button in runner.input.held().into_iter().filter(|_| !is_focused) {
                    runner.hear(Event::Up(button));
                }
            }
            WindowEvent::DroppedFile(path) => runner.dropped_files.push(path.clone()),
            _ => {}
        }
    }

    /// A grabbed cursor stays where it is, so only the mouse itself tells of motion.
    pub fn hear_device<A: App>(&self, runner: &mut Runner<A>, event: &DeviceEvent) {
        if let DeviceEvent::MouseMotion { delta: (x, y) } = *event
            && runner.requests.grab
            && !self.is_unfocused
        {
            runner.hear(Event::Motion(Vec2::new(x as f32, y as f32)));
        }
    }
}
