//! Whether the overlay's main window is open, and how large it is.

use egui::collapsing_header::CollapsingState;
use egui::{Align2, Context, Id, Ui, Vec2, Window, vec2};

const DEFAULT_SIZE: Vec2 = vec2(340.0, 640.0);
/// The distance from the edges of the screen.
const MARGIN: f32 = 8.0;

/// The window starts as a title bar alone.
#[derive(Clone, Copy)]
pub(super) struct WindowPlacement {
    is_shown: bool,
    /// The size that the window has wherever it fits. Only dragging its edge changes that.
    wanted_size: Vec2,
    /// The window's size, and the room that it had, when it was last shown.
    last_size: Vec2,
    last_room: Vec2,
}

impl Default for WindowPlacement {
    fn default() -> Self {
        Self {
            is_shown: true,
            wanted_size: DEFAULT_SIZE,
            last_size: Vec2::ZERO,
            last_room: Vec2::ZERO,
        }
    }
}

fn id() -> Id {
    Id::unique("pushgraph")
}

/// egui keeps whether a window is collapsed under this id.
fn body(context: &Context) -> CollapsingState {
    CollapsingState::load_with_default_open(context, id().with("collapsing"), false)
}

impl WindowPlacement {
    /// What F1 does: hides an open window, and opens one that is hidden or collapsed.
    pub fn toggle(&mut self, context: &Context) {
        let mut body = body(context);
        self.is_shown = !(self.is_shown && body.is_open());
        body.set_open(true);
        body.store(context);
    }

    pub fn show(&mut self, context: &Context, title: String, contents: impl FnOnce(&mut Ui)) {
        if !self.is_shown {
            return;
        }
        let mut window = Window::new(title)
            .id(id())
            .anchor(Align2::RIGHT_TOP, [-MARGIN, MARGIN])
            .default_open(false)
            .vscroll(true);
        // egui shrinks a window to fit the screen, and forgets the size that the window had.
        let room = (context.content_rect().size() - Vec2::splat(2.0 * MARGIN)).max(Vec2::ZERO);
        let has_new_room = std::mem::replace(&mut self.last_room, room) != room;
        if has_new_room {
            let size = self.wanted_size.min(room);
            window = window.min_size(size).max_size(size);
        }
        let Some(shown) = window.show(context, contents) else {
            return;
        };
        let size = shown.response.rect.size();
        let is_resized = std::mem::replace(&mut self.last_size, size) != size;
        let is_open = body(context).openness(context) == 1.0;
        if is_resized && is_open && !has_new_room && context.dragged_id().is_some() {
            self.wanted_size = size;
        }
    }
}

#[cfg(test)]
mod tests {
    use egui::{Pos2, RawInput, Rect};

    use super::*;

    /// Runs enough frames on a screen of `size` for every animation to end. Returns the window's size, if
    /// its contents are shown.
    fn settle(context: &Context, placement: &mut WindowPlacement, size: [f32; 2]) -> Option<Vec2> {
        let mut has_contents = false;
        for _ in 0..30 {
            let input = RawInput {
                screen_rect: Some(Rect::from_min_size(Pos2::ZERO, size.into())),
                ..RawInput::default()
            };
            has_contents = false;
            let mut output = context.run_ui(input, |ui| {
                placement.show(ui.ctx(), "title".to_owned(), |ui| {
                    ui.label("contents");
                    has_contents = true;
                });
            });
            output.textures_delta.clear();
        }
        has_contents.then_some(placement.last_size)
    }

    #[test]
    fn each_press_opens_or_hides_the_window() {
        let context = Context::default();
        let mut placement = WindowPlacement::default();
        for is_open in [false, true, false, true] {
            assert_eq!(
                settle(&context, &mut placement, [1280.0, 720.0]).is_some(),
                is_open
            );
            placement.toggle(&context);
        }
    }

    #[test]
    fn the_window_recovers_its_size_after_the_screen_has_been_small() {
        let context = Context::default();
        let mut placement = WindowPlacement::default();
        placement.toggle(&context);
        for small in [[200.0, 150.0], [1.0, 1.0]] {
            settle(&context, &mut placement, small);
            assert!(placement.last_size.x < 200.0);
            assert_eq!(
                settle(&context, &mut placement, [1280.0, 720.0]),
                Some(DEFAULT_SIZE)
            );
        }
    }
}
