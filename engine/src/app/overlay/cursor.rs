//! The pixel of the screen that the cursor points at.

use egui::Context;

/// The pixel under the cursor, from the top left. `None` while the cursor is outside the window or
/// over the overlay.
pub(super) fn pixel(context: &Context) -> Option<[u32; 2]> {
    let point = context.pointer_latest_pos()?;
    let is_on_screen = context.viewport_rect().contains(point) && !context.is_pointer_over_egui();
    let pixel = point * context.pixels_per_point();
    is_on_screen.then_some([pixel.x as u32, pixel.y as u32])
}
