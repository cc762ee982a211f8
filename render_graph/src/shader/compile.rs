//! Compiles one entry point with the compiler of its language, and uses the SPIR-V cache.
#![forbid(unsafe_code)]

use std::path::{Path, PathBuf};

use super::baked::{Baked, BakedVariant};
use super::entries::{self, Entries};
use super::includes::{Includes, MAIN, SourceDependencies};
use super::language::Language;
use super::request::{CompileRequest, MainSource};
use super::source::DIRECT3D;
use super::{Files, Shader, includes, paths};
use crate::describe::Stage;
use crate::error::{Result, ensure};
use crate::store;
use crate::warning::warning;

/// In a cache file, this hash marks a path at which no file may exist.
const ABSENT: u64 = 0;

impl CompileRequest<'_> {
    /// Takes the SPIR-V from the folder `cache` if it is current there, and otherwise compiles and
    /// stores it. A cache file that is damaged, or cannot be written, counts as a miss and not as
    /// an error.
    pub fn run_cached(&self, cache: Option<&Path>, files: &mut Files) -> Result<Vec<u8>> {
        let stage = self.stage;
        let Some(cache) = cache else {
            return Ok(self.compile(files)?.0);
        };
        let path = self.source.path;
        let file = cache.join(format!("{:016x}.baked", self.cache_key()?));
        if let Ok(mut baked) = Baked::read(&file) {
            baked.paths(path).for_each(|(path, _)| files.note(&path));
            let exists_as_recorded =
                |(path, hash): (PathBuf, u64)| path.is_file() == (hash != ABSENT);
            if baked.variants.len() == 1
                && baked.paths(path).all(exists_as_recorded)
                && baked.is_current(path)
            {
                store::mark_used(&file);
                return Ok(baked.variants.swap_remove(0).spirv);
            }
        }
        let (mut baked, absent_paths) = self.bake(stage, files)?;
        // A file that later appears at one of these paths would be found before the include that
        // was used, so it must invalidate the cache file.
        baked
            .files
            .extend(absent_paths.into_iter().map(|path| (path, ABSENT)));
        if let Err(error) = store::write(&file, &baked.encode()) {
            warning!("{error}");
        }
        Ok(baked.variants.swap_remove(0).spirv)
    }

    /// A hash of all that the SPIR-V depends on, except the contents of included files.
    fn cache_key(&self) -> Result<u64> {
        let MainSource {
            shader,
            language,
            path,
            text,
        } = self.source;
        let Shader {
            defines,
            include_dirs,
            includes,
            ..
        } = shader;
        let compiler: String = match language {
            #[cfg(feature = "dxc")]
            Language::Hlsl => format!("{:?}", super::dxc::version()?),
            #[cfg(feature = "slang")]
            Language::Slang => super::slangc::fingerprint()?,
            // The other compilers are part of the program, and the flags have their versions.
            _ => String::new(),
        };
        let key = (
            paths::real(path.parent().unwrap_or(path)),
            path.file_name(),
            text,
            self.entry,
            self.stage,
            defines,
            Vec::from_iter(include_dirs.iter().map(|folder| paths::real(folder))),
            includes,
            language.flags(),
            compiler,
        );
        Ok(store::hash(format!("{key:?}").as_bytes()))
    }

    /// Returns a baked file with the one variant, and the paths at which an include was looked for
    /// and not found. `stage` is the request's stage.
    pub fn bake(&self, stage: Stage, files: &mut Files) -> Result<(Baked, Vec<String>)> {
        let (spirv, dependencies) = self.compile(files)?;
        let variant = BakedVariant {
            entry: self.entry.to_owned(),
            stage,
            defines: self.source.shader.defines.clone(),
            spirv,
        };
        let baked = Baked {
            flags: self.source.language.flags().join(" "),
            files: dependencies.hashes,
            variants: vec![variant],
        };
        Ok((baked, dependencies.absent_paths))
    }

    fn compile(&self, files: &mut Files) -> Result<(Vec<u8>, SourceDependencies)> {
        self.check_defines()?;
        let mut includes = Includes::new(self.source, files);
        let spirv = match self.source.language {
            #[cfg(feature = "dxc")]
            Language::Hlsl => super::hlsl::compile(self, &mut includes)?,
            #[cfg(feature = "glsl")]
            Language::Glsl => super::glsl::compile(self, &mut includes)?,
            #[cfg(feature = "slang")]
            Language::Slang => super::slang::compile(self, &mut includes)?,
            #[cfg(feature = "wgsl")]
            Language::Wgsl => super::wgsl::compile(self, &mut includes)?,
            #[allow(unreachable_patterns, reason = "with all features, none is missing")]
            _ => return Err(self.missing_feature()),
        };
        Ok((spirv, includes.into_dependencies()))
    }

    fn check_defines(&self) -> Result<()> {
        let MainSource {
            shader, language, ..
        } = self.source;
        let defines = shader.defines.iter();
        let mut words = defines
            .flat_map(|(name, value)| [name.as_str(), value])
            .chain([self.entry]);
        ensure!(
            words.all(|word| !word.contains('\0')),
            Invalid,
            "{shader}: a define or entry has a NUL"
        );
        if language == Language::Hlsl {
            return Ok(());
        }
        for (name, value) in &shader.defines {
            ensure!(
                !name.starts_with('-') || (name == DIRECT3D && language == Language::Slang),
                Invalid,
                "{shader}: {name} is an option for HLSL, and this is {language}"
            );
            ensure!(
                !name.is_empty() && !name.contains(char::is_whitespace) && !value.contains('\n'),
                Invalid,
                "{shader}: the define {name:?} needs a name of one word, and a value of one line"
            );
        }
        Ok(())
    }
}

/// Lists the entry points of the files that `source` includes, directly or not.
pub(super) fn included_entries(source: MainSource<'_>, files: &mut Files) -> Result<Entries> {
    let mut includes = Includes::new(source, files);
    let mut found = Entries::new();
    // Resolving a source's includes appends them, so this visits each source once.
    let mut next = MAIN;
    while next < includes.count() {
        let text = includes.text(next)?.unwrap_or_default();
        for line in text.lines() {
            if let Some(name) = includes::included_name(line) {
                includes.resolve(name, next);
            }
            #[cfg(feature = "slang")]
            super::slang::resolve_module_parts(&mut includes, next, line)?;
        }
        for entry in entries::find(source.language, source.path, &text) {
            found.extend((!found.contains(&entry)).then_some(entry));
        }
        next += 1;
    }
    Ok(found)
}
