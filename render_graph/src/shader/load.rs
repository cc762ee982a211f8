//! Finds the SPIR-V for a shader, and reflects it.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::baked::{self, Baked};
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
type SpecializationLookups<'s> = BTreeMap<&'s str, Option<(&'s Shader, Vec<String>)>>;

impl Loader {
    /// Loads the stages of one pipeline. A specialization constant need only exist in one of them,
    /// because DXC drops the constant from a stage that does not use it.
    pub fn load(&mut self, stages: &[(Stage, Shader)]) -> Result<Vec<Loaded>> {
        let mut lookups = SpecializationLookups::new();
        let mut loaded = Vec::new();
        for &(stage, ref shader) in stages {
            let spirv = self.spirv(shader, stage)?;
            let one = reflect(&spirv, shader, &mut lookups).and_then(|(module, entries)| {
                let entry = choose(entries, shader.entry.as_deref(), stage)?;
                Ok(Loaded { module, entry })
            });
            loaded.push(one.map_err(|error| error.about(shader))?);
        }
        refuse_unknown_constants(lookups).map(|()| loaded)
    }

    /// Loads every entry point of a shader that is SPIR-V.
    #[cfg(feature = "inspect")]
    pub fn load_each(&mut self, shader: &Shader) -> Result<Vec<Loaded>> {
        let mut lookups = SpecializationLookups::new();
        // SPIR-V is returned as it is, whichever stage is asked for.
        let spirv = self.spirv(shader, Stage::Compute)?;
        let (module, entries) =
            reflect(&spirv, shader, &mut lookups).map_err(|error| error.about(shader))?;
        let each = |entry| Loaded {
            module: module.clone(),
            entry,
        };
        refuse_unknown_constants(lookups).map(|()| entries.into_iter().map(each).collect())
    }

    /// The entry points of an HLSL source or a baked file, with their stages. `None` for SPIR-V.
    #[cfg(feature = "inspect")]
    pub fn hlsl_entries(shader: &Shader) -> Result<Option<Vec<(String, Stage)>>> {
        Ok(match Self::default().code(shader)? {
            ShaderCode::Spirv(_) => None,
            ShaderCode::Hlsl(_, text) => Some(entries::find(&text)),
            ShaderCode::Baked(baked) => {
                let variants = baked.variants.into_iter();
                let matching = variants.filter(|variant| variant.defines == shader.defines);
                Some(
                    matching
                        .map(|variant| (variant.entry, variant.stage))
                        .collect(),
                )
            }
        })
    }

    /// Reads the shader's source. A file's kind is told by its extension and its first bytes.
    fn code<'s>(&mut self, shader: &'s Shader) -> Result<ShaderCode<'s>> {
        let baked = |bytes: &[u8]| {
            Baked::decode(bytes)
                .map(ShaderCode::Baked)
                .map_err(|error| error.about(shader))
        };
        Ok(match &shader.source {
            ShaderSource::Spirv { bytes, .. } => ShaderCode::Spirv(bytes.to_vec()),
            ShaderSource::Baked { bytes, .. } => baked(bytes)?,
            ShaderSource::Hlsl { name, text } => {
                ShaderCode::Hlsl(Path::new(name), text::decode(text.as_bytes()))
            }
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
                    Ok(bytes) => ShaderCode::Hlsl(path, text::decode(&bytes)),
                }
            }
        })
    }

    /// The SPIR-V for one stage, which is compiled if necessary.
    fn spirv(&mut self, shader: &Shader, stage: Stage) -> Result<Vec<u8>> {
        let variant = |baked: &Baked, entry: Option<&str>| {
            let variant = baked.find(stage, entry, &shader.defines);
            Ok(variant.map_err(|error| error.about(shader))?.spirv.clone())
        };
        let (path, text) = match self.code(shader)? {
            ShaderCode::Spirv(_) if shader.is_direct3d() => bail!(
                Invalid,
                "{shader} is SPIR-V, and `direct3d_conventions` needs the source"
            ),
            ShaderCode::Spirv(bytes) => return Ok(bytes),
            ShaderCode::Baked(baked) => return variant(&baked, shader.entry.as_deref()),
            ShaderCode::Hlsl(path, text) => (path, text),
        };
        ensure!(!text.trim().is_empty(), Shader, "{shader} is empty");
        let entry = match &shader.entry {
            Some(entry) => Some(entry.clone()),
            None => entries::choose(&text, stage).map_err(|error| error.about(shader))?,
        };
        if let Some(baked) = self.current_bake(shader)
            && let Ok(spirv) = variant(&baked, entry.as_deref())
        {
            return Ok(spirv);
        }
        let mut compile = |entry: &str| self.compile(shader, path, &text, entry, stage);
        if let Some(entry) = entry {
            return compile(&entry);
        }
        // An include or a macro may define the entry point, so try both default names.
        let is_missing = |error: &Error| {
            error.kind() == ErrorKind::Shader && error.to_string().contains("missing entry point")
        };
        let default_entry = entries::default_entry(stage);
        for entry in [default_entry.as_str(), "main"] {
            match compile(entry) {
                Err(error) if is_missing(&error) => {}
                outcome => return outcome,
            }
        }
        bail!(
            Shader,
            "{shader} has no {stage} entry point; call it {default_entry:?} or \"main\", \
             or name it with `entry`"
        )
    }

    /// The baked file beside the shader's source, if it is up to date.
    fn current_bake(&mut self, shader: &Shader) -> Option<Baked> {
        let ShaderSource::File(path) = &shader.source else {
            return None;
        };
        let baked = Baked::read(&baked::path_beside(path)).ok()?;
        baked
            .paths(path)
            .for_each(|(path, _)| self.files.note(&path));
        (baked.is_current(path) && baked.has_texts(&shader.includes)).then_some(baked)
    }

    #[cfg(feature = "dxc")]
    fn compile(
        &mut self,
        shader: &Shader,
        path: &Path,
        text: &str,
        entry: &str,
        stage: Stage,
    ) -> Result<Vec<u8>> {
        let request = super::compile::CompileRequest {
            shader,
            path,
            text,
            entry,
            stage,
        };
        let mut baked = request.run_cached(self.cache.as_deref(), &mut self.files)?;
        Ok(baked.variants.swap_remove(0).spirv)
    }

    #[cfg(not(feature = "dxc"))]
    fn compile(
        &mut self,
        shader: &Shader,
        _: &Path,
        _: &str,
        entry: &str,
        stage: Stage,
    ) -> Result<Vec<u8>> {
        let cached = if self.cache.is_some() {
            ", which the SPIR-V cache needs too"
        } else {
            ""
        };
        bail!(
            NotInstalled,
            "{shader} has no current bake of {entry}:{stage}; run `pushgraph bake`, or turn on the `dxc` feature{cached}"
        )
    }
}

enum ShaderCode<'s> {
    Spirv(Vec<u8>),
    Baked(Baked),
    Hlsl(&'s Path, String),
}

/// Parses a module, applies the shader's specialization constants, and reflects all entry points.
fn reflect<'s>(
    spirv: &[u8],
    shader: &'s Shader,
    lookups: &mut SpecializationLookups<'s>,
) -> Result<(Arc<Module>, Vec<EntryPoint>)> {
    let mut module = Module::parse(spirv)?;
    for (name, numbers) in &shader.constants {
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

fn refuse_unknown_constants(lookups: SpecializationLookups<'_>) -> Result<()> {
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
    let named = |entry: &EntryPoint| name.is_none_or(|name| entry.name == name);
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
            let family = match entry.stage_name() {
                "task" | "mesh" => "mesh",
                "kernel" | "unknown" => "such",
                _ => "ray tracing",
            };
            return error!(
                Unsupported,
                "{:?} is a {} shader, and {family} stages are not supported yet",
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
