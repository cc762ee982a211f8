//! Finds the values that a shader's defines give to WGSL's overrides.

use std::collections::BTreeMap;

use naga::back::PipelineConstants;
use naga::{Module, Override, ScalarKind};

use crate::error::{Result, bail, error, suggest};
use crate::shader::source::OVERRIDE_PREFIX;

/// The key by which naga knows an override: its id if it has one, and else its name.
fn key(constant: &Override) -> String {
    let id = constant.id.map(|id| id.to_string());
    id.or_else(|| constant.name.clone()).unwrap_or_default()
}

/// The values of the defines that name an override. Those that `Shader::specialize` made must name
/// one.
pub(super) fn values(
    module: &Module,
    defines: &BTreeMap<String, String>,
) -> Result<PipelineConstants> {
    let overrides = || module.overrides.iter().map(|(_, constant)| constant);
    let mut values = PipelineConstants::default();
    let mut defines = Vec::from_iter(defines);
    // `specialize` takes precedence over a define.
    defines.sort_by_key(|(define, _)| define.starts_with(OVERRIDE_PREFIX));
    for (define, text) in defines {
        let name = define.strip_prefix(OVERRIDE_PREFIX).unwrap_or(define);
        let is_meant = |each: &&Override| each.name.as_deref() == Some(name) || key(each) == name;
        let Some(constant) = overrides().find(is_meant) else {
            if define.starts_with(OVERRIDE_PREFIX) {
                let hint = suggest(name, overrides().filter_map(|each| each.name.as_deref()));
                bail!(Binding, "the shader has no override {name:?}; {hint}");
            }
            continue;
        };
        let kind = module.types[constant.ty].inner.scalar_kind();
        let value = kind
            .and_then(|kind| parse(text, kind))
            .ok_or_else(|| error!(Binding, "the override {name:?} cannot hold {text}"))?;
        values.insert(key(constant), value);
    }
    Ok(values)
}

/// Drops the values of overrides that `module` no longer has, which naga would refuse.
pub(super) fn used_by(module: &Module, mut values: PipelineConstants) -> PipelineConstants {
    values.retain(|name, _| module.overrides.iter().any(|(_, each)| key(each) == *name));
    values
}

/// Reads a literal. naga would cut a fraction off and take any number for a `bool`.
fn parse(text: &str, kind: ScalarKind) -> Option<f64> {
    let integer = text.trim_end_matches(['i', 'u']);
    match (kind, text) {
        (ScalarKind::Bool, "true" | "1") => Some(1.0),
        (ScalarKind::Bool, "false" | "0") => Some(0.0),
        (ScalarKind::Bool, _) => None,
        (ScalarKind::Sint | ScalarKind::AbstractInt, _) => {
            integer.parse::<i32>().ok().map(f64::from)
        }
        (ScalarKind::Uint, _) => integer.parse::<u32>().ok().map(f64::from),
        (ScalarKind::Float | ScalarKind::AbstractFloat, _) => {
            text.trim_end_matches(['f', 'h']).parse().ok()
        }
    }
}
