//! Checks a material shader's outputs and bindings against what the renderer gives it, so that a mistake
//! is reported when the shader is made and not by a later frame.

use pushgraph::{Shader, ShaderReport};
use serde_json::Value as Json;

use super::options::MaterialShaderOptions;

/// The bindings of `surface.hlsli` and `view.hlsli`.
const SURFACE_BINDINGS: [&str; 7] = [
    "view",
    "material",
    "base_color_map",
    "metallic_roughness_map",
    "normal_map",
    "occlusion_map",
    "emissive_map",
];
/// The descriptor set in which `vertex.hlsli` declares its bindings.
const VERTEX_SET: u64 = 3;
/// The descriptor set in which `lighting.hlsli` and its includes declare their bindings.
const LIGHTING_SET: u64 = 2;
const GBUFFER_TARGETS: u64 = 3;

/// The reflected entry points that a material shader's pipelines use.
pub(super) struct ShaderInterface {
    fragment: Json,
    /// `Null` without a vertex hook.
    vertex: Json,
}

impl ShaderInterface {
    /// `None` if the entry points cannot be listed, as when a macro defines them. The first frame that draws
    /// the shader then finds its mistakes.
    pub fn reflect(shader: &Shader, has_vertex_hook: bool) -> Option<Self> {
        let report = ShaderReport::new(shader, &[]).ok()?;
        let report: Json = serde_json::from_str(&report.to_json()).ok()?;
        let of_stage = |stage: &'static str| {
            items(&report["entry_points"]).filter(move |entry| entry["stage"] == stage)
        };
        let is_chosen = |entry: &&Json| shader.clone().entry(text(&entry["name"])) == *shader;
        let named = |stage, name: &str| of_stage(stage).find(|entry| entry["name"] == name);
        let fragment = of_stage("fragment")
            .find(is_chosen)
            .or_else(|| named("fragment", "ps_main"))
            .or_else(|| named("fragment", "main"))
            .or_else(|| of_stage("fragment").next())?;
        let vertex = named("vertex", "vs_main").filter(|_| has_vertex_hook);
        Some(Self {
            fragment: fragment.clone(),
            vertex: vertex.cloned().unwrap_or_default(),
        })
    }

    /// Describes the first mistake.
    pub fn check(&self, options: &MaterialShaderOptions) -> Result<(), String> {
        self.check_outputs(options.is_blended)?;
        if options.max_displacement.is_some()
            && !items(&self.vertex["bindings"]).any(|binding| binding["name"] == "pg_instances")
        {
            return Err("a vertex hook needs `PgVertexOutput vs_main(PgVertex source) { return pg_vertex_stage(source); }` \
                        and `pg_move_vertex`, as pushgraph/vertex.hlsli shows"
                .into());
        }
        for binding in self.own_bindings(options.is_blended) {
            check_binding(binding, options)?;
        }
        for variable in self.variables(options.is_blended) {
            check_variable(variable, options)?;
        }
        match options
            .names()
            .find(|name| self.is_only_engines(name, options.is_blended))
        {
            Some(name) => Err(format!(
                "the options give {name:?}, which the renderer sets; declare a variable in the shader"
            )),
            None => Ok(()),
        }
    }

    /// Whether `name` stands for a binding of the engine, or for a member of one.
    fn is_only_engines(&self, name: &str, is_blended: bool) -> bool {
        let all = items(&self.fragment["bindings"]).chain(items(&self.vertex["bindings"]));
        let mut members = all.flat_map(|binding| items(&binding["members"]));
        SURFACE_BINDINGS.contains(&name)
            || self.type_of(name, is_blended).is_none() && members.any(|each| each["name"] == name)
    }

    /// Whether the texture `name` is declared as a combined image sampler.
    pub fn is_combined(&self, name: &str) -> bool {
        let mut bindings = self.own_bindings(false);
        bindings.any(|each| each["name"] == name && each["type"] == "combined_image_sampler")
    }

    /// The type of the variable `name`, if the code uses the variable's block.
    pub fn type_of(&self, name: &str, is_blended: bool) -> Option<&str> {
        let mut variables = self.variables(is_blended);
        Some(text(&variables.find(|each| each["name"] == name)?["type"]))
    }

    fn check_outputs(&self, is_blended: bool) -> Result<(), String> {
        let outputs = Vec::from_iter(items(&self.fragment["outputs"]));
        let has_targets = |count| {
            let is_at = |output: &&Json, location| {
                output["location"] == location && output["type"] == "float4"
            };
            outputs.len() as u64 == count
                && (0..count).all(|location| outputs.iter().any(|output| is_at(output, location)))
        };
        let advice = match (is_blended, has_targets(1), has_targets(GBUFFER_TARGETS)) {
            (true, true, _) | (false, _, true) => return Ok(()),
            (true, ..) => {
                "a blended shader returns one `float4` at `SV_Target`, such as `float4(pg_shade(surface, input.position), surface.alpha)`"
            }
            (false, true, _) => {
                "return `pack_surface(surface)` as a `GBuffer`, or make the shader with `MaterialShaderOptions::with_blending`"
            }
            (false, ..) => "return `pack_surface(surface)` as a `GBuffer`",
        };
        let described = outputs
            .iter()
            .map(|each| format!("{} {}", text(&each["type"]), text(&each["name"])));
        let described = Vec::from_iter(described).join(", ");
        Err(format!("its outputs are [{described}]; {advice}"))
    }

    /// The bindings that the code uses and the renderer does not bind.
    fn own_bindings(&self, is_blended: bool) -> impl Iterator<Item = &Json> {
        let all = items(&self.fragment["bindings"]).chain(items(&self.vertex["bindings"]));
        all.filter(move |binding| {
            let is_given = SURFACE_BINDINGS.contains(&text(&binding["name"]))
                || is_engines_in(binding, VERTEX_SET)
                || is_blended && is_engines_in(binding, LIGHTING_SET);
            !is_given
        })
    }

    /// The members of the shader's own uniform blocks and push constants.
    fn variables(&self, is_blended: bool) -> impl Iterator<Item = &Json> {
        let blocks = self
            .own_bindings(is_blended)
            .filter(|binding| binding["type"] == "uniform_buffer");
        let constants = [
            &self.fragment["push_constants"],
            &self.vertex["push_constants"],
        ];
        blocks
            .chain(constants)
            .flat_map(|block| items(&block["members"]))
    }
}

