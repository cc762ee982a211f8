//! Shows one layer of an image, with the exact value under the cursor.

use std::time::Instant;

use egui::{
    Color32, ColorImage, DragValue, Grid, LayerId, Pos2, Rect, Sense, Stroke, TextureHandle,
    TextureOptions, Ui, Vec2, pos2, vec2,
};

use super::cursor;
use super::levels::{Levels, Scale, fitted_range};
use super::listing::Place;
use super::readings::OutputCopy;

/// The most texels across or down that the picture has in the panel, and when it fills the window.
const PREVIEW_SIDE: u32 = 320;
const FILLING_SIDE: u32 = 1280;
/// After the CPU has made a picture, this many times as long passes before it makes the next.
const PAUSE_FACTOR: u32 = 4;
const WHOLE_TEXTURE: Rect = Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0));

#[derive(Clone, Copy, Default, PartialEq)]
enum ShownFrame {
    #[default]
    Live,
    Held,
    Difference,
}

/// What the user has chosen.
#[derive(Clone, Copy, Default, PartialEq)]
struct Look {
    frame: ShownFrame,
    /// `None` for red, green and blue together.
    channel: Option<usize>,
    /// `None` while the levels follow the image.
    levels: Option<Levels>,
    fills_window: bool,
}

struct ShownPicture {
    texture: TextureHandle,
    place: Place,
    look: Look,
    levels: Levels,
    fitted_range: [f64; 2],
    stale_at: Instant,
}

#[derive(Default)]
pub(super) struct ImageView {
    look: Look,
    /// The name of the image, which the channel and the levels were chosen for.
    image: (String, String),
    texel: [u32; 2],
    picture: Option<ShownPicture>,
}

impl ImageView {
    /// Both readings have finished, and `held` [is like](OutputCopy::is_like) `live`.
    pub fn show(&mut self, ui: &mut Ui, live: &OutputCopy, held: Option<&OutputCopy>) {
        let part = &live.part;
        let image = (part.resource().to_owned(), part.name().to_owned());
        let lacks_channel = self
            .look
            .channel
            .is_some_and(|channel| channel >= part.members().len());
        if std::mem::replace(&mut self.image, image) != self.image || lacks_channel {
            self.look.channel = None;
            self.look.levels = None;
        }
        self.choose_frame_and_channel(ui, live, held.is_some());
        let picture = match self.picture.take() {
            Some(old)
                if old.look == self.look
                    && old.place == live.place
                    && Instant::now() < old.stale_at =>
            {
                old
            }
            _ => self.make_picture(ui, live, held),
        };
        self.choose_levels(ui, &picture);
        // The values stand above the picture, whose lower edge a short window cuts off.
        self.show_texel(ui, live, held);
        self.paint(ui, &picture, part.size());
        self.picture = Some(picture);
    }

    fn choose_frame_and_channel(&mut self, ui: &mut Ui, live: &OutputCopy, has_held: bool) {
        let look = &mut self.look;
        let was_difference = look.frame == ShownFrame::Difference;
        if has_held {
            ui.horizontal(|ui| {
                ui.selectable_value(&mut look.frame, ShownFrame::Live, "Live");
                ui.selectable_value(&mut look.frame, ShownFrame::Held, "Held");
                ui.selectable_value(&mut look.frame, ShownFrame::Difference, "Difference");
            });
        } else {
            look.frame = ShownFrame::Live;
        }
        // The two frames share a range that the user has set, and their difference needs another.
        if was_difference != (look.frame == ShownFrame::Difference) {
            look.levels = None;
        }
        ui.horizontal(|ui| {
            if live.part.members().len() > 1 {
                let together: String = live.part.members().take(3).collect();
                ui.selectable_value(&mut look.channel, None, together);
                for (channel, name) in live.part.members().enumerate() {
                    ui.selectable_value(&mut look.channel, Some(channel), name);
                }
            }
            ui.checkbox(&mut look.fills_window, "Fill the window");
        });
    }

    fn choose_levels(&mut self, ui: &mut Ui, picture: &ShownPicture) {
        let mut levels = picture.levels;
        let speed = (levels.range[1] - levels.range[0]).abs().max(1e-9) / 200.0;
        ui.horizontal(|ui| {
            ui.label("Range");
            for end in &mut levels.range {
                let digits = |value: f64, _| format!("{:?}", value as f32);
                ui.add(DragValue::new(end).speed(speed).custom_formatter(digits));
            }
        });
        ui.horizontal(|ui| {
            ui.selectable_value(&mut levels.scale, Scale::Linear, "Linear");
            ui.selectable_value(&mut levels.scale, Scale::Gamma, "Gamma");
            ui.selectable_value(&mut levels.scale, Scale::Ranked, "Ranked");
            if ui.button("Fit").clicked() {
                levels.range = picture.fitted_range;
            }
            if ui.button("Reset").clicked() {
                self.look.levels = None;
            }
        });
        if levels != picture.levels {
            self.look.levels = Some(levels);
        }
    }

