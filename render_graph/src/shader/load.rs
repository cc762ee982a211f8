//! Finds the SPIR-V for a shader, and reflects it.
#![forbid(unsafe_code)]

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::baked::{self, Baked};
use super::entries::Entries;
use super::language::Language;
use super::request::{CompileRequest, MainSource};
use super::source::{Shader, ShaderSource};
use super::{Files, entries, text};
use crate::describe::Stage;
use crate::error::{Error, ErrorKind, Result, bail, ensure, error, quoted, suggest};
use crate::reflect::{self, EntryPoint, Module, Specialized};

/// One stage's specialized module and its reflected entry point.
pub(crate) struct Loaded {
    pub module: Arc<Module>,
    pub entry: EntryPoint,
}

#[derive(Default)]
pub(crate) struct Loader {
    /// The folder of the SPIR-V cache.
    pub cache: Option<PathBuf>,
    /// Every file that was read or looked for, also by a load that failed.
    pub files: Files,
}

/// The search for each specialization constant that the stages set, by the constant's name. The
/// value becomes `None` once any module has the constant. Until then it has what the error needs:
/// the shader that sets the constant, and the names that the modules do have.
pub(super) type SpecializationLookups<'s> = BTreeMap<&'s str, Option<(&'s Shader, Vec<String>)>>;

impl Loader {
    /// Loads the stages of one pipeline. A specialization constant need only exist in one of them,
    /// because DXC drops the constant from a stage that does not use it.
    pub fn load(&mut self, stages: &[(Stage, Shader)]) -> Result<Vec<Loaded>> {
        let mut lookups = SpecializationLookups::new();
        let mut loaded = Vec::new();
        for &(stage, ref shader) in stages {
            if stage.is_ray_tracing() {
                let library = self.load_libraries(&[shader])?.into_iter().flatten();
                let mut of_stage = library.filter(|(found, _)| *found == stage);
                let missing = || error!(Shader, "{shader} has no such {stage} entry point");
                loaded.push(of_stage.next().ok_or_else(missing)?.1);
                continue;
            }
            let spirv = self.spirv(shader, stage)?;
            let one = reflect(&spirv, shader, &mut lookups).and_then(|(module, entries)| {
                let entry = choose(entries, shader.entry.as_deref(), stage)?;
                Ok(Loaded { module, entry })
            });
            loaded.push(one.map_err(|error| error.about(shader))?);
        }
        refuse_unknown_constants(lookups).map(|()| loaded)
    }

    /// Loads every entry point that can be found in a shader.
    #[cfg(feature = "inspect")]
    pub fn load_each(&mut self, shader: &Shader) -> Result<Vec<Loaded>> {
        let mut modules = Vec::new();
        match self.code(shader)? {
            ShaderCode::Spirv(bytes) => modules.push(StageSpirv::given(shader, bytes)?),
            ShaderCode::Baked(baked) => {
                let is_wgsl = Language::are_flags_of_wgsl(&baked.flags);
                let variant = variant_of(shader, is_wgsl)?;
                let variants = baked.variants.into_iter();
                let matching = variants.filter(|each| each.defines == variant.defines);
                modules.extend(matching.map(|each| StageSpirv::new(each.spirv, is_wgsl)));
            }
            ShaderCode::Source(language, path, text) => {
                let is_wgsl = language == Language::Wgsl;
                let source = MainSource {
                    shader: &*variant_of(shader, is_wgsl)?,
                    language,
                    path,
                    text: &text,
                };
                let (of_rays, others): (Entries, Entries) = (self.entries_to_reflect(source)?)
                    .into_iter()
                    .partition(|(_, stage)| stage.is_ray_tracing());
                if !of_rays.is_empty() {
                    modules = self.library_of_source(source)?;
                }
                for (entry, stage) in others {
                    let bytes = self.entry_spirv(source, &entry, stage)?;
                    modules.push(StageSpirv::new(bytes, is_wgsl));
                }
            }
        }
        ensure!(
            !modules.is_empty(),
            Shader,
            "{shader}: no entry point was found; name one, as in main:compute"
        );
        let mut lookups = SpecializationLookups::new();
        let mut loaded = Vec::new();
        for spirv in modules {
            let (module, entries) =
                reflect(&spirv, shader, &mut lookups).map_err(|error| error.about(shader))?;
            loaded.extend(entries.into_iter().map(|entry| Loaded {
                module: module.clone(),
                entry,
            }));
        }
        refuse_unknown_constants(lookups).map(|()| loaded)
    }

    #[cfg(feature = "inspect")]
    fn entries_to_reflect(&mut self, source: MainSource<'_>) -> Result<Entries> {
        let mut found = entries::find(source.language, source.path, source.text);
        if found.is_empty() && matches!(source.language, Language::Slang | Language::Wgsl) {
            found = self.included_entries(source)?;
        }
        if found.is_empty() && source.language == Language::Hlsl {
            found = self.included_entries(source)?;
            found.retain(|(_, stage)| stage.is_ray_tracing());
        }
        Ok(found)
    }

    /// Reads the shader's source. A file's kind is told by its extension and its first bytes.
    pub(super) fn code<'s>(&mut self, shader: &'s Shader) -> Result<ShaderCode<'s>> {
        let baked = |bytes: &[u8]| {
            Baked::decode(bytes)
                .map(ShaderCode::Baked)
                .map_err(|error| error.about(shader))
        };
        Ok(match &shader.source {
            ShaderSource::Spirv { bytes, .. } => ShaderCode::Spirv(bytes.to_vec()),
            ShaderSource::Baked { bytes, .. } => baked(bytes)?,
            ShaderSource::Text {
                language,
                name,
                text,
            } => ShaderCode::Source(*language, Path::new(name), text::decode(text.as_bytes())),
            ShaderSource::File(path) => {
                let beside = baked::path_beside(path);
                self.files.note(path);
                self.files.note(&beside);
                match text::read(path) {
                    Err(_) if !path.exists() && beside.exists() => {
                        ShaderCode::Baked(Baked::read(&beside)?)
                    }
                    Err(error) => return Err(error),
                    Ok(bytes) if is_spirv(path, &bytes) => ShaderCode::Spirv(bytes),
                    Ok(bytes) if baked::is_baked(&bytes) => baked(&bytes)?,
                    Ok(bytes) => {
                        let text = text::decode(&bytes);
                        ShaderCode::Source(Language::of_file(path, &text), path, text)
                    }
                }
            }
        })
    }

    /// The SPIR-V for one stage, which is compiled if necessary.
    fn spirv(&mut self, shader: &Shader, stage: Stage) -> Result<StageSpirv> {
        match self.code(shader)? {
            ShaderCode::Spirv(bytes) => StageSpirv::given(shader, bytes),
            ShaderCode::Baked(baked) => {
                let is_wgsl = Language::are_flags_of_wgsl(&baked.flags);
                let defines = &variant_of(shader, is_wgsl)?.defines;
                let variant = baked.find(stage, shader.entry.as_deref(), defines);
                let variant = variant.map_err(|error| error.about(shader))?;
                Ok(StageSpirv::new(variant.spirv.clone(), is_wgsl))
            }
            ShaderCode::Source(language, path, text) => {
                let is_wgsl = language == Language::Wgsl;
                let source = MainSource {
                    shader: &*variant_of(shader, is_wgsl)?,
                    language,
                    path,
                    text: &text,
                };
                Ok(StageSpirv::new(self.source_spirv(source, stage)?, is_wgsl))
            }
        }
    }

    /// Chooses the entry point of a source, and returns its SPIR-V.
    fn source_spirv(&mut self, source: MainSource<'_>, stage: Stage) -> Result<Vec<u8>> {
        let MainSource {
            shader,
            language,
            path,
            text,
        } = source;
        let about = |error: Error| error.about(shader);
        ensure!(!text.trim().is_empty(), Shader, "{shader} is empty");
        if language == Language::Glsl {
            entries::check_glsl_stage(path, text, stage).map_err(about)?;
        }
        let entry = match &shader.entry {
            Some(entry) => Some(entry.clone()),
            None => entries::choose(language, text, stage).map_err(about)?,
        };
        if let Some(entry) = entry {
            return self.entry_spirv(source, &entry, stage);
        }
        if let Some(spirv) = self.baked_spirv(shader, None, stage) {
            return Ok(spirv);
        }
        if language == Language::Hlsl || !language.is_enabled() {
            return self.compile_default_entry(source, stage);
        }
        let found = self.included_entries(source)?;
        match entries::choose_among(&found, stage).map_err(about)? {
            Some(entry) => self.compile(source, &entry, stage),
            None => Err(about(entries::none_of(&found, stage))),
        }
    }

    /// An include or a macro may define HLSL's entry point, so both default names are tried.
    fn compile_default_entry(&mut self, source: MainSource<'_>, stage: Stage) -> Result<Vec<u8>> {
        let is_missing = |error: &Error| {
            error.kind() == ErrorKind::Shader && error.to_string().contains("missing entry point")
        };
        let default_entry = entries::default_entry(stage);
        for entry in [default_entry.as_str(), "main"] {
            match self.compile(source, entry, stage) {
                Err(error) if is_missing(&error) => {}
                outcome => return outcome,
            }
        }
        bail!(
            Shader,
            "{} has no {stage} entry point; call it {default_entry:?} or \"main\", \
             or name it with `entry`",
            source.shader
        )
    }

    /// The SPIR-V of one entry point, from the source's baked file if that has it.
    fn entry_spirv(
        &mut self,
        source: MainSource<'_>,
        entry: &str,
        stage: Stage,
    ) -> Result<Vec<u8>> {
        let baked = self.baked_spirv(source.shader, Some(entry), stage);
        baked.map_or_else(|| self.compile(source, entry, stage), Ok)
    }

    fn baked_spirv(
        &mut self,
        shader: &Shader,
        entry: Option<&str>,
        stage: Stage,
    ) -> Option<Vec<u8>> {
        let baked = self.current_bake(shader)?;
        let variant = baked.find(stage, entry, &shader.defines).ok()?;
        Some(variant.spirv.clone())
    }

    /// The baked file beside the shader's source, if it is up to date.
    pub(super) fn current_bake(&mut self, shader: &Shader) -> Option<Baked> {
        let ShaderSource::File(path) = &shader.source else {
            return None;
        };
        let baked = Baked::read(&baked::path_beside(path)).ok()?;
        baked
            .paths(path)
            .for_each(|(path, _)| self.files.note(&path));
        (baked.is_current(path) && baked.has_texts(&shader.includes)).then_some(baked)
    }

    pub(super) fn compile(
        &mut self,
        source: MainSource<'_>,
        entry: &str,
        stage: Stage,
    ) -> Result<Vec<u8>> {
        let request = CompileRequest {
            source,
            entry,
            stage,
        };
        if !source.language.is_enabled() {
            let cache_note = self.cache.as_ref().map(|_| "the SPIR-V cache needs it too");
            return Err(cache_note
                .into_iter()
                .fold(request.missing_feature(), Error::with_note));
        }
        cfg_select! {
            any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl") => {
                request.run_cached(self.cache.as_deref(), &mut self.files)
            }
            _ => unreachable!("no language is enabled"),
        }
    }

    /// The entry points of a source and of all that it includes.
    pub(super) fn included_entries(&mut self, source: MainSource<'_>) -> Result<Entries> {
        cfg_select! {
            any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl") => {
                super::compile::included_entries(source, &mut self.files)
            }
            _ => Ok(entries::find(source.language, source.path, source.text)),
        }
    }
}

