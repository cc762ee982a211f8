//! Compiles a folder of HLSL ahead of time.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;

use super::baked::{self, Baked};
use super::compile::Job;
use super::{Files, Shader, entries, text};
use crate::describe::Stage;
use crate::error::{Result, ensure, error};
use crate::store;

/// Compiles the HLSL file `source` into `SOURCE.baked`, and gives the number of variants in it.
///
/// It bakes each function that has `[numthreads]` or `[shader("…")]`, or is called `main` or
/// `vs_…`, `PSMain` and so on. A comment `// bake ENTRY:STAGE NAME=VALUE…` adds a variant. A file
/// with neither gives 0, and nothing is written.
///
/// `source` is a path, or a [`Shader::file`] with its includes. Its defines go to every variant.
///
/// ```no_run
/// pushgraph::bake("shaders/blur.hlsl")?;
/// assert!(pushgraph::bake_is_current("shaders/blur.hlsl")?);
/// # Ok::<(), pushgraph::Error>(())
/// ```
pub fn bake(source: impl Into<Shader>) -> Result<usize> {
    let source = source.into();
    let path = source.file_to_bake()?;
    let text = text::decode(&text::read(path)?);
    let mut all = Baked::default();
    for (entry, stage, defines) in variants(&text).map_err(|error| error.about(path.display()))? {
        let mut shader = source.clone();
        shader.defines.extend(defines);
        let one = Job {
            shader: &shader,
            path,
            text: &text,
            entry: &entry,
            stage,
        }
        .run(&mut Files::default())?;
        all.flags = one.flags;
        all.files.extend(one.files);
        all.variants.extend(one.variants);
    }
    if !all.variants.is_empty() {
        store::write(&baked::path_beside(path), &all.encode())?;
    }
    Ok(all.variants.len())
}

type Wanted = (String, Stage, BTreeMap<String, String>);

fn variants(text: &str) -> Result<Vec<Wanted>> {
    let found = entries::find(text).into_iter();
    let mut variants: Vec<Wanted> = found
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
