//! Finds the entry points of an HLSL file.
#![forbid(unsafe_code)]

use crate::describe::Stage;
use crate::error::{Result, ensure, quoted};

pub(super) fn default_entry(stage: Stage) -> String {
    format!("{}_main", stage.profile())
}

/// The entry point of `stage` for a shader that names none. `None` if `text` has no candidate, in
/// which case an include may still define one.
pub(super) fn choose(text: &str, stage: Stage) -> Result<Option<String>> {
    let code = without_comments(text);
    let mut defaults = [default_entry(stage), "main".to_owned()].into_iter();
    if let Some(name) = defaults.find(|name| has_function(&code, name)) {
        return Ok(Some(name));
    }
    let mut candidates = find(text);
    candidates.retain(|&(_, found_stage)| found_stage == stage);
    ensure!(
        candidates.len() < 2,
        Shader,
        "it has several {stage} entry points, {}; choose one with `entry`",
        quoted(candidates.iter().map(|(name, _)| name.as_str()))
    );
    Ok(candidates.pop().map(|(name, _)| name))
}

/// Whether `name` occurs in `code` as a whole word that is followed by a parenthesis.
fn has_function(code: &str, name: &str) -> bool {
    code.match_indices(name).any(|(at, _)| {
        code[..at].ends_with(char::is_whitespace)
            && code[at + name.len()..].trim_start().starts_with('(')
    })
}

/// Lists the entry points of `text`. A function is an entry point if it has `[numthreads]` or
/// `[shader("…")]`, if its name starts with a profile, as `vs_main` and `PSMain` do, or if it is
/// called `main`.
pub(super) fn find(text: &str) -> Vec<(String, Stage)> {
    let code = without_comments(text);
    let mut entries: Vec<(String, Stage)> = Vec::new();
    let mut depth = 0usize;
    let mut start = 0;
    for (at, mark) in code.match_indices(['{', '}', ';']) {
        if depth == 0 && mark == "{" {
            let entry = entry(&code[start..at], &code);
            entries.extend(entry.filter(|entry| !entries.contains(entry)));
        }
        depth = match mark {
            "{" => depth + 1,
            "}" => depth.saturating_sub(1),
            _ => depth,
        };
        start = at + 1;
    }
    entries
}

/// The name and stage of a function, if it is an entry point. `head` is the function's attributes
/// and signature, and `code` is the whole file.
fn entry(head: &str, code: &str) -> Option<(String, Stage)> {
    let mut attributes = String::new();
    let mut rest = head.trim_start();
    while rest.starts_with('[') {
        let (attribute, after) = rest.split_once(']')?;
        attributes.extend(attribute.split_whitespace());
        rest = after.trim_start_matches(']').trim_start();
    }
    let (declaration, signature) = rest.split_once('(')?;
    let name = declaration.split_whitespace().last()?;
    let tagged = attributes
        .split_once("shader(\"")
        .and_then(|(_, tag)| tag.split('"').next()?.parse().ok());
    let prefix = name.split_at_checked(2).filter(|(prefix, rest)| {
        let is_lower = !prefix.contains(char::is_uppercase);
        (is_lower && rest.starts_with('_')) || ["", "Main", "_Main"].contains(rest)
    });
    let stage = tagged
        .or_else(|| attributes.contains("numthreads").then_some(Stage::Compute))
        .or_else(|| {
            prefix?
                .0
                .to_lowercase()
                .parse()
                .ok()
                .filter(|&stage| has_needed_attributes(stage, &attributes))
        })
        .or_else(|| (name == "main").then(|| stage_of_main(&attributes, signature, code)))?;
    Some((name.to_owned(), stage))
}

/// Whether a function whose name suggests `stage` has attributes, if that stage needs any. A hull
/// shader's patch-constant function may also be called `hs_…`, but has no attributes.
fn has_needed_attributes(stage: Stage, attributes: &str) -> bool {
    match stage {
        Stage::Vertex | Stage::Fragment => true,
        Stage::TessellationControl
        | Stage::TessellationEvaluation
        | Stage::Geometry
        | Stage::Compute => !attributes.is_empty(),
    }
}

/// Guesses the stage of `main` from its attributes and from the semantics of its outputs.
fn stage_of_main(attributes: &str, signature: &str, code: &str) -> Stage {
    let result = signature
        .rsplit(')')
        .next()
        .unwrap_or_default()
        .to_uppercase();
    if attributes.contains("maxvertexcount") {
        Stage::Geometry
    } else if attributes.contains("patchconstantfunc") {
        Stage::TessellationControl
    } else if attributes.contains("domain") {
        Stage::TessellationEvaluation
    } else if !result.contains("SV_POSITION")
        && ["SV_TARGET", "SV_DEPTH"]
            .iter()
            .any(|it| code.to_uppercase().contains(it))
    {
        Stage::Fragment
    } else {
        Stage::Vertex
    }
}

/// Removes comments and preprocessor lines.
fn without_comments(mut text: &str) -> String {
    let mut code = String::new();
    while let Some(at) = text.find(['/', '#']) {
        code += &text[..at];
        let rest = &text[at..];
        text = if let Some(comment) = rest.strip_prefix("/*") {
            comment.split_once("*/").map_or("", |(_, after)| after)
        } else if rest.starts_with("//") || rest.starts_with('#') {
            rest.split_once('\n').map_or("", |(_, after)| after)
        } else {
            &rest[1..]
        };
        code.push(' ');
    }
    code + text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entry_points_are_found_by_attribute_and_by_name() {
        let text = r#"
            #include "a.hlsli"
            struct Out { float4 position : SV_Position; };
            float helper(float x) { if (x > 0) { return x; } return 0; }
            // float4 ps_old() : SV_Target { }
            Out vs_main(uint id : SV_VertexID) { }
            [shader("pixel")] float4 shade() : SV_Target { }
            [ numthreads(8, 8, 1) ]
            void blur() { }
        "#;
        let expected = [
            ("vs_main", Stage::Vertex),
            ("shade", Stage::Fragment),
            ("blur", Stage::Compute),
        ];
        assert_eq!(
            find(text),
            expected.map(|(name, stage)| (name.to_owned(), stage))
        );
    }
}