pub(super) enum ShaderCode<'s> {
    Spirv(Vec<u8>),
    Baked(Baked),
    Source(Language, &'s Path, String),
}

/// A module before it is parsed.
pub(super) struct StageSpirv {
    bytes: Vec<u8>,
    /// Whether the compiler has applied the shader's specialization constants, as naga does.
    is_specialized: bool,
}

impl StageSpirv {
    pub fn new(bytes: Vec<u8>, is_specialized: bool) -> Self {
        Self {
            bytes,
            is_specialized,
        }
    }

    /// The module of a shader that is SPIR-V.
    pub fn given(shader: &Shader, bytes: Vec<u8>) -> Result<Self> {
        ensure!(
            !shader.is_direct3d(),
            Invalid,
            "{shader} is SPIR-V, and `direct3d_conventions` needs the source"
        );
        Ok(Self::new(bytes, false))
    }
}

/// The shader with the defines that select its variant in a cache or a baked file.
fn variant_of(shader: &Shader, is_wgsl: bool) -> Result<Cow<'_, Shader>> {
    Ok(if is_wgsl {
        Cow::Owned(shader.with_constants_as_overrides()?)
    } else {
        Cow::Borrowed(shader)
    })
}

/// Parses a module, applies the shader's specialization constants, and reflects all entry points.
pub(super) fn reflect<'s>(
    spirv: &StageSpirv,
    shader: &'s Shader,
    lookups: &mut SpecializationLookups<'s>,
) -> Result<(Arc<Module>, Vec<EntryPoint>)> {
    let mut module = Module::parse(&spirv.bytes)?;
    for (name, numbers) in shader.constants.iter().filter(|_| !spirv.is_specialized) {
        let &[number] = &numbers[..] else {
            bail!(
                Binding,
                "the specialization constant {name:?} takes one number"
            );
        };
        let lookup = lookups.entry(name).or_insert(Some((shader, Vec::new())));
        match (reflect::specialize(&module, name, number)?, lookup) {
            (Specialized::Done(done), lookup) => {
                module = done;
                *lookup = None;
            }
            (Specialized::Unknown(others), Some((_, known))) => known.extend(others),
            (Specialized::Unknown(_), None) => {}
        }
    }
    let entries = reflect::reflect(&module)?;
    Ok((Arc::new(module), entries))
}

