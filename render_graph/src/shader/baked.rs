//! The format of `.baked` files. The SPIR-V cache uses the same format.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Shader;
use super::entries::default_entry;
use super::language::Language;
use super::source::ShaderSource;
use super::text;
use crate::describe::Stage;
use crate::error::{Result, error};
use crate::reflect::{self, Module};
use crate::store::{self, ByteReader, Envelope};

const ENVELOPE: Envelope = Envelope {
    magic: *b"PGSH",
    version: 1,
};

/// The compiled entry points of one source file.
#[derive(Clone, Debug, Default)]
pub(super) struct Baked {
    /// The compiler's flags that the variants were compiled with.
    pub flags: String,
    /// The hash of the source and of each include, by its path relative to the source's folder.
    pub files: BTreeMap<String, u64>,
    pub variants: Vec<BakedVariant>,
}

/// The SPIR-V of one entry point, compiled with one set of defines.
#[derive(Clone, Debug)]
pub(super) struct BakedVariant {
    pub entry: String,
    pub stage: Stage,
    pub defines: BTreeMap<String, String>,
    pub spirv: Vec<u8>,
}

impl BakedVariant {
    /// One variant for each ray-tracing entry point of the module `library`.
    pub fn of_library(library: &[u8], defines: &BTreeMap<String, String>) -> Result<Vec<Self>> {
        let modules = reflect::split_library(&Module::parse(library)?).into_iter();
        let variants = modules.map(|(entry, stage, module)| Self {
            entry,
            stage,
            defines: defines.clone(),
            spirv: bytemuck::cast_slice(module.words()).to_vec(),
        });
        Ok(variants.collect())
    }
}

/// The key in `Baked::files` of an include that was given as text, and so has no path.
pub(super) fn text_key(name: &str) -> String {
    format!("<{name}>")
}

pub(super) fn path_beside(source: &Path) -> PathBuf {
    source.with_added_extension("baked")
}

pub(super) fn is_baked(bytes: &[u8]) -> bool {
    bytes.starts_with(&ENVELOPE.magic)
}

/// Whether `SOURCE.baked` was compiled from the present contents of the file `source` and its
/// includes, with this release's compiler flags. No compiler is needed, so a test can use this to check
/// that a repository's baked files are up to date.
///
/// `source` is a path, or a [`Shader::file`] with the includes that the program gives it as text.
///
/// # Errors
/// - `Invalid` if `source` is not a file.
/// - `Io` if the baked file is missing, unreadable or damaged.
/// - `Unsupported` if the baked file has another format version.
/// - `Limit` if the baked file is larger than 64 MiB.
pub fn bake_is_current(source: impl Into<Shader>) -> Result<bool> {
    let source = source.into();
    let path = source.file_to_bake()?;
    let baked = Baked::read(&path_beside(path))?;
    let text = text::decode(&text::read(path).unwrap_or_default());
    Ok(baked.all_files_exist(path)
        && baked.flags == Language::of_file(path, &text).flags().join(" ")
        && baked.is_current(path)
        && baked.has_texts(&source.includes))
}

impl Shader {
    pub(super) fn file_to_bake(&self) -> Result<&Path> {
        match &self.source {
            ShaderSource::File(path) => Ok(path),
            _ => Err(error!(
                Invalid,
                "{self} is not a file, so there is no place for its bake"
            )),
        }
    }
}

