//! A sprite, and the quad that draws it.

use glam::{BVec2, UVec2, Vec2, Vec4};
use pushgraph::{Filter, PersistentImage, Texture};

use super::quad::{Quad, UNIT_CORNERS, placement, style};
use crate::setters::setters;

#[derive(Clone, Debug)]
pub(super) enum SpriteImage {
    Texture(Texture),
    Rendered(PersistentImage),
}

/// An image, or a rectangle of one, and how to place it. [`Hud::add`](crate::Hud::add) draws it.
///
/// A sprite shows nothing from outside its rectangle, however it is scaled, and the colours of
/// transparent texels do not tint its edges.
///
/// ```no_run
/// # use pushgraph_engine::{Hud, Sprite, glam::{Vec2, vec2}, pushgraph::{Filter, Texture}};
/// # fn add(hud: &mut Hud, sheet: &Texture) {
/// let hero = Sprite::new(sheet)
///     .with_part([32, 0, 16, 16])
///     .with_filter(Filter::Nearest)
///     .with_pivot(Vec2::splat(0.5));
/// hud.add(&hero.at(vec2(200.0, 120.0)).with_scale(4.0).with_rotation(0.3));
/// # }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sprite {
    pub(super) image: SpriteImage,
    /// The X, Y, width and height of the texels to show; by default all. A part that is empty or
    /// reaches outside the image is not drawn, and logs a warning.
    pub part: Option<[u32; 4]>,
    /// Where the pivot is.
    pub position: Vec2,
    /// The width and height before `scale`; by default one unit for each texel.
    pub size: Option<Vec2>,
    /// The factor on the size.
    pub scale: f32,
    /// The point that the sprite is placed by and turns about, as a fraction of its size. The
    /// default, (0, 0), is the top left, and (0.5, 0.5) is the centre.
    pub pivot: Vec2,
    /// The clockwise rotation about the pivot, in radians.
    pub rotation: f32,
    /// Whether left and right of the picture trade places. The sprite stays where it is.
    pub is_flipped_x: bool,
    /// Whether top and bottom of the picture trade places. The sprite stays where it is.
    pub is_flipped_y: bool,
    /// The linear factor on the image's colour and alpha.
    pub color: Vec4,
    /// [`Filter::Linear`], the default, also uses the image's mips. [`Filter::Nearest`] suits pixel art.
    pub filter: Filter,
    /// Whether the four edges are antialiased, as for a photograph that turns. It is off by default,
    /// because the background would show between tiles.
    pub is_antialiased: bool,
    /// Whether the image's colours are multiplied by its alpha already.
    pub is_premultiplied: bool,
}

impl Sprite {
    /// The whole of a texture with straight alpha, such as [`load_texture`](crate::load_texture) returns.
    pub fn new(texture: &Texture) -> Self {
        Self::of(SpriteImage::Texture(texture.clone()))
    }

    /// The whole of an image that passes render to. The sprite shows what the image holds where the
    /// layer's pass is declared. Its alpha is premultiplied, as blending over transparent black leaves it.
    pub fn rendered(image: &PersistentImage) -> Self {
        Self::of(SpriteImage::Rendered(image.clone())).with_premultiplied(true)
    }

    fn of(image: SpriteImage) -> Self {
        Self {
            image,
            part: None,
            position: Vec2::ZERO,
            size: None,
            scale: 1.0,
            pivot: Vec2::ZERO,
            rotation: 0.0,
            is_flipped_x: false,
            is_flipped_y: false,
            color: Vec4::ONE,
            filter: Filter::Linear,
            is_antialiased: false,
            is_premultiplied: false,
        }
    }

    /// Moves the sprite's pivot to `position`.
    #[must_use]
    pub fn at(self, position: Vec2) -> Self {
        Self { position, ..self }
    }

    /// Fails, with the text of a warning, if the part is not inside the image.
    pub(super) fn quad(&self) -> Result<Quad, String> {
        let image_size @ [image_width, image_height] = match &self.image {
            SpriteImage::Texture(texture) => texture.size(),
            SpriteImage::Rendered(image) => image.desc().size(),
        };
        let part @ [x, y, width, height] = self.part.unwrap_or([0, 0, image_width, image_height]);
        let first = UVec2::new(x, y);
        let end = first.saturating_add(UVec2::new(width, height));
        if width == 0 || height == 0 || end.cmpgt(image_size.into()).any() {
            return Err(format!(
                "a sprite is not drawn, because its part {part:?} is empty or not inside its image of \
                 {image_width}×{image_height}; a part is X, Y, width and height, in texels"
            ));
        }
        let size = self.size.unwrap_or((end - first).as_vec2()) * self.scale;
        let transform = placement(self.position, self.rotation, size, self.pivot);
        let corners = UNIT_CORNERS.map(|corner| transform.transform_point2(corner));
        let corners = if self.color.w < 1.0 {
            corners
        } else {
            without_cracks(corners)
        };
        let [low, high] = [first, end].map(|at| at.as_vec2() / UVec2::from(image_size).as_vec2());
        let flips = BVec2::new(self.is_flipped_x, self.is_flipped_y);
        let uvs = [
            Vec2::select(flips, high, low),
            Vec2::select(flips, low, high),
        ];
        Ok(Quad::new(corners, uvs, self.color).confined([first, end], self.style()))
    }

    fn style(&self) -> u32 {
        let bits = [
            (self.filter == Filter::Nearest, style::NEAREST),
            (self.is_antialiased, style::SMOOTH_EDGES),
            (self.is_premultiplied, style::PREMULTIPLIED),
            (!self.is_premultiplied, style::WEIGHTS_BY_ALPHA),
        ];
        let set = bits.into_iter().filter(|(is_set, _)| *is_set);
        set.map(|(_, bit)| bit).sum()
    }
}

/// Grows a quad by its rounding error, if its corners have one. One tile then ends no earlier than
/// the next begins, although `x * 0.1 + 0.1` can be less than `(x + 1.0) * 0.1`. Exact corners stay,
/// so that translucent tiles do not overlap.
fn without_cracks(corners: [Vec2; 4]) -> [Vec2; 4] {
    const LAST_BITS: u32 = 0b111;
    let mut coordinates = corners.iter().flat_map(Vec2::to_array);
    if coordinates.all(|value| value.to_bits() & LAST_BITS == 0) {
        return corners;
    }
    let [first, .., last] = corners;
    let error = first.abs().max(last.abs()) * (2.0 * f32::EPSILON);
    let middle = first.midpoint(last);
    corners.map(|corner| corner + error.copysign(corner - middle))
}

setters! {
    impl Sprite {
        fn with_part(part: [u32; 4]) = Some(part);
        fn with_size(size: Vec2) = Some(size);
        fn with_scale(scale: f32);
        fn with_pivot(pivot: Vec2);
        fn with_rotation(rotation: f32);
        fn with_flipped_x(is_flipped_x: bool);
        fn with_flipped_y(is_flipped_y: bool);
        fn with_color(color: Vec4);
        fn with_filter(filter: Filter);
        fn with_antialiased(is_antialiased: bool);
        fn with_premultiplied(is_premultiplied: bool);
    }
}
