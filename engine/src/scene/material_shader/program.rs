//! The part of a material shader that its clones share: the pipelines, and the names that draws bind.

use std::sync::{Once, OnceLock};

use pushgraph::{Gpu, RasterDesc, RasterPipeline, Shader};

use super::interface::ShaderInterface;
use super::options::MaterialShaderOptions;
use crate::error::{Error, Result};
use crate::scene::mesh_pipeline::{
    cube_pipeline_with, for_blending, for_gbuffer, for_shadow_map, mesh_pipeline_with,
};

pub(crate) struct MaterialProgram {
    fragment: Shader,
    vertex: Shader,
    /// The pipeline of the G-buffer pass, or of the transparency pass if the shader is blended.
    pub surface: RasterPipeline,
    /// Shadow passes run the fragment shader too, for what it discards. `None` if the shader is blended.
    caster: Option<RasterPipeline>,
    cube_caster: OnceLock<Option<RasterPipeline>>,
    mover: OnceLock<Option<RasterPipeline>>,
    pub is_blended: bool,
    /// `None` without a vertex hook.
    pub max_displacement: Option<f32>,
    pub values: Vec<ValueName>,
    pub maps: Vec<MapName>,
    /// For the warning that a material does not use its shader.
    pub ignored_warning: Once,
}

pub(crate) struct ValueName {
    pub name: String,
    /// What a draw sets. It names the stage if the other stage is the engine's, which may have the same name.
    pub in_draws: String,
    /// What a draw sets in a pipeline that has only the vertex hook.
    pub in_hook: String,
    pub(super) type_name: String,
}

pub(crate) struct MapName {
    pub name: String,
    pub sampler: SamplerBinding,
}

/// Where a map's sampler goes.
pub(crate) enum SamplerBinding {
    Combined,
    Separate(String),
    Absent,
}

impl MaterialProgram {
    pub(super) fn new(gpu: &Gpu, shader: Shader, options: &MaterialShaderOptions) -> Result<Self> {
        let mistake = |problem: String| Error::material_shader(&shader, problem);
        if let Some(distance) = options.max_displacement
            && !(distance.is_finite() && distance >= 0.0)
        {
            return Err(mistake(format!(
                "the vertex hook's largest displacement is {distance}; give a finite distance"
            )));
        }
        let has_hook = options.max_displacement.is_some();
        let interface = ShaderInterface::reflect(&shader, has_hook);
        let vertex = if has_hook {
            shader.clone().entry("vs_main")
        } else {
            pushgraph_shaders::meshes()
        };
        if let Some(interface) = &interface {
            interface.check(options).map_err(mistake)?;
        }
        let desc = mesh_pipeline_with(vertex.clone()).fragment(&shader);
        let surface = gpu.raster_pipeline(if options.is_blended {
            for_blending(desc.clone())
        } else {
            for_gbuffer(desc.clone())
        })?;
        let stage = if has_hook { "" } else { "fragment:" };
        let mut names = options.names();
        if let Some(name) = names.find(|name| surface.slot(&format!("{stage}{name}")).is_err()) {
            return Err(mistake(format!(
                "the options give {name:?}, but the shader does not declare exactly one variable of that name"
            )));
        }
        let caster = (!options.is_blended).then(|| gpu.raster_pipeline(for_shadow_map(desc)));
        let values = options.values.iter().map(|(name, value)| {
            let declared =
                (interface.as_ref()).and_then(|each| each.type_of(name, options.is_blended));
            ValueName {
                name: name.clone(),
                in_draws: format!("{stage}{name}"),
                in_hook: format!("vertex:{name}"),
                type_name: declared.unwrap_or(value.type_name()).to_owned(),
            }
        });
        let maps = options.maps.iter().map(|(name, _)| {
            let sampler = format!("{name}_sampler");
            MapName {
                name: name.clone(),
                sampler: if interface
                    .as_ref()
                    .is_some_and(|each| each.is_combined(name))
                {
                    SamplerBinding::Combined
                } else if surface.slot(&sampler).is_ok() {
                    SamplerBinding::Separate(sampler)
                } else {
                    SamplerBinding::Absent
                },
            }
        });
        Ok(Self {
            caster: caster.transpose()?,
            cube_caster: OnceLock::new(),
            mover: OnceLock::new(),
            is_blended: options.is_blended,
            max_displacement: options.max_displacement,
            values: values.collect(),
            maps: maps.collect(),
            ignored_warning: Once::new(),
            surface,
            vertex,
            fragment: shader,
        })
    }

    pub fn caster(&self) -> Option<&RasterPipeline> {
        self.caster.as_ref()
    }

    /// The pipeline that draws a point light's six faces at once, which is built on first use. `None` if that
    /// fails, as for a baked vertex hook without the variant. Six passes then give the same maps.
    pub fn cube_caster(&self, gpu: &Gpu) -> Option<&RasterPipeline> {
        let build = || {
            let desc = cube_pipeline_with(self.vertex.clone()).fragment(&self.fragment);
            self.build_variant(
                gpu,
                desc,
                "PG_CUBE",
                "a point light's shadows take six passes",
            )
        };
        self.cube_caster.get_or_init(build).as_ref()
    }

    /// The pipeline that draws the hook's motion vectors, which is built on first use from what `desc` makes of the
    /// vertex shader. `None` without a hook, or if the build fails.
    pub fn mover(
        &self,
        gpu: &Gpu,
        desc: impl FnOnce(Shader) -> RasterDesc,
    ) -> Option<&RasterPipeline> {
        self.max_displacement?;
        let build = || {
            let desc = desc(self.vertex.clone().define("PG_MOTION", 1));
            self.build_variant(
                gpu,
                desc,
                "PG_MOTION",
                "a vertex hook has no motion vectors",
            )
        };
        self.mover.get_or_init(build).as_ref()
    }

    /// Builds a pipeline that the renderer can do without, and warns of the `consequence` if that fails.
    fn build_variant(
        &self,
        gpu: &Gpu,
        desc: RasterDesc,
        define: &str,
        consequence: &str,
    ) -> Option<RasterPipeline> {
        let warn = |error| {
            let message = format_args!(
                "{consequence}; if {} is baked, it needs the comment `// bake vs_main:vertex {define}`: {error}",
                self.fragment
            );
            pushgraph::give_warning(module_path!(), message);
        };
        gpu.raster_pipeline(desc).map_err(warn).ok()
    }

    pub fn shader(&self) -> &Shader {
        &self.fragment
    }
}
