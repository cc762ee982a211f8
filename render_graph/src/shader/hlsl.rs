//! Compiles HLSL. DXC asks for each include by its placeholder, and reads no file itself.
#![forbid(unsafe_code)]

use std::cell::Cell;
use std::collections::BTreeMap;

use super::includes::{self, Includes, MAIN};
use super::language::Language;
use super::print_lines::with_portable_places;
use super::request::CompileRequest;
use super::source::{DIRECT3D, ENABLE_16BIT_TYPES, LANGUAGE_VERSION};
use super::{cycle, dxc, dxc_constants, dxc_derivatives, dxc_library, dxc_vertex, placeholders};
use crate::describe::Stage;
use crate::error::{Result, bail};
use crate::reflect::{self, Module};

const LINE_INFORMATION: &str = "-fspv-debug=line";

pub(super) fn compile(
    request: &CompileRequest<'_>,
    includes: &mut Includes<'_>,
) -> Result<Vec<u8>> {
    let stage = request.stage;
    let defines = &request.source.shader.defines;
    let source = prepare(includes, MAIN, request.source.text, request);
    // DXC's callback cannot return an error.
    let mut include_error = None;
    let profile = format!("{}_6_6", stage.profile());
    let arguments = arguments(defines)?;
    let mut texts = defines.values().chain([&source]);
    let has_constants = Cell::new(texts.any(|text| text.contains(dxc_constants::ATTRIBUTE)));
    let mut run = |more: &[&str]| {
        let arguments = [&arguments, more].concat();
        let mut include = |asked: &str| {
            let loaded = load(includes, asked, request);
            let text = loaded.map_err(|error| include_error = Some(error)).ok()??;
            has_constants.set(has_constants.get() || text.contains(dxc_constants::ATTRIBUTE));
            Some(text)
        };
        let mut compile = |source: &str, profile: &str| {
            dxc::compile(
                source,
                request.entry,
                profile,
                &arguments,
                defines,
                &mut include,
            )
        };
        match compile(&source, &profile)? {
            Ok(spirv) if stage == Stage::Compute => {
                dxc_derivatives::keep(spirv, &source, request.entry, compile)
            }
            outcome => Ok(outcome),
        }
    };
    let mut options = Vec::new();
    let mut outcome = run(&options)?;
    // DXC's validator refuses a fault of DXC's own, which the splitting of the library repairs.
    if request.is_library()
        && matches!(&outcome, Err(log) if log.contains("is not listed as an interface"))
    {
        options.push("-Vd");
        outcome = run(&options)?;
    }
    let mut has_lines = false;
    if let Ok(spirv) = &mut outcome
        && reflect::lacks_print_places(&Module::parse(spirv)?)
    {
        options.push(LINE_INFORMATION);
        // If only this run fails, the messages come without lines.
        if let Ok(with_lines) = run(&options)? {
            *spirv = with_lines;
            has_lines = true;
        }
    }
    let outcome = match outcome {
        Ok(spirv) if has_constants.get() => Ok(dxc_constants::complete(
            spirv,
            request.source.shader,
            &mut run,
        )?),
        outcome => outcome,
    };
    let outcome = match outcome {
        Ok(spirv) if stage == Stage::Vertex => {
            Ok(dxc_vertex::complete(&spirv, request.source.shader, run)?)
        }
        outcome => outcome,
    };
    if let Ok(spirv) = &outcome
        && has_lines
    {
        let module = with_portable_places(&Module::parse(spirv)?, includes);
        return Ok(bytemuck::cast_slice(module.words()).to_vec());
    }
    outcome.map_err(|log| {
        let log = placeholders::with_real_names(includes, &without_repeats(log.trim_end()));
        include_error.unwrap_or_else(|| request.failure(&log))
    })
}

/// DXC's command line. Compiler options are stored as defines whose names start with `-`, so that
/// they distinguish baked variants as other defines do.
fn arguments(defines: &BTreeMap<String, String>) -> Result<Vec<&str>> {
    let mut arguments = Language::Hlsl.flags().to_vec();
    for (name, value) in defines.iter().filter(|(name, _)| name.starts_with('-')) {
        match name.as_str() {
            LANGUAGE_VERSION => arguments.extend([name.as_str(), value]),
            ENABLE_16BIT_TYPES => arguments.push(name),
            DIRECT3D => arguments.extend([
                "-fvk-use-dx-layout",
                "-fvk-use-dx-position-w",
                "-fvk-support-nonzero-base-instance",
            ]),
            _ => bail!(
                Invalid,
                "{name} is no option; there are {LANGUAGE_VERSION}=YEAR, {ENABLE_16BIT_TYPES} and {DIRECT3D}"
            ),
        }
    }
    Ok(arguments)
}

/// Replaces the name in each `#include` with a placeholder, and adds a `#line` so that DXC's
/// messages name the real file.
fn prepare(
    includes: &mut Includes<'_>,
    source: usize,
    text: &str,
    request: &CompileRequest<'_>,
) -> String {
    let name = includes.name(source).replace('\\', "/");
    let first_line = format!("#line 1 \"{}\"\n", name.replace(['"', '\n', '\0'], "_"));
    let mut prepared = first_line.clone();
    for line in dxc_library::adapted(request, &name, text).lines() {
        match includes::included_name(line) {
            Some(included) => {
                let placeholder = placeholders::placeholder(includes.resolve(included, source));
                prepared += &placeholders::with_included_name(line, included, &placeholder);
            }
            None => prepared += line,
        }
        prepared.push('\n');
    }
    // The cycle guard takes the file's name from the first line.
    first_line + &placeholders::with_once_guard(&prepared, source)
}

/// DXC's include callback: returns the text of the include `asked`, or `None` if there is no such
/// file.
fn load(
    includes: &mut Includes<'_>,
    asked: &str,
    request: &CompileRequest<'_>,
) -> Result<Option<String>> {
    // A name that is not a placeholder came from a macro, so that `prepare` could not see it.
    let source = placeholders::source_of(includes, asked)
        .unwrap_or_else(|| includes.resolve(asked.trim_start_matches("./"), MAIN));
    let Some(text) = includes.text(source)? else {
        return Ok(None);
    };
    let prepared = prepare(includes, source, &text, request);
    Ok(Some(cycle::with_cycle_guard(
        &prepared,
        includes.name(source),
    )))
}

/// Drops repeated "In file included from" lines, of which a cycle of includes gives hundreds.
fn without_repeats(log: &str) -> String {
    let mut lines: Vec<&str> = Vec::new();
    for line in log.lines() {
        if !(line.starts_with("In file included from") && lines.contains(&line)) {
            lines.push(line);
        }
    }
    lines.join("\n")
}