fn is_engines_in(binding: &Json, set: u64) -> bool {
    let name = text(&binding["name"]);
    binding["set"] == set && name.starts_with("pg_")
}

fn check_binding(binding: &Json, options: &MaterialShaderOptions) -> Result<(), String> {
    let name = text(&binding["name"]);
    let kind = text(&binding["type"]);
    let has_map = |name: &str| options.maps.iter().any(|(known, _)| known == name);
    let advice = match kind {
        _ if is_engines_in(binding, LIGHTING_SET) => {
            "the lights are bound only for a shader that is made with `MaterialShaderOptions::with_blending`"
        }
        _ if binding["count"] != 1 => "a material shader cannot have arrays of bindings",
        "uniform_buffer" => return Ok(()),
        "sampled_image" | "combined_image_sampler" if has_map(name) => return Ok(()),
        "sampled_image" | "combined_image_sampler" => {
            "give it a map with `MaterialShaderOptions::with_map`"
        }
        "sampler" if name.strip_suffix("_sampler").is_some_and(has_map) => return Ok(()),
        "sampler" => {
            "call it NAME_sampler, after a map that `MaterialShaderOptions::with_map` gives"
        }
        _ => "a material shader can have only textures, their samplers and values",
    };
    let kind = kind.replace('_', " ");
    Err(format!("nothing is bound to the {kind} {name:?}; {advice}"))
}

fn check_variable(variable: &Json, options: &MaterialShaderOptions) -> Result<(), String> {
    const SETTABLE: [&str; 7] = [
        "int", "uint", "float", "float2", "float3", "float4", "float4x4",
    ];
    let name = text(&variable["name"]);
    let type_name = text(&variable["type"]);
    match options.values.iter().find(|(known, _)| known == name) {
        Some((_, value)) if value.fits(type_name) => Ok(()),
        None if variable["used"] == false => Ok(()),
        _ if !SETTABLE.contains(&type_name) => Err(format!(
            "the variable {name:?} is a {type_name}; a material's values are bool, {}",
            SETTABLE.join(", ")
        )),
        Some((_, value)) => Err(format!(
            "the variable {name:?} is a {type_name}, and is given {}",
            value.describe()
        )),
        None => Err(format!(
            "the variable {name:?} has no value; give it one with `MaterialShaderOptions::with_value`, \
             which has given {:?}",
            Vec::from_iter(options.values.iter().map(|(name, _)| name))
        )),
    }
}

fn items(array: &Json) -> impl Iterator<Item = &Json> {
    array.as_array().into_iter().flatten()
}

fn text(string: &Json) -> &str {
    string.as_str().unwrap_or_default()
}