    fn make_picture(&self, ui: &Ui, live: &OutputCopy, held: Option<&OutputCopy>) -> ShownPicture {
        let start = Instant::now();
        let look = self.look;
        let part = &live.part;
        let [width, height] = part.size();
        let side = if look.fills_window {
            FILLING_SIDE
        } else {
            PREVIEW_SIDE
        };
        let step = width.max(height).div_ceil(side);
        let channels = look
            .channel
            .map_or(0..part.members().len().min(3), |only| only..only + 1);
        let live_bytes = live.bytes().unwrap_or_default();
        let held_bytes = held.and_then(OutputCopy::bytes).unwrap_or_default();
        let mut values = Vec::new();
        for y in (0..height).step_by(step as usize) {
            for x in (0..width).step_by(step as usize) {
                let index = u64::from(y) * u64::from(width) + u64::from(x);
                let texel = match look.frame {
                    ShownFrame::Live => part.texel(live_bytes, index),
                    ShownFrame::Held => part.texel(held_bytes, index),
                    ShownFrame::Difference => {
                        difference(part.texel(live_bytes, index), part.texel(held_bytes, index))
                    }
                };
                values.extend_from_slice(&texel[channels.clone()]);
            }
        }
        let fitted_range = fitted_range(&values);
        let levels = look.levels.unwrap_or_else(|| match look.frame {
            ShownFrame::Live | ShownFrame::Held => Levels::suiting(part, &values, channels.len()),
            ShownFrame::Difference => Levels {
                scale: Scale::Gamma,
                range: [0.0, fitted_range[1]],
            },
        });
        let size = part.size().map(|side| side.div_ceil(step) as usize);
        let image = ColorImage::new(size, levels.colors(&values, channels.len()));
        ShownPicture {
            texture: ui
                .ctx()
                .load_texture("pass output", image, TextureOptions::NEAREST),
            place: live.place.clone(),
            look,
            levels,
            fitted_range,
            stale_at: Instant::now() + PAUSE_FACTOR * start.elapsed(),
        }
    }

    /// Draws the picture, and follows the cursor over the picture or over the screen.
    fn paint(&mut self, ui: &mut Ui, picture: &ShownPicture, size: [u32; 2]) {
        let size = vec2(size[0] as f32, size[1] as f32);
        let fitted = |room: Vec2| size * (room / size).min_elem();
        let texture = picture.texture.id();
        let room = Vec2::splat(ui.available_width()).min(Vec2::splat(PREVIEW_SIDE as f32));
        let (preview, response) = ui.allocate_exact_size(fitted(room), Sense::hover());
        ui.painter()
            .image(texture, preview, WHOLE_TEXTURE, Color32::WHITE);
        let mut screen = ui.ctx().viewport_rect();
        if self.look.fills_window {
            let behind = ui.ctx().layer_painter(LayerId::background());
            behind.rect_filled(screen, 0.0, Color32::from_gray(16));
            screen = Rect::from_min_size(screen.min, fitted(screen.size()));
            behind.image(texture, screen, WHOLE_TEXTURE, Color32::WHITE);
        }
        let scale = ui.ctx().pixels_per_point();
        let on_screen =
            cursor::pixel(ui.ctx()).map(|[x, y]| pos2(x as f32 + 0.5, y as f32 + 0.5) / scale);
        let pointed = (response.hover_pos().map(|point| (point, preview)))
            .or(on_screen.map(|point| (point, screen)));
        if let Some((point, area)) = pointed.filter(|(point, area)| area.contains(*point)) {
            let texel = (point - area.min) / area.size() * size;
            self.texel = [texel.x as u32, texel.y as u32];
        }
        let middle = vec2(self.texel[0] as f32 + 0.5, self.texel[1] as f32 + 0.5) / size;
        let mark = preview.lerp_inside(middle.min(Vec2::ONE));
        ui.painter()
            .circle_stroke(mark, 3.0, Stroke::new(1.0, Color32::YELLOW));
    }

    fn show_texel(&mut self, ui: &mut Ui, live: &OutputCopy, held: Option<&OutputCopy>) {
        let part = &live.part;
        ui.horizontal(|ui| {
            ui.label("Texel");
            for (place, side) in self.texel.iter_mut().zip(part.size()) {
                *place = (*place).min(side - 1);
                ui.add(DragValue::new(place).range(0..=side - 1));
            }
        });
        let index = u64::from(self.texel[1]) * u64::from(part.size()[0]) + u64::from(self.texel[0]);
        let text = |reading: &OutputCopy| part.text(reading.bytes().unwrap_or_default(), index);
        let live = text(live);
        let held = held.map(text);
        Grid::new("texel").striped(true).show(ui, |ui| {
            for (channel, name) in part.members().enumerate() {
                ui.label(name);
                ui.monospace(&live[channel]);
                if let Some(held) = &held {
                    ui.weak(format!("held {}", held[channel]));
                }
                ui.end_row();
            }
        });
    }
}

/// Equal NaNs and equal infinities do not differ.
fn difference(live: [f64; 4], held: [f64; 4]) -> [f64; 4] {
    std::array::from_fn(|channel| {
        if live[channel].to_bits() == held[channel].to_bits() {
            0.0
        } else {
            (live[channel] - held[channel]).abs()
        }
    })
}
