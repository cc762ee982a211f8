//! A material's own shader, with the values and maps that the shader declares.

mod interface;
mod options;
mod program;
mod value;

use std::sync::Arc;

use glam::Affine2;
use pushgraph::{Gpu, Shader};

pub use options::MaterialShaderOptions;
pub(crate) use program::{MaterialProgram, SamplerBinding};
pub use value::MaterialValue;

use super::map::Map;
use crate::error::{Error, Result};

/// A shader that replaces the engine's for a material's triangles. Assign it to
/// [`Material::shader`](crate::Material::shader).
///
/// Clones share the pipelines. Each clone has its own values and maps, which
/// [`Material::set`](crate::Material::set) and [`Material::set_map`](crate::Material::set_map) change.
///
/// ```no_run
/// # fn stripes(gpu: &pushgraph::Gpu) -> pushgraph_engine::Result<()> {
/// let stripes = pushgraph_engine::MaterialShader::new(gpu, pushgraph::Shader::hlsl("stripes", r#"
///     #include "pushgraph/gbuffer.hlsli"
///     GBuffer ps_main(Varyings input, bool is_front : SV_IsFrontFace) {
///         Surface surface = standard_surface(input, is_front);
///         surface.albedo *= step(0.5, frac(input.position.y * 4 + view.time));
///         return pack_surface(surface);
///     }"#))?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct MaterialShader(Arc<ShaderWithInputs>);

#[derive(Clone)]
struct ShaderWithInputs {
    program: Arc<MaterialProgram>,
    /// In the order of [`MaterialProgram::values`].
    values: Vec<MaterialValue>,
    /// In the order of [`MaterialProgram::maps`].
    maps: Vec<Map>,
}

impl MaterialShader {
    /// Builds the pipelines for a fragment shader that writes the G-buffer. The shader can use everything that
    /// `pushgraph/gbuffer.hlsli` declares. For anything more, see [`with_options`](Self::with_options).
    ///
    /// # Errors
    ///
    /// Those of [`with_options`](Self::with_options).
    pub fn new(gpu: &Gpu, shader: impl Into<Shader>) -> Result<Self> {
        Self::with_options(gpu, shader, MaterialShaderOptions::default())
    }

    /// Builds the pipelines for a shader that may have a vertex hook, be blended, or declare values and textures.
    ///
    /// ```no_run
    /// # use pushgraph_engine::*;
    /// # fn water(gpu: &pushgraph::Gpu, foam: Map) -> Result<MaterialShader> {
    /// let options = MaterialShaderOptions::default()
    ///     .with_vertex_hook(0.5)
    ///     .with_value("wave_height", 0.2)
    ///     .with_map("foam", foam);
    /// MaterialShader::with_options(gpu, "shaders/water.hlsl", options)
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::Graph`], of kind `Io` if the shader's file cannot be read, `NotInstalled` if DXC is needed
    ///   and missing, or `Shader` if the shader does not compile or its inputs do not match the vertex shader.
    /// - [`Error::MaterialShader`] if the shader has the wrong outputs, or uses a binding or a variable that
    ///   neither the renderer nor `options` gives; or if a value or a map of `options` is not declared or does not fit.
    pub fn with_options(
        gpu: &Gpu,
        shader: impl Into<Shader>,
        options: MaterialShaderOptions,
    ) -> Result<Self> {
        let shader = pushgraph_shaders::with_includes(shader);
        for (name, map) in &options.maps {
            check_map(name, map).map_err(|problem| Error::material_shader(&shader, problem))?;
        }
        Ok(Self(Arc::new(ShaderWithInputs {
            program: Arc::new(MaterialProgram::new(gpu, shader, &options)?),
            values: options.values.iter().map(|&(_, value)| value).collect(),
            maps: options.maps.iter().map(|&(_, map)| map).collect(),
        })))
    }

    pub(crate) fn program(&self) -> &MaterialProgram {
        &self.0.program
    }

    pub(crate) fn values(&self) -> &[MaterialValue] {
        &self.0.values
    }

    pub(crate) fn maps(&self) -> &[Map] {
        &self.0.maps
    }

    /// On failure, returns what is wrong.
    pub(super) fn set(&mut self, name: &str, value: MaterialValue) -> Result<(), String> {
        let declared = &self.program().values;
        let index = find("value", name, declared.iter().map(|each| &each.name))?;
        let type_name = &declared[index].type_name;
        if !value.fits(type_name) {
            let given = value.describe();
            return Err(format!("sets {name:?}, which is a {type_name}, to {given}"));
        }
        Arc::make_mut(&mut self.0).values[index] = value;
        Ok(())
    }

    /// On failure, returns what is wrong.
    pub(super) fn set_map(&mut self, name: &str, map: Map) -> Result<(), String> {
        let names = self.program().maps.iter().map(|each| &each.name);
        let index = find("map", name, names)?;
        check_map(name, &map)
            .map_err(|problem| format!("sets a map that does not fit: {problem}"))?;
        Arc::make_mut(&mut self.0).maps[index] = map;
        Ok(())
    }
}

fn find<'n>(
    kind: &str,
    name: &str,
    known: impl Iterator<Item = &'n String> + Clone,
) -> Result<usize, String> {
    known.clone().position(|each| each == name).ok_or_else(|| {
        let known = Vec::from_iter(known);
        format!(
            "sets the {kind} {name:?}, but the shader's options give only the {kind}s {known:?}"
        )
    })
}

fn check_map(name: &str, map: &Map) -> Result<(), String> {
    if map.uses_second_uv || map.transform != Affine2::IDENTITY {
        return Err(format!(
            "the map {name:?} has a transform or uses the second coordinates; compute its coordinates in the shader"
        ));
    }
    Ok(())
}

impl std::fmt::Debug for MaterialShader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "MaterialShader({})", self.program().shader())
    }
}
