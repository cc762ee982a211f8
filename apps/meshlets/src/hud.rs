//! Shows how much was culled.

use pushgraph_engine::Hud;
use pushgraph_engine::glam::{Vec2, Vec4, vec2, vec4};

use crate::passes::Counts;

/// The height of a line of text: this part of the screen's height, but enough pixels to be read.
const LINE_FRACTION: f32 = 1.0 / 32.0;
const MIN_LINE_PIXELS: f32 = 9.0;
const BACKGROUND: Vec4 = vec4(0.0, 0.0, 0.0, 0.75);

/// Fills `hud` with a table of `counts`, over a bar that shows their shares.
pub fn show(hud: &mut Hud, counts: Counts, screen: [u32; 2]) {
    let rows = [
        ("outside view", counts.frustum, vec4(0.25, 0.5, 1.0, 1.0)),
        ("facing away", counts.cone, vec4(0.8, 0.35, 0.9, 1.0)),
        ("occluded", counts.occlusion, vec4(1.0, 0.55, 0.12, 1.0)),
        ("drawn", counts.drawn, vec4(0.3, 0.9, 0.35, 1.0)),
    ];
    let total: u64 = rows.iter().map(|&(_, count, _)| u64::from(count)).sum();
    let line = (screen[1] as f32 * LINE_FRACTION)
        .max(MIN_LINE_PIXELS)
        .round();
    let title = format!("{:12} {total:8} 100%", "meshlets");
    let width = Hud::text_size(line, &title).x;
    let size = vec2(width, (rows.len() + 2) as f32 * line);
    // The top left is taken by the engine's overlay.
    let corner = vec2(screen[0] as f32 - width - line, line).round();

    hud.clear();
    hud.rect(corner - line / 2.0, size + line, BACKGROUND);
    hud.text(corner, line, Vec4::ONE, &title);
    let mut text_corner = corner;
    let mut bar_corner = corner + Vec2::Y * (size.y - line / 2.0);
    for (name, count, color) in rows {
        let share = count as f32 / total.max(1) as f32;
        text_corner.y += line;
        hud.text(
            text_corner,
            line,
            color,
            &format!("{name:12} {count:8} {:3.0}%", share * 100.0),
        );
        hud.rect(bar_corner, vec2(share * width, line / 2.0), color);
        bar_corner.x += share * width;
    }
}
