//! Loads all ray-tracing entry points of a shader.
//!
//! HLSL and Slang are compiled once, as a library, so the compiler decides which entry points exist
//! and in which order. The library is then split into one module for each entry point, which is also
//! the form in which it is baked.
#![forbid(unsafe_code)]

use super::baked::{Baked, BakedVariant};
use super::language::Language;
use super::load::{self, ShaderCode, SpecializationLookups, StageSpirv};
use super::request::{LIBRARY_ENTRY, MainSource, STAGE_LIBRARY_ENTRY};
use super::{Loaded, Loader, Shader, entries};
use crate::describe::Stage;
use crate::error::{Result, bail, ensure};

impl Loader {
    /// The ray-tracing entry points of each of `shaders`, in the order of the source. A shader that
    /// names an entry point gives only that one.
    pub fn load_libraries(&mut self, shaders: &[&Shader]) -> Result<Vec<Vec<(Stage, Loaded)>>> {
        let mut lookups = SpecializationLookups::new();
        let mut libraries = Vec::new();
        for &shader in shaders {
            let mut library = Vec::new();
            for spirv in self.library_modules(shader)? {
                let reflected = load::reflect(&spirv, shader, &mut lookups);
                let (module, entries) = reflected.map_err(|error| error.about(shader))?;
                for entry in entries {
                    if let Some(stage) = entry.stage().filter(|stage| stage.is_ray_tracing())
                        && (shader.entry.as_deref()).is_none_or(|it| function_of(it) == entry.name)
                    {
                        let module = module.clone();
                        library.push((stage, Loaded { module, entry }));
                    }
                }
            }
            let named = shader.entry.as_ref().map(|entry| format!(" {entry:?}"));
            ensure!(
                !library.is_empty(),
                Shader,
                "{shader} has no ray-tracing entry point{}; HLSL and Slang mark one as with \
                 [shader(\"miss\")], and GLSL with an ending such as .rmiss",
                named.unwrap_or_default()
            );
            libraries.push(library);
        }
        load::refuse_unknown_constants(lookups).map(|()| libraries)
    }

    fn library_modules(&mut self, shader: &Shader) -> Result<Vec<StageSpirv>> {
        match self.code(shader)? {
            ShaderCode::Spirv(bytes) => Ok(vec![StageSpirv::given(shader, bytes)?]),
            ShaderCode::Baked(baked) => {
                let modules = baked_modules(&baked, shader);
                let mut others = baked.variants.iter().filter(|it| it.stage.is_ray_tracing());
                if let Some(other) = others.next().filter(|_| modules.is_empty()) {
                    // The error says which comment bakes the missing variant.
                    let found = baked.find(other.stage, Some(&other.entry), &shader.defines);
                    found.map_err(|error| error.about(shader))?;
                }
                Ok(modules)
            }
            ShaderCode::Source(language, path, text) => self.library_of_source(MainSource {
                shader,
                language,
                path,
                text: &text,
            }),
        }
    }

    /// The modules of a source's ray-tracing entry points, from its baked file if that has them.
    pub(super) fn library_of_source(&mut self, source: MainSource<'_>) -> Result<Vec<StageSpirv>> {
        let shader = source.shader;
        let baked = self.current_bake(shader);
        let modules = baked.map_or_else(Vec::new, |baked| baked_modules(&baked, shader));
        if !modules.is_empty() {
            return Ok(modules);
        }
        let single_entries = match (source.language, shader.entry.as_deref()) {
            (Language::Wgsl, _) => bail!(Unsupported, "{shader}: WGSL has no ray-tracing stages"),
            (Language::Glsl, _) => entries::find(Language::Glsl, source.path, source.text),
            // A library cannot hold a generic function. HLSL's search finds its tag.
            (Language::Slang, Some(entry)) if entry != function_of(entry) => {
                let tagged = entries::find(Language::Hlsl, source.path, source.text).into_iter();
                let named = tagged.filter(|(name, _)| name == function_of(entry));
                named.map(|(_, stage)| (entry.to_owned(), stage)).collect()
            }
            (Language::Hlsl | Language::Slang, _) => {
                let compile = |entry: &str, stage| self.compile(source, entry, stage);
                let variants = compile_library(source, compile)?.into_iter();
                return Ok(variants
                    .map(|it| StageSpirv::new(it.spirv, false))
                    .collect());
            }
        };
        let of_rays = single_entries
            .into_iter()
            .filter(|(_, it)| it.is_ray_tracing());
        of_rays
            .map(|(entry, stage)| Ok(StageSpirv::new(self.compile(source, &entry, stage)?, false)))
            .collect()
    }
}

/// One variant for each ray-tracing entry point of HLSL or Slang. `compile` is given the entry point
/// and the stage of each request.
///
/// DXC 1.8 fails on a library in which a built-in must be volatile for one stage and not for another,
/// as `RayTCurrent` must for intersection shaders. Each stage is then compiled by itself.
pub(super) fn compile_library(
    source: MainSource<'_>,
    mut compile: impl FnMut(&str, Stage) -> Result<Vec<u8>>,
) -> Result<Vec<BakedVariant>> {
    let defines = &source.shader.defines;
    match compile(LIBRARY_ENTRY, Stage::RayGeneration) {
        Err(error) if error.to_string().contains("target for Volatile semantics") => {}
        outcome => return BakedVariant::of_library(&outcome?, defines),
    }
    let found = Loader::default().included_entries(source)?;
    let mut variants = Vec::new();
    for &stage in Stage::ALL.iter().filter(|stage| stage.is_ray_tracing()) {
        if found.iter().any(|&(_, other)| other == stage) {
            let library = compile(STAGE_LIBRARY_ENTRY, stage)?;
            variants.extend(BakedVariant::of_library(&library, defines)?);
        }
    }
    Ok(variants)
}

/// The name of an entry point without Slang's type arguments.
fn function_of(entry: &str) -> &str {
    entry
        .split_once('<')
        .map_or(entry, |(function, _)| function)
}

fn baked_modules(baked: &Baked, shader: &Shader) -> Vec<StageSpirv> {
    let is_wanted = |variant: &&BakedVariant| {
        let is_named = match &shader.entry {
            Some(entry) => variant.entry == *entry,
            None => variant.entry == function_of(&variant.entry),
        };
        is_named && variant.stage.is_ray_tracing() && variant.defines == shader.defines
    };
    let wanted = baked.variants.iter().filter(is_wanted);
    wanted
        .map(|it| StageSpirv::new(it.spirv.clone(), false))
        .collect()
}
