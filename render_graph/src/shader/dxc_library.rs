//! Hides from DXC 1.8 what it cannot turn into SPIR-V in a source with ray-tracing shaders.
//!
//! | DXC | So these become spaces |
//! | --- | --- |
//! | Crashes on Direct3D's root signatures and hit groups | All subobjects |
//! | Makes an invalid library of a graphics entry point | The other stages' `[shader("…")]`, in a library |
//! | Makes an invalid module of a shader record, outside a library | The record's attribute |
#![forbid(unsafe_code)]

use std::ops::Range;

use super::request::{CompileRequest, STAGE_LIBRARY_ENTRY};
use super::tokens::{self, Comments};
use crate::describe::Stage;
use crate::warning::warning;

const RECORD_ATTRIBUTE: &str = "[[vk::shader_record_ext]]";
const SUBOBJECTS: [&str; 9] = [
    "GlobalRootSignature",
    "LocalRootSignature",
    "ProceduralPrimitiveHitGroup",
    "RaytracingPipelineConfig",
    "RaytracingPipelineConfig1",
    "RaytracingShaderConfig",
    "StateObjectConfig",
    "SubobjectToExportsAssociation",
    "TriangleHitGroup",
];

/// `text` is the source or the include called `name`. Lines and columns stay where they are.
pub(super) fn adapted(request: &CompileRequest<'_>, name: &str, text: &str) -> String {
    let code = tokens::blank_comments(text, Comments::Flat);
    let mut hidden = subobjects(&code);
    if request.stage.is_ray_tracing() {
        if !hidden.is_empty() {
            warning!(
                "{name}: Direct3D's subobjects are ignored; `TraceDesc` gives hit groups and the recursion"
            );
        }
        hidden.extend(tags(&code).filter_map(|(stage, bytes)| {
            let is_kept = if request.entry == STAGE_LIBRARY_ENTRY {
                stage == request.stage
            } else {
                stage.is_ray_tracing()
            };
            (!is_kept).then_some(bytes)
        }));
    } else {
        let attributes = code.match_indices(RECORD_ATTRIBUTE);
        hidden.extend(attributes.map(|(at, attribute)| at..at + attribute.len()));
    }
    let mut adapted = text.to_owned();
    for bytes in hidden {
        let blank = |byte| if byte == b'\n' { '\n' } else { ' ' };
        let spaces = String::from_iter(text[bytes.clone()].bytes().map(blank));
        adapted.replace_range(bytes, &spaces);
    }
    adapted
}

/// The stage and the bytes of each `[shader("…")]`.
fn tags(code: &str) -> impl Iterator<Item = (Stage, Range<usize>)> {
    code.match_indices('[').filter_map(|(start, _)| {
        let rest = code[start + 1..].trim_start().strip_prefix("shader")?;
        let (argument, rest) = rest.split_once(']')?;
        let stage = Stage::of_tag(argument.trim().strip_prefix('(')?.split('"').nth(1)?)?;
        Some((stage, start..code.len() - rest.len()))
    })
}

/// The bytes of each declaration such as `TriangleHitGroup name = { … };`.
fn subobjects(code: &str) -> Vec<Range<usize>> {
    let declaration = |(start, keyword): (usize, &str)| {
        let rest = code[start + keyword.len()..].strip_prefix(char::is_whitespace)?;
        let (_, rest) = tokens::split_word(rest.trim_start());
        let rest = rest.trim_start().strip_prefix('=')?.trim_start();
        let (_, rest) = rest.strip_prefix('{')?.split_once('}')?;
        let is_whole_word = !code[..start].ends_with(tokens::is_word_letter);
        is_whole_word.then_some(start..code.len() - rest.len())
    };
    let keywords = SUBOBJECTS.iter().flat_map(|word| code.match_indices(word));
    keywords.filter_map(declaration).collect()
}
