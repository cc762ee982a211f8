//! The sky's images, which are kept until it changes.

use glam::Vec3;
use pushgraph::{
    ComputeDesc, ComputePipeline, Frame, Gpu, ImageDesc, PersistentImage, Result, SamplerDesc, Wrap,
};

use super::Renderer;
use super::view::LIGHT_FORMAT;
use crate::scene::Sky;

/// From a mirror to roughness 1, as `shade.hlsli` expects.
const SPECULAR_MIPS: u32 = 6;

pub(super) struct Filter {
    paint: ComputePipeline,
    blur_specular: ComputePipeline,
    blur_diffuse: ComputePipeline,
    integrate: ComputePipeline,
    pub cube: PersistentImage,
    pub specular: PersistentImage,
    pub diffuse: PersistentImage,
    pub reflectance: PersistentImage,
}

impl Filter {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let sampler = SamplerDesc::LINEAR.wrap_each([Wrap::Repeat, Wrap::Clamp, Wrap::Clamp]);
        let pipeline = |entry: &str| {
            gpu.compute_pipeline(
                ComputeDesc::new(pushgraph_shaders::sky().entry(entry))
                    .sampler("linear_sampler", sampler),
            )
        };
        Ok(Self {
            paint: pipeline("paint")?,
            blur_specular: pipeline("blur_specular")?,
            blur_diffuse: pipeline("blur_diffuse")?,
            integrate: pipeline("integrate")?,
            cube: gpu.persistent_image("sky", ImageDesc::cube(256, LIGHT_FORMAT).all_mips())?,
            specular: gpu.persistent_image(
                "sky specular",
                ImageDesc::cube(128, LIGHT_FORMAT).mips(SPECULAR_MIPS),
            )?,
            diffuse: gpu.persistent_image("sky diffuse", ImageDesc::cube(16, LIGHT_FORMAT))?,
            reflectance: gpu
                .persistent_image("reflectance", ImageDesc::new([32; 2], LIGHT_FORMAT))?,
        })
    }
}

impl Renderer {
    pub(super) fn update_sky<'a>(&'a self, frame: &mut Frame<'a>, sky: &'a Sky) {
        let filter = &self.sky;
        match &self.past().sky {
            Some(known) if known == sky => return,
            Some(_) => {}
            None => frame
                .compute("reflectance", &filter.integrate)
                .bind("reflectance", &filter.reflectance)
                .dispatch_over(&filter.reflectance),
        }
        frame.when_submitted(|| self.past().sky = Some(sky.clone()));
        let (cube, specular) = (
            frame.import_image(&filter.cube),
            frame.import_image(&filter.specular),
        );
        let colors = [
            ("zenith", sky.zenith),
            ("horizon", sky.horizon),
            ("ground", sky.ground),
            ("glow", sky.glow),
        ];
        colors
            .into_iter()
            .fold(
                frame.compute("sky", &filter.paint),
                |pass, (name, color)| pass.set(name, (color * sky.intensity).to_array()),
            )
            .set(
                "toward_glow",
                sky.toward_glow.normalize_or(Vec3::Y).to_array(),
            )
            .set(
                "panorama_gain",
                sky.panorama.as_ref().map_or(0.0, |_| sky.intensity),
            )
            .bind("panorama", sky.panorama.as_ref().unwrap_or(&self.white))
            .bind("faces", cube.mip(0))
            .dispatch_over(cube);
        frame.generate_mips(cube);
        for mip in 0..SPECULAR_MIPS {
            let pass = frame
                .compute(&format!("sky specular {mip}"), &filter.blur_specular)
                .set("roughness", mip as f32 / (SPECULAR_MIPS - 1) as f32);
            pass.bind("sky", cube)
                .bind("faces", specular.mip(mip))
                .dispatch_over(specular.mip(mip));
        }
        frame
            .compute("sky diffuse", &filter.blur_diffuse)
            .bind("sky", cube)
            .bind("faces", &filter.diffuse)
            .dispatch_over(&filter.diffuse);
    }
}
