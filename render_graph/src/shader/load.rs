//! Finds the SPIR-V for a shader, and reflects it.
#![forbid(unsafe_code)]

use std::path::{Path, PathBuf};

use super::baked::{self, Baked};
use super::source::{Shader, Source};
use super::text;
use crate::describe::Stage;
use crate::error::{Result, bail, ensure, error, quoted};
use crate::reflect::{self, EntryPoint, Module};

/// One stage, ready for a layout.
pub(crate) struct Loaded {
    pub module: Module,
    pub entry: EntryPoint,
}

#[derive(Default)]
pub(crate) struct Loader {
    /// The folder of the SPIR-V cache.
    pub cache: Option<PathBuf>,
    /// Every file that was read or looked for, also by a load that failed.
    pub files: Vec<PathBuf>,
}

impl Loader {
    pub fn load(&mut self, shader: &Shader, stage: Stage) -> Result<Loaded> {
        let (module, entries) = self.reflect(shader, Some(stage))?;
        let entry =
            choose(entries, shader.entry.as_deref(), stage).map_err(|error| error.about(shader))?;
        Ok(Loaded { module, entry })
    }

    /// Every entry point of the shader's module. HLSL needs a `stage`.
    pub fn reflect(
        &mut self,
        shader: &Shader,
        stage: Option<Stage>,
    ) -> Result<(Module, Vec<EntryPoint>)> {
        let spirv = self.spirv(shader, stage)?;
        let reflect = || {
            let mut module = Module::parse(&spirv)?;
            for (name, numbers) in &shader.constants {
                let &[number] = &numbers[..] else {
                    bail!(
                        Binding,
                        "the specialization constant {name:?} takes one number"
                    );
                };
                module = reflect::specialize(&module, name, number)?;
            }
            let entries = reflect::reflect(&module)?;
            Ok((module, entries))
        };
        reflect().map_err(|error: crate::error::Error| error.about(shader))
    }

    /// The stages and entry points that an HLSL source has; `None` for SPIR-V.
    #[cfg(feature = "inspect")]
    pub fn hlsl_entries(shader: &Shader) -> Result<Option<Vec<(String, Stage)>>> {
        let text = match &shader.source {
            Source::File(path) => match text::read(path)? {
                bytes if is_spirv(path, &bytes) => return Ok(None),
                bytes => text::decode(&bytes),
            },
            Source::Hlsl { text, .. } => text::decode(text.as_bytes()),
            Source::Spirv { .. } => return Ok(None),
            Source::Baked { bytes, .. } => {
                let variants = Baked::decode(bytes)?.variants.into_iter();
                let own = variants.filter(|variant| variant.defines == shader.defines);
                return Ok(Some(
                    own.map(|variant| (variant.entry, variant.stage)).collect(),
                ));
            }
        };
        Ok(Some(super::entries::find(&text)))
    }

    fn spirv(&mut self, shader: &Shader, stage: Option<Stage>) -> Result<Vec<u8>> {
        let stage = stage.unwrap_or(Stage::Compute);
        let variant = |baked: &Baked| {
            let variant = baked.find(stage, shader.entry.as_deref(), &shader.defines);
            Ok(variant.map_err(|error| error.about(shader))?.spirv.clone())
        };
        match &shader.source {
            Source::Spirv { bytes, .. } => Ok(bytes.to_vec()),
            Source::Baked { bytes, .. } => {
                variant(&Baked::decode(bytes).map_err(|error| error.about(shader))?)
            }
            Source::Hlsl { name, text } => self.hlsl(
                shader,
                Path::new(name),
                &text::decode(text.as_bytes()),
                stage,
            ),
            Source::File(path) => {
                self.files.push(path.clone());
                let beside = baked::path_beside(path);
                let bytes = match text::read(path) {
                    Err(_) if beside.exists() => return variant(&Baked::read(&beside)?),
                    bytes => bytes?,
                };
                if is_spirv(path, &bytes) {
                    return Ok(bytes);
                }
                if let Ok(baked) = Baked::read(&beside)
                    && baked.is_current(path)
                    && let Ok(spirv) = variant(&baked)
                {
                    self.files.extend(baked.paths(path).map(|(path, _)| path));
                    return Ok(spirv);
                }
                self.hlsl(shader, path, &text::decode(&bytes), stage)
            }
        }
    }

    fn hlsl(&mut self, shader: &Shader, path: &Path, text: &str, stage: Stage) -> Result<Vec<u8>> {
        ensure!(!text.trim().is_empty(), Shader, "{shader} is empty");
        let default =
            Some(baked::default_entry(stage)).filter(|name| text::has_function(text, name));
        let entry = shader
            .entry
            .clone()
            .or(default)
            .unwrap_or_else(|| "main".to_owned());
        self.compile(shader, path, text, &entry, stage)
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
        let job = super::compile::Job {
            shader,
            path,
            text,
            entry,
            stage,
        };
        let mut baked = job.run_cached(self.cache.as_deref(), &mut self.files)?;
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

fn is_spirv(path: &Path, bytes: &[u8]) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("spv"))
        || matches!(bytes, [3, 2, 0x23, 7, ..] | [7, 0x23, 2, 3, ..])
}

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
            let family = if matches!(entry.stage_name(), "task" | "mesh") {
                "mesh"
            } else {
                "ray tracing"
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
