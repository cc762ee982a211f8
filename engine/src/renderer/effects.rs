//! The switches for the renderer's effects.

/// The switches for the effects of a [`Renderer`](crate::Renderer).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effects {
    /// Frustum culling. It never changes the image.
    pub culling: bool,
    /// The sun's cascaded shadow map.
    pub shadows: bool,
    /// Ambient occlusion in screen space.
    pub occlusion: bool,
    /// Image-based light from the sky.
    pub sky_light: bool,
    /// Blended materials. If this is off, their instances are not drawn.
    pub transparency: bool,
    /// Temporal antialiasing.
    pub antialiasing: bool,
    /// Bloom around bright areas.
    pub bloom: bool,
    /// The tone-mapping curve. If this is off, colours are clipped at 1.
    pub tone_mapping: bool,
    /// Whether [`shadows`](Self::shadows) are traced with ray queries, for every light, instead of drawn
    /// into the sun's shadow map. It is off by default, and on a device without ray queries it fails the frame.
    pub ray_shadows: bool,
}

impl Effects {
    /// All effects on but `ray_shadows`. An effect that a later release adds will be off here, so that
    /// existing programs keep their images.
    pub const DEFAULT: Self = Self::all(true);
    /// All effects off, which leaves direct lighting only.
    pub const NONE: Self = Self::all(false);

    const fn all(on: bool) -> Self {
        Self {
            culling: on,
            shadows: on,
            occlusion: on,
            sky_light: on,
            transparency: on,
            antialiasing: on,
            bloom: on,
            tone_mapping: on,
            ray_shadows: false,
        }
    }

    /// Each effect's name and switch, as for a menu or a command line. `ray_shadows` is not among
    /// them, since not every device can turn it on.
    pub fn switches(&mut self) -> impl Iterator<Item = (&'static str, &mut bool)> {
        let Self {
            culling,
            shadows,
            occlusion,
            sky_light,
            transparency,
            antialiasing,
            bloom,
            tone_mapping,
            ray_shadows: _,
        } = self;
        let names = [
            "culling",
            "shadows",
            "occlusion",
            "sky-light",
            "transparency",
            "antialiasing",
            "bloom",
            "tone-mapping",
        ];
        names.into_iter().zip([
            culling,
            shadows,
            occlusion,
            sky_light,
            transparency,
            antialiasing,
            bloom,
            tone_mapping,
        ])
    }
}

impl Default for Effects {
    fn default() -> Self {
        Self::DEFAULT
    }
}
