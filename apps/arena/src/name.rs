//! The player's name, and the field in which it is typed.

use pushgraph_engine::glam::{Vec2, Vec4, vec2};
use pushgraph_engine::{Hud, Key, Tick};

const MAX_CHARACTERS: usize = 16;

#[derive(Default)]
pub struct PlayerName {
    name: String,
    /// Whether the field has the keyboard.
    pub is_edited: bool,
}

impl PlayerName {
    /// Takes this tick's typing, and adds the name to `hud`.
    pub fn update(&mut self, tick: &mut Tick<'_>, hud: &mut Hud) {
        let screen = Vec2::from(tick.size.map(|side| side as f32));
        let line = screen.y / 22.0;
        let corner = vec2(line, screen.y / 2.0);
        self.is_edited |= tick.input.was_pressed(Key::F2);
        if self.is_edited {
            let typed = tick.text_input(corner + Vec2::Y * line);
            typed.edit(&mut self.name);
            self.name = self.name.chars().take(MAX_CHARACTERS).collect();
            self.is_edited = !typed.was_typed(Key::Enter);
            let field = format!("Your name: {}{}_", self.name, typed.composition());
            hud.rect(
                vec2(0.0, corner.y - line),
                vec2(screen.x, 3.0 * line),
                Vec4::ONE,
            );
            hud.text(corner, line, Vec4::W, &field);
        } else {
            let left = screen.x - Hud::text_size(line, &self.name).x - line / 2.0;
            hud.text(vec2(left, line / 2.0), line, Vec4::ONE, &self.name);
        }
    }
}
