//! A block of text, as a program describes it.

use std::sync::Arc;

use glam::{Vec2, Vec4};

use super::font::Font;
use super::layout::{LayoutRequest, TextAlign, TextLayout};
use super::placed::PlacedText;
use crate::hud::quad::placement;
use crate::setters::setters;

/// A string in a [`Font`], and how to place it. [`Hud::add_text`](crate::Hud::add_text) draws it.
///
/// The text is shaped and kerned as the font says, and may mix scripts and directions. Each line feed
/// begins a new line.
///
/// ```no_run
/// # use pushgraph_engine::{TextAlign, Font, Hud, Text, glam::{Vec4, vec2}};
/// # fn add(hud: &mut Hud, font: &Font) {
/// let hint = Text::new(font, 24.0, "Find the key, and then the door.")
///     .at(vec2(16.0, 16.0))
///     .with_wrap_width(200.0)
///     .with_align(TextAlign::Center);
/// hud.rect(hint.position, vec2(200.0, hint.measure().y), Vec4::W);
/// hud.add_text(&hint);
/// # }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Text {
    /// The font.
    pub font: Font,
    /// The font size: the height of an em, in pixels or in units of the world. Lines are somewhat
    /// higher. Text of no positive size covers nothing.
    pub size: f32,
    /// What the text says.
    pub string: String,
    /// Where the pivot is.
    pub position: Vec2,
    /// The point that the text is placed by and turns about, as a fraction of its width and height.
    /// The default, (0, 0), is the top left, and (0.5, 0.5) is the centre.
    pub pivot: Vec2,
    /// The clockwise rotation about the pivot, in radians.
    pub rotation: f32,
    /// The linear colour, and alpha. The default is white.
    pub color: Vec4,
    /// The width at which lines are broken, and in which they are aligned. By default no line is
    /// broken, and the text is as wide as its widest line.
    pub wrap_width: Option<f32>,
    /// Where the lines lie in the text's width.
    pub align: TextAlign,
    /// The factor on the font's distance between lines.
    pub line_spacing: f32,
}

impl Text {
    /// White text with its top left at the origin. `size` is the height of an em.
    pub fn new(font: &Font, size: f32, string: impl Into<String>) -> Self {
        Self {
            font: font.clone(),
            size,
            string: string.into(),
            position: Vec2::ZERO,
            pivot: Vec2::ZERO,
            rotation: 0.0,
            color: Vec4::ONE,
            wrap_width: None,
            align: TextAlign::Start,
            line_spacing: 1.0,
        }
    }

    /// Moves the text's pivot to `position`.
    #[must_use]
    pub fn at(self, position: Vec2) -> Self {
        Self { position, ..self }
    }

    /// The width of the widest line and the height of all lines, before any rotation. An empty string
    /// has one line.
    pub fn measure(&self) -> Vec2 {
        self.layout().size * self.size.max(0.0)
    }

    fn layout(&self) -> Arc<TextLayout> {
        let wrap_width = self.wrap_width.map(|width| width / self.size);
        let wrap_width = wrap_width.filter(|ems| ems.is_finite());
        self.font.layout(LayoutRequest {
            string: self.string.clone(),
            wrap_width: wrap_width.map(|ems| ems.max(0.0).to_bits()),
            line_spacing: self.line_spacing.to_bits(),
            align: self.align,
        })
    }

    pub(in crate::hud) fn placed(&self) -> PlacedText {
        let layout = self.layout();
        let pivot = self.pivot * Vec2::new(layout.box_width, layout.size.y);
        let scale = Vec2::splat(self.size.max(0.0));
        PlacedText {
            font: self.font.clone(),
            layout,
            transform: placement(self.position, self.rotation, scale, pivot),
            color: self.color,
        }
    }
}

setters! {
    impl Text {
        fn with_size(size: f32);
        fn with_pivot(pivot: Vec2);
        fn with_rotation(rotation: f32);
        fn with_color(color: Vec4);
        fn with_wrap_width(wrap_width: f32) = Some(wrap_width);
        fn with_align(align: TextAlign);
        fn with_line_spacing(line_spacing: f32);
    }
}
