//! What a material shader has besides the engine's inputs.

use super::value::MaterialValue;
use crate::scene::map::Map;

/// The options of [`MaterialShader::with_options`](crate::MaterialShader::with_options): which stages
/// the shader replaces, and the values and textures that it declares.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct MaterialShaderOptions {
    pub(super) max_displacement: Option<f32>,
    pub(super) is_blended: bool,
    pub(super) values: Vec<(String, MaterialValue)>,
    pub(super) maps: Vec<(String, Map)>,
}

impl MaterialShaderOptions {
    /// Uses the shader's `vs_main`, which `pushgraph/vertex.hlsli` describes. `max_displacement` is the
    /// farthest that the hook moves a vertex, in world units. Culling and shadow maps allow for that much.
    pub fn with_vertex_hook(mut self, max_displacement: f32) -> Self {
        self.max_displacement = Some(max_displacement);
        self
    }

    /// Sets whether the shader returns a colour and its alpha, in place of a `GBuffer`. Its materials are
    /// then blended, whatever their [`alpha`](crate::Material::alpha), and it can use `pushgraph/lighting.hlsli`.
    pub fn with_blending(mut self, is_blended: bool) -> Self {
        self.is_blended = is_blended;
        self
    }

    /// Gives the shader's variable `name`, such as `float speed;`, the value that each material starts with.
    pub fn with_value(mut self, name: &str, value: impl Into<MaterialValue>) -> Self {
        self.values.retain(|(known, _)| known != name);
        self.values.push((name.to_owned(), value.into()));
        self
    }

    /// Gives the shader's texture `name` the map that each material starts with. A `SamplerState` called
    /// `NAME_sampler` gets the map's sampler. The shader chooses the texture coordinates.
    pub fn with_map(mut self, name: &str, map: Map) -> Self {
        self.maps.retain(|(known, _)| known != name);
        self.maps.push((name.to_owned(), map));
        self
    }

    /// The names of the values and of the maps.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        let values = self.values.iter().map(|(name, _)| name.as_str());
        values.chain(self.maps.iter().map(|(name, _)| name.as_str()))
    }
}
