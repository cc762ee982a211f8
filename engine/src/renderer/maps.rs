//! A material's maps as a frame binds them: textures, and images that passes have rendered.

use pushgraph::{DrawCommands, Gpu, Pass, PersistentImage, Raster, Sampler, SamplerDesc, Texture};

use crate::scene::{Map, Scene};

/// What a [`Map`] reads.
#[derive(Clone, Copy)]
pub(super) enum MapSource<'a> {
    Texture(&'a Texture),
    Rendered(&'a PersistentImage),
}

impl<'a> MapSource<'a> {
    /// `None` if the texture or the image was removed from the scene.
    pub fn of(scene: &'a Scene, map: &Map) -> Option<Self> {
        match map.image {
            Some(image) => scene.images.get_or_warn(image).map(Self::Rendered),
            None => scene.textures.get_or_warn(map.texture).map(Self::Texture),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum BoundMap<'a> {
    Texture(&'a Texture, Sampler),
    /// The sampler could not be created. Binding the description then fails the frame with the reason.
    WithoutSampler(&'a Texture, SamplerDesc),
    Rendered(&'a PersistentImage, SamplerDesc),
}

impl<'a> BoundMap<'a> {
    /// `white` is bound in place of a map that is absent.
    pub fn new(gpu: &Gpu, white: &'a Texture, resolved: Option<(&Map, MapSource<'a>)>) -> Self {
        let absent = (SamplerDesc::NEAREST, MapSource::Texture(white));
        match resolved.map_or(absent, |(map, source)| (map.sampler, source)) {
            (desc, MapSource::Rendered(image)) => Self::Rendered(image, desc),
            (desc, MapSource::Texture(texture)) => match gpu.sampler(desc) {
                Ok(sampler) => Self::Texture(texture, sampler),
                Err(_) => Self::WithoutSampler(texture, desc),
            },
        }
    }

    /// Always inlined, so that the compiler can fold the constant `name` into the binding lookup.
    #[inline(always)]
    pub fn bind(&self, cmd: &mut DrawCommands<'_>, name: &str) {
        match self {
            Self::Texture(texture, sampler) => cmd.bind(name, (*texture, *sampler)),
            _ => self.bind_rare(cmd, name),
        }
    }

    /// Binds to a texture and a sampler that are separate variables.
    pub fn bind_apart(&self, cmd: &mut DrawCommands<'_>, name: &str, sampler_name: Option<&str>) {
        match *self {
            Self::Texture(texture, _) | Self::WithoutSampler(texture, _) => cmd.bind(name, texture),
            Self::Rendered(image, _) => cmd.bind(name, image),
        }
        match (*self, sampler_name) {
            (_, None) => {}
            (Self::Texture(_, sampler), Some(name)) => cmd.bind(name, sampler),
            (Self::WithoutSampler(_, desc) | Self::Rendered(_, desc), Some(name)) => {
                cmd.bind(name, desc)
            }
        }
    }

    #[cold]
    fn bind_rare(&self, cmd: &mut DrawCommands<'_>, name: &str) {
        match *self {
            Self::Texture(texture, sampler) => cmd.bind(name, (texture, sampler)),
            Self::WithoutSampler(texture, desc) => cmd.bind(name, (texture, desc)),
            Self::Rendered(image, desc) => cmd.bind(name, (image, desc)),
        }
    }
}

/// The rendered images that a pass's draws bind, each with the name of its binding. The graph plans
/// barriers before the draws are recorded, so the pass must declare them.
#[derive(Default)]
pub(super) struct RenderedMaps<'a>(Vec<(&'a str, &'a PersistentImage)>);

impl<'a> RenderedMaps<'a> {
    pub fn add(&mut self, name: &'a str, map: &BoundMap<'a>) {
        if let BoundMap::Rendered(image, _) = *map {
            self.add_image(name, image);
        }
    }

    pub fn add_image(&mut self, name: &'a str, image: &'a PersistentImage) {
        let is_same = |&(known_name, known): &(&str, &PersistentImage)| {
            known_name == name && std::ptr::eq(known, image)
        };
        if !self.0.iter().any(is_same) {
            self.0.push((name, image));
        }
    }

    pub fn declare<'f>(self, pass: Pass<'f, 'a, Raster>) -> Pass<'f, 'a, Raster> {
        let maps = self.0.into_iter();
        maps.fold(pass, |pass, (name, image)| pass.may_bind(name, image))
    }
}