pub(super) fn refuse_unknown_constants(lookups: SpecializationLookups<'_>) -> Result<()> {
    for (name, lookup) in lookups {
        if let Some((shader, known)) = lookup {
            let hint = suggest(name, known.iter().map(String::as_str));
            bail!(
                Binding,
                "{shader}: the shader has no specialization constant {name:?}; {hint}"
            );
        }
    }
    Ok(())
}

fn is_spirv(path: &Path, bytes: &[u8]) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("spv"))
        || matches!(bytes, [3, 2, 0x23, 7, ..] | [7, 0x23, 2, 3, ..])
}

/// Picks the entry point of `stage` that is called `name`, or the only one if there is no name.
fn choose(entries: Vec<EntryPoint>, name: Option<&str>, stage: Stage) -> Result<EntryPoint> {
    let named = |entry: &EntryPoint| {
        name.is_none_or(|name| {
            // The module has a generic function of Slang under its name alone.
            entry.name == name || name.split_once('<').is_some_and(|(it, _)| entry.name == it)
        })
    };
    let (mut fitting, others): (Vec<_>, Vec<_>) = entries
        .into_iter()
        .partition(|entry| named(entry) && entry.stage() == Some(stage));
    if fitting.len() > 1 {
        let names = quoted(fitting.iter().map(|entry| entry.name.as_str()));
        bail!(
            Shader,
            "it has several {stage} entry points, {names}; choose one with `entry`"
        );
    }
    fitting.pop().ok_or_else(|| {
        if let Some(entry) = others
            .iter()
            .find(|entry| named(entry) && entry.stage().is_none())
        {
            if let name @ ("task" | "mesh") = entry.stage_name() {
                return error!(
                    Unsupported,
                    "{:?} is a {name} shader for VK_NV_mesh_shader, which is not supported; compile it for VK_EXT_mesh_shader",
                    entry.name
                );
            }
            return error!(
                Unsupported,
                "{:?} is a {} shader, which no pipeline can have",
                entry.name,
                entry.stage_name()
            );
        }
        let found: Vec<_> = others
            .iter()
            .map(|entry| format!("{}:{}", entry.name, entry.stage_name()))
            .collect();
        let name = name.map(|name| format!(" {name:?}")).unwrap_or_default();
        error!(
            Shader,
            "it has no {stage} entry point{name}; it has {}",
            quoted(found.iter().map(String::as_str))
        )
    })
}
