//! Compiles a source file ahead of time.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;

use super::baked::{self, Baked};
use super::entries::{self, Entries};
use super::language::Language;
use super::request::{CompileRequest, LIBRARY_ENTRY, MainSource};
use super::tokens::{self, Comments};
use super::{Files, Shader, compile, library, text};
use crate::describe::Stage;
use crate::error::{Result, ensure, error};
use crate::store;

/// Compiles the file `source` into `SOURCE.baked`, and returns the number of variants written.
/// A variant is one entry point with one set of defines.
///
/// Every entry point is baked. In HLSL those are the functions that have `[numthreads]` or
/// `[shader("…")]`, or a name like `main`, `vs_…` or `PSMain`. A comment
/// `// bake ENTRY:STAGE NAME=VALUE…` adds a variant. If the file has neither an entry point nor such
/// a comment, nothing is written and the result is 0.
///
/// HLSL and Slang compile their ray-tracing entry points together. So a comment that names one of
/// those adds a variant of each.
///
/// `source` is a path, or a [`Shader::file`] with includes and defines. Those defines apply to
/// every variant.
///
/// ```no_run
/// pushgraph::bake("shaders/blur.hlsl")?;
/// assert!(pushgraph::bake_is_current("shaders/blur.hlsl")?);
/// # Ok::<(), pushgraph::Error>(())
/// ```
///
/// # Errors
/// - `Invalid` if `source` is not a file, or a define is malformed.
/// - `Io` if a source cannot be read, or the baked file cannot be written.
/// - `Shader` if a variant does not compile, or a `// bake` comment is malformed.
/// - `Binding` if an override of WGSL is unknown, or has no value or a wrong one.
/// - `NotInstalled` if the language's feature is off, or its compiler is missing or too old.
/// - `Limit` if a file is larger than 64 MiB, or there are too many includes.
pub fn bake(source: impl Into<Shader>) -> Result<usize> {
    let given = source.into();
    let path = given.file_to_bake()?;
    let text = text::decode(&text::read(path)?);
    let language = Language::of_file(path, &text);
    let source = if language == Language::Wgsl {
        given.with_constants_as_overrides()?
    } else {
        given.clone()
    };
    let main = MainSource {
        shader: &source,
        language,
        path,
        text: &text,
    };
    let mut all = Baked::default();
    for (entry, stage, defines) in variants(main).map_err(|error| error.about(path.display()))? {
        let mut shader = source.clone();
        shader.defines.extend(defines);
        let source = MainSource {
            shader: &shader,
            ..main
        };
        let mut compile = |entry: &str, stage| {
            let request = CompileRequest {
                source,
                entry,
                stage,
            };
            let (mut compiled, _) = request.bake(stage, &mut Files::default())?;
            all.flags = compiled.flags;
            all.files.extend(compiled.files);
            Ok(compiled.variants.swap_remove(0))
        };
        let variants = if entry == LIBRARY_ENTRY {
            library::compile_library(source, |entry, stage| Ok(compile(entry, stage)?.spirv))?
        } else {
            vec![compile(&entry, stage)?]
        };
        all.variants.extend(variants);
    }
    if !all.variants.is_empty() {
        store::write(&baked::path_beside(path), &all.encode())?;
    }
    Ok(all.variants.len())
}

/// The entry point, the stage and the defines of a variant to bake.
type VariantRequest = (String, Stage, BTreeMap<String, String>);

/// The entry points that are baked without a `// bake` comment.
fn found_entries(source: MainSource<'_>) -> Result<Entries> {
    let mut found = entries::find(source.language, source.path, source.text);
    let code = tokens::blank_comments(source.text, Comments::Flat);
    match source.language {
        Language::Hlsl if found.is_empty() => {
            found = compile::included_entries(source, &mut Files::default())?;
            found.retain(|(_, stage)| stage.is_ray_tracing());
        }
        // A part of a module is compiled only with the module's main file.
        Language::Slang if tokens::words(&code).next() == Some("implementing") => found.clear(),
        Language::Slang | Language::Wgsl if found.is_empty() => {
            found = compile::included_entries(source, &mut Files::default())?;
        }
        Language::Hlsl | Language::Glsl | Language::Slang | Language::Wgsl => {}
    }
    Ok(found)
}

fn variants(source: MainSource<'_>) -> Result<Vec<VariantRequest>> {
    let text = source.text;
    let mut variants = Vec::new();
    let mut add = |entry: &str, stage: Stage, defines| {
        // A generic function of Slang is in no library.
        let is_in_library =
            stage.is_ray_tracing() && source.language != Language::Glsl && !entry.contains('<');
        let variant = if is_in_library {
            (LIBRARY_ENTRY.to_owned(), Stage::RayGeneration, defines)
        } else {
            (entry.to_owned(), stage, defines)
        };
        if !variants.contains(&variant) {
            variants.push(variant);
        }
    };
    for (entry, stage) in found_entries(source)? {
        add(&entry, stage, BTreeMap::new());
    }
    for line in text
        .lines()
        .filter_map(|line| line.trim().strip_prefix("// bake "))
    {
        let mut words = line.split_whitespace();
        let Some((entry, stage)) = words.next().and_then(|word| word.split_once(':')) else {
            continue;
        };
        ensure!(
            !entry.is_empty(),
            Shader,
            "`// bake {line}` names no entry point"
        );
        let stage = stage
            .parse()
            .map_err(|cause| error!(Shader, "`// bake {line}`: {cause}"))?;
        let defines = words.map(|word| word.split_once('=').unwrap_or((word, "1")));
        let defines = defines.map(|(name, value)| (name.into(), value.into()));
        add(entry, stage, defines.collect());
    }
    Ok(variants)
}
