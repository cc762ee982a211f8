//! Compiles an HLSL file ahead of time.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;

use super::baked::{self, Baked};
use super::compile::CompileRequest;
use super::{Files, Shader, entries, text};
use crate::describe::Stage;
use crate::error::{Result, ensure, error};
use crate::store;

/// Compiles the HLSL file `source` into `SOURCE.baked`, and returns the number of variants written.
/// A variant is one entry point with one set of defines.
///
/// Every function is baked that has `[numthreads]` or `[shader("…")]`, or has a name like `main`,
/// `vs_…` or `PSMain`. A comment `// bake ENTRY:STAGE NAME=VALUE…` adds a variant. If the file has
/// neither such a function nor such a comment, nothing is written and the result is 0.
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
/// - `NotInstalled` if DXC is missing or too old.
/// - `Limit` if a file is larger than 64 MiB, or there are too many includes.
pub fn bake(source: impl Into<Shader>) -> Result<usize> {
    let source = source.into();
    let path = source.file_to_bake()?;
    let text = text::decode(&text::read(path)?);
    let mut all = Baked::default();
    for (entry, stage, defines) in variants(&text).map_err(|error| error.about(path.display()))? {
        let mut shader = source.clone();
        shader.defines.extend(defines);
        let compiled = CompileRequest {
            shader: &shader,
            path,
            text: &text,
            entry: &entry,
            stage,
        }
        .run(&mut Files::default())?;
        all.flags = compiled.flags;
        all.files.extend(compiled.files);
        all.variants.extend(compiled.variants);
    }
    if !all.variants.is_empty() {
        store::write(&baked::path_beside(path), &all.encode())?;
    }
    Ok(all.variants.len())
}

/// The entry point, the stage and the defines of a variant to bake.
type VariantRequest = (String, Stage, BTreeMap<String, String>);

fn variants(text: &str) -> Result<Vec<VariantRequest>> {
    let found = entries::find(text).into_iter();
    let mut variants: Vec<VariantRequest> = found
        .map(|(entry, stage)| (entry, stage, BTreeMap::new()))
        .collect();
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
        let variant = (
            entry.to_owned(),
            stage,
            defines
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
        );
        if !variants.contains(&variant) {
            variants.push(variant);
        }
    }
    Ok(variants)
}