impl Baked {
    pub fn read(path: &Path) -> Result<Self> {
        Self::decode(&text::read(path)?).map_err(|error| error.about(path.display()))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let variant = |reader: &mut ByteReader<'_>| {
            Ok(BakedVariant {
                entry: reader.text()?,
                stage: reader.text()?.parse()?,
                defines: reader
                    .list(|reader| Ok((reader.text()?, reader.text()?)))?
                    .into_iter()
                    .collect(),
                spirv: reader.bytes()?.to_vec(),
            })
        };
        let mut reader = ENVELOPE.open(bytes)?;
        Ok(Self {
            flags: reader.text()?,
            files: reader
                .list(|reader| Ok((reader.text()?, reader.u64()?)))?
                .into_iter()
                .collect(),
            variants: reader.list(variant)?,
        })
    }

    #[cfg(any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl"))]
    pub fn encode(&self) -> Vec<u8> {
        let count = |count: usize| (count as u32).to_le_bytes().to_vec();
        let bytes = |bytes: &[u8]| [&count(bytes.len()), bytes].concat();
        let text = |text: &str| bytes(text.as_bytes());
        let mut parts = vec![text(&self.flags), count(self.files.len())];
        for (path, hash) in &self.files {
            parts.extend([text(path), hash.to_le_bytes().to_vec()]);
        }
        parts.push(count(self.variants.len()));
        for variant in &self.variants {
            parts.extend([
                text(&variant.entry),
                text(variant.stage.name()),
                count(variant.defines.len()),
            ]);
            parts.extend(
                variant
                    .defines
                    .iter()
                    .flat_map(|(name, value)| [text(name), text(value)]),
            );
            parts.push(bytes(&variant.spirv));
        }
        ENVELOPE.seal(&parts.concat())
    }

    /// The path and the recorded hash of each file, for a bake of the file `source`.
    pub fn paths(&self, source: &Path) -> impl Iterator<Item = (PathBuf, u64)> {
        let folder = source.parent().unwrap_or(Path::new(""));
        self.files
            .iter()
            .filter(|(key, _)| !key.starts_with('<'))
            .map(move |(path, &hash)| (folder.join(path), hash))
    }

    /// Whether the source and all included files exist.
    pub fn all_files_exist(&self, source: &Path) -> bool {
        self.paths(source).all(|(path, _)| path.exists())
    }

    /// Whether every file still has its recorded hash. A file that cannot be read counts as
    /// unchanged, because a game may ship without its sources.
    pub fn is_current(&self, source: &Path) -> bool {
        self.paths(source).all(|(path, hash)| {
            text::read(&path).map_or(true, |bytes| {
                store::hash(text::decode(&bytes).as_bytes()) == hash
            })
        })
    }

    /// Whether each of `includes` that the bake used still has the text that it was baked with.
    pub fn has_texts(&self, includes: &BTreeMap<String, Arc<str>>) -> bool {
        includes.iter().all(|(name, text)| {
            let mut used = self
                .files
                .iter()
                .filter(|(key, _)| **key == text_key(name) || Path::new(key).ends_with(name));
            used.all(|(_, &hash)| hash == store::hash(text::decode(text.as_bytes()).as_bytes()))
        })
    }

    /// Finds the variant with this stage and these defines. If `entry` is `None`, tries the stage's
    /// default name, then `main`, and then the only such variant.
    pub fn find(
        &self,
        stage: Stage,
        entry: Option<&str>,
        defines: &BTreeMap<String, String>,
    ) -> Result<&BakedVariant> {
        let fitting = self
            .variants
            .iter()
            .filter(|variant| variant.stage == stage && variant.defines == *defines);
        let named = |name: &str| fitting.clone().find(|variant| variant.entry == name);
        let found = match entry {
            Some(entry) => named(entry),
            None => named(&default_entry(stage))
                .or_else(|| named("main"))
                .or_else(|| {
                    fitting
                        .clone()
                        .next()
                        .filter(|_| fitting.clone().count() == 1)
                }),
        };
        found.ok_or_else(|| {
            let defines: String = defines
                .iter()
                .map(|(name, value)| format!(" {name}={value}"))
                .collect();
            let of_stage = self.variants.iter().find(|variant| variant.stage == stage);
            let entry = entry
                .or(of_stage.map(|variant| variant.entry.as_str()))
                .unwrap_or("main");
            error!(
                Shader,
                "this variant was not baked; add the line `// bake {entry}:{stage}{defines}` \
                 and bake again"
            )
        })
    }
}
