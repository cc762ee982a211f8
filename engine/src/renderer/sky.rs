//! The sky's cube map, and the prefiltered images for image-based lighting.

use glam::Vec3;
use pushgraph::{
    ComputeDesc, ComputePipeline, Frame, Gpu, ImageDesc, PersistentImage, Result, SamplerDesc,
    Texture, Usages, Wrap,
};

use super::formats::LIGHT_FORMAT;
use crate::scene::Sky;

/// The mips of the specular cube map go from roughness 0 to 1. `lighting.hlsli` expects this count.
const SPECULAR_MIPS: u32 = 6;
const CUBE_SIDE: u32 = 256;
const SPECULAR_SIDE: u32 = 128;
const DIFFUSE_SIDE: u32 = 16;
const REFLECTANCE_SIDE: u32 = 32;

/// The sky's images, which persist between frames, and the pipelines that compute them.
pub(super) struct SkyFilter {
    paint: ComputePipeline,
    blur_specular: ComputePipeline,
    blur_diffuse: ComputePipeline,
    integrate: ComputePipeline,
    /// The unfiltered sky, which is the background.
    pub cube: PersistentImage,
    pub specular: PersistentImage,
    pub diffuse: PersistentImage,
    /// The BRDF lookup table of the split-sum approximation. It does not depend on the sky.
    pub reflectance: PersistentImage,
}

impl SkyFilter {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let sampler = SamplerDesc::LINEAR.wrap_each([Wrap::Repeat, Wrap::Clamp, Wrap::Clamp]);
        let pipeline = |entry: &str| {
            gpu.compute_pipeline(
                ComputeDesc::new(pushgraph_shaders::sky().entry(entry))
                    .sampler("linear_sampler", sampler),
            )
        };
        let image =
            |name, desc| gpu.persistent_image_for(name, desc, Usages::STORAGE | Usages::SAMPLED);
        Ok(Self {
            paint: pipeline("paint")?,
            blur_specular: pipeline("blur_specular")?,
            blur_diffuse: pipeline("blur_diffuse")?,
            integrate: pipeline("integrate")?,
            cube: image("sky", ImageDesc::cube(CUBE_SIDE, LIGHT_FORMAT).all_mips())?,
            specular: image(
                "sky specular",
                ImageDesc::cube(SPECULAR_SIDE, LIGHT_FORMAT).mips(SPECULAR_MIPS),
            )?,
            diffuse: image("sky diffuse", ImageDesc::cube(DIFFUSE_SIDE, LIGHT_FORMAT))?,
            reflectance: image(
                "reflectance",
                ImageDesc::new([REFLECTANCE_SIDE; 2], LIGHT_FORMAT),
            )?,
        })
    }

    pub fn compute_reflectance(&self, frame: &mut Frame<'_>) {
        frame
            .compute("reflectance", &self.integrate)
            .bind("reflectance", &self.reflectance)
            .dispatch_over(&self.reflectance);
    }

    /// Declares the passes that draw `sky` into the cube map and prefilter it. `white` is bound if the
    /// sky has no panorama.
    pub fn filter(&self, frame: &mut Frame<'_>, sky: &Sky, white: &Texture) {
        let cube = frame.import_image(&self.cube);
        let specular = frame.import_image(&self.specular);
        let colors = [
            ("zenith", sky.zenith),
            ("horizon", sky.horizon),
            ("ground", sky.ground),
            ("glow", sky.glow),
        ];
        colors
            .into_iter()
            .fold(frame.compute("sky", &self.paint), |pass, (name, color)| {
                pass.set(name, (color * sky.intensity).to_array())
            })
            .set(
                "toward_glow",
                sky.toward_glow.normalize_or(Vec3::Y).to_array(),
            )
            .set(
                "panorama_gain",
                sky.panorama.as_ref().map_or(0.0, |_| sky.intensity),
            )
            .bind("panorama", sky.panorama.as_ref().unwrap_or(white))
            .bind("faces", cube.mip(0))
            .dispatch_over(cube);
        frame.generate_mips(cube);
        for mip in 0..SPECULAR_MIPS {
            frame
                .compute(&format!("sky specular {mip}"), &self.blur_specular)
                .set("roughness", mip as f32 / (SPECULAR_MIPS - 1) as f32)
                .bind("sky", cube)
                .bind("faces", specular.mip(mip))
                .dispatch_over(specular.mip(mip));
        }
        frame
            .compute("sky diffuse", &self.blur_diffuse)
            .bind("sky", cube)
            .bind("faces", &self.diffuse)
            .dispatch_over(&self.diffuse);
    }
}
